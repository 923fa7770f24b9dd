"""The part file's own model, with one mutation in it."""

from dataclasses import replace

from tripbench.parts.target import Condition, Output, Protection, Window
from tripbench.parts.thermistor import resistance
from tripbench_sim.device import Device, Response, Specimen
from tripbench_sim.devices.blocks.conditions import Comparators, true_value
from tripbench_sim.devices.blocks.instant import Instant
from tripbench_sim.devices.blocks.timer import Timer
from tripbench_sim.devices.chip import Chip
from tripbench_sim.devices.generic import Generic, Rule
from tripbench_sim.study.mutation.mutation import Kind, Mutation, State, Twist, When

_ON_VM = (When.LOAD, When.CHARGER, When.FAR)


def at_level(condition: Condition, level: float) -> Condition:
    """The condition with a fixed threshold, which still follows the supply if its own does."""
    share = condition.level.supply_share
    fixed = Window("", condition.level.unit, typ=level, per_supply=(share, share, share))
    return replace(condition, level=fixed)


class _Detector:
    """Tells whether the device is in a mutation's state."""

    def __init__(self, model: Generic, specimen: Specimen, state: State, site: str) -> None:
        self._model, self._state, self._target = model, state, specimen.target
        self._trip = trip = next((p.trip for p in self._target.protections if p.name == site), None)
        self._held = False
        self._since_s: dict[int, float] = {}
        self._crept: dict[int, bool] = {}
        if trip:
            level = state.level
            if state.when == When.CREEPING:
                level = true_value(specimen, trip.level) - trip.sign * state.level
            self._own = Comparators(specimen, model.cells, trip)
            if state.when in (When.CREEPING, When.FAR, When.TOGETHER):
                self._marks = Comparators(specimen, model.cells, at_level(trip, level))

    def holds(self, at: Instant, engaged: bool) -> bool:
        """VM follows the switches, so a state on it lasts for the trip, and cannot oscillate."""
        lasts = engaged and self._held and self._state.when in _ON_VM
        self._held = self._is_in_state(at) or lasts
        return self._held

    def _is_in_state(self, at: Instant) -> bool:
        when, level = self._state.when, self._state.level
        if when in (When.FULL, When.FLAT):
            cells = self._model.cells.numbers
            count = sum(at.above(f"cell{n}", level) == (when == When.FULL) for n in cells)
            # The cell that trips it may be anywhere.
            free = self._trip is not None and self._trip.quantity == "cell" and len(cells) > 1
            return count >= len(cells) - free
        if when in (When.WARM, When.COLD):
            return at.above("ntc1", resistance(self._target.thermistor, level)) == (
                when == When.COLD
            )
        if when in (When.LOAD, When.CHARGER):
            return at.above("vm", level) == (when == When.LOAD)
        if when == When.TRIPPED:
            return self._model.rules[self._state.other].latch.set
        if when == When.CREEPING:
            return self._has_crept(at)
        if when in (When.FAR, When.TOGETHER):
            return (any if when == When.FAR else all)(self._marks.met(at))
        return True

    def _has_crept(self, at: Instant) -> bool:
        """Until the level falls back, one that was slow over the last stretch stays so."""
        for n, (near, past) in enumerate(zip(self._marks.met(at), self._own.met(at), strict=True)):
            if not near:
                self._since_s.pop(n, None)
                self._crept.pop(n, None)
                continue
            since_s = self._since_s.setdefault(n, at.now_s)
            if past:
                self._crept.setdefault(n, at.now_s - since_s > self._state.span_s)
        return any(self._crept.values())


class _SpoiltComparators(Comparators):
    def __init__(self, model: Generic, specimen: Specimen, trip: Condition, how: Mutation) -> None:
        super().__init__(specimen, model.cells, trip)
        self._how = how
        self._shifted = None
        if how.kind == Kind.SHIFTED:
            self._shifted = Comparators(specimen, model.cells, at_level(trip, how.amount))
        self._timers = [Timer(max(how.amount - own_s, 0.0)) for own_s in self.delays_s]
        self.spoilt = self.deaf = self.has_cause = False

    def met(self, at: Instant) -> list[bool]:
        met = super().met(at)
        self.has_cause = any(met)
        self.deaf &= self.has_cause
        changed = met
        if self._how.kind == Kind.SLOW:
            changed = [timer.run(at, each) for timer, each in zip(self._timers, met, strict=True)]
        elif self._shifted and self.spoilt:
            changed = self._shifted.met(at)
        elif self._how.kind in (Kind.BLIND, Kind.ONE_SHOT) and self._how.twist == Twist.PLAIN:
            changed = [False] * len(met)
        return [False] * len(met) if self.deaf else changed if self.spoilt else met


