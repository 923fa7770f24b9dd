"""Where the marks of a histogram or a control chart go. The templates draw them as SVG."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from tripbench.statistics.process import D4, Process, signals
from tripbench.statistics.series import Item
from tripbench.units import display_scale

_MOST_POINTS = 200


class Mark(NamedTuple):
    """`at` runs from 0 to 1 along its axis."""

    at: float
    label: str
    kind: str = ""


class Axis:
    """Spans some numbers with a margin, and has ticks at round values."""

    def __init__(self, numbers: Iterable[float | None], unit: str, *, from_zero: bool = False):
        known = [number for number in numbers if number is not None]
        low, high = min(known), max(known)
        margin = 0.08 * (high - low) or abs(high) * 1e-3 or 1.0
        self.low, self.high = 0.0 if from_zero else low - margin, high + margin
        self._divisor, self.unit = display_scale(max(abs(low), abs(high)), unit)
        rough = (self.high - self.low) / self._divisor / 6
        power = math.floor(math.log10(rough))
        self._step = next(m * 10.0**power for m in (1, 2, 5, 10) if m * 10.0**power >= rough)
        self._places = max(0, -math.floor(math.log10(self._step) + 1e-9))

    def place(self, value: float) -> float:
        return round((value - self.low) / (self.high - self.low), 4)

    def mark(self, value: float, kind: str = "") -> Mark:
        places = self._places + bool(kind)
        return Mark(self.place(value), f"{value / self._divisor + 0.0:.{places}f}", kind)

    def marks(self, values: Mapping[str, float | None]) -> list[Mark]:
        """Those of the named values that are on the axis."""
        known = ((kind, value) for kind, value in values.items() if value is not None)
        return [self.mark(value, kind) for kind, value in known if self.low <= value <= self.high]

    @property
    def ticks(self) -> list[Mark]:
        step = self._step * self._divisor
        first, last = math.ceil(self.low / step), math.floor(self.high / step)
        return [self.mark(number * step) for number in range(first, last + 1)]


class Bar(NamedTuple):
    left: float
    width: float
    height: float
    boards: int
    outside: bool


@dataclass(frozen=True)
class Histogram:
    axis: Axis
    bars: list[Bar]
    lines: list[Mark]


@dataclass(frozen=True)
class ControlChart:
    axis: Axis
    points: list[Mark]
    """`kind` is the rule that a point breaks."""
    lines: list[Mark]
    first: int
    """The number of the first board drawn."""


def histogram(values: Sequence[float], item: Item, bins: int = 40) -> Histogram:
    """The limits fall on the edges of bins, so that no bar is on both sides of one."""
    axis = Axis([min(values), max(values), item.min, item.max], item.unit)
    width = (axis.high - axis.low) / bins
    if item.min is not None and item.max is not None and item.max > item.min:
        width = (item.max - item.min) / math.ceil((item.max - item.min) / width)
    origin = next(edge for edge in (item.min, item.max, axis.low) if edge is not None)
    counts = Counter(math.floor((value - origin) / width) for value in values)
    tallest = max(counts.values())
    bars = []
    for number, count in sorted(counts.items()):
        left = origin + number * width
        middle = left + width / 2
        outside = (item.min is not None and middle < item.min) or (
            item.max is not None and middle > item.max
        )
        share = width / (axis.high - axis.low)
        bars.append(Bar(axis.place(left), share, count / tallest, count, outside))
    return Histogram(axis, bars, axis.marks({"min": item.min, "max": item.max}))


def individuals(values: Sequence[float], process: Process, item: Item) -> ControlChart:
    first = max(0, len(values) - _MOST_POINTS)
    low, high = process.control_limits
    axis = Axis([*values[first:], low, high], item.unit)
    broken = signals(values, process)
    points = [
        axis.mark(values[i], "value")._replace(kind=broken.get(i, ""))
        for i in range(first, len(values))
    ]
    lines = {"LCL": low, "CL": process.mean, "UCL": high, "min": item.min, "max": item.max}
    return ControlChart(axis, points, axis.marks(lines), first + 1)


def moving_ranges(values: Sequence[float], process: Process, item: Item) -> ControlChart:
    first = max(0, len(values) - _MOST_POINTS)
    ranges = [abs(b - a) for a, b in pairwise(values[first:])]
    limit = D4 * process.moving_range
    axis = Axis([0.0, *ranges, limit], item.unit, from_zero=True)
    points = [axis.mark(r, "value")._replace(kind="beyond" * (r > limit)) for r in ranges]
    lines = axis.marks({"CL": process.moving_range, "UCL": limit})
    return ControlChart(axis, points, lines, first + 2)
