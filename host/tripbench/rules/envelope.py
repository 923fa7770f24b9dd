"""The envelope: from the ends of every window, when each output must be on and when off.

Each protection has two bits. `may_be_set` follows the most eager device that the datasheet allows,
and `must_be_set` the most reluctant. Between them the state is unknown and the output is free.
Three things end that doubt: a release or a trip that every device makes, and the pins themselves.
An output that is seen on proves its protections clear, and one that is seen off must stay off
until one of its possible causes may have been released.

"Active" is what a protection makes of an output: off for a switch, on for a signal.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from tripbench.parts.target import UNSTATED_DELAY_S, Condition, Output, Protection
from tripbench.rules.logic import FALSE, Bit, Expr, Pin, after, all_of, any_of, stretch
from tripbench.rules.promises import Patience, acts_during, tiers_of, watches_level
from tripbench.rules.table import Table
from tripbench.rules.view import View, linger_s
from tripbench_gateware.reference.rows import ALARM_PORT

_FLOW_ENDS_S = 15e-6
"""For a large current to fall under the level at which it counts as flowing."""
_GLITCH_S, _COMMITTED_S = 2e-3, 0.3
"""A part that has seen a way out for longer than a glitch may still take it this much later."""


@dataclass(frozen=True)
class Rule:
    output: str
    text: str
    protection: str | None = None
    """The one that has failed to act, where the rule can tell."""


@dataclass
class Envelope:
    table: Table
    rules: dict[int, Rule] = field(default_factory=dict)
    """By the address of the bit that rises when the rule is the first to be broken."""
    demands: dict[int, tuple[str, bool]] = field(default_factory=dict)
    """By address: the bit is up while this output is in view and must be on, or off."""


@dataclass
class _State:
    protection: Protection
    may_hold: Expr
    may_be_set: Bit
    overrides: bool
    """It turns a switch back on, against the protection that it acts during."""
    must_be_set: Expr = FALSE
    may_release: Expr = FALSE


def compile_envelope(
    clock_hz: float,
    make_view: Callable[[Table, float], View],
    *,
    leeway: float = 0.0,
    demands: bool = True,
) -> Envelope:
    """`leeway` widens each delay by that share. Without `demands` only violations are noted.

    The guard times depend on the table's length, so it is built twice.
    """

    def build(pass_s: float) -> Envelope:
        return _Compiler(make_view(Table(clock_hz), pass_s), leeway, demands).build()

    return build(1.1 * build(1e-6).table.pass_s)


class _Compiler:
    def __init__(self, view: View, leeway: float, demands: bool) -> None:
        self._view, self._table, self._hookup = view, view.table, view.hookup
        self._patience, self._notes_demands = Patience(leeway), demands
        self._envelope = Envelope(view.table)
        self._states: dict[str, _State] = {}
        self._on_terminals = view.hookup.carries_current
        self._clock = view.hookup.scales.clock_uncertainty
        self._outputs = [o for o in view.hookup.target.outputs if view.seen(o.name).on != FALSE]
        self._must_rest = {output.name: self._table.bit() for output in self._outputs}

    def build(self) -> Envelope:
        switches = set(self._hookup.switch_names)
        for protection in self._hookup.protections:
            may_hold = self._may_hold(protection)
            if may_hold != FALSE and (not protection.during or protection.during in self._states):
                overrides = protection.turns_on and set(protection.outputs) <= switches
                state = _State(protection, may_hold, self._table.bit(), overrides)
                self._states[protection.name] = state
        # What overrides a protection comes first, because it decides what the pins can prove.
        for state in sorted(self._states.values(), key=lambda state: not state.overrides):
            self._track_possible(state)
        asleep = self._may_be_asleep()
        for state in sorted(self._states.values(), key=lambda state: bool(state.protection.during)):
            self._track_certain(state, ~asleep)
        breaches = [breach for output in self._outputs for breach in self._judge(output, asleep)]
        self._envelope.rules = latch_first(self._table, breaches)
        return self._envelope

    def _least_s(self, condition: Condition) -> float:
        return self._patience.least_s(condition) * (1 - self._clock) - self._view.pass_s

    def _guarded_s(self, span_s: float, *conditions: Condition) -> float:
        """By the core's clock, and from the DACs' writes."""
        return span_s * (1 + self._clock) + sum(map(self._view.lag_s, conditions))

    def _switching_s(self, protection: Protection) -> float:
        lag_s = self._hookup.response_lag_s(protection.floats, protection.outputs)[1]
        return lag_s + self._on_terminals * _FLOW_ENDS_S

    def _response_s(self, protection: Protection) -> float:
        return self._switching_s(protection) + linger_s(self._hookup, protection.trip)

    def _active(self, name: str) -> Expr:
        seen = self._view.seen(name)
        return seen.on if self._hookup.output(name).role == "signal" else seen.off

    def _resting(self, name: str) -> Expr:
        seen = self._view.seen(name)
        return seen.off if self._hookup.output(name).role == "signal" else seen.on

    def _overrides(self, name: str) -> list[_State]:
        return [s for s in self._states.values() if s.overrides and name in s.protection.outputs]

    def _may_on_any(self, condition: Condition) -> Expr:
        return any_of(self._view.may(condition, key) for key in self._view.keys(condition))

    def _sure_on_all(self, *conditions: Condition) -> Expr:
        return all_of(self._view.sure(c, key) for c in conditions for key in self._view.keys(c))

    def _may_hold(self, protection: Protection) -> Expr:
        view, trip = self._view, protection.trip
        may = self._may_on_any(trip)
        if trip.quantity == "current" and self._hookup.target.senses_on_vm:
            # Behind a switch that is off, a body diode's drop looks like a large current.
            others = [o.name for o in self._outputs if o.name not in protection.outputs]
            probed = view.pushing(0) & view.may_pass_for(protection)
            pushed = view.pushing(trip.sign) | probed
            may |= pushed & any_of(~self._must_rest[name] for name in others)
        if trip.quantity == "vm" and self._on_terminals and trip.sign * trip.level.nominal > 0:
            # A milliampere moves VM only where some switch is open already.
            blocking = (self._must_rest[name] for name in view.blocking(trip))
            may &= view.loading(trip.sign) | ~all_of(blocking)
        return self._table.let(may & all_of(map(self._may_on_any, protection.needs)))

    def _track_possible(self, state: _State) -> None:
        protection, view, table = state.protection, self._view, self._table
        trip, response_s = protection.trip, self._response_s(protection)
        tiers = tiers_of(protection, tuple(s.protection for s in self._states.values()))
        provoked = table.let(any_of(self._states[tier.name].may_hold for tier in tiers))
        lapse_s = view.lag_s(trip) + (protection.dip.high if protection.dip else 0.0)
        holding = table.let(stretch(state.may_hold, lapse_s))
        # One timer may serve all tiers of a current, and then it starts with the first of them.
        timed = holding if watches_level(protection) else table.let(stretch(provoked, lapse_s))
        # A timer that is shared with an overcurrent may have run out since that tripped.
        spent = any_of(
            other.may_be_set & all_of(map(self._active, other.protection.outputs))
            for other in self._states.values()
            if watches_level(protection)
            and not (watches_level(other.protection) or other.protection.turns_on)
            and other.protection.name not in protection.also_during
        )
        may_trip = table.let((after(timed, self._least_s(trip)) | spent) & holding)
        must_release = any_of(
            after(
                ~provoked & self._sure_on_all(*path),
                self._guarded_s(self._patience.release_s(path), *path) + response_s,
            )
            for path in protection.releases
        )
        shown_clear = any_of(
            self._active(name)
            if state.overrides
            else self._resting(name) & ~any_of(o.may_be_set for o in self._overrides(name))
            for name in protection.outputs
        )
        shown_clear = after(shown_clear & ~may_trip, response_s + view.pass_s)
        possible = may_trip | (state.may_be_set & ~must_release & ~shown_clear)
        if protection.during:
            possible &= self._states[protection.during].may_be_set
        table.store(state.may_be_set, possible)

    def _may_release(self, state: _State) -> Expr:
        protection, view, table = state.protection, self._view, self._table
        possibly_tripped = ~any_of(map(self._resting, protection.outputs))
        overridden = any_of(s.may_be_set for n in protection.outputs for s in self._overrides(n))
        paths = []
        for path in protection.releases:
            terms = []
            for number, condition in enumerate(path):
                may = all_of(view.may(condition, key) for key in view.keys(condition))
                may = stretch(may, view.lag_s(condition))
                least_s = self._least_s(condition) - self._response_s(protection)
                if number == 0 and least_s > 0:  # a release's own delay runs from the trip at best
                    may &= possibly_tripped | overridden
                met = after(may, least_s)
                if any(later.delay for later in path[number + 1 :]) and condition.delay:
                    # "First this, then that": the device may remember the first.
                    bit = table.bit()
                    met = table.store(bit, met | (bit & state.may_be_set))
                terms.append(met)
            paths.append(all_of(terms))
        if clearing := self._states.get(protection.cleared_by or ""):
            paths.append(clearing.may_be_set)
        if protection.during:
            paths.append(~self._states[protection.during].must_be_set)
        return table.let(any_of(paths))

    def _is_clear(self, state: _State) -> Expr:
        shown = any_of(map(self._resting, state.protection.outputs))
        return self._table.let(~state.may_be_set | shown)

    def _enabled(self, protection: Protection) -> Expr:
        """The part is in a state in which the datasheet promises this trip."""
        enabled = all_of(
            self._is_clear(other)
            for other in self._states.values()
            if other.protection is not protection and not acts_during(protection, other.protection)
        )
        if protection.during:
            return enabled & self._states[protection.during].must_be_set
        if not watches_level(protection):  # such a part may let go while its cause lasts
            enabled &= ~any_of(map(self._active, protection.outputs))
            enabled &= any_of(map(self._resting, protection.outputs))
            enabled &= self._view.shows_promptly(protection.trip)
        return enabled

    def _track_certain(self, state: _State, awake: Expr) -> None:
        protection, view, table = state.protection, self._view, self._table
        trip = protection.trip
        state.may_release = self._may_release(state)
        enabled = self._enabled(protection) & self._sure_on_all(*protection.needs)
        if trip.quantity != "cell" or trip.above:  # asleep, a part still guards a flat cell
            enabled &= awake
        enabled = table.let(enabled)
        most_s = self._patience.most_s(trip)
        trips = []
        for key in view.keys(trip):
            sure, keep = view.sure(trip, key), None
            longest_s = self._guarded_s(most_s, trip, *protection.needs)
            longest_s += self._response_s(protection)
            if self._on_terminals and not watches_level(protection) and not protection.dip:
                # Coming into view takes about as long as settling, and the two run side by side.
                sure, longest_s = after(sure, view.lag_s(trip)), longest_s - view.lag_s(trip)
            sure &= enabled
            if protection.dip and protection.dip.min:
                # Each resumption counts late, so that many dips cannot add up to an early alarm.
                sure = table.let(after(sure, view.lag_s(trip) + view.pass_s))
                keep = stretch(sure, protection.dip.min - 3 * view.lag_s(trip) - 2 * view.pass_s)
            trips.append(after(sure, longest_s, keep))
        must_trip = any_of(trips)
        if must_trip == FALSE or protection.during:
            state.must_be_set = table.let(must_trip)
        else:
            bit = table.bit()
            state.must_be_set = table.store(bit, must_trip | (bit & ~state.may_release))

    def _may_be_asleep(self) -> Expr:
        """Asleep, a part may watch for nothing but what wakes it."""
        sleep, view = self._hookup.target.sleep, self._view
        if not sleep or sleep.during not in self._states:
            return FALSE
        least_s = (sleep.delay.min or 0.0) if sleep.delay else 0.0
        least_s = least_s * (1 - self._patience.leeway - self._clock) - view.pass_s
        due = self._table.let(after(self._states[sleep.during].may_be_set, least_s))
        drowsy = all_of(stretch(self._may_on_any(c), view.lag_s(c)) for c in sleep.needs)
        bit = self._table.bit()
        return self._table.store(bit, due & (bit | drowsy))

    def _locked(self, name: str, causes: list[_State], excused: Expr, must_rest: Expr) -> Expr:
        """The output was seen active, and nothing that could release it has come since."""
        table, active = self._table, self._active(name)
        chance = table.let(any_of(s.may_be_set & s.may_release for s in causes) | excused)
        response_s = max((self._switching_s(s.protection) for s in causes), default=0.0)
        # A part filters its comparators, so it may act on a way out just after that has closed.
        unlocked = stretch(chance, response_s + self._view.pass_s + _GLITCH_S)
        if self._on_terminals and not all(watches_level(s.protection) for s in causes):
            # Not on the one that is open until VM has risen: no load would ever keep it off.
            paths = (path for s in causes for path in s.protection.releases)
            lag_s = max((self._view.lag_s(c) for path in paths for c in path), default=0.0)
            fresh = stretch(self._resting(name), lag_s + self._view.handover_s)
            unlocked = stretch(chance & ~fresh, response_s + self._view.pass_s + _GLITCH_S)
            unlocked |= stretch(chance, response_s + self._view.pass_s)
        unlocked |= stretch(after(chance & ~self._resting(name), _GLITCH_S), _COMMITTED_S)
        locked = table.bit()
        return table.store(locked, ~unlocked & ~must_rest & (active | locked))

    def _judge(self, output: Output, asleep: Expr) -> list[tuple[Expr, Rule]]:
        name, table = output.name, self._table
        active, resting = self._active(name), self._resting(name)
        verb, back = ("on", "off") if output.role == "signal" else ("off", "on")
        overrides = self._overrides(name)
        causes = [
            state
            for state in self._states.values()
            if name in state.protection.outputs and not state.overrides
        ]
        sleep = self._hookup.target.sleep
        may_sleep: Expr = FALSE
        if sleep and name in sleep.outputs:
            may_sleep = table.let(stretch(asleep, UNSTATED_DELAY_S / 10))
        may_override = table.let(any_of(state.may_be_set for state in overrides))

        def overridden(state: _State) -> Expr:
            return any_of(
                o.must_be_set
                for o in overrides
                if o.protection.during in (state.protection.name, None)
            )

        possible = any_of(state.may_be_set & ~overridden(state) for state in causes) | may_sleep
        must_rest = table.store(self._must_rest[name], ~possible)
        locked = self._locked(name, causes, may_override | may_sleep, must_rest)
        gentle = self._view.gently_probed() & all_of(self._must_rest.values())
        if self._notes_demands:
            must_act = (any_of(s.must_be_set for s in causes) | locked) & ~may_override
            in_view = active | resting
            for demand, on in ((must_rest & (in_view | gentle), back), (must_act & in_view, verb)):
                bit = table.store(table.bit(), demand, note=True)
                self._envelope.demands[bit.address] = (name, on == "on")

        blocked: Expr = FALSE
        if gentle != FALSE:  # a step of a cell can stop so weak a flow for a moment
            flow = Pin(self._hookup.fixture.inputs["flow"])
            blocked = table.let(after(gentle & ~flow, self._hookup.slew_s(self._hookup.gentle_v)))
        text = f"{name} is {verb}, and no protection may be holding it so"
        breaches = [(must_rest & (active | blocked), Rule(name, text))]
        for state in causes:
            own = state.protection.name
            text = f"{name} is {back}, but the {own} protection must have turned it {verb}"
            breaches.append((state.must_be_set & resting & ~may_override, Rule(name, text, own)))
        text = f"{name} came back {back} before any release allows it"
        breaches.append((locked & resting, Rule(name, text)))
        return [(broken, rule) for broken, rule in breaches if broken != FALSE]


def latch_first(table: Table, breaches: list[tuple[Expr, Rule]]) -> dict[int, Rule]:
    """Note the rules that are broken in the first pass that breaks any, and raise the alarm."""
    alarm = table.bit()
    noted: dict[Bit, Rule] = {}
    for broken, rule in breaches:
        noted[table.store(table.bit(), broken & ~alarm, note=True)] = rule
    table.store(alarm, any_of((alarm, *noted)), port=ALARM_PORT)
    return {bit.address: rule for bit, rule in noted.items()}
