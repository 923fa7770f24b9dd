from xml.dom import minidom

import pytest

from tripbench.report.junit import render


def parsed(record):
    return minidom.parseString(render(record).encode()).getElementsByTagName("testsuite")[0]


def totals(suite):
    return [int(suite.getAttribute(name)) for name in ("tests", "failures", "errors", "skipped")]


@pytest.mark.parametrize("passes", [0, 1])
@pytest.mark.parametrize("verdict", ["fail", "inconclusive", "error", "aborted"])
def test_only_a_pass_is_a_success(record, measurement, verdict, passes):
    suite = parsed(record(*[measurement()] * passes, verdict=verdict, message="why"))
    (problem,) = suite.getElementsByTagName("failure" if verdict == "fail" else "error")
    assert problem.getAttribute("message") == f"{verdict}: why"
    assert totals(suite) == [1 + passes, verdict == "fail", verdict != "fail", 0]


def test_cases(record, measurement):
    verdicts = ["pass", "info", "fail", "inconclusive"]
    rows = [measurement(cell=cell, verdict=v) for cell, v in enumerate(verdicts, 1)]
    untested = ({"symbol": "I_SEL", "reason": "strapped"},)
    suite = parsed(record(*rows, verdict="fail", not_tested=untested))
    assert totals(suite) == [6, 2, 1, 1]
    assert suite.getAttribute("timestamp") == "2025-03-01T12:30:00+00:00"
    failure = suite.getElementsByTagName("failure")[1]
    assert failure.parentNode.getAttribute("name") == "V_OC@3"
    assert "4.25000 +/- 0.00060 V; window 4.225 to 4.275 V" in failure.getAttribute("message")


@pytest.mark.parametrize("simulated", [True, False])
def test_a_pass_names_its_tester(record, measurement, simulated):
    suite = parsed(record(measurement(), simulated=simulated))
    assert totals(suite) == [2, 0, 0, 0]
    assert ("simulated" in suite.getAttribute("name")) == simulated


def test_text_stays_text(awkward_record):
    suite = parsed(awkward_record)
    assert "<script>&\"' $end \\x1b" in suite.getAttribute("name")
    assert not suite.getElementsByTagName("script")
