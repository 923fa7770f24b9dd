"""Finds a use in which a mutant does what no good device would.

Five good devices live the same life beside it: a typical one, and one for each way to pair the
soonest or the latest trips with the soonest or the latest releases. Where all five agree and the
mutant does not, it breaks the datasheet. A mutant with no such witness may be harmless, and is not
counted.
"""

import random
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

from tripbench.parts.target import Condition, Protection, Target, Window
from tripbench_sim.device import Specimen
from tripbench_sim.devices.blocks.conditions import Path
from tripbench_sim.devices.blocks.instant import Instant
from tripbench_sim.devices.generic import Rule
from tripbench_sim.study.mutation.bounds import delay_ends, is_promised, level_ends
from tripbench_sim.study.mutation.mutant import Mutant, at_level
from tripbench_sim.study.mutation.mutation import Mutation
from tripbench_sim.study.mutation.pack import History, Pack, Sight, Spell
from tripbench_sim.study.mutation.uses import Life

LIVES = 6
_CORNERS = ((False, False), (True, True), (False, True), (True, False))
_LEAST_S = 100e-6
"""A difference that lasts no longer than this is none."""
_LEAST_CUT_S = 10e-3
"""Nor is it one that a board lets its current through this much later."""


def _corner(target: Target, eager: bool, lasting: bool) -> Target:
    """The part that trips soonest or latest, and that stays tripped longest or least long."""

    def fixed(condition: Condition, soon: bool, extra_s: float = 0.0) -> Condition:
        delay = Window("", "s", typ=delay_ends(condition)[not soon] + extra_s)
        return replace(at_level(condition, level_ends(target, condition)[not soon]), delay=delay)

    def corner(protection: Protection) -> Protection:
        overrides = bool(protection.turns_on and protection.during)
        trips, stays = eager != overrides, lasting != overrides
        releases = []
        for path in protection.releases:  # a path's delays may run one after the other
            stated_s = sum(delay_ends(c)[1] for c in path if c.delay)
            releases.append(tuple(fixed(c, not stays, stated_s * stays) for c in path))
        return replace(
            protection,
            trip=fixed(protection.trip, trips),
            needs=tuple(replace(fixed(c, trips), delay=None) for c in protection.needs),
            releases=tuple(releases),
            dip=protection.dip if trips else None,
        )

    sleep = target.sleep
    if sleep and lasting:
        needs = tuple(fixed(condition, True) for condition in sleep.needs)
        soonest = Window("", "s", typ=(sleep.delay and sleep.delay.min) or 1e-6)
        sleep = replace(sleep, needs=needs, delay=soonest)
    return replace(target, protections=tuple(map(corner, target.protections)), sleep=sleep)


class _Unwilling(Rule):
    """It counts only where the part file promises that it does."""

    hindered: Callable[[], bool] = bool

    def react(self, at: Instant, enabled: bool) -> bool:
        return super().react(at, enabled and not self.hindered())


class _Sleeper(Path):
    """What sends a part to sleep need not last: it may sleep on until its cell has recovered."""

    lasts: Callable[[], bool] = bool

    def run(self, at: Instant, cell: int | None = None) -> bool:
        return super().run(at, cell) or self.lasts()


class _Corner(Mutant):
    def __init__(self, target: Target, eager: bool, lasting: bool) -> None:
        specimen = Specimen(target)
        super().__init__(specimen, None)
        if target.sleep and lasting:
            self._sleep_needs = _Sleeper(specimen, self.cells, target.sleep.needs)
            self._sleep_needs.lasts = lambda: self._asleep
        self.senses_diode = eager and target.senses_on_vm
        for protection in target.protections:
            if eager:
                rule = self.rules[protection.name]
                rule.switches = [o for o in rule.switches if o.name in protection.outputs]
            else:
                self.rules[protection.name] = unwilling = _Unwilling(self, specimen, protection)
                others = [p.name for p in target.protections if not is_promised(protection, p)]
                unwilling.hindered = partial(self._is_busy, protection, others)

    def _is_busy(self, protection: Protection, others: Sequence[str]) -> bool:
        """Asleep, a part need watch for nothing but a flat cell."""
        guards_flat_cell = protection.trip.quantity == "cell" and not protection.trip.above
        return (self._asleep and not guards_flat_cell) or any(
            self.rules[name].latch.set for name in others if name != protection.name
        )


def _at(history: History, time_s: float) -> Sight | None:
    return history[bisect_right(history, time_s, key=lambda entry: entry[0]) - 1][1]


def _stands_alone(mutant: History, good: Sequence[History], on_terminals: bool) -> bool:
    times = sorted({time_s for history in (mutant, *good) for time_s, _ in history})
    for begin_s, end_s in pairwise(times):
        sights = [_at(history, begin_s) for history in (mutant, *good)]
        known = [sight for sight in sights if sight is not None]
        if end_s - begin_s <= _LEAST_S or len(known) < len(sights):
            continue
        for own, *theirs in zip(*known, strict=True):
            blink = on_terminals and not own and end_s - begin_s <= _LEAST_CUT_S
            if own not in theirs and not blink:
                return True
    return False


class Witnesses:
    def __init__(self, target: Target) -> None:
        # Neither moves an output in these lives, and both cost time.
        self._target = target = replace(target, balancing=None, open_wire=None)
        self._corners = [(_corner(target, *way), *way) for way in _CORNERS]

    def _good_models(self) -> Iterator[Mutant]:
        yield Mutant(Specimen(self._target), None)
        yield from (_Corner(*corner) for corner in self._corners)

    def find(self, how: Mutation, rng: random.Random) -> list[Spell] | None:
        target = self._target
        for _ in range(LIVES):
            spells = Life(target, how, rng).spells
            mutant = Pack(target, Mutant(Specimen(target), how)).live(spells)
            good: list[History] = []
            for model in self._good_models():
                good.append(Pack(target, model).live(spells))
                if not _stands_alone(mutant, good, target.board.hookup == "terminals"):
                    break
            else:
                return spells
        return None
