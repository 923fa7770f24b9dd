"""Steps the circuit, the device and the fixture's fast comparators from one event to the next."""

import math
from dataclasses import replace

from tripbench.errors import TesterError
from tripbench_sim.charger_circuit import ChargerCircuit
from tripbench_sim.circuit import Circuit
from tripbench_sim.device import Device, Specimen
from tripbench_sim.imperfections import RealFixture
from tripbench_sim.node import Node

_SUPPLY_STEP_V = 5e-3
_FIXED_GATE_LEVEL_V = 1.0
_STORM_EVENTS, _STORM_S = 5000, 0.02
_COMPARATOR_LEVELS = ("gate_level", "step_level", "power_level")
_METERED_AT = {"vm_fine": "vm"} | {
    f"cell{n}_{span}": f"cell{n}_current" for n in range(1, 11) for span in ("fine", "power")
}


class Bench:
    """Its state depends on the writes and their times alone, never on when it is looked at."""

    def __init__(self, real: RealFixture, specimen: Specimen, device: Device) -> None:
        self._real, self._device = real, device
        self.circuit = (ChargerCircuit if specimen.target.charging else Circuit)(real, specimen)
        self._now_s = 0.0
        idle = range(specimen.target.cells + 1, real.description.cells + 1)
        self._idle_cells = {f"cell{n}" for n in idle}
        self._gates_follow_supply = any(output.open_drain for output in specimen.target.outputs)
        self._asked: set[Node] = set()
        self._supply_seen_v = 0.0
        self._supply_wake_s = math.inf
        self._compared = [*self.circuit.fets.values()]
        self._compared += [self.circuit.terminals[n] for n in ("sense", "vm_current", "current")]
        self._gates = [name for name in real.description.inputs if name.startswith("gate")]
        self._compared += [self.circuit.terminals[name] for name in self._gates]
        self.inputs = 0
        """The fast comparators' outputs, by the FPGA's input number."""
        self.next_event_s = 0.0
        self._events, self._counted_at_s = 0, 0.0
        self._step_device()
        self._settle()

    def above(self, name: str, level: float) -> bool:
        node = self.circuit.pins[name]
        self._asked.add(node)
        return node.above(self._now_s, level)

    def pack_v(self) -> float:
        return self._supply_seen_v

    def advance(self, time_s: float) -> None:
        """Handle every event up to this time."""
        while self.next_event_s <= time_s:
            self._now_s = max(self._now_s, self.next_event_s)
            self._count_event()
            if self._device_wake_s() <= self._now_s:
                self._step_device()
            self._settle()
        self._now_s = max(self._now_s, time_s)

    def write(self, time_s: float, name: str, level: float) -> None:
        """A DAC output moves."""
        self.advance(time_s)
        circuit = self.circuit
        circuit.levels[name] = level
        if name in _COMPARATOR_LEVELS:
            self._settle()
            return
        if name.startswith("cell"):
            circuit.solve_cells(self._now_s)
            if self._gates_follow_supply:
                circuit.solve_vm(self._now_s)
        elif name in ("sense", "vm"):
            circuit.solve_vm(self._now_s)
        else:
            circuit.solve(self._now_s)
        self._schedule()

    def connect(self, time_s: float, enabled: bool, switches: frozenset[str]) -> None:
        self.advance(time_s)
        self.circuit.enabled, self.circuit.switches = enabled, switches
        self.circuit.solve(self._now_s)
        self._schedule()

    def metered(self, name: str, time_s: float) -> float:
        """What reaches a meter's converter."""
        if name in self._idle_cells:
            return self.circuit.levels.get(name, 0.0) if self.circuit.enabled else 0.0
        node = self.circuit.terminals[_METERED_AT.get(name, name)]
        return node.at(time_s - self._real.description.adc_lag_s)

    def steady_since_s(self) -> float:
        settled = max(node.settled_s for node in self.circuit.terminals.values())
        return settled + self._real.description.adc_lag_s

    def _count_event(self) -> None:
        """A board that oscillates with no delay in its loop would stall simulated time."""
        self._events += 1
        if self._events % _STORM_EVENTS == 0:
            if self._now_s - self._counted_at_s < _STORM_S:
                raise TesterError(f"the simulated board oscillates at {self._now_s:.6f} s")
            self._counted_at_s = self._now_s

    def _step_device(self) -> None:
        for node in self._asked:
            node.forget()
        self._asked.clear()
        # It leads a rise and trails a fall, so a pin tied to the supply is never above it.
        supply = self.circuit.supply
        self._supply_seen_v = max(supply.at(self._now_s), supply.target)
        response = self._device.step(self._now_s, self)
        if response.wake_s <= self._now_s:
            raise ValueError(f"the device model asked to wake at {response.wake_s} s, in the past")
        before, self.circuit.response = self.circuit.response, response
        if replace(before, wake_s=response.wake_s) != response:
            self.circuit.solve(self._now_s)

    def _settle(self) -> None:
        circuit, now_s = self.circuit, self._now_s
        for node in self._compared:
            node.forget()
        circuit.switch_fets(now_s)
        terminals, levels = circuit.terminals, circuit.levels

        def beyond(name: str, level: float) -> bool:
            return terminals[name].above(now_s, level) | (not terminals[name].above(now_s, -level))

        bits = self._real.description.inputs
        gate_v = levels.get("gate_level", _FIXED_GATE_LEVEL_V)
        states = {name: terminals[name].above(now_s, gate_v) for name in self._gates}
        if "step" in bits:
            states["step"] = terminals["sense"].above(now_s, levels.get("step_level", math.inf))
        if "flow" in bits:
            states["flow"] = beyond("vm_current", self._real.description.probe_limit_a / 2)
        if "power" in bits:
            states["power"] = beyond("current", levels.get("power_level", math.inf))
        self.inputs = sum(high << bits[name] for name, high in states.items())
        self._schedule()

    def _device_wake_s(self) -> float:
        crossing = min([node.wake_s for node in self._asked], default=math.inf)
        return min(crossing, self.circuit.response.wake_s, self._supply_wake_s)

    def _schedule(self) -> None:
        supply = self.circuit.supply
        change_v = supply.target - self._supply_seen_v
        self._supply_wake_s = math.inf
        if abs(change_v) > _SUPPLY_STEP_V:
            self._supply_wake_s = self._now_s if change_v > 0 else supply.settled_s
        self.next_event_s = min(self._device_wake_s(), *[node.wake_s for node in self._compared])
