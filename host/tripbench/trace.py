"""What the tester drove and saw during a run, against the tester's own time."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from typing import NamedTuple


class Point(NamedTuple):
    """A signal's value from `time_s` on. With `ramp`, it came here in a line from the last one."""

    time_s: float
    value: float
    ramp: bool = False


@dataclass
class Signal:
    """A driven level, or with an empty `unit` a logic level (0 or 1). Points are in time order."""

    unit: str
    points: list[Point] = field(default_factory=list)

    def at(self, time_s: float) -> float | None:
        """The value at a time, or None before the first point."""
        index = bisect_right(self.points, time_s, key=lambda point: point.time_s)
        if index == 0:
            return None
        before = self.points[index - 1]
        if index == len(self.points) or not self.points[index].ramp:
            return before.value
        after = self.points[index]
        share = (time_s - before.time_s) / (after.time_s - before.time_s)
        return before.value + share * (after.value - before.value)

    def since(self, time_s: float) -> list[Point]:
        return self.points[bisect_left(self.points, time_s, key=lambda point: point.time_s) :]


Trace = dict[str, Signal]
"""Signals by name: `cell1`, `sense`, `vm`, `CO`, `DO` and so on. Time 0 is the run's start."""
