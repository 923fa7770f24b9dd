"""Runs the watching programs, and turns their events into what is known of each level and gate."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from tripbench.driver.core import POLL_S, CoreDriver, Event
from tripbench.driver.packing import unpack
from tripbench.watch.calibration import Meters, Value
from tripbench.watch.probes import FULL_SCALE, GATES, PROBES, SENSE, TAPS, VM, Probe
from tripbench.watch.programs import SURGE_INPUT, Pace, Programs, Wiring
from tripbench.watch.spans import Span
from tripbench_gateware.protocol import ADC_POSITIONS, PIN_INPUTS, Kind, Marked

_CLOSE, _AWAKE, _DOZING = Pace(0.07, 32), Pace(0.5, 120), Pace(20.0, 90)
_CLOSE_FLOORS = 1.5
"""A cell that has just moved, and has less room than this, may be creeping over a threshold. A band
shows only moves of several millivolts, so it is also read often."""
_HURRIED_S = 0.13
_DOZE_BAND = 2
"""While it dozes, readings are rare, so a knob must wake it at once: bands are this many floors."""
_FLOORS_V = {"cell": 3e-3, "vm": 2.5e-3, "sense": 0.6e-3}
_MOST_RIPPLE = 30.0
_OPEN_BAND_V = 0.15
_FILTER_LEAD_S = 10e-6
"""How long a step can hide behind the converter's 15 kHz filter."""
_GATE_LAG_S = (5e-6, 55e-6)
"""That filter and the gate probe's own capacitance, for a swing of 2 to 17 V."""
_UNSEEN_S = 1e-3
_BY_CHANNEL = {probe.channel: probe for probe in PROBES}


class Edge(NamedTuple):
    """A gate crossed its level between these times."""

    earliest_s: float
    latest_s: float
    gate: int
    high: bool
    current_seen: bool
    """False if it came between two programs, so that a current could have come and gone."""


class Stretch(NamedTuple):
    """All that is known from one reading to the next. Every key's spans have the same times."""

    spans: Mapping[str, list[Span]]
    edges: list[Edge]


class _Reading(NamedTuple):
    start_s: float
    current_s: float
    end_s: float
    codes: dict[Probe, float]
    values: dict[str, Value]


@dataclass
class _Guard:
    """One set of bands in the reference protector."""

    codes: dict[Probe, tuple[int, int]]
    levels: dict[str, tuple[float, float]]
    since_s: float = math.inf
    broken_s: float | None = None


@dataclass
class _Pending:
    """The events since the last reading."""

    guards: list[_Guard] = field(default_factory=list)
    edges: list[tuple[float, int, bool]] = field(default_factory=list)
    surge_s: float | None = None
    codes: dict[Probe, float] = field(default_factory=dict)
    times_s: list[float] = field(default_factory=list)


def _lasting(paces: Iterable[Pace], longest_s: float) -> Iterator[Pace]:
    """As much of them as fits in this time."""
    for pace in paces:
        if longest_s <= pace.beat_s * pace.beats:
            beats = math.ceil(longest_s / pace.beat_s)
            yield Pace(longest_s / beats, beats)
            return
        yield pace
        longest_s -= pace.beat_s * pace.beats


