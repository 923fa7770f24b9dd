"""The fixture's analog side with a board on it. Every node is first order.

Where a source and a filter are in series, their time constants add.
"""

import math
from collections import defaultdict

from tripbench_sim.device import FLOATING, Response, Specimen
from tripbench_sim.imperfections import RealFixture
from tripbench_sim.node import Node
from tripbench_sim.power_path import PowerPath

_FAST_S = 1e-6
_OPEN_TAP_S = 2e-3
_OPEN_TAP_PER_FILTER = 300
"""An open tap's capacitor drains into the pin, this much more slowly than through its resistor."""
_LADDER_OHMS = 33e3
_CLAMP_V = -0.2
"""Where a pin's protection diode holds it, behind the board's series resistor."""


def _welding_current(specimen: Specimen) -> float:
    """With the `weld` fault, the discharge FET fails shorted as it breaks more than this."""
    path = specimen.target.sense_resistance
    levels = [
        trip.level.low / (path.ohms if path and trip.quantity == "sense" else 1.0)
        for trip in (protection.trip for protection in specimen.target.protections)
        if trip.quantity in ("sense", "current") and trip.above
    ]
    return max(levels, default=0.0) if specimen.has("weld") else math.inf


class Circuit:
    """`terminals` are what the fixture measures, and `pins` what the device sees."""

    def __init__(self, real: RealFixture, specimen: Specimen) -> None:
        self._real, self._fixture = real, real.description
        self._specimen, self._target = specimen, specimen.target
        self._board = specimen.target.board
        self.terminals: defaultdict[str, Node] = defaultdict(Node)
        self.pins: defaultdict[str, Node] = defaultdict(Node)
        self.fets = {"charge": Node(), "discharge": Node()}
        self.levels = dict.fromkeys(real.sources, 0.0)
        self.switches: frozenset[str] = frozenset()
        self.enabled = False
        self.response = Response()
        self.supply = Node()
        self._cells = [f"cell{n}" for n in range(1, self._target.cells + 1)]

        self._tap_s = _OPEN_TAP_S + _OPEN_TAP_PER_FILTER * self._board.cell_filter_s
        self._cell_ohms = _LADDER_OHMS if specimen.has("ladder") else self._fixture.cell_source_ohms
        self._welds_above_a = _welding_current(specimen)
        self._welded = False
        self._shunt_ohms = specimen.resistance("R_SHUNT")
        self.path: PowerPath | None = None
        if self._board.hookup == "terminals" and not specimen.has("absent"):
            self.path = PowerPath(self._shunt_ohms + specimen.resistance("R_FETS"))

    def closed(self, switch: str) -> bool:
        return self.enabled and switch in self.switches

    def _source(self, name: str) -> tuple[float, float]:
        """Its level and time constant."""
        if name not in self.levels:
            return 0.0, _FAST_S
        if not self.enabled:
            return 0.0, self._fixture.mute_tau_s
        return self.levels[name], self._real.sources[name].tau_s

    def _drive(self, now_s: float, name: str, value: float, tau_s: float, rc_s: float = 0) -> None:
        self.terminals[name].move(now_s, value, tau_s)
        self.pins[name].move(now_s, value, tau_s + rc_s)

    def solve(self, now_s: float) -> None:
        self.solve_cells(now_s)
        for name in ("ntc1", "ntc2"):
            self._drive(now_s, name, *self._source(name))
        self.solve_vm(now_s)

    def solve_cells(self, now_s: float) -> None:
        seen, taus = [], []
        for n, name in enumerate(self._cells, 1):
            volts, tau_s = self._source(name)
            amps = self.response.supply_a + self._real.leakage_a
            if n in self.response.bleeding:
                amps += volts / self._board.balance_ohms
            volts -= amps * self._cell_ohms
            self.terminals[name].move(now_s, volts, tau_s)
            self.terminals[f"{name}_current"].move(now_s, amps, _FAST_S)
            seen.append(volts)
            taus.append(tau_s + self._board.cell_filter_s)
        self.supply.move(now_s, sum(seen), max(taus))
        self._solve_aux(now_s)
        for n, name in enumerate(self._cells):
            if self.switches and self.closed(f"open{n + 1}"):
                if n + 1 < len(seen):
                    seen[n + 1] += seen[n] - _CLAMP_V
                    taus[n + 1] = self._tap_s
                seen[n], taus[n] = _CLAMP_V, self._tap_s
            self.pins[name].move(now_s, seen[n], taus[n])

    def _solve_aux(self, now_s: float) -> None:
        pull = self.response.drives.get("aux", FLOATING)
        volts, tau_s = self._source("aux")
        amps = 0.0
        if self.closed("aux"):
            amps = (volts - pull.volts) / pull.ohms + self._real.leakage_a
        elif self.closed("aux_to_top"):
            volts, tau_s = self.supply.target, self._source("cell1")[1]
        else:
            volts = pull.volts
        self._drive(now_s, "aux", volts, tau_s)
        self.terminals["aux_current"].move(now_s, amps, _FAST_S)

    def solve_vm(self, now_s: float) -> None:
        """VM, the sense voltage and the pack current, and the gates that hang on them."""
        pull = self.response.drives.get("vm", FLOATING)
        sense, sense_tau_s = self._source("sense")
        volts, tau_s = self._source("vm")
        probe_a = pack_a = 0.0
        if self.closed("power"):
            amps, tau_s = self._source("current")
            limit_v = self.levels.get("compliance", 0.0)
            volts = math.copysign(limit_v, amps)
            if self.path:
                volts, pack_a = self.path.carry(amps, limit_v)
            if pack_a == 0:
                tau_s = _FAST_S
        elif self.closed("sense_to_vm"):
            volts, tau_s = sense, sense_tau_s
        elif self.closed("vm"):
            if self.path:
                volts, probe_a = self.path.carry(
                    math.copysign(self._fixture.probe_limit_a, volts), abs(volts)
                )
            if probe_a:
                tau_s = _FAST_S
            probe_a += (volts - pull.volts) / pull.ohms + self._real.leakage_a
        else:
            source = self._real.sources.get("vm")
            volts, tau_s = pull.volts, source.tau_s if source else _FAST_S
            if self.path:
                volts = self.path.carry(math.copysign(1e-6, volts), abs(volts))[0]

        self.terminals["vm"].move(now_s, volts, tau_s)
        self.terminals["vm_current"].move(now_s, probe_a, _FAST_S)
        self.terminals["sense"].move(now_s, sense, sense_tau_s)
        self._drive(now_s, "current", pack_a, tau_s if pack_a else _FAST_S)
        at_pin = volts
        if self.path:
            sense, sense_tau_s = pack_a * self._shunt_ohms, tau_s if pack_a else _FAST_S
            rating = self._target.ratings.get("vm")
            if rating and rating.bounds(self.supply.target)[0] > -1:
                at_pin = max(volts, _CLAMP_V)
        self.pins["vm"].move(now_s, at_pin, tau_s + self._board.vm_filter_s)
        self.pins["sense"].move(now_s, sense, sense_tau_s + self._board.sense_filter_s)
        self._solve_gates(now_s, volts)

    def _solve_gates(self, now_s: float, vm_v: float) -> None:
        fixture = self._fixture
        for n, output in enumerate(self._target.outputs):
            drive = self.response.drives.get(output.name, FLOATING)
            siemens = 1 / fixture.gate_load_ohms + 1 / max(drive.ohms, 1.0)
            amps = (drive.volts + drive.from_vm * vm_v) / max(drive.ohms, 1.0)
            if self.closed(f"pull_up{n}") or (self.path and output.open_drain):
                siemens += 1 / fixture.pull_up_ohms
                amps += self.supply.target / fixture.pull_up_ohms
            if self.closed(f"load{n}"):
                amps += self.levels.get("gate_load", 0.0)
            volts = max(amps / siemens, min(vm_v, 0) - 0.6)
            if not self.path:
                self.terminals[f"gate{n}"].move(now_s, volts, fixture.gate_farads / siemens)
            elif output.role != "signal":
                high = volts - drive.from_vm * vm_v > min(1.0, max(0.2, 0.4 * self.supply.target))
                switching_s = max(self._board.gate_fall_s, _FAST_S)
                self.fets[output.role].move(
                    now_s, high == output.on_high, switching_s / math.log(2)
                )

    def switch_fets(self, now_s: float) -> None:
        """Follow the FETs' gates, which pass one half after the board's gate fall time."""
        if not self.path:
            return
        state = {}
        roles = {output.role for output in self._target.outputs}
        for role, gate in self.fets.items():
            gate.forget()
            bridged = role not in roles or self._specimen.has("bypass")
            state[role] = gate.above(now_s, 0.5) or bridged
        if self.path.discharge_on and not state["discharge"]:
            self._welded |= self.terminals["current"].at(now_s) > self._welds_above_a
        state["discharge"] |= self._welded
        if (state["charge"], state["discharge"]) != (self.path.charge_on, self.path.discharge_on):
            self.path.charge_on, self.path.discharge_on = state["charge"], state["discharge"]
            self.solve_vm(now_s)
