"""An unknown board on either hook-up: hold these levels, and say whether anything switched."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace

from tripbench.driver.rig import Estimate, Rig
from tripbench.driver.script import Mark, Script, Watch
from tripbench.hookups.capability import within_reach
from tripbench.hookups.choice import hook_up
from tripbench.hookups.hookup import Levels
from tripbench.identify.found import Allowance, Quantity
from tripbench.measuring.latch import pulse_rest_s
from tripbench.measuring.session import Session
from tripbench.parts.target import Board, Output, Target
from tripbench_boards.fixture.description import GATES

LONGEST_HOLD_S = 5.0
_STEP_DOUBT_S = 30e-6
"""For the source's settling and the gate's fall. The board's own filters count as its delay."""
_FULL_CURRENT_S = 0.1
"""How long the highest allowed current may last. Smaller ones get the same I²t."""
_RISE_S = 200e-6
_LEAST_A, _LEAST_SENSE_V = 0.3, 2e-3
_GATE_SETTLES_S = 5e-3
_START_S = 0.5


class Bench(ABC):
    quantity: Quantity
    """What stands for the pack's current here."""

    def __init__(
        self, rig: Rig, allowance: Allowance, board: Board, outputs: tuple[Output, ...], on_vm: bool
    ) -> None:
        target = Target(
            part="an unknown board",
            family="",
            cells=allowance.cells,
            windows={},
            protections=(),
            outputs=outputs,
            ratings=allowance.ratings(board.hookup),
            rest_cell_v=allowance.rest_v,
            board=replace(board, max_current_a=allowance.most_a or None),
            senses_on_vm=on_vm,
        )
        self.rig, self.allowance = rig, allowance
        self.hookup = hook_up(within_reach(target, rig.fixture), rig.fixture, rig.scales)
        self.session = Session(rig, self.hookup, lambda: None)
        self.rest: Levels = {**self.hookup.rest, "vm": self.hookup.gentle_v}
        self.hookup.attach(rig)

    def clip(self, key: str, value: float) -> float:
        return self.hookup.clip(key, value, self.hookup.pack_v(self.rest))

    def doubt(self, key: str, value: float) -> float:
        return self.hookup.uncertainty(key, self.hookup.source(key, value), value)

    @abstractmethod
    def power_up(self) -> None: ...

    def power_cycle(self) -> None:
        self.session.power_down()
        self.session.go(self.session.levels, _START_S)
        self.power_up()

    @abstractmethod
    def _watch(self, script: Script, levels: Levels, rising: bool, at_rest: bool) -> Watch:
        """What the inputs show with the outputs at rest, or once any has left it."""

    @abstractmethod
    def moved_gates(self, levels: Levels) -> tuple[int, ...]: ...

    @abstractmethod
    def current_span(self, sign: int) -> tuple[float, float] | None:
        """The smallest and the largest size of current to try."""

    def hold_s(self, size: float) -> float:
        return LONGEST_HOLD_S

    def comes_back(self, levels: Levels, charging: bool, timeout_s: float) -> float | None:
        """Go to these levels. The result is how long the outputs then took to come to rest."""
        script = self.rig.script()
        self.hookup.apply(script, levels)
        watch = self._watch(script, levels, charging, at_rest=True)
        script.sleep(self.hookup.settling_s([*levels, "gate_level"]))
        script.mark(Mark.STIMULUS)
        script.wait(watch, timeout_s)
        self.session.levels = levels
        return self._elapsed_s(script, lambda: None)

    def trips(
        self, key: str, level: float, charging: bool, timeout_s: float, then: Levels
    ) -> Estimate | None:
        """Step one level from `then`, and go back there. The result is the delay of any trip."""
        script, hookup = self.rig.script(), self.hookup
        before = then if key in ("sense", "current") else self.rest
        hookup.apply(script, before)
        watch = self._watch(script, {**before, key: level}, charging, at_rest=False)
        script.sleep(hookup.settling_s([*before, "gate_level"]))
        self._stimulate(script, before, key, level, watch, timeout_s)
        elapsed_s = self._elapsed_s(script, lambda: hookup.apply(script, then))
        self.session.levels = then
        if elapsed_s is None:
            return None
        return Estimate(elapsed_s, _STEP_DOUBT_S + elapsed_s * self.rig.scales.clock_uncertainty)

    def _stimulate(
        self, script: Script, before: Levels, key: str, level: float, watch: Watch, timeout_s: float
    ) -> None:
        script.mark(Mark.STIMULUS)
        self.hookup.apply(script, {**before, key: level})
        script.wait(watch, timeout_s, any_one=True)

    def _elapsed_s(self, script: Script, afterwards: Callable[[], None]) -> float | None:
        script.mark(Mark.RESPONSE)
        afterwards()
        marks = self.rig.run(script).marks
        response = marks[Mark.RESPONSE]
        return response.time_s - marks[Mark.STIMULUS].time_s if response.met else None


