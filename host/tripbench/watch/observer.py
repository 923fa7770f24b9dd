"""Follows one board: it names each edge's cause, takes what it measures, and keeps the alarms."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from tripbench.record import Event, Measurement, Violation
from tripbench.watch.causes import Cause, Inquiry
from tripbench.watch.envelope import Breach, Envelope
from tripbench.watch.findings import Findings
from tripbench.watch.programs import GATE_LEVEL_V
from tripbench.watch.rows import Limit, Rule, Slice, Watched
from tripbench.watch.sampler import Edge, Stretch

_MOST_SLICES = 3000
_KEPT_EVENTS = 1000
_MOST_ROOM_V = {"vm": 0.1, "sense": 0.02}
_MOST_CELL_ROOM_V = 0.1
_GATE_OVER_VM_V, _GROUNDED_VM_V = 0.3, -1.0
_ENVELOPE = "each output acted when it had to, and only then"


class News(NamedTuple):
    """An edge with what it measured, or with no `event` an alarm."""

    time_s: float
    text: str
    event: Event | None = None
    measurement: Measurement | None = None


class Observer:
    """Its memory is bounded, however long it watches."""

    def __init__(
        self, watched: Watched, gates_high: Sequence[bool], tell: Callable[[News], None]
    ) -> None:
        self.watched, self._tell = watched, tell
        self.findings, self.envelope = Findings(watched), Envelope(watched)
        self.violation: Violation | None = None
        self.states: dict[str, bool | None] = dict.fromkeys(watched.outputs)
        self.powered = False
        self.causes: dict[str, tuple[Rule, ...]] = {}
        """For each output that is away from rest, the protections that may have put it there."""
        self.events_seen = 0
        self._first_events: list[Event] = []
        self._last_events: deque[Event] = deque(maxlen=_KEPT_EVENTS // 2)
        self._high = dict(zip(watched.outputs, gates_high, strict=True))
        self._changed_s = dict.fromkeys(watched.outputs, 0.0)
        self._never_at_rest = set(watched.outputs)
        self._history: deque[Slice] = deque(maxlen=_MOST_SLICES)
        longest_s = max(limit.patient_s for rule in watched.rules for limit in _limits(rule))
        self._horizon_s = 4 * longest_s + 20

    @property
    def events(self) -> list[Event]:
        """The first and the latest, if there were very many."""
        return [*self._first_events, *self._last_events]

    @property
    def latest(self) -> Slice:
        return self._history[-1]

    def see(self, stretch: Stretch) -> None:
        keys, columns = list(stretch.spans), stretch.spans.values()
        slices = [dict(zip(keys, spans, strict=True)) for spans in zip(*columns, strict=True)]
        self._history += slices
        while self._history[0]["vm"].end_s < self._history[-1]["vm"].end_s - self._horizon_s:
            self._history.popleft()
        edges = deque(stretch.edges)
        for spans in slices:
            start_s, end_s = spans["vm"][:2]
            while edges and (edges[0].earliest_s < end_s or spans is slices[-1]):
                edge_s = min(max(edges[0].earliest_s, start_s), end_s)
                self._advance(spans, start_s, edge_s)
                self._edge(edges.popleft(), slices)
                start_s = edge_s
            self._advance(spans, start_s, end_s)

    def _active(self, name: str, spans: Slice) -> bool | None:
        output, target = self.watched.outputs[name], self.watched.target
        rating = target.ratings.get("vm")
        # Only a part whose VM pin must stay near B- surely drives its charge gate from there.
        grounded = rating and not rating.max_share and rating.min > _GROUNDED_VM_V
        rides_on_vm = output.role == "charge" and (output.from_vm or not grounded)
        if rides_on_vm and self._high[name]:
            # Its low level is VM's, so with VM up a high gate says nothing.
            vm, others = spans["vm"], (high for n, high in self._high.items() if n != name)
            up = not all(others) if vm.unknown else vm.high > GATE_LEVEL_V - _GATE_OVER_VM_V
            if up:
                return None
        return (self._high[name] == output.on_high) == (output.role == "signal")

    def _advance(self, spans: Slice, start_s: float, end_s: float) -> None:
        if end_s <= start_s:
            return
        self.powered = self.watched.powered(spans)
        for name in self.states:
            self.states[name] = self._active(name, spans) if self.powered else None
            if not self.powered:
                self._changed_s[name] = end_s
            if self.states[name] is False:
                self._never_at_rest.discard(name)
                self.causes.pop(name, None)
        for breach in self.envelope.advance(spans, start_s, end_s, self.states):
            self._alarm(breach)

    def _alarm(self, breach: Breach) -> None:
        time_s, output, text, sure = breach
        if sure and not self.violation:
            self.violation = Violation(time_s=time_s, output=output, rule=text)
        note = f"at {time_s:.3f} s, {text}"
        self.findings.check("envelope", "fail" if sure else "inconclusive", _ENVELOPE, note)
        self._tell(News(time_s, text))

    def _edge(self, edge: Edge, slices: Sequence[Slice]) -> None:
        name = list(self.states)[edge.gate]
        self._high[name] = edge.high
        before, active = self.states[name], self._active(name, slices[-1])
        if active is None or (before is None and self.powered and name in self.causes and active):
            self.states[name] = active  # VM carried the gate up or down with it
            return
        found = None
        if not all(map(self.watched.powered, slices)) or not self.powered:
            text = "power-down" if active else "power-up"
            self.envelope.excused.add(name)
        elif active:
            text, found = self._tripped(edge, name, watching=before is False)
        else:
            text, found = self._released(edge, name)
        self.states[name] = active
        self._changed_s[name] = edge.latest_s
        time_s = max((edge.earliest_s + edge.latest_s) / 2, 0.0)
        on = self.envelope.verb(name, active) == "on"
        event = Event(time_s=time_s, output=name, on=on, cause=text)
        self.events_seen += 1
        full = len(self._first_events) >= _KEPT_EVENTS // 2
        (self._last_events if full else self._first_events).append(event)
        self._tell(News(time_s, text, event, found))

    def _tripped(self, edge: Edge, name: str, watching: bool) -> tuple[str, Measurement | None]:
        envelope = self.envelope
        resumed = [r for r in envelope.holders if name in r.outputs]
        if owed := envelope.owed(name):
            self.causes[name] = (owed,)
            return owed.name, None
        was_overridden = envelope.overridden.pop(name, None) is not None
        if resumed and (was_overridden or not watching):
            self.causes[name] = tuple(sorted(resumed, key=self.watched.rules.index))
            return _names(self.causes[name]), None
        if envelope.may_sleep(name):
            return "sleep", None

        inquiry = Inquiry(self.watched, self._history, edge, name)
        cause = inquiry.trip(self._changed_s[name], max(self._changed_s.values()))
        self.causes[name] = cause.rules
        envelope.holders |= set(cause.rules)
        doubtful = "" if watching else "the gate was out of sight until then"
        if not (cause.allowed or edge.current_seen) and self._has_quicker(cause, name):
            doubtful = "a larger current may have come and gone between two readings"
        keys = {
            key for rule in self.watched.rules if name in rule.outputs for key in rule.trip.keys
        }
        if not cause.allowed and any(self.latest[key].unknown for key in keys):
            doubtful = "with its clip off, an overcurrent would not be seen"
        found = self.findings.add(cause.sighting, doubtful=doubtful) if cause.sighting else None
        if len(cause.rules) == 1 and cause.allowed:
            envelope.tripped(cause.rules[0], name, edge.latest_s, self.states)
        before = [s for s in self._history if s["vm"].start_s < edge.earliest_s - 1e-3] or None
        if before:
            envelope.switched_off(name, before[-1][self.watched.current_key], edge.latest_s)
        if not cause.allowed:
            envelope.excused.add(name)
            if found is None or found.verdict != "fail":
                self._unexplained(edge, name, cause, doubtful)
        return _names(cause.rules) or "unexplained", found

    def _has_quicker(self, cause: Cause, name: str) -> bool:
        """Whether a protection against current could have acted sooner than those suspected."""
        slowest_s = min((rule.trip.least_s for rule in cause.rules), default=float("inf"))
        if any(rule.trip.on_cells for rule in cause.rules):
            return False
        rules = (r for r in self.watched.rules if name in r.outputs and not r.trip.on_cells)
        return any(rule.trip.keys and rule.trip.least_s < slowest_s for rule in rules)

    def _unexplained(self, edge: Edge, name: str, cause: Cause, doubtful: str) -> None:
        text = f"{name} turned {self.envelope.verb(name, True)} before any protection allows it"
        unseen = [r.name for r in self.watched.rules if name in r.outputs and not r.trip.keys]
        if unseen and not (doubtful or cause.rules):
            doubtful = f"no probe would see {' or '.join(unseen)}"
        if doubtful:
            note = f"at {edge.latest_s:.3f} s, {text}, but {doubtful}"
            self.findings.check("envelope", "inconclusive", _ENVELOPE, note)
        else:
            self._alarm(Breach(edge.latest_s, name, text))

    def _released(self, edge: Edge, name: str) -> tuple[str, Measurement | None]:
        rules = self.causes.pop(name, ())
        if not rules:
            return "released", None
        text, names = f"{_names(rules)} released", {rule.name for rule in rules}
        others = [r for r in self.envelope.holders if name in r.outputs and r not in rules]
        cause = Cause(rules)
        if len(rules) == 1 and not rules[0].hidden and not any(r.trip.on_cells for r in others):
            inquiry = Inquiry(self.watched, self._history, edge, name)
            cause = inquiry.release(rules[0], self._changed_s[name])
        for rule in self.watched.rules:
            if rule.overrides and rule.protection.during in names and rule.may(self.latest):
                trip = rule.trip
                spans = (trip.span(self.latest, key) for key in trip.keys)
                likely = any(span.last > trip.far and not span.unknown for span in spans)
                if likely or not cause.allowed:
                    self.envelope.overridden[name] = rule
                    return rule.name, None
        found = self.findings.add(cause.sighting) if cause.sighting else None
        explained = name in self.envelope.excused or (found and found.verdict == "fail")
        if not (cause.allowed or explained):
            verb = self.envelope.verb(name, False)
            self._alarm(
                Breach(edge.latest_s, name, f"{name} came back {verb} before any release allows it")
            )
        return text, found

    def conclude(self) -> None:
        """Add the checks that only the end can settle."""
        if self._never_at_rest:
            note = f"{' and '.join(sorted(self._never_at_rest))} never came to rest: is the board "
            note += "powered, and does it want a charger to wake it?"
            self.findings.check("starts", "inconclusive", "the outputs come to rest", note)

    def room(self, levels: dict[str, float]) -> dict[str, float]:
        """How far each key may move unreported: little near a threshold, and more elsewhere."""
        if not self._history:
            return {}
        spans = self.latest
        room = {key: _MOST_ROOM_V.get(key, _MOST_CELL_ROOM_V) for key in levels}
        limits = [
            rule.trip
            for rule in self.watched.rules
            if not rule.hidden and self.states[rule.outputs[0]] is False
        ]
        for rules in self.causes.values():
            limits += [limit for rule in rules for limit in _limits(rule)[1:]]
            names = {rule.name for rule in rules}
            limits += [r.trip for r in self.watched.rules if r.protection.during in names]
        for limit in limits if self.powered else ():
            for key in room.keys() & limit.keys:
                level = limit.span(spans, key).last
                width = limit.far - limit.near
                away = max(
                    (limit.near - level) / 4, (level - limit.far - 2 * width) / 8, width / 32
                )
                room[key] = min(room[key], away / abs(limit.factor))
        return room


def _limits(rule: Rule) -> list[Limit]:
    return [rule.trip, *(limit for path in rule.releases for limit in path)]


def _names(rules: Sequence[Rule]) -> str:
    return " or ".join(rule.name for rule in rules)
