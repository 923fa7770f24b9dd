import random
from html.parser import HTMLParser

import pytest

from tripbench.record import Evidence
from tripbench.report.html import render
from tripbench.trace import Point, Signal


class Page(HTMLParser):
    def __init__(self, record):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(render(record))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        if self.lasttag != "style":
            self.text += data


def test_failures_come_first_and_links_stay_in_the_page(record, measurement):
    evidence = Evidence(start_s=1.0, end_s=2.0, signals=("cell1",))
    rows = [
        measurement(symbol="V_GOOD", evidence=evidence),
        measurement(symbol="V_NEAR", verdict="inconclusive"),
        measurement(symbol="V_BAD", verdict="fail", value=None, note="never", evidence=evidence),
    ]
    page = Page(record(*rows, verdict="fail", trace={"cell1": Signal("V", [Point(0, 4.0)])}))
    order = [page.text.index(word) for word in ("V_BAD", "never", "V_NEAR", "V_GOOD")]
    assert order == sorted(order)
    for expected in ("4.25000 ± 0.00060 V", "2025-03-01 12:30:00 UTC", "e801123ec6330374"):
        assert expected in page.text
    assert sum(tag == "svg" for tag, _ in page.tags) == 3
    anchors = {f"#{found['id']}" for _, found in page.tags if "id" in found}
    assert {found["href"] for _, found in page.tags if "href" in found} <= anchors
    assert not any("src" in found for _, found in page.tags)


@pytest.mark.parametrize(
    ("value", "kind", "left"), [(4.25, "dot", 50.0), (4.275, "dot", 85.7), (9.0, "over", 100.0)]
)
def test_the_mark_in_the_window(record, measurement, value, kind, left):
    page = Page(record(measurement(value=value)))
    assert ("i", {"class": kind, "style": f"left:{left}%"}) in page.tags


@pytest.mark.parametrize("simulated", [True, False])
@pytest.mark.parametrize("verdict", ["inconclusive", "error", "aborted"])
def test_an_empty_run(record, verdict, simulated):
    page = Page(record(verdict=verdict, simulated=simulated, test_time_s=0.0))
    assert page.text.startswith(verdict.upper())
    assert "Nothing was measured." in page.text
    assert ("simulated" in page.text.lower()) == simulated


def test_text_stays_text(awkward_record, awkward):
    trace = {awkward: Signal(awkward, [Point(0.0, 1.0)])}
    page = Page(awkward_record.model_copy(update={"trace": trace}))
    assert all(tag != "script" for tag, _ in page.tags)
    assert "serial [red]x[/b] :smile: <script>&\"' $end \\x1b" in page.text
    assert page.text.isprintable()


def test_a_large_run_stays_under_a_megabyte(record, measurement):
    noise = random.Random(0)
    trace = {
        name: Signal("V", [Point(n / 100, noise.random(), n % 2 == 1) for n in range(5000)])
        for name in ("a", "b", "c", "d")
    }
    spans = [Evidence(start_s=n / 4, end_s=n / 4 + 10, signals=tuple(trace)) for n in range(130)]
    run = record(*(measurement(evidence=span) for span in spans), trace=trace, test_time_s=50)
    assert len(render(run).encode()) < 1_000_000
