"""Runs one stimulus and the wait for its response, in the core from start to end."""

import math
from collections.abc import Sequence
from dataclasses import replace

from tripbench.driver.rig import Estimate, Log, Rig
from tripbench.driver.script import Mark, Script, Watch
from tripbench.hookups.hookup import Hookup, Levels
from tripbench.hookups.taps import watch_bleeding
from tripbench.measuring.transition import BoardError, Outcome, Probe, seen_at_pin, verify_readback
from tripbench.record import Evidence
from tripbench.units import show
from tripbench_gateware.instructions import When
from tripbench_gateware.protocol import Kind

AFTERMATH_S = 2e-3
"""How long after an edge the outputs are watched for bouncing."""
_CURRENT_RISE_S = 200e-6
_EASED_STEP_V, _MOST_EASED_STEPS = 0.08, 12


def run_probe(rig: Rig, hookup: Hookup, probe: Probe) -> Outcome:
    return _Prober(rig, hookup, probe).run()


def evidence_of(began_s: float, ended_s: float, signals: Sequence[str]) -> Evidence:
    margin_s = 0.1 * (ended_s - began_s)
    return Evidence(
        start_s=max(0.0, began_s - margin_s), end_s=ended_s + margin_s, signals=tuple(signals)
    )


class _Prober:
    def __init__(self, rig: Rig, hookup: Hookup, probe: Probe) -> None:
        self._rig, self._hookup, self._probe = rig, hookup, probe
        move = probe.transition
        stepped_v = hookup.pack_v({**move.before, move.key: probe.level})
        self._move = move = replace(move, before=hookup.within_ratings(move.before, stepped_v))
        self._source = hookup.source(move.key, move.start, probe.level)
        self._scale = rig.scales.sources[self._source]
        self._code = self._code_of(probe.level)
        self._stairs: list[int] = []
        vm_ends = (move.start, probe.level) if move.key == "vm" else (move.before.get("vm", 0.0),)
        self._blind = move.parked is not None and not all(
            hookup.sees(move.outputs, vm_v) for vm_v in vm_ends
        )
        self._home = move.parked if self._blind and move.parked else move.before
        self._after = dict(move.after)
        if move.stays and move.condition.sign * (probe.level - move.after[move.key]) > 0:
            self._after[move.key] = probe.level
        self._trips = not (move.turns_on or (move.key == "current" and hookup.pulse_is_cut))
        """The response is the end of the VM source's current, which a capacitor delays."""
        self._shakes = bool(hookup.farads) and (move.key == "vm" or move.key in hookup.cells)
        """The step moves one end of the capacitor across the pack."""
        self._shakes &= move.turns_on and move.bleed_a is None
        if move.turns_on and not hookup.sees(move.outputs, move.after.get("vm", 0.0)):
            # Taking away what pushes the current would look like the outputs bouncing.
            self._after["vm"] = self._home["vm"] if self._blind else vm_ends[-1]
        self._after = hookup.within_ratings(self._after, hookup.pack_v(self._after))

    def _code_of(self, level: float) -> int:
        return self._scale.code(self._hookup.to_source(self._move.key, level))

    def _level_of(self, code: int) -> float:
        return self._hookup.from_source(self._move.key, self._scale.value(code))

    def _apply(self, script: Script, levels: Levels, *, same_source: bool = True) -> None:
        on_vm = same_source and self._move.key == "vm"
        self._hookup.apply(script, levels, vm_source=self._source if on_vm else None)

    def _is_at_before(self, script: Script) -> bool:
        """As after a miss. Going back to the tripped levels would only shake the board."""
        hookup, before = self._hookup, self._move.before
        return all(
            key in hookup.cells and abs(script.level(key) - before[key]) < 1e-3
            for key in self._move.last
        )

    def _pass_between(self, script: Script) -> None:
        """Stop between the tripped levels and `before`, since pins do not settle at one speed."""
        move, hookup = self._move, self._hookup
        if move.last:
            levels = {**move.before, **move.last}
            self._apply(script, hookup.within_ratings(levels, hookup.pack_v(levels)))
            script.sleep(hookup.settling_s(levels))

    def run(self) -> Outcome:
        move, hookup = self._move, self._hookup
        hookup.check({**move.before, move.key: self._probe.level})
        script = self._rig.script()
        if not (self._blind or self._is_at_before(script)):
            self._pass_between(script)
        self._apply(script, self._home)
        moved = self._watch(script)
        unmoved = {bit: not high for bit, high in moved.items()}
        self._prepare(script)
        settling_s = hookup.settling_s([*move.before, "gate_level"])
        script.sleep(settling_s + (0 if self._blind else move.rest_s))
        script.wait(unmoved, 0)
        script.mark(Mark.READY)
        with script.leave_if(When.TIMED_OUT):
            pass

        timed = self._stimulate(script, moved)
        script.mark(Mark.RESPONSE)
        with script.leave_if(When.MET) as branch:
            if move.bleed_a is not None:
                branch.sleep(settling_s)
                branch.sample(f"{move.key}_current")
            if self._stays_to_watch:
                branch.sleep(AFTERMATH_S)
            self._go_after(branch)
            self._finish(branch, settling_s if self._stays_to_watch else AFTERMATH_S)
        if not self._blind:
            for meter in self._readback_meters():
                script.sample(meter, 8)
            self._ease_back(script)
        self._apply(script, self._home)
        self._finish(script, settling_s + hookup.slew_s(self._home.get("vm", 0.0)) * self._trips)
        return self._interpret(self._rig.run(script), moved, unmoved, timed)

    @property
    def _stays_to_watch(self) -> bool:
        """Moving on would charge the capacitor, which looks like a switch that bounces."""
        return bool(self._hookup.farads) and not self._move.turns_on and self._source != "current"

    def _go_after(self, script: Script) -> None:
        move, hookup = self._move, self._hookup
        holds_by_vm = self._after.get("vm") != move.before.get("vm") and not move.turns_on
        if holds_by_vm and hookup.filter_s("vm") and move.key not in ("vm", "current"):
            # Until VM has passed its filter, only the cause keeps the protection tripped.
            self._apply(script, {**self._after, move.key: self._probe.level}, same_source=False)
            script.sleep(hookup.settling_s(["vm"]) / 2)
        elif holds_by_vm and self._source == "current" and not hookup.pulse_is_cut:
            # The pulse flows on in the shunt, and keeps it tripped until VM shows a load.
            script.set("vm", self._after["vm"])
            script.sleep(hookup.slew_s(self._after["vm"]) + hookup.settling_s(["vm"]))
        self._apply(script, self._after, same_source=False)
        if self._stays_to_watch and self._stairs and move.key in hookup.cells:
            # The ramp may have stopped anywhere, so the cell may have moved by all of it.
            script.sleep(hookup.slew_s((self._stairs[-1] - self._stairs[0]) * self._scale.lsb))

    def _blind_s(self, start: float, level: float) -> float:
        """For how long after this step a flow may be the capacitor's."""
        return self._hookup.slew_s(level - start) if self._shakes else 0.0

    def _ease_back(self, script: Script) -> None:
        """A cell's step back would throw VM the way that a load or a charger does, and release."""
        key = self._move.key
        if not self._shakes or key == "vm" or self._rig.fixture.slow(key):
            return
        level, span_v = self._probe.level, self._home[key] - self._probe.level
        steps = min(math.ceil(abs(span_v) / _EASED_STEP_V), _MOST_EASED_STEPS)
        for step in range(1, steps):
            script.set(key, level + span_v * step / steps)
            script.sleep(self._hookup.slew_s(span_v / steps))

    def _watch(self, script: Script) -> Watch:
        move = self._move
        if move.bleed_a is not None:
            return watch_bleeding(script, move.key, move.bleed_a)
        ends = (move.before, self._after, {**move.before, move.key: self._probe.level})
        lowest_v = min(map(self._hookup.pack_v, ends))
        return self._hookup.watch(script, move.outputs, move.turns_on, lowest_v)

    def _prepare(self, script: Script) -> None:
        """Set the fast comparator that sees the stimulus to the middle of the step."""
        level = self._probe.level
        if self._source == "sense":
            script.set("step_level", (self._move.start + level) / 2)
        elif self._source == "current":
            pack_v = self._hookup.pack_v(self._move.before)
            self._hookup.prepare_pulse(script, level, pack_v)

    def _stimulate(self, script: Script, moved: Watch) -> Watch:
        """End on a wait that is met if the outputs moved. The result is what was timed."""
        probe, inputs = self._probe, self._rig.fixture.inputs
        if self._blind:
            self._pass_between(script)
            self._apply(script, self._move.before)
            script.sleep(self._move.rest_s)
            script.mark(Mark.STIMULUS)
            script.set(self._source, self._scale.value(self._code))
            script.sleep(probe.hold_s + self._blind_s(self._move.start, probe.level))
            self._ease_back(script)
            self._pass_between(script)
            self._apply(script, self._home)
            script.sleep(self._hookup.settling_s(["vm"]))
            script.wait(moved, 0)
            return {}
        if self._source == "current":
            moved = {inputs["power"]: False} if self._hookup.pulse_is_cut else moved
            script.asm.arm(Kind.EDGE, inputs["power"], sum(1 << bit for bit in moved))
            script.mark(Mark.STIMULUS)
            script.switch({"power": True})
            script.wait({inputs["power"]: True}, _CURRENT_RISE_S)
        elif probe.ramp:
            first = self._code_of(probe.ramp.begin)
            stride = math.ceil(abs(self._code - first) / probe.ramp.steps) or 1
            steps = max(abs(self._code - first) // stride, 1)
            stride = stride if self._code > first else -stride
            self._stairs = [self._code - stride * (steps - n) for n in range(steps + 1)]
            self._approach(script, self._stairs[0])
            script.set(self._source, self._scale.value(self._stairs[0]))
            script.sleep(2 * probe.ramp.dwell_s + self._blind_s(self._move.start, probe.ramp.begin))
            script.staircase([self._source], stride, steps, probe.ramp.dwell_s, moved)
            if self._shakes:
                script.sleep(self._blind_s(0.0, stride * self._scale.lsb))
        else:
            stops = sum(1 << bit for bit in moved)
            if self.starts_at_pin:
                script.asm.arm(Kind.EDGE, inputs["step"], stops)
            else:
                script.asm.arm(Kind.DAC, self._scale.channel.index, stops)
            script.mark(Mark.STIMULUS)
            self._approach(script, self._code)
            script.set(self._source, self._scale.value(self._code), always=True)
            if self._shakes:
                script.sleep(self._blind_s(self._move.start, probe.level))
        script.wait(moved, probe.hold_s)
        return moved

    def _approach(self, script: Script, code: int) -> None:
        if not self._move.turns_on:
            self._hookup.approach(script, self._move.key, self._scale.value(code))

    @property
    def starts_at_pin(self) -> bool:
        return seen_at_pin(self._rig, self._source, self._move.start, self._probe.level)

    def _finish(self, script: Script, settling_s: float) -> None:
        script.sleep(settling_s)
        script.mark(Mark.SETTLED)
        if self._move.bleed_a is not None:
            script.asm.compare_off(0)

    def _readback_meters(self) -> list[str]:
        if self._move.key != "current":
            return [self._source]
        across = [name for name in ("vm_fine", "vm") if name in self._rig.fixture.meters]
        # An instrument's reading takes so long that the board may trip during it.
        return [self._source, *across] if self._source == "current" else [*across, self._source]

    def _interpret(self, log: Log, moved: Watch, unmoved: Watch, timed: Watch) -> Outcome:
        level = self._level_of(self._code)
        if self._move.bleed_a is not None and Mark.SETTLED not in log.marks:
            script = self._rig.script()
            script.asm.compare_off(0)
            self._rig.run(script)
        if not log.marks[Mark.READY].met:
            return Outcome(level, self._source, self._home, ready=False)
        began_s = log.marks[Mark.STIMULUS].time_s
        response, settled = log.marks[Mark.RESPONSE], log.marks[Mark.SETTLED]
        edges = [edge for edge in log.edges if edge.time_s >= log.marks[Mark.READY].time_s]
        readings = {meter: values[-1] for meter, values in log.samples.items()}
        if response.met:
            first_s, last_s = response.time_s, settled.time_s
            if self._stays_to_watch:
                # A stair rings into the capacitor, and may pass the threshold and come back. A part
                # with no hysteresis follows that, so only steps are watched for bouncing.
                last_s = first_s + AFTERMATH_S * (not self._stairs)
            elif self._source == "current":
                first_s = last_s - AFTERMATH_S
            lapses = [
                e for e in edges if first_s < e.time_s < last_s and unmoved.get(e.input) == e.high
            ]
            clean = self._move.bleed_a is not None or (settled.shows(moved) and not lapses)
        else:
            clean = settled.shows(unmoved)
            # A stair's charging current may have stopped the ramp short of its level.
            if readings and clean and not (self._shakes and self._stairs):
                self._verify_level(readings)

        power = self._rig.fixture.inputs.get("power")
        if self._source == "current" and not any(e.high for e in edges if e.input == power):
            raise BoardError(f"a current of {show(level, 'A')} did not start to flow")
        if self._hookup.farads:
            edges = [edge for edge in edges if edge.time_s <= response.time_s]
        moves = [e.time_s for e in edges if timed.get(e.input) == e.high]
        slewed_s, obscured = 0.0, False
        if self._stairs:
            delays_s = [max(moves) - began_s] if moves else []
        else:
            delays_s = [log.delays_s[bit] for bit in timed if bit in log.delays_s]
        if self._shakes and response.met and delays_s and not self._stairs:
            flow_s = [edge.time_s for edge in edges if edge.input in timed]
            delays_s[0], slewed_s, obscured = self._past_slewing(delays_s[0], flow_s)
            moves = moves[-1:]
        signals = [self._hookup.traced_name(self._move.key)]
        signals += [self._rig.traced_inputs[bit] for bit in timed if bit in self._rig.traced_inputs]
        return Outcome(
            level,
            self._source,
            self._after if response.met else self._home,
            ready=True,
            moved=response.met,
            clean=clean,
            delays_s=tuple(delays_s) if response.met else (),
            start_doubt_s=log.start_doubt_s,
            slewed_s=slewed_s,
            obscured=obscured,
            moved_at_s=min(moves, default=response.time_s),
            stairs=tuple(map(self._level_of, self._stairs)),
            readings=readings,
            evidence=evidence_of(began_s, response.time_s, signals),
        )

    def _past_slewing(self, first_s: float, edges_s: Sequence[float]) -> tuple[float, float, bool]:
        """The delay, the slewing time and whether that hid the edge, from the flow's edges.

        `first_s` was counted to the first of them. A capacitor's current starts with the step,
        and either ends before the switch closes or runs on into the switch's own.
        """
        if self._rig.fixture.slow(self._source):  # any flow before the last was the capacitor's
            return first_s + edges_s[-1] - edges_s[0], 0.0, False
        if first_s > 3 * self._rig.fixture.sources[self._source].tau_s:
            return first_s, 0.0, False
        blind_s = self._blind_s(self._move.start, self._probe.level)
        since_s = [first_s + time_s - edges_s[0] for time_s in edges_s]
        return (since_s[-1], since_s[1], False) if len(since_s) > 2 else (blind_s, 0.0, True)

    def _verify_level(self, readings: dict[str, Estimate]) -> None:
        """A board that ignores a level is at fault only if the level was really there."""
        wanted = self._scale.value(self._code)
        if self._hookup.carries_current:
            if self._source == "vm" and not self._move.turns_on:
                return  # a conducting board holds the terminal near zero
            pack_v = self._hookup.pack_v(self._move.before)
            limit_v = self._hookup.compliance_v(self._move.condition.sign, pack_v)
            pulsed = self._source == "current" and self._hookup.pulse_is_cut
            if pulsed:
                limit_v -= abs(readings["current"].value) * self._rig.fixture.stage_ohms
            if pulsed and abs(readings["vm"].value) > 0.95 * limit_v:
                raise BoardError(
                    f"the board drops {show(readings['vm'].value, 'V', 3)} at "
                    f"{show(readings['current'].value, 'A', 3)}: its path resistance is too high"
                )
        droop_v = self._hookup.vm_droop_v(wanted) if self._source == "vm" else 0.0
        verify_readback(self._rig, self._source, wanted, readings[self._source], droop_v)
