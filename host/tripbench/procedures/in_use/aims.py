"""The levels at which a trial is sure of what a protection must do.

They come from the windows and not from what was measured, so that the envelope can judge them.
Each lies a quarter of a window's width outside it: a threshold may move a little with the supply,
and a comparator is slow when it is barely overdriven.
"""

import math
from typing import NamedTuple

from tripbench.hookups.hookup import Hookup, Levels
from tripbench.measuring.levels import Knowledge, width
from tripbench.parts.target import Condition, Protection, Release
from tripbench.rules.promises import watches_level
from tripbench.rules.view import limits, most_push_v

LEAST_SUPPLY_V = 1.5
"""Under this a part may reset, and need not start again by itself."""

_MARGIN = 0.25
_DOUBTS = 3
_NEARLY_WIDTHS = 0.1
_OF_RATING = 0.9
_FAR_TIMES = 3
"""A real short circuit, against the threshold."""
_FAR = {"V": 0.7, "degC": 15.0}
_FAR_CELL_UP_V = 0.2
_CHARGER_V, _HIGHEST_CELL_V = -2.0, 4.75


class _End(NamedTuple):
    level: float
    doubt: float
    """How far the source may be from it when set to it."""


class Aims:
    """It is asked about the hook-up's own conditions only, and remembers them by identity."""

    def __init__(self, hookup: Hookup, known: Knowledge) -> None:
        self.hookup, self._known = hookup, known
        self._rest_v = hookup.pack_v(hookup.rest)
        self._spans: dict[tuple[int, float], tuple[_End, _End]] = {}

    def keys(self, condition: Condition) -> list[str]:
        return self.hookup.cells if condition.quantity == "cell" else [condition.quantity]

    def _ends(self, condition: Condition, levels: Levels) -> tuple[_End, _End]:
        """The window's ends, in the order in which the quantity meets them."""
        follows = any(condition.level.per_supply)
        rise_v = self.hookup.pack_v(levels) - self._rest_v if follows else 0.0
        if (key := (id(condition), rise_v)) not in self._spans:
            low, high = limits(self.hookup, condition.level.shift(rise_v))
            inner, outer = (_End(at, self._doubt(condition, at)) for at in (low, high))
            self._spans[key] = (inner, outer) if condition.above else (outer, inner)
        return self._spans[key]

    def _doubt(self, condition: Condition, level: float) -> float:
        key = self.keys(condition)[0]
        return self.hookup.uncertainty(key, key, level)

    def _outside(self, condition: Condition, levels: Levels, side: int) -> float | None:
        inner, outer = self._ends(condition, levels)
        (end, doubt), sign = outer if side > 0 else inner, side * condition.sign
        wanted = end + sign * max(_MARGIN * abs(outer.level - inner.level), _DOUBTS * doubt)
        level = self.hookup.clip(self.keys(condition)[0], wanted, self.hookup.pack_v(levels))
        return level if sign * (level - end) > 2 * doubt else None

    def past(self, condition: Condition, levels: Levels) -> float | None:
        """A level that meets the condition on every good device, if one can be driven."""
        return self._outside(condition, levels, 1)

    def short(self, condition: Condition, levels: Levels) -> float | None:
        """A level near the window that meets it on none."""
        return self._outside(condition, levels, -1)

    def nearly(self, trip: Condition, levels: Levels, key: str) -> float:
        """Just short of where this device was seen to trip, or else of the typical level."""
        cell = int(key.removeprefix("cell")) if trip.quantity == "cell" else None
        seen = self._known.centre(trip.level, cell) if trip.level.symbol else trip.level.nominal
        seen += trip.level.supply_share * (self.hookup.pack_v(levels) - self._rest_v)
        return seen - trip.sign * _NEARLY_WIDTHS * width(trip.level)

    def through(self, condition: Condition, levels: Levels, count: int) -> list[float]:
        """Even steps from one end of the window to just inside the other."""
        inner, outer = (end.level for end in self._ends(condition, levels))
        return [inner + (outer - inner) * n / count for n in range(count)]

    def _beyond(self, condition: Condition, levels: Levels, key: str, side: int) -> bool:
        end, doubt = self._ends(condition, levels)[side > 0]
        level = levels[key] if key in levels else self.hookup.value(levels, key)
        distance = side * condition.sign * (level - end)
        return distance > doubt

    def surely(self, condition: Condition, levels: Levels, key: str) -> bool:
        return self._beyond(condition, levels, key, 1)

    def possibly(self, condition: Condition, levels: Levels, key: str) -> bool:
        return not self._beyond(condition, levels, key, -1)

    def may_trip(self, protection: Protection, levels: Levels) -> bool:
        return all(
            any(self.possibly(condition, levels, key) for key in self.keys(condition))
            for condition in (protection.trip, *protection.needs)
        )

    def opens(self, path: Release, levels: Levels) -> bool:
        return all(self.surely(c, levels, key) for c in path for key in self.keys(c))

    def may_open(self, path: Release, levels: Levels) -> bool:
        return all(self.possibly(c, levels, key) for c in path for key in self.keys(c))

    def meeting(self, conditions: Release, levels: Levels) -> dict[str, float] | None:
        """These levels, moved no further than it takes to meet all the conditions."""
        moved = dict(levels)
        for condition in sorted(conditions, key=lambda c: c.quantity != "cell"):
            for key in self.keys(condition):
                if self.surely(condition, moved, key):
                    continue
                if (level := self.past(condition, moved)) is None:
                    return None
                moved[key] = level
        return moved if self.opens(conditions, moved) else None

    def far(self, protection: Protection, levels: Levels, key: str) -> float | None:
        """The datasheet's own test step, or further, but short of the next protection."""
        hookup, trip = self.hookup, protection.trip
        sign, past = trip.sign, self.past(trip, levels)
        if past is None:
            return None
        if trip.quantity == "cell" and trip.above:
            far = past + _FAR_CELL_UP_V
        elif trip.quantity in ("sense", "current", "vm"):
            far = _FAR_TIMES * trip.level.nominal
        else:
            far = past + sign * _FAR[trip.level.unit]
        reach = sign * far
        for other in hookup.protections:
            theirs = other.trip
            same_way = (theirs.quantity, theirs.above) == (trip.quantity, trip.above)
            if same_way and other is not protection:
                short = self.short(theirs, levels)
                if not watches_level(other):  # the next tier would only end the wait sooner
                    short = self.nearly(theirs, levels, key)
                if short is not None and sign * short > sign * trip.level.nominal:
                    reach = min(reach, sign * short)
        if (step := self._test_step(protection)) is not None:
            reach = max(reach, sign * step)
        if trip.quantity == "cell" and not trip.above:
            others_v = hookup.pack_v(levels) - levels[key]
            reach = min(reach, others_v - 1.2 * LEAST_SUPPLY_V)
        if trip.quantity == "current":
            reach = min(reach, self._rated_a(sign, hookup.pack_v(levels)))
        far = hookup.clip(key, sign * reach, hookup.pack_v(levels))
        return far if sign * (far - past) > _DOUBTS * self._doubt(trip, past) else None

    def _rated_a(self, sign: int, pack_v: float) -> float:
        """The most current whose drop across the shunt keeps the sense pin within its rating."""
        shunt = self.hookup.target.board.shunt
        if shunt is None or self.hookup.target.senses_on_vm:
            return math.inf
        tolerance = 1.0 if shunt.tolerance is None else shunt.tolerance
        rated_v = abs(self.hookup.rated("sense", pack_v)[sign > 0])
        return _OF_RATING * rated_v / (shunt.ohms * (1 + tolerance))

    def _test_step(self, protection: Protection) -> float | None:
        """In the quantity that this hook-up drives."""
        stated = self.hookup.target.protection(protection.name).trip.level
        if protection.test_step is None or stated.unit == protection.trip.level.unit:
            return protection.test_step
        return protection.test_step * protection.trip.level.nominal / stated.nominal

    def brink(self, quantity: str, above: bool) -> float | None:
        """How far a quantity can go from rest, in one direction, with no switch opening."""
        hookup, sign = self.hookup, 1 if above else -1
        trips = [
            p.trip
            for p in hookup.protections
            if (p.trip.quantity, p.trip.above) == (quantity, above)
            and not p.during
            and (watches_level(p) or not p.turns_on)
        ]
        shorts = [self.short(trip, hookup.rest) for trip in trips]
        if not trips or None in shorts:
            return None
        level = sign * min(sign * short for short in shorts if short is not None)
        rest = hookup.value(hookup.rest, self.keys(trips[0])[0])
        return level if sign * (level - rest) > 0 else None

    def attached_vm(self, role: str, levels: Levels) -> float:
        """Where a load or a charger takes VM once its switch is open."""
        hookup = self.hookup
        if role == "discharge":
            pack_v = hookup.pack_v(levels)
            return hookup.clip("vm", min(pack_v, most_push_v(hookup)), pack_v)
        # A rating may follow the supply, and a charger stays attached while the cells move.
        return hookup.clip("vm", _CHARGER_V, _HIGHEST_CELL_V * len(hookup.cells))
