"""Wrappers that make any device model notice its inputs late, as real parts do."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

from tripbench.parts.target import Condition
from tripbench_sim.device import Device, Pins, Response, Specimen

Question = tuple[str, float]

_ROUNDING_S = 1e-9
_RUNGS = 4
FULL_OVERDRIVE = 0.25
"""From this share of a threshold's window on, more overdrive makes its delay no shorter."""


class _Lagging(ABC):
    """It stands between a model and its pins, and passes a crossing on when it is due."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._told: dict[Question, bool] = {}
        self._crossed_s: dict[Question, float] = {}

    def step(self, now_s: float, pins: Pins) -> Response:
        self._now_s, self._pins, self._wake_s = now_s, pins, math.inf
        # What the model has stopped asking is no longer watched, so it is forgotten.
        self._earlier, self._told = self._told, {}
        self._pending, self._crossed_s = self._crossed_s, {}
        response = self._device.step(now_s, self)
        return replace(response, wake_s=min(response.wake_s, self._wake_s))

    def pack_v(self) -> float:
        return self._pins.pack_v()

    def above(self, name: str, level: float) -> bool:
        question, truth = (name, level), self._pins.above(name, level)
        told = self._earlier.get(question, truth)
        if told != truth:
            crossed_s = self._pending.get(question, self._now_s)
            due_s = self._due_s(name, level, truth, crossed_s)
            if self._now_s >= due_s - _ROUNDING_S:
                told = truth
            else:
                self._crossed_s[question] = crossed_s
                self._wake_s = min(self._wake_s, due_s)
        self._told[question] = told
        return told

    @abstractmethod
    def _due_s(self, name: str, level: float, rose: bool, crossed_s: float) -> float:
        """When the model learns of this crossing."""


class Scanning(_Lagging):
    """Looks at its cells in turn, each once in `period_s`.

    Its true delay on a cell is a range: from the model's own to that plus one period.
    """

    def __init__(self, device: Device, specimen: Specimen, period_s: float) -> None:
        super().__init__(device)
        self._period_s, cells = period_s, specimen.target.cells
        self._phases_s = {f"cell{n + 1}": period_s * n / cells for n in range(cells)}

    def _due_s(self, name: str, level: float, rose: bool, crossed_s: float) -> float:
        if (phase_s := self._phases_s.get(name)) is None:
            return crossed_s
        return phase_s + math.ceil((crossed_s - phase_s) / self._period_s) * self._period_s


class SlowNearThreshold(_Lagging):
    """Takes up to `share` longer than its delay when a threshold is barely crossed.

    Its true delay is the model's own, which it has from `FULL_OVERDRIVE` on. Its true threshold is
    the model's own too: held long enough, any overdrive acts.
    """

    def __init__(self, device: Device, specimen: Specimen, share: float) -> None:
        super().__init__(device)
        self._lags: dict[tuple[str, float, bool], tuple[float, float]] = {}
        for protection in specimen.target.protections:
            for condition in (protection.trip, *(c for path in protection.releases for c in path)):
                self._add(specimen, condition, share)

    def _add(self, specimen: Specimen, condition: Condition, share: float) -> None:
        target, level, delay = specimen.target, condition.level, condition.delay
        if not (delay and delay.symbol and level.symbol and level.high > level.low):
            return
        pins: dict[str, int | None] = {condition.quantity: None}
        if condition.quantity == "cell":
            pins = {f"cell{n}": n for n in range(1, target.cells + 1)}
        elif condition.quantity == "sense" and target.senses_on_vm:
            pins = {"vm": None}
        for pin, cell in pins.items():
            key = pin, specimen.value(level.symbol, cell), condition.above
            lag = (
                share * specimen.value(delay.symbol, cell),
                FULL_OVERDRIVE * (level.high - level.low),
            )
            self._lags[key] = min(lag, self._lags.get(key, lag))

    def _due_s(self, name: str, level: float, rose: bool, crossed_s: float) -> float:
        if (name, level, rose) not in self._lags:
            return crossed_s
        lag_s, full = self._lags[name, level, rose]
        rung = 0
        while rung < _RUNGS:
            further = level + (1 if rose else -1) * full / 2 ** (_RUNGS - 1 - rung)
            if self._pins.above(name, further) != rose:
                break
            rung += 1
        return crossed_s + lag_s * (1 - rung / _RUNGS)
