"""The fixture's analog side with a charger board on it: boosted cells, its supply and its LEDs."""

import math

from tripbench_boards.booster import BOOSTER_OHMS
from tripbench_sim.circuit import Circuit
from tripbench_sim.device import Blink, Specimen
from tripbench_sim.imperfections import RealFixture
from tripbench_sim.node import Node

_LOOP_S = 200e-6
_SUPPLY_S = 1e-3
_PAST_S = 1e-9
_PWM_HZ = 21_300.0
_RIPPLE = 0.08
"""The peak of the current's triangular ripple, as a share of its mean."""


class _Rippled(Node):
    """Only the meters see the ripple. It makes no events, so hours of charging cost nothing."""

    __slots__ = ("peak",)

    def __init__(self) -> None:
        super().__init__()
        self.peak = 0.0

    def move(self, now_s: float, target: float, tau_s: float) -> None:
        self.peak = 0.0  # a move starts from the mean
        super().move(now_s, target, tau_s)

    def at(self, time_s: float) -> float:
        return super().at(time_s) + self.peak * (4 * abs(time_s * _PWM_HZ % 1 - 0.5) - 1)


class _Lamp(Node):
    """An LED's pick-up. Blinking makes events only for a comparator whose level it crosses."""

    __slots__ = ("blink",)

    def __init__(self) -> None:
        super().__init__()
        self.blink: Blink | None = None

    def at(self, time_s: float) -> float:
        if self.blink is None:
            return self.target
        period_s, since_s, volts = self.blink
        return volts if (time_s - since_s) % period_s < period_s / 2 else 0.0

    def above(self, now_s: float, level: float) -> bool:
        if self.blink and 0 <= level < self.blink.volts:
            half_s, since_s = self.blink.period_s / 2, self.blink.since_s
            self.wake_s = since_s + half_s * (math.floor((now_s - since_s) / half_s) + 1) + _PAST_S
        return self.at(now_s) > level


class ChargerCircuit(Circuit):
    def __init__(self, real: RealFixture, specimen: Specimen) -> None:
        super().__init__(real, specimen)
        assert self._target.charging
        self._vdd = (
            0.0 if specimen.has("absent") else specimen.value(self._target.charging.supply.symbol)
        )
        self._lamps = {output.name: _Lamp() for output in self._target.outputs}
        self._metered = {cell: (_Rippled(), _Rippled()) for cell in self._cells}
        self.terminals.update((f"gate{n}", lamp) for n, lamp in enumerate(self._lamps.values()))
        for cell, (volts, amps) in self._metered.items():
            self.terminals.update({cell: volts, f"{cell}_current": amps})

    def solve(self, now_s: float) -> None:
        vdd = self._vdd if self.closed("supply") else 0.0
        self.supply.move(now_s, vdd, _SUPPLY_S)
        self.terminals["aux"].move(now_s, vdd, _SUPPLY_S)
        for name, lamp in self._lamps.items():
            drive = self.response.drives.get(name)
            lamp.target = drive.volts if drive else 0.0
            lamp.blink = None if drive else self.response.blinks.get(name)
        self.solve_cells(now_s)

    def solve_vm(self, now_s: float) -> None:
        """Nothing of a charger hangs on VM."""

    def solve_cells(self, now_s: float) -> None:
        boosted = self.closed("boost")
        ohms = BOOSTER_OHMS if boosted else self._fixture.cell_source_ohms
        sources = {n: self._source(cell) for n, cell in enumerate(self._cells, 1)}
        plugged = not any(self.closed(f"open{n}") for n in sources)
        charge = self.response.charge if plugged else None
        limits_v = charge.limits_v if charge else {}
        allowed = [(limit_v - sources[n][0]) / ohms for n, limit_v in limits_v.items()]
        allowed += [] if boosted else [self._fixture.cell_limit_a]
        pushed_a = max(0.0, min([charge.amps, *allowed])) if charge else 0.0

        for n, cell in enumerate(self._cells, 1):
            volts, tau_s = sources[n]
            amps = pushed_a if n in limits_v else 0.0
            volts += amps * ohms
            voltmeter, ammeter = self._metered[cell]
            voltmeter.move(now_s, volts, tau_s)
            ammeter.move(now_s, -amps, _LOOP_S)
            voltmeter.peak, ammeter.peak = _RIPPLE * amps * ohms, -_RIPPLE * amps
            self.pins[cell].move(now_s, volts if plugged else 0.0, _LOOP_S)
            self.pins[f"{cell}_current"].move(now_s, amps, _LOOP_S)
        self.pins["imbalance"].move(now_s, sources[1][0] - sources[2][0], _LOOP_S)
