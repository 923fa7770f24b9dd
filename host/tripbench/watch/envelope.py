"""Says when the board should have acted and has not.

The reference protector compares one sample with one constant, and a cell above the first is the
difference of two. So this envelope runs on the host, on the bounds that the core's bands prove.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from tripbench.units import show
from tripbench.watch.rows import Limit, Rule, Slice, Watched, cell_of
from tripbench.watch.spans import Span

States = Mapping[str, bool | None]
"""By output, whether it is as a protection makes it. None while that cannot be seen."""

_EDGE_S = 300e-6
_FILTER_TAUS = 7
_SLOW_NEAR_THRESHOLD = 1.5
"""A part may take this many times its longest delay while the level is barely beyond its window."""
_GRACE_S = 0.5
_FLOW_S = 0.1
_LEAST_FLOW_V = {"sense": 3e-3, "vm": 0.06}


class Breach(NamedTuple):
    time_s: float
    output: str
    text: str
    sure: bool = True
    """False if the probes' error could explain it."""


def where(limit: Limit, key: str) -> str:
    """`cell 2`, `VM` and so on."""
    names = {"current": "the current", "sense": "the sense voltage", "vm": "VM"}
    return names.get(limit.condition.quantity, f"cell {cell_of(key)}")


def level_text(limit: Limit, signed: float) -> str:
    return show(limit.condition.sign * signed, limit.condition.level.unit, 4)