class Sampler:
    """Keys are `cell1` and so on, `vm`, and `sense` where it has its own probe. Levels are in V.

    Nothing is known of a probe in `unclipped` until it moves from where an open clip reads.
    """

    def __init__(
        self, core: CoreDriver, meters: Meters, wiring: Wiring, unclipped: Iterable[Probe]
    ) -> None:
        self._core, self._meters, self._wiring = core, meters, wiring
        self._programs = Programs(wiring, core.clock_hz)
        self.unclipped = set(unclipped)
        self._probes = {f"cell{n + 1}": tap for n, tap in enumerate(TAPS[: wiring.cells])}
        self._probes |= {p.name.lower(): p for p in (VM, SENSE) if p in wiring.probes}
        self._ripple = dict.fromkeys(self._probes, 1.0)
        self._heading = dict.fromkeys(self._probes, 0)
        self._busy: deque[tuple[float, float, Probe]] = deque(maxlen=2 * len(PROBES))
        self._pending = _Pending()
        self._stirred = False
        self._still_since_s = self.now_s = 0.0

        events = core.run(self._programs.start(), configure=True)
        mark = next(index for index, event in enumerate(events) if event.kind == Kind.MARK)
        self._origin = events[mark].ticks - round(self._programs.start_s * core.clock_hz)
        marked = unpack(Marked, events[mark].data)["inputs"]
        self._inputs = {bit: bool(marked >> bit & 1) for bit in range(PIN_INPUTS, SURGE_INPUT + 1)}
        self.first_gates = [self._inputs[PIN_INPUTS + n] for n in range(wiring.gates)]
        self._last = next(filter(None, map(self._take, events[mark + 1 :])))
        self._pending = _Pending(edges=self._pending.edges)
        self._known_to_s = 0.0

    @property
    def levels(self) -> dict[str, float]:
        """The last reading of each key whose probe is clipped on."""
        values = self._last.values.items()
        return {key: v.volts for key, v in values if self._probes[key] not in self.unclipped}

    def follow(self, room: Mapping[str, float], longest_s: float) -> Iterator[Stretch]:
        """Watch until something moves. `room` is how far each key may move without it mattering."""
        still_s = self.now_s - self._still_since_s
        dozing = still_s > _AWAKE.beat_s * _AWAKE.beats and longest_s > _DOZING.beat_s
        guard = self._guard({} if dozing else room, _DOZE_BAND if dozing else 1)
        before, began_s = self._last, self.now_s
        close = self._stirred and any(
            room_v < _CLOSE_FLOORS * self._floor_v(key)
            for key, room_v in room.items()
            if self._probes[key] in TAPS
        )
        paces = [_DOZING] if dozing else [_CLOSE, _AWAKE] if close else [_AWAKE]
        program = self._programs.vigil(guard.codes, self._inputs, _lasting(paces, longest_s))
        self._core.poll_s = _DOZING.beat_s if dozing else POLL_S
        self._stirred = False
        for events in self._core.follow(program, configure=True):
            for event in events:
                if event.kind == Kind.MARK:
                    guard.since_s = self._time_s(event)
                    self._pending.guards.append(guard)
                elif reading := self._take(event):
                    yield self._stretch(reading)
        if self._stirred:
            self._still_since_s = self.now_s
        self._learn_ripple(
            before, guard, hurried=self._stirred and self.now_s - began_s < _HURRIED_S
        )

    def _time_s(self, event: Event) -> float:
        return (event.ticks - self._origin) / self._core.clock_hz

    def _floor_v(self, key: str) -> float:
        return _FLOORS_V[key.rstrip("1234")] * self._ripple[key]

    def _noise_v(self, key: str) -> float:
        probe = self._probes[key]
        lower = TAPS[probe.position - 1].noise_v if probe in TAPS[1:] else 0.0
        return math.hypot(probe.noise_v, lower)

    def _guard(self, room: Mapping[str, float], floors: int) -> _Guard:
        halves_v = {
            probe: max(room.get(key, 0.0), floors * self._floor_v(key))
            for key, probe in self._probes.items()
        } | dict.fromkeys(self.unclipped, _OPEN_BAND_V)
        taps = TAPS[: self._wiring.cells]
        for lower, upper in pairwise(taps):  # a tap is an end of two cells
            halves_v[lower] = min(halves_v[lower], halves_v[upper])
        guard = _Guard({}, {})
        for key, probe in self._probes.items():
            code, half = self._last.codes[probe], halves_v[probe] / probe.lsb_v
            low, high = math.ceil(code - half), math.floor(code + half)
            guard.codes[probe] = max(low, 0), min(high, FULL_SCALE - 1)
            volts = self._last.values[key].volts
            guard.levels[key] = volts - halves_v[probe], volts + halves_v[probe]
        return guard

    def _learn_ripple(self, before: _Reading, guard: _Guard, hurried: bool) -> None:
        """A level that keeps breaking its band and gets nowhere is noisy, and needs a wider one."""
        moves = {key: self._last.values[key].volts - v.volts for key, v in before.values.items()}
        glitch = guard.broken_s is not None and all(
            abs(moves[key]) < (high - low) / 4 for key, (low, high) in guard.levels.items()
        )
        for key, move_v in moves.items():
            narrow = guard.levels[key][1] - guard.levels[key][0] < 2.1 * self._floor_v(key)
            heading = round(math.copysign(1, move_v)) * (abs(move_v) > self._floor_v(key) / 2)
            turned = heading * self._heading[key] < 0 and abs(move_v) < 5 * self._floor_v(key)
            factor = 1.4 if hurried and narrow and (turned or glitch) else 0.95
            self._ripple[key] = min(max(self._ripple[key] * factor, 1.0), _MOST_RIPPLE)
            self._heading[key] = heading

    def _take(self, event: Event) -> _Reading | None:
        """Note an event. The result is the reading that it completes."""
        pending, time_s = self._pending, self._time_s(event)
        if event.kind == Kind.NOTE and pending.guards:
            pending.guards[-1].broken_s = time_s
            self._stirred = True
        elif event.kind == Kind.EDGE and event.source in self._inputs:
            self._inputs[event.source] = high = bool(event.data)
            if event.source != SURGE_INPUT:
                pending.edges.append((time_s, event.source - PIN_INPUTS, high))
                self._stirred = True
            elif high:
                pending.surge_s = time_s
        elif event.kind == Kind.SAMPLE:
            probe = _BY_CHANNEL[event.source]
            conversions = self._programs.conversions(probe)
            start_s = time_s - (conversions + 2) * self._programs.conversion_s
            self._busy.append((start_s, time_s, probe))
            if probe not in GATES:
                pending.codes[probe] = event.data / conversions
                pending.times_s += [start_s, time_s]
            if len(pending.codes) == len(self._probes):
                self.now_s = time_s
                first_s, current_s = pending.times_s[:2]
                return _Reading(first_s, current_s, time_s, pending.codes, self._values())
        return None

    def _values(self) -> dict[str, Value]:
        volts = {probe: probe.volts(code) for probe, code in self._pending.codes.items()}
        self.unclipped -= {p for p in volts if abs(volts[p] - p.range.bias_v) > _OPEN_BAND_V}
        return {
            key: self._meters.cell(probe.position + 1, volts)
            if probe in TAPS
            else self._meters.pin(probe, volts[probe])
            for key, probe in self._probes.items()
        }

    def _looked_before(self, time_s: float, probe: Probe) -> float:
        """The earliest that the conversion of this probe before the one at `time_s` can have been.

        That is a scan earlier, unless readings held the converter on other inputs meanwhile.
        """
        conversion_s, scan_s = self._programs.conversion_s, self._programs.scan_s
        for start_s, end_s, read in reversed(self._busy):
            if start_s > time_s:
                continue
            if read == probe and start_s + 3 * conversion_s < time_s < end_s + conversion_s:
                return time_s - conversion_s
            onward = (probe.position - read.position - 1) % ADC_POSITIONS + 1
            if time_s > end_s + (onward + 1.5) * conversion_s:
                break
            time_s = start_s
        return time_s - scan_s - conversion_s

    def _guarded_until(self, reading: _Reading) -> float:
        """Until when every level is known to have stayed in its band."""
        until_s = self._known_to_s
        for index, guard in enumerate(self._pending.guards):
            if guard.broken_s is None:
                until_s = reading.start_s - self._programs.scan_s
                continue
            if guard.broken_s < guard.since_s + 2 * self._programs.scan_s:  # it never held
                return max(
                    self._known_to_s, guard.since_s - 2 * self._programs.scan_s if index else 0
                )
            codes = guard.codes.items()
            left = [p for p, (low, high) in codes if not low <= reading.codes[p] <= high]
            first = min(left or [TAPS[0]], key=lambda probe: probe.position)
            seen_s = guard.broken_s - (ADC_POSITIONS - first.position) * self._programs.conversion_s
            until_s = self._looked_before(seen_s, first) - _FILTER_LEAD_S
            break
        return max(until_s, self._known_to_s)

    def _stretch(self, reading: _Reading) -> Stretch:
        pending, start_s = self._pending, self._known_to_s
        guards = pending.guards
        intact = bool(guards) and all(guard.broken_s is None for guard in guards)
        still_s = self._guarded_until(reading)
        # Under an intact guard the stretch ends before the reading, which a step may have split.
        end_s = still_s if intact and not pending.edges else reading.end_s
        current_s = reading.current_s
        if pending.surge_s is not None and still_s < pending.surge_s < current_s:
            current_s = pending.surge_s
        edges = [self._edge(edge, still_s, current_s) for edge in pending.edges]
        # A gate's edge changes the current and VM, which until then are taken to have held.
        cut_s = min((e.earliest_s for e in edges if e.earliest_s < current_s), default=still_s)
        times_s = [start_s, still_s, max(cut_s, still_s), max(current_s, still_s), end_s]
        times_s = [min(time_s, end_s) for time_s in times_s]
        spans = {key: self._spans(key, reading, times_s) for key in self._probes}

        self._pending = _Pending(guards=[g for g in guards[-1:] if g.broken_s is None])
        self._last, self._known_to_s = reading, end_s
        return Stretch(spans, edges)

    def _edge(self, edge: tuple[float, int, bool], still_s: float, current_s: float) -> Edge:
        time_s, gate, high = edge
        least_s, most_s = _GATE_LAG_S
        earliest_s = self._looked_before(time_s, GATES[gate]) - most_s - self._wiring.gate_lag_s
        guards = self._pending.guards
        guarded = bool(guards) and guards[0].since_s < time_s
        looks_s = [self._last.current_s, *[still_s] * guarded, *[current_s] * (current_s < time_s)]
        return Edge(earliest_s, time_s - least_s, gate, high, time_s - max(looks_s) < _UNSEEN_S)

    def _spans(self, key: str, reading: _Reading, times_s: list[float]) -> list[Span]:
        """The four parts of a stretch: in its band, up to any edge, moving, and being read."""
        probe, guards = self._probes[key], self._pending.guards
        old, new = self._last.values[key].volts, reading.values[key].volts
        doubt = max(self._last.values[key].doubt_v, reading.values[key].doubt_v)
        floor_v = self._floor_v(key)
        held = [g for g in guards if g.since_s < times_s[1]] if times_s[1] > times_s[0] else []
        band = [end for guard in held for end in guard.levels[key]]
        near_old, near_new = [old - floor_v, old + floor_v], [new - floor_v, new + floor_v]
        crept = bool(band) and min(band) - floor_v < new < max(band) + floor_v
        onset = new if crept else old
        moving = [*(band or near_old), *near_new]
        parts = [
            ([*band, old, onset], old, onset),
            (moving, onset, onset) if probe in TAPS else (band or near_old, onset, onset),
            (moving, onset, new),
            (near_new if probe == self._wiring.current else moving, new, new),
        ]
        if probe in TAPS and times_s[2] > times_s[1]:
            line = Span(times_s[1], times_s[3], 0, 0, onset, new, 0).likely(times_s[2])
            parts[1:3] = (moving, onset, line), (moving, line, new)
        margin = doubt + self._noise_v(key)
        spans = []
        for (bounds, first, last), start_s, end_s in zip(parts, times_s, times_s[1:], strict=False):
            low, high = min(bounds) - margin, max(bounds) + margin
            if probe in self.unclipped:
                low, high = -math.inf, math.inf
            elif probe not in TAPS:  # at an end of its range it may be anywhere beyond
                low = -math.inf if low < probe.volts(0) else low
                high = math.inf if high > probe.volts(FULL_SCALE) else high
            if end_s > start_s:
                spans.append(Span(start_s, end_s, low, high, first, last, doubt))
        return spans
