"""Chooses the trials, so that each protection meets each situation at least once.

Situations are stacked: one trip on a full, warm pack while another protection is tripped covers
three pairs. So the time grows with the number of pairs, and not with every product of situations.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count, cycle, product

from tripbench.hookups.hookup import Hookup
from tripbench.measuring.levels import Knowledge
from tripbench.parts.target import Protection
from tripbench.procedures.in_use.aims import Aims
from tripbench.procedures.in_use.pairs import Pair
from tripbench.procedures.in_use.rehearsal import Rehearsal
from tripbench.procedures.in_use.trial import Approach, Backdrop, Trial, Visit
from tripbench.procedures.in_use.tripping import LINGER_S
from tripbench.procedures.in_use.waits import usual_delay_s
from tripbench.rules.promises import acts_during, tiers_of, watches_level

ALLOWANCE_S = 240.0
"""The most thorough effort is chosen whose trials take no longer than this."""
_USUAL_TRIPS = 3.5
_BRIEF_S = 0.05
_QUICK_S, _SLOW_S = 0.3, 1.5
"""With the least effort: the delays up to which all trips, and steps alone, get both sides."""
_HOLD = "hold"
_RUNGS = tuple(n / 6 for n in range(1, 6))
_MOST_CELLS = 4
"""Each cell that moves on its own costs rows in the envelope's table."""
_BEFORE_SLEEP = 0.35
"""Of the least time to sleep, how much may have passed when another guest is begun."""

_PACKS = {True: "on a full pack", False: "on a flat pack"}
_TEMPERATURES = {True: "warm", False: "cold"}


@dataclass(frozen=True)
class Effort:
    holds_every_trip: bool
    """Otherwise each protection is held once."""
    tries_apart: bool
    """Each approach has a trip of its own, each step is tried from both sides, and each tier of a
    current hosts every other protection."""


EFFORTS = (Effort(True, True), Effort(False, True), Effort(False, False))


def _usual_s(protection: Protection) -> float:
    return usual_delay_s(*protection.conditions())


def _place_in_line(guest: Protection) -> tuple[bool, bool, float]:
    """The quickest first. One that needs its host comes late, as it must wait out that one's delay.

    It stays ahead of the temperatures, whose slow release would excuse an output that is off.
    """
    return guest.trip.quantity.startswith("ntc"), bool(guest.during), _usual_s(guest)


