"""A part's protections as the probes see them, and which rows of its table that reaches.

Every level here is signed so that a condition is met when the level is above its threshold.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tripbench.errors import InputError
from tripbench.parts.target import UNSTATED_DELAY_S, Condition, Output, Protection, Target, Window
from tripbench.watch.probes import GATES, MOST_CELLS, SENSE, VM
from tripbench.watch.programs import Surge, Wiring
from tripbench.watch.spans import Span

Slice = Mapping[str, Span]
"""Every key's span over one stretch of time."""

_LEAST_PACK_V, _LEAST_MEAN_CELL_V = 1.7, 1.45
"""Under these a gate that is on cannot be told from one that is off, or a part may not run."""
_PATIENCE_S = 2.0
"""How long a part may take, without blame, where its datasheet sets no limit."""
_UNSTATED_FETS_TOLERANCE, _ROUGHEST = 0.6, 0.1
_FASTEST_S = 200e-6
_TOO_FAST = "The converter looks at each probe only every 55 us, which is too seldom for this."
_TOO_ROUGH = "The FETs' resistance is too uncertain to give amperes: it takes a known shunt."
_SURGE_S = 1.5e-3
_GATE_FALL_TOLERANCE = 1.5


@dataclass(frozen=True, eq=False)
class Limit:
    """One condition. A good part's threshold is between `near` and `far`."""

    condition: Condition
    keys: tuple[str, ...]
    """Empty if no probe sees it."""
    factor: float
    """From a key's volts to the signed level."""
    tolerance: float
    """Of that factor."""
    near: float
    far: float
    least_s: float
    most_s: float
    patient_s: float
    """`most_s`, or much longer where that is only a guess."""
    filter_s: float
    rest_pack_v: float

    @property
    def on_cells(self) -> bool:
        return self.condition.quantity == "cell"

    @property
    def usual_s(self) -> float:
        delay = self.condition.delay
        return delay.nominal if delay else UNSTATED_DELAY_S / 2

    @property
    def met(self) -> float:
        """Where a side condition is taken to hold: `far`, unless that is only a guess."""
        level = self.condition.level
        return self.far if level.limited else self.condition.sign * level.nominal

    def span(self, spans: Slice, key: str) -> Span:
        """The signed level. One that follows the supply is referred to the supply at rest."""
        span = spans[key].scaled(self.factor)
        level, shift, doubt = self.condition.level, 0.0, 0.0
        if any(level.per_supply):
            rise_v = pack_v(spans) - self.rest_pack_v
            shift = self.condition.sign * level.supply_share * rise_v
            doubt = abs(rise_v) * abs(level.per_supply[2] - level.per_supply[0])
        if self.tolerance:
            doubt += self.tolerance * max(abs(span.first), abs(span.last))
        if not (shift or doubt):
            return span
        low, high = span.low - shift - doubt, span.high - shift + doubt
        ends = span.first - shift, span.last - shift
        return Span(span.start_s, span.end_s, low, high, *ends, span.doubt + doubt)

    def track(self, history: Sequence[Slice], key: str) -> list[Span]:
        return [self.span(spans, key) for spans in history]

    def may(self, spans: Slice) -> list[bool]:
        return [self.span(spans, key).high >= self.near for key in self.keys] or [True]

    def sure(self, spans: Slice) -> list[bool]:
        return [self.span(spans, key).low > self.far for key in self.keys] or [False]


@dataclass(frozen=True, eq=False)
class Rule:
    """One protection, on the outputs that are watched."""

    protection: Protection
    outputs: tuple[str, ...]
    trip: Limit
    needs: tuple[Limit, ...]
    releases: tuple[tuple[Limit, ...], ...]
    overrides: bool
    """It turns a switch back on, against another protection."""
    hidden: str
    """Why its trip is not judged, if so."""

    @property
    def name(self) -> str:
        return self.protection.name

    @property
    def dip_s(self) -> float:
        return self.protection.dip.high if self.protection.dip else 0.0

    def may(self, spans: Slice) -> bool:
        seen = bool(self.trip.keys)
        return seen and all(any(limit.may(spans)) for limit in (self.trip, *self.needs))


