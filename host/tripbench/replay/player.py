"""Plays a stimulus under the envelope check, as one step of a run."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import takewhile

from tripbench.bench.hookup import Hookup
from tripbench.bench.rig import Estimate, Rig
from tripbench.bench.terminals import TerminalsHookup
from tripbench.driver.core import Event
from tripbench.errors import TesterError
from tripbench.parts.target import Window
from tripbench.procedures.plan import Plan
from tripbench.procedures.session import Item, Session, check
from tripbench.procedures.step import Step
from tripbench.record import Evidence, Violation
from tripbench.reference import table as tables
from tripbench.reference.envelope import compile_envelope
from tripbench.reference.view import GATE_LEVELS_V, LEAST_CURRENT_A, View
from tripbench.replay.programs import LEAD_IN_S, Programs
from tripbench.replay.stimulus import Stimulus
from tripbench.replay.thinning import ThinnedSignal
from tripbench.trace import Point, Signal
from tripbench_gateware.protocol import Kind

ENVELOPE = check("envelope", "every output stays inside the datasheet's envelope")
CONSTRAINED = Item(
    Window("constrained", "ratio", description="share of the run with only one right answer")
)
DEMANDED_OFF = Item(
    Window("t_must_off", "s", description="time for which some switch had to be off")
)
_LATE_S = 20e-6


class Player:
    """Making one compiles the envelope and moves no output."""

    def __init__(self, rig: Rig, hookup: Hookup, stimulus: Stimulus) -> None:
        self._rig, self._hookup, self._stimulus = rig, hookup, stimulus
        self._sources = {key: hookup.source(key, *stimulus.spans[key]) for key in stimulus.keys}
        self._envelope = compile_envelope(
            rig.clock_hz,
            lambda table, pass_s: View(table, hookup, self._sources, stimulus.rest, pass_s),
        )
        self._signals: defaultdict[str, ThinnedSignal] = defaultdict(
            lambda: ThinnedSignal(stimulus.duration_s)
        )
        self._zero_s: float | None = None
        """The run's time at the profile's first row."""
        self._first_ticks = 0
        self._demanded_since: dict[int, float] = {}
        self._demanded_s: defaultdict[int, float] = defaultdict(float)
        self.violation: Violation | None = None

    @property
    def plan(self) -> Plan:
        items = [ENVELOPE, CONSTRAINED, DEMANDED_OFF]
        return Plan([Step("replay", items, self._stimulus.duration_s + 0.5, self._run)])

    def _run(self, session: Session) -> None:
        rig, stimulus = self._rig, self._stimulus
        self._prepare()
        programs = Programs(rig, self._hookup, stimulus, self._sources, self._on_write)
        self._take_notes(tables.start(rig, self._envelope.table))
        try:
            for events in rig.core.stream(takewhile(lambda _: not self.violation, programs)):
                self._digest(events, programs)
        finally:
            self._plot()
        self._report(session)
        tables.stop(rig)
        self._return_to_rest(session)

    def _prepare(self) -> None:
        rig, hookup, stimulus = self._rig, self._hookup, self._stimulus
        if "current" in stimulus.keys:
            rig.limit_pulses(*stimulus.spans["current"], stimulus.longest_current_s + 0.01, 0.0)
        script = rig.script()
        levels = stimulus.rest | {key: hookup.value(stimulus.rest, key) for key in stimulus.keys}
        hookup.apply(script, levels, vm_source=self._sources.get("vm"))
        if isinstance(hookup, TerminalsHookup):
            script.set("power_level", LEAST_CURRENT_A / 2)
        else:
            script.set("gate_level", GATE_LEVELS_V[0])
        script.sleep(0.3)  # past any rest that the interlock still demands
        rig.run(script)

    def _on_write(self, key: str, time_s: float, value: float) -> None:
        self._signals[self._hookup.traced_name(key)].add(time_s, value)

    def _digest(self, events: list[Event], programs: Programs) -> None:
        rig = self._rig
        for kind, source, data, ticks in events:
            if kind == Kind.DELAY:
                continue
            rig.now_s = max(rig.now_s, time_s := rig.time_s(ticks))
            if kind == Kind.MARK:
                if self._zero_s is None:
                    self._zero_s, self._first_ticks = time_s + LEAD_IN_S, ticks
                late_s = (ticks - self._first_ticks - programs.due_ticks.popleft()) / rig.clock_hz
                if late_s > _LATE_S and not self.violation:
                    raise TesterError(
                        f"underrun at {time_s - self._zero_s:.6f} s of the profile: "
                        "its rows change faster than the link carries them"
                    )
            elif kind == Kind.NOTE:
                self._take_notes([(time_s, data >> 1, bool(data & 1))])
            elif kind == Kind.EDGE and source in rig.traced_inputs and self._zero_s is not None:
                self._signals[rig.traced_inputs[source]].add(time_s - self._zero_s, data)

    def _take_notes(self, notes: Iterable[tuple[float, int, bool]]) -> None:
        for run_s, bit, high in notes:
            time_s = 0.0 if self._zero_s is None else max(0.0, run_s - self._zero_s)
            if self.violation:
                return
            if high and (rule := self._envelope.rules.get(bit)):
                self.violation = Violation(time_s=time_s, output=rule.output, rule=rule.text)
            elif demand := self._envelope.demands.get(bit):
                self._signals[_demand_name(*demand)].add(time_s, high)
                self._demanded_s[bit] += time_s - self._demanded_since.pop(bit, time_s)
                if high:
                    self._demanded_since[bit] = time_s

    @property
    def _end_s(self) -> float:
        return self.violation.time_s if self.violation else self._stimulus.duration_s

    def _plot(self) -> None:
        if self._zero_s is None:
            return
        trace = self._rig.trace
        for demand in self._envelope.demands.values():
            trace[_demand_name(*demand)] = Signal("", [Point(0.0, 0)])
        until_s = min(self._end_s + 1e-3, self._rig.now_s - self._zero_s)
        for name, signal in self._signals.items():
            points = trace.setdefault(name, Signal("")).points
            points += (p._replace(time_s=p.time_s + self._zero_s) for p in signal.points(until_s))

    def _report(self, session: Session) -> None:
        zero_s, end_s, demands = self._zero_s or 0.0, self._end_s, self._envelope.demands
        for bit, since_s in self._demanded_since.items():
            self._demanded_s[bit] += max(0.0, end_s - since_s)
        outputs = list(dict.fromkeys(name for name, _ in demands.values()))
        share = min(1.0, sum(self._demanded_s.values()) / (len(outputs) * end_s)) if end_s else 0.0
        off_s = [
            s
            for bit, s in self._demanded_s.items()
            if not demands[bit][1] and demands[bit][0] in self._hookup.switch_names
        ]

        signals = [self._hookup.traced_name(key) for key in self._stimulus.keys]
        signals += [name for name in self._rig.traced_inputs.values() if name not in outputs]
        for name in outputs:
            signals += [_demand_name(name, True), _demand_name(name, False), name]
        shown = tuple(name for name in signals if name in self._rig.trace)
        whole = Evidence(start_s=zero_s, end_s=zero_s + end_s + 1e-3, signals=shown)
        if self.violation:
            near = whole.model_copy(update={"start_s": zero_s + max(0.0, end_s - 5.0)})
            session.report(
                ENVELOPE, "fail", f"at {end_s:.6f} s of the profile, {self.violation.rule}", near
            )
        elif share > 0:
            session.report(ENVELOPE, "pass", evidence=whole)
        else:
            note = "the profile never left an output only one right state, so it proves nothing"
            session.report(ENVELOPE, "inconclusive", note, whole)
        doubt_s = self._envelope.table.pass_s
        session.report(
            CONSTRAINED, Estimate(share, min(1.0, doubt_s / max(end_s, doubt_s))), evidence=whole
        )
        session.report(DEMANDED_OFF, Estimate(sum(off_s), doubt_s))

    def _return_to_rest(self, session: Session) -> None:
        """The stream logged no writes, so the rig's idea of each level must be put right."""
        script = self._rig.script()
        script.switch({"power": False}, always=True)
        for key in sorted(self._stimulus.keys, key=lambda key: key.startswith("cell")):
            rest = 0.0 if key in ("vm", "aux") else self._hookup.value(self._hookup.rest, key)
            script.set(self._sources[key], self._hookup.to_source(key, rest), always=True)
            script.sleep(self._hookup.settling_s([self._sources[key]]))
        self._rig.run(script)
        if not session.await_rest(0.0):  # a profile may end with anything tripped
            session.power_cycle()


def _demand_name(output: str, on: bool) -> str:
    return f"{output} must be {'on' if on else 'off'}"