class Envelope:
    def __init__(self, watched: Watched) -> None:
        self._watched = watched
        self.holders: set[Rule] = set()
        """The protections that may be set."""
        self.overridden: dict[str, Rule] = {}
        """By output, the protection that has turned it back on against another."""
        self.excused = set(watched.outputs)
        """Outputs that are away from rest for a reason that was not seen, such as a power-up."""
        self._since_s: dict[tuple[object, ...], float] = {}
        self._running: set[tuple[object, ...]] = set()
        self._owed: dict[str, tuple[Rule, float]] = {}
        self._flows: dict[str, tuple[float, float]] = {}
        self._start_s = self._end_s = 0.0
        self._raised: set[tuple[str, str]] = set()

    def verb(self, output: str, active: bool) -> str:
        return "on" if active == (self._watched.outputs[output].role == "signal") else "off"

    def tripped(self, rule: Rule, output: str, time_s: float, states: States) -> None:
        """This protection has surely acted, so its other outputs must follow."""
        for other in rule.outputs:
            if other != output and states[other] is False:
                self._owed[other] = rule, time_s + rule.trip.most_s + _FLOW_S

    def owed(self, output: str) -> Rule | None:
        return self._owed.pop(output, (None, 0.0))[0]

    def switched_off(self, output: str, current: Span, time_s: float) -> None:
        """On a whole board, the current that this switch carried must now end."""
        watched = self._watched
        sign = {"discharge": 1, "charge": -1}.get(watched.outputs[output].role, 0)
        flowed = sign * current.first - current.doubt > _LEAST_FLOW_V[watched.current_key]
        if flowed and watched.target.board.hookup == "terminals":
            self._flows[output] = current.first, time_s + _FLOW_S

    def advance(self, spans: Slice, start_s: float, end_s: float, states: States) -> list[Breach]:
        """The breaches that begin in this time."""
        self._start_s, self._end_s, self._running = start_s, end_s, set()
        breaches: list[Breach] = []
        if self._watched.powered(spans):
            self._track_holders(spans, states)
            breaches += self._missed_trips(spans, states)
            breaches += self._missed_releases(states)
            breaches += self._after_trips(spans, states)
        else:
            self.excused, self.holders = set(states), set()
            self.overridden.clear()
            self._owed.clear()
            self._flows.clear()
        self._since_s = {timer: self._since_s[timer] for timer in self._running}
        fresh = [b for b in breaches if (b.output, b.text) not in self._raised]
        self._raised |= {(breach.output, breach.text) for breach in fresh}
        return fresh

    def _due_s(self, timer: tuple[object, ...], holds: bool, length_s: float) -> float | None:
        """Run a timer. The result is when it ran out, if it has."""
        if not holds:
            return None
        self._running.add(timer)
        due_s = self._since_s.setdefault(timer, self._start_s) + length_s
        return due_s if due_s <= self._end_s else None

    def _longest_s(self, limit: Limit) -> float:
        gate_s = self._watched.target.board.gate_fall_s
        return limit.patient_s + _FILTER_TAUS * limit.filter_s + 2 * gate_s + _EDGE_S

    def _track_holders(self, spans: Slice, states: States) -> None:
        for name, active in states.items():
            if self._due_s(("rests", name), active is False, _FLOW_S) is not None:
                self.excused.discard(name)
        for rule in self._watched.rules:
            away = any(
                states[name] is not False or name in self.overridden for name in rule.outputs
            )
            if rule.may(spans) and not rule.overrides:
                self.holders |= {rule} if away else set()
            elif rule in self.holders and (not away or self._must_release(rule, spans)):
                self.holders.discard(rule)
        for name, rule in list(self.overridden.items()):
            over = self._due_s(("over", name), not rule.may(spans), _GRACE_S) is not None
            if over or all(held.name != rule.protection.during for held in self.holders):
                del self.overridden[name]

    def _must_release(self, rule: Rule, spans: Slice) -> bool:
        dues_s = [
            self._due_s(
                ("release", rule, number),
                all(all(limit.sure(spans)) for limit in path),
                _SLOW_NEAR_THRESHOLD * sum(map(self._longest_s, path)),
            )
            for number, path in enumerate(rule.releases)
        ]
        return any(due_s is not None for due_s in dues_s)

    def _missed_trips(self, spans: Slice, states: States) -> Iterator[Breach]:
        # A part may stop looking once any of its switches is off.
        if any(active is not False for active in states.values()):
            return
        for rule in self._watched.rules:
            trip = rule.trip
            if rule.hidden or not all(any(limit.sure(spans)) for limit in rule.needs):
                continue
            output, longest_s = rule.outputs[0], self._longest_s(trip)
            if output in self.overridden or self._surely_overridden(rule, spans):
                continue
            for key in trip.keys:
                span = trip.span(spans, key)
                beyond = span.low - trip.far
                barely_s = self._due_s(
                    ("barely", rule, key), beyond > 0, _SLOW_NEAR_THRESHOLD * longest_s
                )
                well = beyond > (trip.far - trip.near) / 4
                due_s = self._due_s(("trip", rule, key), well, longest_s) or barely_s
                likely = min(span.first, span.last) > trip.far and not span.unknown
                likely &= beyond <= 0 and self._watched.row(trip, is_delay=False) is not None
                likely_s = self._due_s(
                    ("likely", rule, key), likely, _SLOW_NEAR_THRESHOLD * longest_s
                )
                if due_s is not None:
                    windows = trip.condition.level, trip.condition.delay
                    symbols = " or ".join(w.symbol for w in windows if w and w.symbol)
                    blame = f"so the {rule.name} protection did not act in time ({symbols})"
                    yield Breach(due_s, output, f"{self._stayed(rule, key)}, {blame}")
                elif likely_s is not None:
                    doubt = "but by less than the probes' error: go further"
                    yield Breach(likely_s, output, f"{self._stayed(rule, key)}, {doubt}", False)

    def _stayed(self, rule: Rule, key: str) -> str:
        trip, output = rule.trip, rule.outputs[0]
        return (
            f"{output} stayed {self.verb(output, False)} with {where(trip, key)} "
            f"beyond {level_text(trip, trip.far)} for {show(trip.patient_s, 's', 3)}"
        )

    def _surely_overridden(self, rule: Rule, spans: Slice) -> bool:
        others = (r.trip for r in self._watched.rules if r.protection.during == rule.name)
        return any(trip.span(spans, key).low > trip.near for trip in others for key in trip.keys)

    def may_sleep(self, output: str) -> bool:
        sleep = self._watched.target.sleep
        names = {rule.name for rule in self.holders}
        return sleep is not None and output in sleep.outputs and sleep.during in names

    def _missed_releases(self, states: States) -> Iterator[Breach]:
        for name, active in states.items():
            held = any(name in rule.outputs for rule in self.holders)
            free = bool(active) and not (held or name in self.excused or self.may_sleep(name))
            if (due_s := self._due_s(("free", name), free, _GRACE_S)) is not None:
                text = f"{name} stayed {self.verb(name, True)} after it had to be released"
                yield Breach(due_s, name, text)

    def _after_trips(self, spans: Slice, states: States) -> Iterator[Breach]:
        for name, (rule, due_s) in list(self._owed.items()):
            if states[name] is not False or rule not in self.holders:
                del self._owed[name]
            elif due_s <= self._end_s:
                text = (
                    f"{name} stayed {self.verb(name, False)} when the {rule.name} protection acted"
                )
                yield Breach(due_s, name, text)
        current = spans[self._watched.current_key]
        for name, (flowed_v, due_s) in list(self._flows.items()):
            if not states[name] or not 0.5 < current.last / flowed_v < 1.5:
                del self._flows[name]
            elif due_s <= self._end_s:
                yield Breach(due_s, name, f"current flows on with {name} off: its FET is shorted")
