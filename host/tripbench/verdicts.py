"""From a value, its uncertainty and a window to a verdict. Nothing doubtful becomes a pass."""

import math
from collections.abc import Iterable

from tripbench.record import RunVerdict, Verdict


def judge(value: float, uncertainty: float, low: float | None, high: float | None) -> Verdict:
    """Pass if the whole interval is inside the window, and fail if it is wholly outside."""
    if not (math.isfinite(value) and math.isfinite(uncertainty)) or uncertainty < 0:
        return "inconclusive"
    return judge_interval(value - uncertainty, value + uncertainty, low, high)


def judge_interval(least: float, most: float, low: float | None, high: float | None) -> Verdict:
    if not least <= most:
        return "inconclusive"
    if low is None and high is None:
        return "info"
    if (low is None or least > low) and (high is None or most < high):
        return "pass"
    if (low is not None and most < low) or (high is not None and least > high):
        return "fail"
    return "inconclusive"


def overall(verdicts: Iterable[Verdict]) -> RunVerdict:
    """A run passes only if something passed and nothing failed or was left in doubt."""
    seen = set(verdicts)
    if "fail" in seen:
        return "fail"
    return "pass" if "pass" in seen and seen <= {"pass", "info"} else "inconclusive"
