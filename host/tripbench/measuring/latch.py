"""Keeps track of one protection while probes trip and release it in turn."""

from dataclasses import replace

from tripbench.hookups.hookup import Levels
from tripbench.measuring.reporting import action, no_response
from tripbench.measuring.search import Search, Strategy, ThresholdSearch
from tripbench.measuring.session import Session
from tripbench.measuring.strategy import make_strategy
from tripbench.measuring.transition import BoardError, Outcome, Probe, Transition
from tripbench.parts.target import Protection

_PULSE_OVERHEAD_S = 1e-3
"""The current's rise and the readings at its end."""
_MOST_TRIES = 3
"""A board that never stays tripped is unsure after every try."""


def pulse_rest_s(pulse_s: float) -> float:
    """How long the FETs cool after a pulse. Short pulses are the ones with the high currents."""
    return min(max(20 * pulse_s, 0.01), 0.25)


def why_no_pulses(session: Session, protection: Protection) -> str | None:
    """Nothing would end a pulse through a switch that does not open."""
    dead = sorted(session.dead_switches & set(protection.outputs))
    if not dead or protection.trip.quantity != "current":
        return None
    return f"{' and '.join(dead)} did not open in an earlier test, so no current is pulsed through."


class Driven:
    """A search that is run a probe at a time."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self.probe: Probe | None = next(search, None)

    def answer(self, outcome: Outcome) -> None:
        try:
            self.probe = self._search.send(outcome)
        except StopIteration:
            self.probe = None


class Latch:
    """A trip search rides along: whenever a trip is needed, its next probes provide it."""

    def __init__(
        self,
        session: Session,
        protection: Protection,
        cell: int | None,
        base: Levels | None = None,
        *,
        paced: bool = True,
    ) -> None:
        """It trips from `base` and returns there: by default from rest.

        Unless `paced`, the caller sets the interlock for each pulse and lets the FETs cool.
        """
        self._paced = paced
        self._session, self.protection, self.cell = session, protection, cell
        self._parent: Latch | None = None
        self.base: Levels = base or session.hookup.rest
        if protection.during:
            self._parent = Latch(session, session.hookup.protection(protection.during), None, base)
            self._parent.trip()
            self.base = self._parent.held
        self.tripped = False
        self._unsure = self._missed = False
        self._searching: Driven | None = None
        self.last_trip: Outcome | None = None
        self.move, self.strategy = self._trip_transition()
        self.held: Levels = self.move.after

    def _trip_transition(self) -> tuple[Transition, Strategy]:
        session, protection = self._session, self.protection
        hookup, trip = session.hookup, protection.trip
        key = hookup.key(trip.quantity, self.cell)
        base = session.choose.satisfy(protection.needs, self.base)
        before = {**base, key: hookup.value(base, key)}
        dip_s = 2 * session.known.longest_s(protection.dip) if protection.dip else 0.0
        move = Transition(
            trip,
            self.cell,
            key,
            before,
            after=before,
            reach=session.choose.reach(protection, trip, before, self.cell),
            outputs=protection.outputs,
            turns_on=protection.turns_on,
            rest_s=dip_s,
            floats=protection.floats,
        )
        strategy = make_strategy(session, move, protection)
        tripping = session.tripping.get((protection.name, self.cell or 1), strategy.far)
        held = session.choose.held(protection, self.cell, base, tripping, gently=True)
        if not hookup.sees(protection.outputs, before["vm"]):
            # Where the VM source times a pulse's end, a small level makes that end prompt.
            timed = key == "current" and not hookup.pulse_is_cut
            before = before | {"vm": hookup.holding_vm(protection) if timed else held["vm"]}
        stays = any(c.quantity == trip.quantity for path in protection.releases for c in path)
        move = replace(move, before=before, after=held, stays=stays)
        if key == "current" and self._paced:
            pulse_s = min(strategy.patience_s[-1] * 1.1, strategy.ceiling_s) + _PULSE_OVERHEAD_S
            if not hookup.pulse_is_cut:
                pulse_s += hookup.slew_s(held["vm"]) + hookup.settling_s(["vm"])
            rest_s = pulse_rest_s(pulse_s)
            session.limit_pulses(min(move.reach, 0), max(move.reach, 0), pulse_s, rest_s)
            move = replace(move, rest_s=max(dip_s, rest_s))
        return move, strategy

    def ride_along(self, search: Search) -> None:
        self._searching = Driven(search)

    def trip(self) -> None:
        """Leave it tripped, or raise BoardError."""
        while not self.tripped and self._searching and self._searching.probe:
            self._searching.answer(self.run(self._searching.probe))
        if self.tripped:
            return
        if self._searching and self.last_trip is None:
            self._note_no_answer()
            raise BoardError(f"the {self.protection.name} protection never tripped")
        search = ThresholdSearch(self.move, self._forcing())
        self.drive(search.first_move())
        if not self.tripped:
            self._note_no_answer()
            raise BoardError(no_response(self._session, self.move, *search.finding.misses[-1]))

    def _note_no_answer(self) -> None:
        if not self.protection.turns_on:
            self._session.note_no_answer(self.protection.outputs)

    def _forcing(self) -> Strategy:
        known = self._session.tripping.get((self.protection.name, self.cell or 1))
        return self.strategy if known is None else replace(self.strategy, far=known)

    def finish_search(self) -> None:
        while self._searching and self._searching.probe:
            self._searching.answer(self.run(self._searching.probe))

    def drive(self, search: Search) -> None:
        driven = Driven(search)
        while driven.probe:
            driven.answer(self.run(driven.probe))

    def release(self) -> None:
        """Leave it released, by a power cycle if nothing else will do."""
        if self.tripped and not self._session.release(self.protection, self.cell, self.base):
            self._start_over()
        self.tripped = False

    def _start_over(self) -> None:
        self._session.recover(self.protection.name, self.protection)
        self.tripped = False
        if self._parent:
            self._parent.tripped = False
            self._parent.trip()

    def doubt(self) -> None:
        """Something may have changed the state unseen, such as a look at the terminals."""
        self._unsure = True

    def run(self, probe: Probe) -> Outcome:
        """Bring the latch to the state that the probe starts from, and run it."""
        trips = probe.transition.condition is self.protection.trip
        if trips and (reason := why_no_pulses(self._session, self.protection)):
            raise BoardError(reason)
        if trips and not self._missed and probe.transition.key != "current":
            # The rest lets the timer of a missed probe lapse, so only a miss calls for it.
            probe = replace(probe, transition=replace(probe.transition, rest_s=0.0))
        for tries_left in reversed(range(_MOST_TRIES)):
            self.release() if trips else self.trip()
            unsure, self._unsure = self._unsure, False
            outcome = self._session.probe(probe)
            if outcome.ready:
                break
            if not (unsure and tries_left):
                subject, state = action(probe.transition)
                raise BoardError(f"{subject} turned {state} by itself: {self._session.describe()}")
            self._start_over()
        # A cell that is bled now and then may pass its release level just as the hold ends, and a
        # part that scans its cells may answer a ramp, which allows no time for that, after its end.
        bled = bool(self._session.target.balancing) and not trips
        late = probe.transition.condition.quantity == "cell" and (bled or bool(probe.ramp))
        self._unsure = not outcome.clean or (late and not outcome.moved)
        self._missed = trips and not outcome.moved
        if outcome.moved:
            self.tripped = trips
        if outcome.moved and trips:
            self._note_trip(outcome)
        return outcome

    def _note_trip(self, outcome: Outcome) -> None:
        if self.last_trip is None:
            self._confirm_outputs(outcome)
            self._session.tripping[self.protection.name, self.cell or 1] = outcome.level
            self.held = outcome.levels
        self.last_trip = outcome

    def _confirm_outputs(self, outcome: Outcome) -> None:
        """A gentle current stops whichever switch opens, so ask once which one it was."""
        session, outputs = self._session, self.protection.outputs
        if self.protection.turns_on:
            return
        if self.move.key != "current" and (
            names := session.hookup.still_on(session.rig, outcome.levels, outputs)
        ):
            session.note_no_answer(names)
            raise BoardError(f"{' and '.join(names)} did not turn off, though another switch did")
        session.opened |= set(outputs)
