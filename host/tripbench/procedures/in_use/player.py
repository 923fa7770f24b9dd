"""Plays trials on the core while the envelope watches the board.

A move that waits for an output ends as soon as it has answered, so a good board spends its own
delays and not the datasheet's longest. Only the envelope decides that an answer was wrong.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from tripbench.driver.script import Mark, Script, Watch
from tripbench.errors import InputError
from tripbench.hookups.hookup import Hookup, Levels
from tripbench.measuring.latch import pulse_rest_s
from tripbench.measuring.session import Session
from tripbench.procedures.in_use.trial import LEEWAY, Move, Trial
from tripbench.record import Evidence
from tripbench.rules import table as tables
from tripbench.rules.envelope import Envelope, Rule, compile_envelope
from tripbench.rules.view import IDLE_CURRENT_A, LEAST_CURRENT_A, View, blur_s
from tripbench_gateware.protocol import ALARM_INPUT, PROGRAM_WORDS, Kind

_MOVE_WORDS = 50
_MOST_STIRRED = 5
"""Protections to a table. A short table has short passes, and so narrow guard times."""
_LEAD_IN_S = 0.05
"""At rest, for the envelope to see that nothing is tripped."""
_CURRENT_RISE_S = 200e-6
_PULSE_OVERHEAD_S = 2e-3
_ALARM: Watch = {ALARM_INPUT: True}


class Breach(NamedTuple):
    rule: Rule
    move: Move
    after_s: float
    """From the beginning of the move."""
    evidence: Evidence


def _compile(hookup: Hookup, clock_hz: float, trials: Sequence[Trial]) -> Envelope:
    """For the levels of these trials alone. Cells that never part share the source of the first."""
    levels = [hookup.rest, *(move.levels for trial in trials for move in trial.moves)]
    sources: dict[str, str] = {}
    spans: dict[str, tuple[float, float]] = {}
    twins: dict[tuple[float, ...], str] = {}
    for key in dict.fromkeys(key for each in levels for key in each):
        course = tuple(each[key] if key in each else hookup.value(each, key) for each in levels)
        if key == "vm" or len(set(course)) > 1:
            sources[key] = twins.setdefault(course, key) if key in hookup.cells else key
            spans[key] = min(course), max(course)
    return compile_envelope(
        clock_hz,
        lambda table, pass_s: View(table, hookup, sources, hookup.rest, pass_s, spans),
        leeway=LEEWAY,
        demands=False,
    )


def batches(
    hookup: Hookup, clock_hz: float, trials: Sequence[Trial]
) -> Iterator[tuple[Envelope | None, Sequence[Trial]]]:
    """The trials in groups that share a table. None is for one that does not fit it even alone."""
    groups: list[list[Trial]] = []
    stirred: frozenset[str] = frozenset()
    for trial in trials:
        if not groups or len(stirred | trial.stirred) > max(_MOST_STIRRED, len(stirred)):
            groups.append([])
            stirred = frozenset()
        groups[-1].append(trial)
        stirred |= trial.stirred
    while groups:
        group = groups.pop(0)
        try:
            envelope = _compile(hookup, clock_hz, group)
        except InputError:
            if len(group) > 1:
                groups[:0] = group[: len(group) // 2], group[len(group) // 2 :]
                continue
            envelope = None
        yield envelope, group


def pulses(trial: Trial) -> Iterator[Sequence[Move]]:
    """Each run of moves during which the power stage is on."""
    for powered, moves in groupby(trial.moves, key=lambda move: "current" in move.levels):
        if powered:
            yield list(moves)


class Player:
    """It finds the board at rest, and leaves it so."""

    def __init__(self, session: Session, envelope: Envelope) -> None:
        self._session, self._envelope = session, envelope
        self._rig, self._hookup = session.rig, session.hookup
        self._breach: Breach | None = None
        self._queued: list[Move] = []
        self._begun: tuple[Move, float] | None = None
        self._rest_owed_s = 0.0

    def play(self, trials: Sequence[Trial]) -> Iterator[tuple[Trial, Breach | None]]:
        """Each trial once it is over. The first breach ends them."""
        session, running = self._session, False
        for trial in trials:
            if not running:
                self._start()
            self._play(trial)
            signals = self._hookup.signal_names
            running = not (self._breach or trial.ends_tripped) and session.await_rest(0.0, signals)
            if not running:
                tables.stop(self._rig)
            yield trial, self._breach
            if not running:
                session.power_cycle()
            if self._breach:
                return
        if running:
            tables.stop(self._rig)

    def _start(self) -> None:
        hookup, script = self._hookup, self._rig.script()
        self._go(script, {**hookup.rest, "vm": hookup.gentle_v})
        if hookup.target.aux_name and "aux" not in hookup.rest:
            pack_v = hookup.pack_v(hookup.rest)  # the pin is strapped, but the table reads its DAC
            script.set("aux", hookup.clip("aux", pack_v, pack_v))
        if hookup.carries_current:
            script.set("current", 0.0)
            script.set("power_level", LEAST_CURRENT_A / 2)
        script.sleep(hookup.settling_s([*hookup.rest, "gate_level"]))
        self._rig.run(script)
        tables.start(self._rig, self._envelope.table)

    def _play(self, trial: Trial) -> None:
        script = self._rig.script()
        script.sleep(_LEAD_IN_S + 2 * blur_s(self._hookup))
        for powered, run in groupby(trial.moves, key=lambda move: "current" in move.levels):
            moves = list(run)
            if powered:
                # The interlock's limits can be set only between programs.
                script = self._flush(script)
                if self._breach:
                    return
                script = self._pulse(moves)
                continue
            for move in moves:
                if len(script.asm) > PROGRAM_WORDS - _MOVE_WORDS:
                    script = self._flush(script)
                    if self._breach:
                        return
                self._begin(script, move)
                self._go(script, move.levels)
                self._wait(script, move)
        self._flush(script)

    def _begin(self, script: Script, move: Move) -> None:
        script.mark(Mark.STIMULUS)
        self._queued.append(move)

    def _facing(self, vm_v: float) -> list[str]:
        role = "charge" if vm_v < 0 else "discharge"
        return [output.name for output in self._hookup.target.outputs if output.role == role]

    def _go(self, script: Script, levels: Levels) -> None:
        """The comparators, and a board's second port, are ready before the levels need them."""
        hookup, facing = self._hookup, self._facing(levels["vm"])
        pack_v = hookup.pack_v(levels)
        if levels["vm"] < 0 or not hookup.carries_current:
            hookup.watch(script, facing, True, min(pack_v, hookup.pack_v(self._session.levels)))
        hookup.apply(script, levels, vm_source="vm")
        hookup.watch(script, facing, True, pack_v)
        self._session.levels = levels

    def _answers(self, script: Script, move: Move) -> list[Watch]:
        """What ends the move early, one output after the other."""
        hookup, on = self._hookup, move.until_on
        if on is None:
            return [{}]
        pack_v = hookup.pack_v(move.levels)
        if not hookup.carries_current:
            return [hookup.watch(script, [name], on, pack_v) for name in move.watched]
        cut = "current" in move.levels and hookup.pulse_is_cut
        return [{hookup.fixture.inputs["power" if cut else "flow"]: on}]

    def _wait(self, script: Script, move: Move) -> None:
        answers = self._answers(script, move)
        if move.until_on is not None and "current" not in move.levels:
            script.sleep(self._hookup.settling_s(["vm", "gate_level"]))
        script.asm.timer(script.ticks(move.span_s))
        for answer in answers:
            script.asm.wait({**answer, **_ALARM}, any_one=True)

    def _pulse(self, moves: Sequence[Move]) -> Script:
        """A script with one pulse, whose current may rise in steps. It is over at the end."""
        session, hookup = self._session, self._hookup
        amps = [move.levels["current"] for move in moves]
        length_s = sum(move.span_s for move in moves) + _PULSE_OVERHEAD_S
        rest_s = pulse_rest_s(length_s)
        session.limit_pulses(min(0, *amps), max(0, *amps), length_s, rest_s)
        script = self._rig.script()
        script.sleep(max(self._rest_owed_s, rest_s))
        self._rest_owed_s = rest_s
        steady = {key: level for key, level in moves[0].levels.items() if key != "current"}
        self._go(script, steady)
        for move in moves:
            self._begin(script, move)
            if move is moves[0]:
                script.set("compliance", abs(steady["vm"]))
            script.set("current", move.levels["current"])
            if move is moves[0]:
                script.switch({"power": True})
                script.wait({hookup.fixture.inputs["power"]: True}, _CURRENT_RISE_S)
            self._wait(script, move)
        # The envelope reads the order, so that ends first. Zero itself might be a little the other
        # way, and would take a board that blocks it to the opposite limit.
        idle_a = IDLE_CURRENT_A / 2 + hookup.uncertainty("current", "current", 0.0)
        script.set("current", math.copysign(idle_a, amps[0]))
        script.switch({"power": False})
        script.set("current", 0.0)
        return script

    def _flush(self, script: Script) -> Script:
        """Run it, look for a breach, and return the next."""
        rig = self._rig
        events = rig.core.run(script.asm)
        rig.digest(events, script.sampled)
        for kind, _, data, ticks in events:
            if kind == Kind.MARK and self._queued:
                self._begun = self._queued.pop(0), rig.time_s(ticks)
            elif kind == Kind.NOTE and data & 1 and not self._breach:
                self._note(self._envelope.rules[data >> 1], rig.time_s(ticks))
        return rig.script()

    def _note(self, rule: Rule, time_s: float) -> None:
        hookup, rig = self._hookup, self._rig
        move, began_s = self._begun or (self._queued[0], time_s)
        moved = [key for key, level in move.levels.items() if level != hookup.rest.get(key)]
        names = [*map(hookup.traced_name, moved), *rig.traced_inputs.values()]
        span_s = max(time_s - began_s, 0.1)
        evidence = Evidence(
            start_s=max(0.0, began_s - span_s),
            end_s=time_s + span_s / 100,
            signals=tuple(name for name in dict.fromkeys(names) if name in rig.trace),
        )
        self._breach = Breach(rule, move, time_s - began_s, evidence)
