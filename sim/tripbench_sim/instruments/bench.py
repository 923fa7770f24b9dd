"""The analog bench under an electronic load, where the core's comparators watch VM alone."""

from tripbench_boards.fixture.instruments import TERMINAL_LEVELS_V
from tripbench_sim.device import Device, Specimen
from tripbench_sim.fixture.analog import Bench
from tripbench_sim.fixture.imperfections import RealFixture

_BAND_V = 0.12
"""More than a comparator's hysteresis and its meter's errors together."""
_EDGES_V = sorted(level + side * _BAND_V for level in TERMINAL_LEVELS_V for side in (-1, 1))


class LoadBench(Bench):
    """Instruments settle for tens of milliseconds, which would cost seconds to simulate cycle by
    cycle. No comparator can flip while VM is outside a band around each level, so that counts as
    steady, and the bench wakes when VM comes to a band's edge.
    """

    def __init__(self, real: RealFixture, specimen: Specimen, device: Device) -> None:
        self._edges_below, self._crossed_s = -1, 0.0
        super().__init__(real, specimen, device)

    def _step_device(self) -> None:
        """VM moves with the stack, by the part's pull-up or through a charger across the pack.

        The bench knows the stack only at events, and as the higher of its level and its target.
        """
        circuit, now_s = self.circuit, self._now_s
        top_v = max(circuit.supply.at(now_s), circuit.supply.target)
        held_up = circuit.outside_load and circuit.pins["vm"].target > top_v
        if not held_up and circuit.pins["vm"].at(now_s) > top_v + _BAND_V:
            for node in (circuit.terminals["vm"], circuit.pins["vm"]):
                node.jump(now_s, top_v)
            circuit.solve_vm(now_s)
        elif circuit.outside_load and top_v > self._supply_seen_v:
            pin = circuit.pins["vm"]
            if pin.at(now_s) < pin.target < 0:
                pin.jump(now_s, pin.target)
        super()._step_device()

    def _settle(self) -> None:
        node = self.circuit.terminals["vm"]
        if node not in self._compared:
            self._compared.append(node)
        super()._settle()
        below = sum(node.above(self._now_s, edge) for edge in _EDGES_V)
        if below != self._edges_below:
            self._edges_below, self._crossed_s = below, self._now_s
        self._schedule()

    def steady_since_s(self) -> float:
        in_band = self._edges_below % 2
        since_s = max(self._crossed_s, self.circuit.terminals["vm"].settled_s * in_band)
        return since_s + self._real.description.adc_lag_s
