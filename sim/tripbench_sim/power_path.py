"""An assembled board's current path: two FETs with body diodes, and a shunt."""

import math
from dataclasses import dataclass


def _diode_v(amps: float) -> float:
    return max(0.0, 0.7 + 0.026 * math.log(max(amps, 1e-12)))


@dataclass
class PowerPath:
    """From the pack's negative terminal to the stack's. Discharge current is positive."""

    ohms: float
    charge_on: bool = False
    discharge_on: bool = False

    def carry(self, amps: float, limit_v: float) -> tuple[float, float]:
        """Volts and amperes from a source that pushes `amps` with at most `limit_v`."""
        sign = math.copysign(1, amps)
        own, other = self.discharge_on, self.charge_on
        if amps < 0:
            own, other = other, own
        diode_v = 0.0 if other else _diode_v(abs(amps))
        if not own or diode_v >= limit_v:
            return sign * limit_v, 0.0
        flowing = min(abs(amps), (limit_v - diode_v) / self.ohms)
        return sign * (diode_v + flowing * self.ohms), sign * flowing