class Terminals(Bench):
    quantity: Quantity = "current"
    OUTPUTS = (Output("CO", "charge"), Output("DO", "discharge"))

    def __init__(self, rig: Rig, allowance: Allowance, board: Board) -> None:
        super().__init__(rig, allowance, replace(board, hookup="terminals"), self.OUTPUTS, False)

    def power_up(self) -> None:
        self.session.power_up()

    def _watch(self, script: Script, levels: Levels, rising: bool, at_rest: bool) -> Watch:
        return self.hookup.watch(script, ["CO" if rising else "DO"], at_rest, 0.0)

    def moved_gates(self, levels: Levels) -> tuple[int, ...]:
        return tuple(
            n for n, on in enumerate(self.hookup.look(self.rig, levels).values()) if not on
        )

    def current_span(self, sign: int) -> tuple[float, float] | None:
        most_a = min(abs(self.clip("current", sign * math.inf)), self.allowance.most_a)
        return (_LEAST_A, most_a) if self.hookup.pulse_is_cut and most_a > _LEAST_A else None

    def hold_s(self, size: float) -> float:
        return min(LONGEST_HOLD_S, _FULL_CURRENT_S * (self.allowance.most_a / size) ** 2)

    def trips(
        self, key: str, level: float, charging: bool, timeout_s: float, then: Levels
    ) -> Estimate | None:
        if key == "current":
            length_s = timeout_s + 5 * _RISE_S
            self.session.limit_pulses(
                min(level, 0), max(level, 0), length_s, pulse_rest_s(length_s)
            )
        return super().trips(key, level, charging, timeout_s, then)

    def _stimulate(
        self, script: Script, before: Levels, key: str, level: float, watch: Watch, timeout_s: float
    ) -> None:
        if key != "current":
            super()._stimulate(script, before, key, level, watch, timeout_s)
            return
        power = self.rig.fixture.inputs["power"]
        self.hookup.prepare_pulse(script, level, self.hookup.pack_v(before))
        script.sleep(1.01 * pulse_rest_s(LONGEST_HOLD_S))
        script.switch({"power": True})
        script.mark(Mark.STIMULUS)
        script.wait({power: True}, _RISE_S)
        script.wait({power: False}, timeout_s)


class Pins(Bench):
    """The gates' polarity is unknown, so a trip is any change from what they show at rest."""

    def __init__(self, rig: Rig, allowance: Allowance, board: Board, on_vm: bool = False) -> None:
        super().__init__(rig, allowance, Board(hookup="pins", fet_side=board.fet_side), (), on_vm)
        self.quantity = "vm" if on_vm else "sense"
        inputs = rig.fixture.inputs
        self._inputs = {n: inputs[f"gate{n}"] for n in range(GATES) if f"gate{n}" in inputs}
        self.at_rest: dict[int, bool] = {}
        self.watched = list(self._inputs)
        self.pulled: list[int] = []

    def power_up(self) -> None:
        self.session.power_up()
        # Some parts start with a switch off, until they have seen a charger.
        self.session.go({**self.rest, "vm": self.clip("vm", -1.0)}, _START_S / 2)
        self.session.go({**self.rest, "vm": 0.5}, _START_S / 2)
        self.session.go(self.rest, _START_S)
        if not self.at_rest:
            self.pulled = [gate for gate, high in self.gates([]).items() if not high]
            self.at_rest = self.gates(self.pulled)

    def gates(self, pulled: list[int]) -> dict[int, bool]:
        """Which are high with pull-ups on these."""
        script, switches = self.rig.script(), self.rig.fixture.switches
        script.switch(
            {f"pull_up{n}": n in pulled for n in self._inputs if f"pull_up{n}" in switches}
        )
        self.hookup.watch(script, [], True, self.hookup.pack_v(self.session.levels))
        script.sleep(_GATE_SETTLES_S)
        script.mark(Mark.SETTLED)
        shown = self.rig.run(script).marks[Mark.SETTLED]
        return {gate: shown.shows({bit: True}) for gate, bit in self._inputs.items()}

    def conducts(self) -> bool:
        """Whether a gentle current passes from the pack's terminal, as through a whole board."""
        flow = self.rig.fixture.inputs.get("flow")
        script = self.rig.script()
        self.hookup.apply(script, {**self.rest, "vm": 0.05})
        script.sleep(_START_S / 5)
        script.mark(Mark.SETTLED)
        self.hookup.apply(script, self.rest)
        shown = self.rig.run(script).marks[Mark.SETTLED]
        return flow is not None and shown.shows({flow: True})

    def _watch(self, script: Script, levels: Levels, rising: bool, at_rest: bool) -> Watch:
        self.hookup.watch(script, [], True, self.hookup.pack_v(levels))
        return {self._inputs[gate]: self.at_rest[gate] == at_rest for gate in self.watched}

    def moved_gates(self, levels: Levels) -> tuple[int, ...]:
        now: Mapping[int, bool] = self.gates(self.pulled)
        return tuple(gate for gate in self.watched if now[gate] != self.at_rest[gate])

    def current_span(self, sign: int) -> tuple[float, float] | None:
        return _LEAST_SENSE_V, 0.98 * abs(self.clip("sense", sign * math.inf))