class _Programme:
    def __init__(self, hookup: Hookup, known: Knowledge, effort: Effort) -> None:
        self._hookup, self._effort = hookup, effort
        self._aims, self._hold_s = Aims(hookup, known), hookup.target.board.hold_s
        self._backdrops = list(self._all_backdrops())
        self._protections = [p for p in hookup.protections if p.during or not hookup.hides(p)]
        cells = hookup.cells
        spread = [cells[n * (len(cells) - 1) // (_MOST_CELLS - 1)] for n in range(_MOST_CELLS)]
        self._cells = list(dict.fromkeys(spread))
        self._turns = {p.name: count() for p in self._protections}
        self._needs = {p.name: self._all_needs(p) for p in self._protections}

    def _all_backdrops(self) -> Iterator[Backdrop]:
        hookup, brink = self._hookup, self._aims.brink
        thermistors = [key for key in hookup.rest if key.startswith("ntc")]
        packs, temperatures = [], []
        for above in (True, False):
            if (level := brink("cell", above)) is not None:
                packs.append(Backdrop(dict.fromkeys(hookup.cells, level), (_PACKS[above],)))
            levels = {key: at for key in thermistors if (at := brink(key, above)) is not None}
            if levels:
                temperatures.append(Backdrop(levels, (_TEMPERATURES[above],)))
        for pack, temperature in product(packs or [Backdrop({})], temperatures or [Backdrop({})]):
            levels = {**hookup.rest, **pack.levels, **temperature.levels}
            yield Backdrop(levels, pack.words + temperature.words)

    def _all_needs(self, protection: Protection) -> set[str | Approach]:
        hookup, quantity = self._hookup, protection.trip.quantity
        needs: set[str | Approach] = {word for found in self._backdrops for word in found.words}
        if quantity == "cell" and len(hookup.cells) == 1:
            needs -= set(_PACKS.values())
        if quantity.startswith("ntc"):
            needs -= set(_TEMPERATURES.values())
        needs |= {_HOLD, Approach.STEP, Approach.SLOW, Approach.FAR}
        if quantity == "cell" and len(hookup.cells) > 1:
            needs.add(Approach.TOGETHER)
        if not self._effort.tries_apart and protection.during:
            needs.discard(Approach.SLOW)
        if not self._effort.tries_apart and quantity.startswith("ntc"):
            sign = protection.trip.sign
            ahead = (p.trip for p in hookup.protections if p.trip.quantity == quantity)
            own = sign * protection.trip.level.nominal
            if any(trip.sign == sign and sign * trip.level.nominal > own for trip in ahead):
                needs.discard(Approach.FAR)  # the next one's large step passes it by as well
        return needs

    def _rehearsal(self, backdrop: Backdrop) -> Rehearsal:
        return Rehearsal(self._aims, backdrop)

    def _undisturbed(self, backdrop: Backdrop, host: Protection | None) -> set[str]:
        """A pack with one cell overcharged is not flat, whatever the others are."""
        words = set(backdrop.words)
        if host and host.trip.quantity == "cell":
            words.discard(_PACKS[not host.trip.above])
        if host and host.trip.quantity.startswith("ntc"):
            words.discard(_TEMPERATURES[not host.trip.above])
        return words

    def _best_backdrop(self, protections: list[Protection], host: Protection | None) -> Backdrop:
        def worth(backdrop: Backdrop) -> tuple[int, float]:
            words = self._undisturbed(backdrop, host)
            saved_s = sum(len(self._needs[p.name] & words) * (1 + _usual_s(p)) for p in protections)
            return len(words), saved_s

        return max(self._backdrops, key=worth)

    def _choose(
        self, rehearsal: Rehearsal, protection: Protection, words: set[str], *, any_way: bool
    ) -> Visit | None:
        """The trip that covers most of what it still lacks, if it can be tripped now."""
        needs, effort = self._needs[protection.name], self._effort
        approaches = [Approach.STEP]
        if any_way and not needs & (words | {Approach.STEP}):
            approaches = [*(way for way in Approach if way in needs), Approach.STEP]
        turn = next(self._turns[protection.name])
        first = self._cells[turn % len(self._cells)]
        cells = sorted(self._cells, key=lambda cell: cell != first)
        for approach, cell in product(approaches, cells):
            quick = effort.tries_apart or _usual_s(protection) < _QUICK_S
            both_sides = quick or (approach is Approach.STEP and _usual_s(protection) < _SLOW_S)
            hold_s = self._hold_s if effort.holds_every_trip else _BRIEF_S
            visit = Visit(protection, approach, cell, hold_s, both_sides, twice=quick, turn=turn)
            if rehearsal.can(visit):
                return visit
        return None

    def _note(self, visit: Visit, words: set[str]) -> None:
        needs = self._needs[visit.protection.name]
        needs.discard(visit.approach)
        if visit.approach is Approach.STEP:  # the others leave room for a shifted level or delay
            needs -= words
        if visit.hold_s >= self._hold_s:
            needs.discard(_HOLD)

    def _guests(self, host: Protection) -> list[Protection]:
        """Those that can be seen to act while it is tripped, in the order of their turns."""
        rehearsal, visit = self._rehearsal(Backdrop(self._hookup.rest)), Visit(host)
        if host.turns_on or not rehearsal.can(visit):
            return []
        rehearsal.begin_host(visit)
        guests = [
            guest
            for guest in self._protections
            if not rehearsal.stage.stuck
            and any(rehearsal.can(Visit(guest, cell=cell)) for cell in self._cells[:2])
        ]
        tiers = [t for t in tiers_of(host, self._hookup.protections) if t in self._protections]
        guests.sort(key=_place_in_line)
        return guests if self._effort.tries_apart else guests[tiers.index(host) :: len(tiers)]

    def _hosting(self, host: Protection, guests: list[Protection], hosts: set[str]) -> Trial | None:
        """Trip the host, and try as many of the guests under it as one trial has room for."""
        backdrop = self._best_backdrop([host, *guests], host)
        words, rehearsal = self._undisturbed(backdrop, host), self._rehearsal(backdrop)
        lean = not self._effort.tries_apart
        own = self._choose(rehearsal, host, words, any_way=lean and host.trip.quantity != "cell")
        if own is None:
            return None
        rehearsal.begin_host(own)
        began_s, began_least_s = rehearsal.stage.usual_s, rehearsal.stage.least_s
        sleep = self._hookup.target.sleep
        asleep_s = sleep.delay.low if sleep and sleep.during == host.name and sleep.delay else None
        while guests and not rehearsal.stage.stuck:
            watched = {self._hookup.protection(n).trip.quantity for n in rehearsal.stage.tried}
            if len(watched) > 1 and {"ntc1", "ntc2"} <= {*watched, guests[0].trip.quantity}:
                break  # the envelope's table has room for one thermistor's protections at a time
            guest = guests.pop(0)
            for again in range(len(Approach) if guest.during else 1):
                visit = self._choose(rehearsal, guest, words, any_way=lean or bool(again))
                if visit is None or (again and visit.approach is Approach.STEP):
                    break
                if guest.name not in hosts and _HOLD in self._needs[guest.name]:
                    visit = visit if guest.during and lean else replace(visit, hold_s=self._hold_s)
                rehearsal.visit(visit)
                if lean or guest.during or rehearsal.stage.stuck:  # a host may hide a fault
                    self._note(visit, words)
            if asleep_s and rehearsal.stage.usual_s - began_s > _BEFORE_SLEEP * asleep_s:
                break
        left_s = _BRIEF_S
        if _HOLD in self._needs[host.name] and not rehearsal.stage.stuck:
            own = replace(own, hold_s=self._hold_s)
            left_s = max(left_s, self._hold_s - (rehearsal.stage.least_s - began_least_s))
        rehearsal.finish_host(own, left_s)
        self._note(own, words)
        return rehearsal.stage.trial()

    def _under_hosts(self) -> Iterator[Trial]:
        parties = {host.name: self._guests(host) for host in self._protections}
        hosts = {name for name, guests in parties.items() if guests}
        for host in self._protections:
            guests = parties[host.name]
            while guests and (trial := self._hosting(host, guests, hosts)):
                yield trial

    def _alone(self, protection: Protection) -> Iterator[Trial]:
        """Whatever it still lacks. Its trips follow each other, with no power cycle between."""
        needs = self._needs[protection.name]
        while needs:
            backdrop = self._best_backdrop([protection], protection)
            if needs & set(backdrop.words) == set():
                backdrop = max(self._backdrops, key=lambda found: len(needs & set(found.words)))
                if not needs & set(backdrop.words):
                    backdrop = self._plain_backdrop(protection)
            words, rehearsal = set(backdrop.words), self._rehearsal(backdrop)
            visit = self._choose(rehearsal, protection, words, any_way=True)
            if visit is None:
                return
            if _HOLD in needs:
                visit = replace(visit, hold_s=self._hold_s)
            lacking = len(needs)
            self._note(visit, words)
            if len(needs) == lacking:  # what is left is out of this hook-up's reach
                return
            rehearsal.visit(visit)
            yield rehearsal.stage.trial()

    def _under_own_host(self, protection: Protection, host_name: str) -> Iterator[Trial]:
        """One that acts only while another is tripped, on the backdrops that it still lacks."""
        needs, host = self._needs[protection.name], self._hookup.protection(host_name)
        while host in self._protections:
            backdrop = max(self._backdrops, key=lambda b: len(needs & self._undisturbed(b, host)))
            words, rehearsal = self._undisturbed(backdrop, host), self._rehearsal(backdrop)
            if not (needs & words and rehearsal.can(Visit(host))):
                return
            rehearsal.begin_host(Visit(host))
            if (visit := self._choose(rehearsal, protection, words, any_way=False)) is None:
                return
            rehearsal.visit(visit)
            self._note(visit, words)
            rehearsal.finish_host(Visit(host), _BRIEF_S)
            yield rehearsal.stage.trial()

    def _plain_backdrop(self, protection: Protection) -> Backdrop:
        """A full pack gives a load the most voltage, and so the largest step."""
        if protection.trip.above and protection.trip.quantity in ("sense", "current", "vm"):
            return self._backdrops[0]
        return Backdrop(self._hookup.rest)

    def _extras(self, protection: Protection) -> Iterator[Trial]:
        """Steps between the smallest and the largest, a timed slow trip, and contrary holds."""
        cells = cycle(self._cells)
        rungs = [
            Visit(protection, Approach.FAR, next(cells), reach=reach, turn=turn)
            for turn, reach in enumerate(_RUNGS)
        ]
        others = [Visit(protection, Approach.SLOW, next(cells), lunges=True)]
        if watches_level(protection) and not protection.turns_on:
            others.append(Visit(protection, hold_s=self._hold_s, twice=True, pulled_back=True))
        for visits in (rungs, others):
            rehearsal = self._rehearsal(self._plain_backdrop(protection))
            for visit in visits:
                if not rehearsal.stage.stuck and rehearsal.can(visit):
                    rehearsal.visit(visit)
            if rehearsal.stage.tried:
                yield rehearsal.stage.trial()
        hookup, trip = self._hookup, protection.trip
        rehearsal = self._rehearsal(Backdrop(hookup.rest))
        flat = trip.quantity == "cell" and rehearsal.stage.role(protection) == "discharge"
        pulsed = any(p.trip.quantity == "current" for p in self._protections)
        if flat and pulsed and hookup.pulse_is_cut and rehearsal.can(Visit(protection)):
            rehearsal.charge_through(Visit(protection))
            yield rehearsal.stage.trial()

    def _pairs(self) -> Iterator[Trial]:
        for host, guest in product(self._protections, repeat=2):
            visit = Visit(guest, cell=self._cells[-1], hold_s=self._hold_s, both_sides=True)
            yield from Pair(self._aims, Visit(host), visit).trials()

    def trials(self) -> Iterator[Trial]:
        yield from self._under_hosts()
        for protection in self._protections:
            if protection.during:
                yield from self._under_own_host(protection, protection.during)
            else:
                yield from self._alone(protection)
        if self._effort.tries_apart:
            for protection in self._protections:
                yield from self._extras(protection)
            yield from self._pairs()


def _estimate_s(hookup: Hookup, effort: Effort) -> float:
    """Roughly, so that the trials need be written for one effort only."""
    protections, total_s = [p for p in hookup.protections if not p.during], 0.0
    for protection in protections:
        hosts = [p for p in protections if not p.turns_on and acts_during(protection, p)]
        trips = _USUAL_TRIPS + len(hosts) * (1 if effort.tries_apart else 0.2)
        each_s = (2 if effort.tries_apart else 1) * 1.3 * _usual_s(protection)
        holds = trips if effort.holds_every_trip else 1
        total_s += trips * each_s + holds * hookup.target.board.hold_s + LINGER_S
    return total_s


def choose_trials(hookup: Hookup, known: Knowledge) -> list[Trial]:
    """`known` only tells a slow approach where to linger, and a large step where to stop."""
    fitting = (effort for effort in EFFORTS if _estimate_s(hookup, effort) <= ALLOWANCE_S)
    return list(_Programme(hookup, known, next(fitting, EFFORTS[-1])).trials())