class _SpoiltRule(Rule):
    def __init__(
        self, model: Generic, specimen: Specimen, protection: Protection, how: Mutation
    ) -> None:
        super().__init__(model, specimen, protection)
        self.trip = self._inputs = _SpoiltComparators(model, specimen, protection.trip, how)
        self._how, self._detector = how, _Detector(model, specimen, how.state, how.site)
        self._sound = protection
        kept = protection.outputs if how.twist == Twist.AS_WELL else ()
        self._crossed = replace(protection, outputs=(*kept, how.other_output))
        self._timer = Timer() if how.twist == Twist.WITH_CAUSE else Timer(how.amount)
        self._in_state = self._spent = False

    def react(self, at: Instant, enabled: bool) -> bool:
        how, inputs = self._how, self._inputs
        self._in_state = in_state = self._detector.holds(
            at, self.latch.set and how.kind == Kind.CROSSED
        )
        inputs.spoilt = in_state and (how.kind != Kind.ONE_SHOT or self._spent)
        if how.kind == Kind.CROSSED:
            self.protection = self._crossed if in_state else self._sound
        released = super().react(at, enabled)
        if how.kind == Kind.SELF_RELEASING:
            waits = how.twist == Twist.WITH_CAUSE and inputs.has_cause
            if self._timer.run(at, self.latch.set and in_state and not waits):
                released = self.clear(at, force=True)
                inputs.deaf = how.twist == Twist.FOR_GOOD
                self._timer.reset()
        return released

    def clear(self, at: Instant, *, force: bool = False) -> bool:
        if self._how.twist == Twist.NO_RELEASE and self._in_state and not force:
            return False
        cleared = super().clear(at, force=force)
        self._spent |= cleared
        return cleared


class _SpoiltOutput:
    """An output is *active* when a protection has moved it: a switch off, or a signal on."""

    def __init__(self, model: Generic, specimen: Specimen, how: Mutation) -> None:
        self._how, self._detector = how, _Detector(model, specimen, how.state, "")
        self._timer = Timer(how.amount)
        self._was_active = self._spent = self._stuck = self._given_up = False

    def spoil(self, at: Instant, active: dict[str, bool]) -> dict[str, bool]:
        how, own = self._how, active[self._how.site]
        in_state = self._detector.holds(at, own or active.get(how.other_output, False))
        self._spent |= self._was_active and not own
        self._was_active = own
        if how.kind == Kind.CROSSED and in_state:
            back = own if how.twist == Twist.AS_WELL else active[how.other_output]
            across = own or (how.twist == Twist.AS_WELL and active[how.other_output])
            return active | {how.site: back, how.other_output: across}
        if how.kind == Kind.SELF_RELEASING:
            self._given_up = own and (self._timer.run(at, own and in_state) or self._given_up)
            if not own:
                self._timer.reset()
            shown = own and not self._given_up
        elif how.kind == Kind.SLOW:
            late = not self._timer.run(at, own)
            shown = self._stuck = own and (self._stuck or not (late and in_state))
        elif how.twist == Twist.NO_RELEASE:
            shown = self._stuck = own or (self._stuck and in_state)
        else:
            blind = in_state and (
                how.kind == Kind.BLIND or (how.kind == Kind.ONE_SHOT and self._spent)
            )
            shown = own and not blind
        return active | {how.site: shown}


class Mutant(Generic):
    """With no mutation it is the model itself."""

    senses_diode = False
    """Sensing across its FETs, it takes a body diode's drop for a current."""

    def __init__(self, specimen: Specimen, how: Mutation | None) -> None:
        super().__init__(specimen)
        self._outputs = specimen.target.outputs
        self._shown: dict[str, bool | None] = {}
        self._spoilt_output = None
        if how and how.on_output:
            self._spoilt_output = _SpoiltOutput(self, specimen, how)
        elif how:
            protection = specimen.target.protection(how.site)
            self.rules[how.site] = _SpoiltRule(self, specimen, protection, how)

    def outputs(self, at: Instant) -> dict[str, bool | None]:
        """Whether each is on, as the pins show it."""
        shown = {output.name: self.is_on(output) for output in self._outputs}
        if not self._spoilt_output:
            return shown
        signals = {output.name: output.role == "signal" for output in self._outputs}
        active = {name: bool(on) == signals[name] for name, on in shown.items()}
        spoilt = self._spoilt_output.spoil(at, active)
        return shown | {n: spoilt[n] == signals[n] for n in active if spoilt[n] != active[n]}

    def is_on(self, output: Output) -> bool | None:
        return self._shown[output.name] if self._shown else super().is_on(output)

    def respond(self, at: Instant) -> Response:
        self._shown = self.outputs(at)
        response = super().respond(at)
        self._shown = {}
        return response


def mutant_device(how: Mutation | None, specimen: Specimen) -> Device:
    return Chip(specimen, lambda specimen: Mutant(specimen, how))
