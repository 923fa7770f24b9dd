"""Turns spans of a trace into SVG paths, within a budget of points."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from tripbench.record import Evidence, Measurement
from tripbench.trace import Point, Signal, Trace
from tripbench.units import display_scale, show

WIDTH = 2000
HEIGHT = 100
_POINTS_A_COLUMN = 4
_LEAST_POINTS = 32
_MOST_EDGES_NAMED = 2
_ZOOM_FROM = 4
"""A signal that swings by more than this many windows is drawn around the window alone."""


@dataclass(frozen=True)
class Lane:
    """One signal. `path` is in a box of `WIDTH` by `HEIGHT`, with `high` at the top."""

    name: str
    unit: str
    low: float
    high: float
    path: str
    edges: tuple[str, ...]
    """When a logic signal switched, if it did so only once or twice."""
    limits: tuple[int, ...]
    """The heights of the window's limits, on the signal that was measured."""
    zoomed: bool

    @property
    def labels(self) -> tuple[str, ...]:
        """The top and the bottom of the scale, or the one level of a flat signal."""
        if not self.unit:
            return "1", "0"
        if self.low == self.high:
            return (show(self.low, self.unit, 4),)
        divisor, unit = display_scale(max(abs(self.low), abs(self.high)), self.unit)
        ends = self.high / divisor, self.low / divisor
        places = max(
            3 - math.floor(math.log10(max(map(abs, ends))) + 1e-9),
            -math.floor(math.log10((self.high - self.low) / divisor)),
            0,
        )
        return tuple(f"{round(end, places) + 0.0:.{places}f} {unit}" for end in ends)


@dataclass(frozen=True)
class Plot:
    span: Evidence
    lanes: tuple[Lane, ...]
    ticks: tuple[str, ...]
    """Times from the span's start, evenly spaced."""
    tick_share: float
    """The part of the width between two ticks."""


def point_cap(trace: Trace, spans: Iterable[Evidence], budget: int) -> int:
    """The most points that a lane may have, for all lanes together to stay within `budget`."""
    counts = []
    for span in spans:
        for signal in _signals(trace, span).values():
            first, last = _indices(signal, span)
            counts.append(last - first + 2)
    for done, count in enumerate(sorted(counts)):
        share = budget // (len(counts) - done)
        if count > share:
            return max(min(share, WIDTH), _LEAST_POINTS)
        budget -= count
    return WIDTH


def plot(
    trace: Trace, span: Evidence, most_points: int, found: Measurement | None = None
) -> Plot | None:
    """None if the trace has nothing to show. The first signal is the one that `found` is about."""
    length_s = span.end_s - span.start_s
    if length_s < 1e-12:
        return None
    lanes = tuple(
        _lane(
            name, signal.unit, points, span, most_points, found if name == span.signals[0] else None
        )
        for name, signal in _signals(trace, span).items()
        if (points := _clip(signal, span))
    )
    if not lanes:
        return None
    decade = 10.0 ** math.floor(math.log10(length_s / 6))
    step_s = next(k * decade for k in (1, 2, 5, 10) if length_s / (k * decade) <= 6)
    divisor, unit = display_scale(length_s, "s")
    count = math.floor(length_s / step_s + 1e-6)
    ticks = ("0", *(f"{n * step_s / divisor:g} {unit}" for n in range(1, count + 1)))
    return Plot(span, lanes, ticks, step_s / length_s)


def _signals(trace: Trace, span: Evidence) -> dict[str, Signal]:
    return {name: trace[name] for name in span.signals if name in trace}


def _indices(signal: Signal, span: Evidence) -> tuple[int, int]:
    first = bisect_left(signal.points, span.start_s, key=lambda point: point.time_s)
    return first, bisect_right(signal.points, span.end_s, key=lambda point: point.time_s)


def _clip(signal: Signal, span: Evidence) -> list[Point]:
    """The points in the span, with the levels at both of its ends."""
    first, last = _indices(signal, span)
    points = signal.points[first:last]
    opening = signal.at(math.nextafter(span.start_s, -math.inf))
    if opening is not None:
        points.insert(0, Point(span.start_s, opening))
    if (closing := signal.at(span.end_s)) is not None:
        points.append(Point(span.end_s, closing, ramp=True))
    return [point for point in points if math.isfinite(point.value)]


def _y(value: float, low: float, high: float) -> int:
    return HEIGHT // 2 if high == low else round((high - value) / (high - low) * HEIGHT)


def _lane(
    name: str,
    unit: str,
    points: list[Point],
    span: Evidence,
    most_points: int,
    found: Measurement | None,
) -> Lane:
    values = [point.value for point in points]
    low, high = (min(values), max(values)) if unit else (0.0, 1.0)
    limits: list[float] = []
    zoomed = False
    if found and unit and found.unit == unit and found.value is not None:
        limits = [limit for limit in (found.min, found.max) if limit is not None]
        least, most = min([found.value, *limits]), max([found.value, *limits])
        margin = 0.6 * (most - least)
        # A window of hysteresis, for one, has the signal's unit but is not a level of it.
        if high < least - margin or low > most + margin:
            limits = []
        elif limits and 0 < _ZOOM_FROM * (most - least) < high - low:
            low, high, zoomed = least - margin, most + margin, True
        else:
            low, high = min([low, *limits]), max([high, *limits])

    edges = [] if unit else [b for a, b in pairwise(points) if a.value != b.value]
    named = tuple(
        f"{name} {'rises' if edge.value else 'falls'} at {show(edge.time_s - span.start_s, 's', 4)}"
        for edge in (edges if len(edges) <= _MOST_EDGES_NAMED else ())
    )
    path = _path(points, span, low, high, most_points)
    heights = tuple(_y(limit, low, high) for limit in limits)
    return Lane(name, unit, low, high, path, named, heights, zoomed)


def _path(points: list[Point], span: Evidence, low: float, high: float, most_points: int) -> str:
    per_s = WIDTH / (span.end_s - span.start_s)
    # Too many points are thinned to each column's extremes, so that no glitch is lost.
    pitch = 1 if len(points) <= most_points else math.ceil(WIDTH * _POINTS_A_COLUMN / most_points)
    columns: dict[int, list[Point]] = {}
    for point in points:
        columns.setdefault(round((point.time_s - span.start_s) * per_s) // pitch, []).append(point)

    path: list[str] = []
    at_y = 0
    for column in columns.values():
        head = column[0]
        x, y = round((head.time_s - span.start_s) * per_s), _y(head.value, low, high)
        if not path or (head.ramp and y != at_y):
            path.append(f"{'L' if path else 'M'}{x} {y}")
            at_y = y
        else:
            path.append(f"H{x}")
        levels = [point.value for point in column]
        for level in (*sorted((min(levels), max(levels)), key=levels.index), levels[-1]):
            if (y := _y(level, low, high)) != at_y:
                path.append(f"V{y}")
                at_y = y
    return f"{''.join(path)}H{WIDTH}"
