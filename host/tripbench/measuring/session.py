"""One board on the tester: its power, its state, and what has been measured on it."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from tripbench.driver.rig import Estimate, Rig
from tripbench.driver.script import Mark
from tripbench.errors import TesterError
from tripbench.hookups.hookup import Hookup, Levels
from tripbench.measuring.levels import PATIENT_S, Knowledge, LevelChooser, unlimited
from tripbench.measuring.probe_program import run_probe
from tripbench.measuring.transition import BoardError, Outcome, Probe, verify_readback
from tripbench.parts.target import Protection, Window
from tripbench.record import Evidence, Measurement, Phase, Verdict
from tripbench.verdicts import judge
from tripbench_boards.fixture import stage

_SOFT_STEPS, _SOFT_S = 32, 0.02
_RINGING_S = 2e-3
"""For the top cell's source, into a capacitor across the pack."""
_DRAIN_S = 0.2
_START_S = 0.3
_CHARGER_V = -0.2
_RELEASE_PATIENCE = 10
_PULSE_ENDS_S = 0.3e-3
"""The current's rise, and the readings at its end."""
_GRAVITY: dict[Verdict, int] = {"inconclusive": 1, "fail": 2}


@dataclass(frozen=True)
class Item:
    """Something that a run promises a verdict on. A behaviour check has a window with no unit."""

    window: Window
    cell: int | None = None

    @property
    def key(self) -> tuple[str, int | None]:
        return self.window.symbol, self.cell

    def measured(
        self, value: float | None, uncertainty: float | None, verdict: Verdict
    ) -> Measurement:
        """Its row of the record."""
        window = self.window
        return Measurement(
            symbol=window.symbol,
            cell=self.cell,
            value=value,
            uncertainty=uncertainty,
            unit=window.unit,
            min=window.min,
            typ=window.typ,
            max=window.max,
            limit_source=window.limit_source,
            verdict=verdict,
            description=window.description,
        )


def check(symbol: str, description: str, cell: int | None = None) -> Item:
    return Item(Window(symbol, "", description=description), cell)


def slug(name: str) -> str:
    return re.sub(r"\W+", "_", name.lower())


