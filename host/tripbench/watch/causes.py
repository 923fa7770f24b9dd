"""Which protection made an edge, and which level it was following."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from tripbench.watch.findings import Sighting
from tripbench.watch.inference import Episode
from tripbench.watch.rows import Limit, Rule, Slice, Watched
from tripbench.watch.sampler import Edge
from tripbench.watch.spans import (
    Span,
    any_of_tracks,
    between,
    likely_above_since,
    likely_least,
    maybe_above_since,
)

_AFTERMATH_S = 300e-6
"""The current and VM can show that a FET has switched this long before its gate's probe does."""
_BETWEEN_LOOKS_S = 150e-6
_SWITCHING_S = 60e-6
_RECENT_S = 2.0
_ASTRAY = 0.25
"""A level must have come this share of the way from rest to its window to be taken for a cause."""
_MOVED_V = 0.02


class Cause(NamedTuple):
    """With one of `rules` there may be a `sighting` to measure."""

    rules: tuple[Rule, ...]
    sighting: Sighting | None = None
    allowed: bool = True
    """False if no good part would have done this."""


class Inquiry:
    """Into one edge. `history` may run on past it."""

    def __init__(self, watched: Watched, history: Sequence[Slice], edge: Edge, output: str) -> None:
        self._watched, self._history, self._edge, self._output = watched, history, edge, output

    def _track(self, limit: Limit, key: str, start_s: float, end_s: float) -> list[Span]:
        return between(limit.track(self._history, key), start_s, end_s)

    def _sighting(
        self, limit: Limit, tracks: dict[str, list[Span]], dip_s: float = 0.0
    ) -> Sighting | None:
        track = any_of_tracks(list(tracks.values()))
        if not track:
            return None
        episode = Episode(limit, track, self._edge.earliest_s, self._edge.latest_s, dip_s)
        return Sighting(episode, tuple(tracks), self._output)

    def _before_trip(self, trip: Limit, key: str, start_s: float) -> list[Span]:
        """The level up to the edge, without what the edge itself did to it."""
        track = self._track(trip, key, start_s, self._edge.earliest_s)
        if trip.on_cells:
            return track
        cut_s = self._edge.earliest_s - _AFTERMATH_S
        early = [span for span in track if span.start_s < cut_s]
        alike = [r.trip for r in self._watched.rules if r.trip.keys == trip.keys and r.outputs]
        lowest = min(other.near for other in alike if other.factor == trip.factor)
        steady = min(early[-1].first, early[-1].last) if early else -math.inf
        rose_s = likely_above_since(track, lowest)
        if steady < lowest and rose_s is not None and rose_s < track[-1].end_s - _SWITCHING_S:
            return track  # it rose too long before the edge for the edge to have done it
        return early if steady >= lowest / 2 else track

    def trip(self, output_since_s: float, any_since_s: float) -> Cause:
        """The times are of the last edge of this output, and of any."""
        rules = [r for r in self._watched.rules if self._output in r.outputs and not r.overrides]
        rules = [rule for rule in rules if rule.trip.keys]
        tracks = {
            (rule, key): track
            for rule in rules
            for key in rule.trip.keys
            for start_s in [output_since_s if rule.trip.on_cells else any_since_s]
            if (track := self._before_trip(rule.trip, key, start_s)) and not track[-1].unknown
        }
        waited_s = {
            (rule, key): self._edge.latest_s - since_s
            if since_s > self._history[0][key].start_s
            else math.inf
            for (rule, key), track in tracks.items()
            if (since_s := maybe_above_since(track, rule.trip.near, rule.dip_s)) is not None
        }
        due = [pair for pair, time_s in waited_s.items() if time_s >= pair[0].trip.least_s]
        allowed = bool(due)
        if not due and waited_s:  # too soon for any: the quickest is the least wrong
            quickest = min((rule for rule, _ in waited_s), key=lambda rule: rule.trip.least_s)
            due = [pair for pair in waited_s if pair[0] is quickest]
        due = due or self._astray(tracks)
        if not due and (instant := self._instant(rules)):
            return Cause(instant)
        found = tuple(dict.fromkeys(rule for rule, _ in due))
        if len(found) != 1 or found[0].hidden:
            return Cause(found, None, allowed)
        rule = found[0]
        if rule.needs and not self._needs_held(rule):
            return Cause(found, None, allowed)
        chosen = {key: tracks[rule, key] for _, key in due}
        return Cause(found, self._sighting(rule.trip, chosen, rule.dip_s), allowed)

    def _instant(self, rules: Sequence[Rule]) -> tuple[Rule, ...]:
        """Those that can end a current between two looks at it, if VM now shows what pushed it."""
        vm = self._history[-1]["vm"]
        return tuple(
            rule
            for rule in rules
            if not rule.trip.on_cells and rule.trip.least_s < _BETWEEN_LOOKS_S
            if rule.trip.most_s < 1e-3 and (vm.unknown or rule.trip.condition.sign * vm.last > 0.3)
        )

    def _needs_held(self, rule: Rule) -> bool:
        """Whether the trip's other conditions came first, so that its own level decided."""
        start_s = self._edge.earliest_s - 2 * rule.trip.most_s
        return all(
            any(
                all(
                    s.low > need.far for s in self._track(need, key, start_s, self._edge.earliest_s)
                )
                for key in need.keys
            )
            for need in rule.needs
        )

    def _astray(self, tracks: dict[tuple[Rule, str], list[Span]]) -> list[tuple[Rule, str]]:
        """No level has reached its window. Which one has just been moving towards it?"""
        come = {}
        for (rule, key), track in tracks.items():
            trip, now = rule.trip, track[-1].first
            rest = trip.factor * self._watched.target.rest_cell_v * trip.on_cells
            lately = likely_least(track, track[-1].end_s - trip.most_s - _RECENT_S, track[-1].end_s)
            if trip.near > rest and now - lately > track[-1].doubt / 2 and not rule.hidden:
                come[rule, key] = (now - rest) / (trip.near - rest)
        best = max(come, key=lambda pair: come[pair], default=None)
        if best is None or come[best] < _ASTRAY:
            return []
        return [pair for pair in come if pair[0] is best[0] and come[pair] > 0.9 * come[best]]

    def release(self, rule: Rule, tripped_s: float) -> Cause:
        """`rule` alone has been holding the output since `tripped_s`."""
        edge = self._edge
        around = [
            spans
            for spans in self._history
            if spans["vm"].end_s > edge.earliest_s - _AFTERMATH_S
            and spans["vm"].start_s < edge.latest_s
        ]

        def is_open(limit: Limit) -> bool:
            return any(all(limit.may(spans)) for spans in around)

        paths = [path for path in rule.releases if all(map(is_open, path))]
        allowed = bool(paths)
        if not paths:
            # Parts have more ways out than their datasheets list, all of them through VM.
            calm = all(max(abs(s["vm"].low), abs(s["vm"].high)) < 0.2 for s in around)
            if not (calm and rule.trip.on_cells):
                return Cause((rule,))
            paths = [p for p in rule.releases if all(each.on_cells or is_open(each) for each in p)]
        movers = {limit for path in paths for limit in path if self._moved(limit, tripped_s)}
        if len(movers) != 1:
            return Cause((rule,), None, allowed)
        [limit] = movers
        [path] = [path for path in paths if limit in path]
        start_s = max(
            [tripped_s, *(self._met_s(each, tripped_s) for each in path if each != limit)]
        )
        tracks = {key: self._track(limit, key, start_s, edge.earliest_s) for key in limit.keys}
        # A release needs every cell, so it waits for the one that came last.
        start_s = edge.earliest_s - limit.most_s - _RECENT_S
        lately = {key: likely_least(t, start_s, edge.earliest_s) for key, t in tracks.items() if t}
        last = [key for key in lately if lately[key] < max(limit.far, min(lately.values()) + 0.01)]
        return Cause((rule,), self._sighting(limit, {key: tracks[key] for key in last}), allowed)

    def _moved(self, limit: Limit, tripped_s: float) -> bool:
        """Whether this condition may have been the last of its path to come true."""
        end_s = self._edge.earliest_s
        start_s = max(tripped_s, end_s - limit.most_s - 0.1)
        for key in limit.keys:
            track = self._track(limit, key, start_s, end_s if limit.on_cells else end_s + 1e-6)
            if any(span.low <= limit.far for span in track):
                rise = max(span.last for span in track) - likely_least(track, start_s, end_s)
                named = self._watched.row(limit, is_delay=False) is not None
                if limit.on_cells or named or rise > _MOVED_V:
                    return True
        return False

    def _met_s(self, limit: Limit, tripped_s: float) -> float:
        """From when this condition has surely been met, delay and all."""
        end_s = self._edge.earliest_s - _AFTERMATH_S
        tracks = [self._track(limit, key, tripped_s, end_s) for key in limit.keys]
        unsure_s = [span.end_s for track in tracks for span in track if span.low <= limit.met]
        return max(unsure_s, default=tripped_s) + limit.most_s if tracks else math.inf
