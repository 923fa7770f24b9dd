import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tripbench.verdicts import judge, judge_interval, overall


@pytest.mark.parametrize(
    ("value", "uncertainty", "low", "high", "verdict"),
    [
        (5, 1, 3, 7, "pass"),
        (6, 1, 3, 7, "inconclusive"),
        (7, 0, 3, 7, "inconclusive"),
        (8, 1, 3, 7, "inconclusive"),
        (8.5, 1, 3, 7, "fail"),
        (1.5, 1, 3, 7, "fail"),
        (5, 3, 3, 7, "inconclusive"),
        (-100, 1, None, 7, "pass"),
        (9, 1, None, 7, "fail"),
        (100, 1, 3, None, "pass"),
        (1, 1, 3, None, "fail"),
        (5, 1, None, None, "info"),
        (5, -1, 3, 7, "inconclusive"),
    ],
)
def test_the_whole_interval_decides(value, uncertainty, low, high, verdict):
    assert judge(value, uncertainty, low, high) == verdict


@pytest.mark.parametrize("odd", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize(("low", "high"), [(3, 7), (None, 7), (3, None), (None, None)])
def test_what_is_not_finite_never_passes(odd, low, high):
    assert judge(odd, 0, low, high) == judge(5, odd, low, high) == "inconclusive"


def test_a_limit_or_an_end_that_is_not_a_number_never_passes():
    assert judge(5, 0, math.nan, 7) == judge(5, 0, 3, math.nan) == "inconclusive"
    assert judge_interval(math.nan, 5, None, 7) == "inconclusive"
    assert judge_interval(5, math.nan, 3, None) == "inconclusive"


def test_an_interval_that_contradicts_itself_proves_nothing():
    assert judge_interval(9, 1, 3, 7) == "inconclusive"


@settings(derandomize=True, max_examples=200)
@given(*[st.integers(-8, 8)] * 3, st.integers(0, 5))
def test_a_verdict_holds_for_every_value_that_the_interval_allows(value, a, b, uncertainty):
    low, high = sorted((a, b))
    allowed = range(value - uncertainty, value + uncertainty + 1)
    verdict = judge(value, uncertainty, low, high)
    assert (verdict == "pass") == all(low < true < high for true in allowed)
    assert (verdict == "fail") == all(not low <= true <= high for true in allowed)


@pytest.mark.parametrize(
    ("verdicts", "verdict"),
    [
        ("pass info", "pass"),
        ("pass inconclusive", "inconclusive"),
        ("pass inconclusive fail", "fail"),
        ("info", "inconclusive"),
        ("", "inconclusive"),
    ],
)
def test_a_run_passes_only_on_evidence(verdicts, verdict):
    assert overall(verdicts.split()) == verdict