class Session:
    def __init__(self, rig: Rig, hookup: Hookup, on_result: Callable[[], None]) -> None:
        self.rig, self.hookup, self.target = rig, hookup, hookup.target
        self.known = Knowledge()
        self.choose = LevelChooser(hookup, self.known)
        self.levels: Levels = hookup.rest
        self.results: dict[tuple[str, int | None], Measurement] = {}
        self.skipped: dict[tuple[str, int | None], str] = {}
        """Planned items that turned out to be beyond this hook-up, each with the reason."""
        self.tripping: dict[tuple[str, int | None], float] = {}
        """For each protection and cell, a level that was seen to trip it."""
        self.opened: set[str] = set()
        """The outputs that a trip was seen to turn off."""
        self._unanswered: set[str] = set()
        self.bounces: list[tuple[str, Evidence | None]] = []
        self.notes = hookup.notes
        """What a reader of the record should know besides the measurements."""
        self.phases: list[Phase] = []
        self._on_result = on_result
        self._stuck: set[str] = set()
        self._pulse_rest_s = 0.0

    def report(
        self,
        item: Item,
        result: Estimate | Verdict,
        note: str = "",
        evidence: Evidence | None = None,
    ) -> None:
        """Judge a value, or record a bare verdict. A later report never clears a failure."""
        window = item.window
        value = uncertainty = None
        if isinstance(result, Estimate):
            verdict = judge(*result, window.min, window.max)
            if judge(*result, None, None) == "info":
                value, uncertainty = result
            else:
                note = "the reading is beyond the meter's range, or is not a number"
        else:
            verdict = result
        earlier = self.results.get(item.key)
        if earlier and _GRAVITY.get(earlier.verdict, -1) >= _GRAVITY.get(verdict, 0):
            return
        found = item.measured(value, uncertainty, verdict)
        details = {"note": note or window.note, "evidence": evidence}
        self.results[item.key] = found.model_copy(update=details)
        self.skipped.pop(item.key, None)
        self._on_result()

    def skip(self, item: Item, reason: str) -> None:
        """Leave an item untested, through no fault of the board. `reason` is a sentence."""
        if item.key not in self.results:
            self.skipped[item.key] = reason

    def has_answered(self, item: Item) -> bool:
        return item.key in self.results or item.key in self.skipped

    @property
    def dead_switches(self) -> set[str]:
        """Those that failed to open when they should have, and have never been seen to."""
        return self._unanswered - self.opened

    def note_no_answer(self, outputs: Iterable[str]) -> None:
        self._unanswered |= set(outputs)

    def allows_pulse(self, protection: Protection, amps: float, length_s: float) -> bool:
        """Whether a test of this protection may push this current for this long."""
        low, high = self.hookup.bounds("current", 0.0)
        return (
            low <= amps <= high
            and length_s <= self.hookup.longest_pulse_s(protection, amps)
            and not self.dead_switches & set(protection.outputs)
        )

    def probe(self, probe: Probe) -> Outcome:
        outcome = run_probe(self.rig, self.hookup, probe)
        self.levels = outcome.levels
        if outcome.source == "current" and outcome.ready:
            self.rest_stage(outcome.level, max(outcome.delays_s, default=probe.hold_s))
        if outcome.moved and not outcome.clean:
            names = " or ".join(probe.transition.outputs)
            self.bounces.append(
                (f"{names} bounced at {outcome.moved_at_s:.6f} s", outcome.evidence)
            )
        return outcome

    def go(self, levels: Levels, wait_s: float = 0.0) -> None:
        script = self.rig.script()
        self.hookup.apply(script, levels)
        script.sleep(self.hookup.settling_s(levels) + wait_s)
        self.rig.run(script)
        self.levels = levels

    def rest_stage(self, amps: float, length_s: float) -> None:
        """After this pulse, wait until a power stage that runs on stored charge can give any."""
        if rest_s := stage.rest_s(self.rig.fixture, amps, length_s + _PULSE_ENDS_S):
            script = self.rig.script()
            script.sleep(rest_s)
            self.rig.run(script)

    def limit_pulses(self, least_a: float, most_a: float, length_s: float, rest_s: float) -> None:
        """The last pulse is still owed its own rest, which may be longer than the new one."""
        if rest_s < self._pulse_rest_s:
            self.go(self.levels, self._pulse_rest_s)
        self._pulse_rest_s = rest_s
        self.rig.limit_pulses(least_a, most_a, length_s, rest_s)

    def look(self) -> dict[str, bool]:
        return self.hookup.look(self.rig, self.levels)

    def describe(self) -> str:
        return self.hookup.describe(self.rig, self.levels)

    def await_outputs(
        self,
        levels: Levels,
        outputs: Iterable[str],
        on: bool,
        timeout_s: float,
        then: Levels | None = None,
    ) -> float | None:
        """Go to these levels and wait. The result is when the outputs got there, if they did."""
        outputs = tuple(outputs)
        hookup = self.hookup
        script = self.rig.script()
        hookup.apply(script, levels)
        watch = hookup.watch(script, outputs, on, hookup.pack_v(levels))
        script.sleep(hookup.settling_s([*levels, "gate_level"]))
        script.wait(watch, timeout_s)
        script.mark(Mark.RESPONSE)
        if then:
            hookup.apply(script, then)
        log = self.rig.run(script)
        self.levels = then or levels
        response = log.marks[Mark.RESPONSE]
        if not response.met:
            return None
        edges = (e.time_s for e in log.edges if e.input in watch and e.time_s <= response.time_s)
        return max(edges, default=response.time_s)

    def await_rest(self, timeout_s: float, signals: Iterable[str] = ()) -> bool:
        """Go to the rest levels, and wait until every switch is on and these signals are off."""
        hookup = self.hookup
        levels = {**hookup.rest, "vm": hookup.gentle_v}
        if not hookup.switch_names:
            signals = hookup.signal_names
        views = [(names, True) for names in hookup.rest_views()]
        if shown := tuple(name for name in signals if name in hookup.signal_names):
            views.append((shown, False))
        return all(self.await_outputs(levels, *view, timeout_s) is not None for view in views)

    def _ramp_cells(self, from_v: float, to_v: float) -> None:
        """All cells together, so that no pin is ever far from its neighbours."""
        script = self.rig.script()
        cells = self.hookup.cells
        self.hookup.apply(script, dict.fromkeys(cells, from_v) | self._unpowered_pins())
        lsb = max(self.rig.scales.sources[cell].lsb for cell in cells)
        # Short of the end, because each channel's own offset decides where zero is.
        stride = int(0.99 * (to_v - from_v) / lsb / _SOFT_STEPS)
        script.staircase(cells, stride, _SOFT_STEPS, _SOFT_S / _SOFT_STEPS)
        self.levels = dict.fromkeys(cells, to_v) | self._unpowered_pins()
        self.hookup.apply(script, self.levels)
        script.sleep(self.hookup.settling_s(cells) + _RINGING_S * bool(self.hookup.farads))
        for cell in cells if to_v else ():
            script.sample(cell, 4)
        log = self.rig.run(script)
        for cell in log.samples:
            verify_readback(self.rig, cell, script.level(cell), log.sample(cell))

    def _unpowered_pins(self) -> dict[str, float]:
        rest = self.hookup.rest
        return {k: v if k.startswith("ntc") else 0.0 for k, v in rest.items() if "cell" not in k}

    def power_up(self) -> bool:
        """Raise the cells and wake the board. The result says whether it needed waking."""
        self._ramp_cells(0.0, self.target.rest_cell_v)
        if self.await_rest(_START_S):
            return False
        hookup = self.hookup
        chargers_v = [_CHARGER_V, *(hookup.watching_vm([name]) for name in hookup.switch_names)]
        chargers_v += [
            self.choose.beyond(condition, None)
            for protection in hookup.protections
            for path in protection.releases
            for condition in path
            if condition.quantity == "vm" and not condition.above
        ]
        charger_v = hookup.clip("vm", min(chargers_v), hookup.pack_v(hookup.rest))
        wakers = [{**hookup.rest, "vm": charger_v}]
        wakers += [
            self.choose.releasing(protection, None, hookup.rest)
            for protection in hookup.protections
            if protection.starts_tripped
        ]
        for levels in wakers:
            self.go(levels, self._longest_release_s())
            for protection in hookup.protections:  # a part that senses on VM may have tripped on it
                if protection.trip.quantity == "vm" and not protection.trip.above:
                    self.go(self.choose.releasing(protection, None, hookup.rest), _START_S)
            if self.await_rest(PATIENT_S if levels is wakers[-1] else _START_S):
                return True
        if not hookup.switch_names:
            raise BoardError(f"an output is on with every cell at rest: {self.describe()}")
        if hookup.cannot_wake:
            raise TesterError(f"the board stays off ({self.describe()}), and {hookup.cannot_wake}")
        raise BoardError(f"the switches do not turn on, even with a charger: {self.describe()}")

    def power_down(self) -> None:
        self._ramp_cells(self.target.rest_cell_v, 0.0)

    def power_cycle(self) -> None:
        self.power_down()
        self.go(self.levels, _DRAIN_S)
        self.power_up()

    def _longest_release_s(self, *protections: Protection) -> float:
        paths = [path for p in protections or self.hookup.protections for path in p.releases]
        sums = (sum(self.known.longest_s(c.delay) for c in path) for path in paths)
        return 1.2 * max(sums, default=0.0)

    def _patience_s(self, protection: Protection) -> float:
        """A slow release is a value to measure, and not a board that hangs."""
        conditions = (condition for path in protection.releases for condition in path)
        least_s = PATIENT_S if any(unlimited(c.delay) for c in conditions) else 0.0
        return max(_RELEASE_PATIENCE * self._longest_release_s(protection), least_s)

    def release(self, protection: Protection, cell: int | None, base: Levels) -> bool:
        """Take a release path, and say whether the outputs came back."""
        hookup, outputs, on = self.hookup, protection.outputs, not protection.turns_on
        if not hookup.ways_out(protection):
            return False
        levels = self.choose.releasing(protection, cell, base)
        waits_s = [self._longest_release_s(protection)]
        if protection.name not in self._stuck:
            waits_s.append(self._patience_s(protection))
        if hookup.sees(outputs, levels["vm"]):
            back = self.await_outputs(levels, outputs, on, waits_s[-1], base) is not None
        else:
            back = any(self._release_unseen(levels, outputs, on, s, base) for s in waits_s)
        if not back:
            self._stuck.add(protection.name)
        return back

    def _release_unseen(
        self, levels: Levels, outputs: Iterable[str], on: bool, wait_s: float, base: Levels
    ) -> bool:
        self.go(levels, wait_s)
        gentle = {**levels, "vm": self.hookup.gentle_v}
        return self.await_outputs(gentle, outputs, on, 0.0, base) is not None

    def recover(self, name: str, protection: Protection | None = None) -> None:
        """Bring every switch back on, by a power cycle if need be, so that no failure cascades."""
        latches = protection is not None and not self.hookup.ways_out(protection)
        if protection and not latches and not protection.turns_on:
            self.release(protection, None, self.hookup.rest)
        signals = protection.outputs if protection and protection.turns_on else ()
        wait_s = self._longest_release_s()
        if protection is None or signals:
            wait_s = max(wait_s, PATIENT_S)
        if self.await_rest(0.0 if latches else wait_s, signals):
            return
        if not latches:
            item = check(f"{slug(name)}.recovery", f"the board recovers after the {name} test")
            self.report(item, "fail", f"it stayed off until a power cycle: {self.describe()}")
        self.power_cycle()
