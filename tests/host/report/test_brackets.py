from datetime import UTC, datetime

import pytest

from tripbench.record import Measurement, Record
from tripbench.report import html, junit, summary


def proved(bracket, note="", verdict="pass"):
    limits = {"unit": "V", "min": 4.2, "max": 4.3}
    return Measurement(symbol="V_OC", verdict=verdict, bracket=bracket, note=note, **limits)


@pytest.mark.parametrize(
    ("found", "text"),
    [
        (proved((4.21, 4.29)), "proved above 4.21 V and below 4.29 V"),
        (proved((4.31, None), "it never came", "fail"), "proved above 4.31 V; it never came"),
        (proved((None, 4.29), "proved below 4.29 V"), "proved below 4.29 V"),
        (proved(None, "only a note"), "only a note"),
    ],
)
def test_a_bracket_is_put_in_words_once(found, text):
    assert summary.finding(found) == text


def test_the_page_and_the_junit_file_show_a_bracket():
    versions = dict.fromkeys(("software_version", "gateware_version", "limits_digest"), "1")
    record = Record(
        part="X",
        simulated=True,
        verdict="pass",
        cells=1,
        started_utc=datetime(2026, 1, 1, tzinfo=UTC),
        test_time_s=1,
        measurements=(proved((4.2, 4.25)),),
        **versions,
    )
    page = html.render(record)
    assert "proved above 4.2 V and below 4.25 V" in page
    assert 'class="doubt" style="left:14.3%;right:50.0%"' in page  # 0.2 and 0.7 of 1.4 windows
    assert 'class="dot"' not in page
    assert "proved above 4.2 V" in junit.render(record)