class Row(NamedTuple):
    """A threshold or a delay that a hand can bring out."""

    rule: Rule
    limit: Limit
    window: Window
    is_delay: bool

    @property
    def is_trip(self) -> bool:
        return self.limit is self.rule.trip


def pack_v(spans: Slice) -> float:
    return sum(min(s.first, s.last) for key, s in spans.items() if key.startswith("cell"))


def cell_of(key: str) -> int | None:
    return int(key[4:]) if key.startswith("cell") else None


def watched_outputs(target: Target) -> list[Output]:
    """For the two gate probes: the charge switch, the discharge switch, and then signals."""
    roles = ("charge", "discharge", "signal")
    return sorted(target.outputs, key=lambda output: roles.index(output.role))[: len(GATES)]


def _ends(window: Window) -> tuple[float, float]:
    """A level that nobody limits may be far from its typical value."""
    size = abs(window.nominal)
    spread = 0.1 * size if size >= 2 else max(0.7 * size, 0.15 * (not window.limited))
    low = window.nominal - spread if window.min is None else window.min
    return low, window.nominal + spread if window.max is None else window.max


class Watched:
    """What can be watched of one target."""

    def __init__(self, target: Target) -> None:
        if target.charging or not target.protections:
            raise InputError(f"watch follows a protector's gates, and {target.part} has none")
        if target.cells > MOST_CELLS:
            raise InputError(f"watch serves 1 to {MOST_CELLS} cells, not {target.cells}")
        if target.board.fet_side == "high":
            raise InputError("watch needs FETs in the negative lead: its gate probes refer to B-")
        self.target = target
        self.cells = tuple(f"cell{n}" for n in range(1, target.cells + 1))
        self.outputs = {output.name: output for output in watched_outputs(target)}
        on_pin = any(c.quantity == "sense" for p in target.protections for c in p.conditions())
        on_fets = target.board.fets and not (on_pin or target.board.shunt)
        self.current_key = "vm" if target.senses_on_vm or on_fets else "sense"
        self.least_pack_v = max(_LEAST_PACK_V, _LEAST_MEAN_CELL_V * target.cells)
        self.rules = [self._rule(protection) for protection in target.protections]
        self.left_out: dict[str, str] = {}
        """By symbol, why a row of a judged protection is not read."""
        self.rows = list({row.window: row for row in reversed(list(self._rows()))}.values())[::-1]
        """Each under the first protection that has it."""

    def _limit(self, condition: Condition) -> Limit:
        target, board, quantity = self.target, self.target.board, condition.quantity
        keys: tuple[str, ...] = ()
        factor, tolerance, filter_s = float(condition.sign), 0.0, 0.0
        if quantity == "cell":
            keys, filter_s = self.cells, board.cell_filter_s
        elif quantity == "vm" or (quantity == "sense" and target.senses_on_vm):
            keys, filter_s = ("vm",), board.vm_filter_s
        elif quantity == "sense":
            keys, filter_s = ("sense",), board.sense_filter_s
        elif quantity == "current" and board.shunt and not target.senses_on_vm:
            keys, tolerance = ("sense",), board.shunt.tolerance or 0.0
            factor /= board.shunt.ohms
        elif quantity == "current" and board.fets and self.current_key == "vm":
            keys, tolerance = ("vm",), board.fets.tolerance or _UNSTATED_FETS_TOLERANCE
            factor /= board.fets.ohms
        near, far = sorted(condition.sign * end for end in _ends(condition.level))
        delay = condition.delay or Window("", "s", typ=UNSTATED_DELAY_S)
        most_s = 3 * delay.nominal if delay.max is None else delay.max
        patient_s = max(_PATIENCE_S, 3 * most_s) if delay.max is None else most_s
        times_s = delay.min or 0.0, most_s, patient_s, filter_s
        rest_pack_v = target.rest_cell_v * target.cells
        return Limit(condition, keys, factor, tolerance, near, far, *times_s, rest_pack_v)

    def _rule(self, protection: Protection) -> Rule:
        trip = self._limit(protection.trip)
        outputs = tuple(name for name in protection.outputs if name in self.outputs)
        needs = tuple(map(self._limit, protection.needs))
        overrides = protection.turns_on and any(self.outputs[n].role != "signal" for n in outputs)
        others_v = self.target.rest_cell_v * (len(self.cells) - 1)
        hidden = ""
        if not outputs:
            hidden = "The two gate probes are on other outputs."
        elif protection.trip.quantity == "current" and not trip.keys:
            hidden = 'It is in amperes: give the shunt, as in --option "shunt=5mohm 1%".'
        elif not all(limit.keys for limit in (trip, *needs)):
            hidden = "No probe sees this input."
        elif protection.floats:
            hidden = "The gate floats, and the probe's own current would decide its level."
        elif overrides or protection.during:
            hidden = "It acts only while another protection does."
        elif trip.on_cells and abs(trip.far) + others_v < self.least_pack_v:
            hidden = "The supply is then too low for the probes to tell a gate's two levels apart."
        releases = tuple(tuple(map(self._limit, path)) for path in protection.releases)
        return Rule(protection, outputs, trip, needs, releases, overrides, hidden)

    def _rows(self) -> Iterator[Row]:
        judged = [rule for rule in self.rules if not rule.hidden]
        trips = [(rule, rule.trip) for rule in judged]
        releases = [(rule, limit) for rule in judged for path in rule.releases for limit in path]
        trip_levels = {rule.trip.condition.level for rule in self.rules}
        for rule, limit in sorted([*trips, *releases], key=lambda pair: judged.index(pair[0])):
            level, delay = limit.condition.level, limit.condition.delay
            # A release "under the trip level" says where it has happened by, not where it does.
            if not limit.keys or (limit is not rule.trip and level in trip_levels):
                continue
            if limit.tolerance > _ROUGHEST:
                self.left_out[level.symbol] = _TOO_ROUGH
            elif level.rows:
                yield Row(rule, limit, level, is_delay=False)
            if delay and delay.symbol and delay.high < _FASTEST_S:
                self.left_out[delay.symbol] = _TOO_FAST
            elif delay and delay.symbol:
                yield Row(rule, limit, delay, is_delay=True)

    def row(self, limit: Limit, *, is_delay: bool) -> Row | None:
        """The row that this limit's threshold or delay counts for."""
        window = limit.condition.delay if is_delay else limit.condition.level
        found = next((row for row in self.rows if row.window == window), None)
        is_trip = any(limit is rule.trip for rule in self.rules)
        return found if found and found.is_trip == is_trip else None

    @property
    def longest_wait_s(self) -> float:
        """By when any trip that the levels demand has come, or the alarm for it."""
        trips = [rule.trip for rule in self.rules if not rule.hidden]
        return 1.5 * max((trip.patient_s for trip in trips), default=0.0) + 0.5

    def powered(self, spans: Slice) -> bool:
        """Whether the part is surely running, with every tap in its place."""
        ordered = all(min(spans[key].first, spans[key].last) > 0.1 for key in self.cells)
        return ordered and pack_v(spans) >= self.least_pack_v

    def wiring(self) -> Wiring:
        quick = [
            rule
            for rule in self.rules
            if not rule.hidden and rule.trip.keys == (self.current_key,)
            if rule.trip.condition.above and rule.trip.most_s < _SURGE_S
        ]
        surge = None
        if fastest := min(quick, key=lambda rule: rule.trip.far, default=None):
            gate = list(self.outputs).index(fastest.outputs[0])
            surge = Surge(fastest.trip.far / fastest.trip.factor, gate, 1.2 * fastest.trip.most_s)
        current = VM if self.current_key == "vm" else SENSE
        lag_s = _GATE_FALL_TOLERANCE * self.target.board.gate_fall_s
        return Wiring(len(self.cells), len(self.outputs), current, surge, lag_s)
