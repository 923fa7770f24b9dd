"""Temperature and resistance from a thermistor's table."""

import math
from bisect import bisect_left
from collections.abc import Sequence

Table = Sequence[tuple[float, float]]
"""(degC, ohm) in rising temperature, so in falling resistance."""


def _line(points: Sequence[tuple[float, float]], x: float) -> float:
    """Interpolate, and past either end carry on along the last segment."""
    index = min(max(bisect_left(points, (x,)), 1), len(points) - 1)
    (x0, y0), (x1, y1) = points[index - 1], points[index]
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)


def resistance(table: Table, degc: float) -> float:
    return math.exp(_line([(t, math.log(ohms)) for t, ohms in table], degc))


def temperature(table: Table, ohms: float) -> float:
    return _line([(-math.log(r), t) for t, r in table], -math.log(ohms))
