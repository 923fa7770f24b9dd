"""Capability and control limits of values in time order, one from each board."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

D2 = 1.128
"""The mean range of two normal values, in standard deviations."""
D4 = 3.267
CAPABLE = 1.33
_SHIFT_RUN, _TREND_RUN = 9, 6
_RECENT, _DRIFT_SCORE = 20, 3.5

Rule = Literal["beyond", "shift", "trend"]


@dataclass(frozen=True)
class Process:
    """An index is None where there is no limit for it, or no spread."""

    mean: float
    sigma: float
    """The sample standard deviation."""
    moving_range: float
    cp: float | None
    cpk: float | None
    ppk: float | None
    drift: float | None
    """How far the mean of the latest values has moved, if chance does not explain it."""

    @property
    def short_term_sigma(self) -> float:
        return self.moving_range / D2

    @property
    def control_limits(self) -> tuple[float, float]:
        return self.mean - 3 * self.short_term_sigma, self.mean + 3 * self.short_term_sigma


def _mean(values: Sequence[float]) -> float:
    return math.fsum(values) / len(values)


def analyse(values: Sequence[float], low: float | None, high: float | None) -> Process | None:
    """None for fewer than two values."""
    if len(values) < 2:
        return None
    varies = min(values) < max(values)
    mean = _mean(values) if varies else values[0]
    sigma = math.sqrt(math.fsum([(v - mean) ** 2 for v in values]) / (len(values) - 1))
    moving_range = _mean([abs(b - a) for a, b in pairwise(values)])
    within = moving_range / D2
    margins = [s * (limit - mean) for s, limit in ((-1, low), (1, high)) if limit is not None]
    rated = bool(margins) and sigma > 0
    return Process(
        mean,
        sigma,
        moving_range,
        cp=sum(margins) / (6 * within) if rated and len(margins) == 2 else None,
        cpk=min(margins) / (3 * within) if rated else None,
        ppk=min(margins) / (3 * sigma) if rated else None,
        drift=_drift(values, within) if varies else None,
    )


def _drift(values: Sequence[float], within: float) -> float | None:
    before, recent = values[:-_RECENT], values[-_RECENT:]
    if len(before) < _RECENT:
        return None
    moved = _mean(recent) - _mean(before)
    standard_error = within * math.sqrt(1 / len(recent) + 1 / len(before))
    return moved if abs(moved) > _DRIFT_SCORE * standard_error else None


def signals(values: Sequence[float], process: Process) -> dict[int, Rule]:
    """The points that break one of Nelson's first three rules, by index."""
    lowest, highest = process.control_limits
    found: dict[int, Rule] = {}
    side = slope = 0
    for index, value in enumerate(values):
        side = _extend(side, value - process.mean)
        slope = _extend(slope, value - values[max(index - 1, 0)])
        if not lowest <= value <= highest:
            found[index] = "beyond"
        elif abs(side) >= _SHIFT_RUN:
            found[index] = "shift"
        elif abs(slope) >= _TREND_RUN - 1:
            found[index] = "trend"
    return found


def _extend(streak: int, step: float) -> int:
    """A streak counts up through positive steps and down through negative ones."""
    if step > 0:
        return max(streak, 0) + 1
    return min(streak, 0) - 1 if step < 0 else 0
