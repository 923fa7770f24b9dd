"""A cell whose open-circuit voltage follows its charge."""

from bisect import bisect_right
from dataclasses import dataclass

_CURVE = (
    (0.00, -0.30),
    (0.02, 0.00),
    (0.05, 0.28),
    (0.10, 0.47),
    (0.30, 0.58),
    (0.50, 0.66),
    (0.70, 0.77),
    (0.90, 0.91),
    (1.00, 1.00),
)
"""The usual shape for lithium-ion, not any one cell's: the state of charge, and the voltage as a
share of the way from the end of pre-charge to full. Its last line goes on past full."""


@dataclass
class EmulatedCell:
    capacity_as: float
    state: float
    """Of charge, from 0 to 1."""
    empty_v: float
    full_v: float

    def _line(self) -> tuple[float, float, float]:
        """A point of the curve's present piece, and its slope."""
        index = bisect_right(_CURVE, self.state, key=lambda point: point[0])
        index = min(max(index, 1), len(_CURVE) - 1)
        (state, share), (next_state, next_share) = _CURVE[index - 1 : index + 1]
        return state, share, (next_share - share) / (next_state - state)

    @property
    def volts(self) -> float:
        state, share, slope = self._line()
        return self.empty_v + (share + slope * (self.state - state)) * (self.full_v - self.empty_v)

    @property
    def farads(self) -> float:
        """The charge that raises it by a volt, from here."""
        return self.capacity_as / (self._line()[2] * (self.full_v - self.empty_v))

    def charge(self, amps: float, span_s: float) -> None:
        self.state += amps * span_s / self.capacity_as
