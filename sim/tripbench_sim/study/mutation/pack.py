"""A model in an ideal pack, with loads and chargers coming and going. No tester is involved."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tripbench.parts.target import Target
from tripbench.parts.thermistor import resistance
from tripbench_sim.devices.blocks.instant import Instant
from tripbench_sim.study.mutation.mutant import Mutant

_DIODE_V, _CHARGER_V = 0.6, -2.0
_MOST_PASSES = 12
_MOST_EVENTS = 60
"""In one spell. A device that trips and lets go for ever has shown enough by then."""
_LEAST_STEP_S = 1e-6


class Spell(NamedTuple):
    """For a while, nothing changes outside the board."""

    levels: Mapping[str, float]
    """Of the cells, the temperatures and `aux`."""
    demand: float
    """What a load (positive) or a charger would put on the sense input, were the path closed."""
    span_s: float


Sight = tuple[bool, ...]
History = list[tuple[float, Sight | None]]
"""From each time on, what can be seen of the board. None is for a time that was not worked out."""


class Pack:
    """The model's pins."""

    def __init__(self, target: Target, model: Mutant) -> None:
        self._target, self._model = target, model
        self._pins: dict[str, float] = {}
        self._pack_v = 0.0
        self._on: Mapping[str, bool | None] = {output.name: True for output in target.outputs}
        self._roles = {output.role: output.name for output in target.outputs}
        rating = target.ratings.get("vm")
        self._lowest_vm = (
            rating.bounds(target.rest_cell_v * target.cells)[0] if rating else -math.inf
        )
        self._in_amperes = any(p.trip.quantity == "current" for p in target.protections)

    def above(self, name: str, level: float) -> bool:
        return self._pins[name] > level

    def pack_v(self) -> float:
        return self._pack_v

    def _closed(self, role: str) -> bool:
        return all(self._on[name] for own, name in self._roles.items() if own == role)

    def _flows(self, demand: float) -> bool:
        return self._closed("discharge" if demand > 0 else "charge") and demand != 0

    def _solve(self, demand: float) -> None:
        target, sign = self._target, math.copysign(1, demand)
        flowing = demand if self._flows(demand) else 0.0
        vm_v = 0.0 if not demand else self._pack_v if demand > 0 else _CHARGER_V
        if flowing:
            fets = target.board.fets
            vm_v = flowing * (fets.ohms if fets else 0.0) if self._in_amperes else flowing
            if not (self._closed("charge") and self._closed("discharge")):
                vm_v += sign * _DIODE_V
                if fets and self._in_amperes and self._model.senses_diode:
                    flowing = vm_v / fets.ohms
        self._pins |= {"sense": flowing, "current": flowing, "vm": max(vm_v, self._lowest_vm)}

    def _settle(self, now_s: float, demand: float) -> float:
        """The result is when the model wants to be looked at again."""
        for _ in range(_MOST_PASSES):
            self._solve(demand)
            at = Instant(now_s, self)
            self._model.react(at)
            before, self._on = self._on, self._model.outputs(at)
            if not at.changed and before == self._on:
                break
        return at.wake_s

    def _sight(self, demand: float) -> Sight:
        """On terminals, only whether current flows."""
        if self._target.board.hookup == "terminals":
            return (self._flows(demand),)
        return tuple(map(bool, self._on.values()))

    def live(self, spells: Sequence[Spell]) -> History:
        history: History = []
        now_s = 0.0
        for levels, demand, span_s in spells:
            self._pins = {
                key: resistance(self._target.thermistor, level) if key.startswith("ntc") else level
                for key, level in levels.items()
            }
            self._pack_v = sum(level for key, level in levels.items() if key.startswith("cell"))
            self._pins.setdefault("aux", self._pack_v)
            end_s = now_s + span_s
            for _ in range(_MOST_EVENTS):
                wake_s = self._settle(now_s, demand)
                history.append((now_s, self._sight(demand)))
                now_s = min(max(wake_s, now_s + _LEAST_STEP_S), end_s)
                if now_s >= end_s:
                    break
            else:
                history.append((now_s, None))
            now_s = end_s
        return [*history, (now_s, None)]
