import dataclasses
import math
from pathlib import Path

import pytest

from tripbench.parts.loader import load
from tripbench_sim.device import FLOATING, Fault, Specimen
from tripbench_sim.devices import make_device

IP3103_BOARD = Path(__file__).parents[3] / "examples" / "ip3103.toml"


class Rig:
    """Ideal pins. It steps the device only when the protocol obliges a bench to."""

    def __init__(self, part, *faults, options=None, values=None, generic=False, **levels):
        target = part
        if isinstance(part, str):
            target = load(IP3103_BOARD if part == "IP3103" else part, options)
        self.target = dataclasses.replace(target, model=None) if generic else target
        values = {k if isinstance(k, tuple) else (k, None): v for k, v in (values or {}).items()}
        faults = [Fault(*fault.split("@")) for fault in faults]
        self.device = make_device(Specimen(self.target, values, faults))
        self.now_s = 0.0
        self.cells = [f"cell{n}" for n in range(1, target.cells + 1)]
        self.levels = dict.fromkeys([*self.cells, "sense", "vm", "aux", "current"], 0.0)
        self.levels |= {"ntc1": 10e3, "ntc2": 10e3} | levels
        self._step()
        self.power_up()

    def above(self, name, level):
        self._answers[name, level] = self.levels[name] > level
        return self._answers[name, level]

    def pack_v(self):
        return sum(self.levels[cell] for cell in self.cells)

    def _step(self):
        self._answers, self._pack_seen_v = {}, self.pack_v()
        self.response = self.device.step(self.now_s, self)
        assert self.response.wake_s > self.now_s

    def power_up(self):
        target = self.target
        for n in range(41):
            cell_v = target.rest_cell_v * n / 40
            aux_v = cell_v * target.cells if target.aux_rest_v is None else target.aux_rest_v
            self.set(cells=cell_v, aux=aux_v).wait(0.5e-3)
        return self.wait(0.1)

    def set(self, cells=None, **levels):
        if cells is not None:
            self.levels |= dict.fromkeys(self.cells, cells)
        self.levels |= levels
        crossed = any((self.levels[n] > v) != was for (n, v), was in self._answers.items())
        if crossed or abs(self.pack_v() - self._pack_seen_v) > 5e-3:
            self._step()
        return self

    def wait(self, seconds):
        self._until(lambda: False, seconds)
        return self

    def _until(self, done, seconds):
        start_s = self.now_s
        while not done():
            if self.response.wake_s > start_s + seconds:
                self.now_s = start_s + seconds
                return math.inf
            self.now_s = self.response.wake_s
            self._step()
        return round(self.now_s - start_s, 9)

    def drive(self, pin):
        return self.response.drives.get(pin, FLOATING)

    def high(self, pin):
        return self.drive(pin).volts > 0.5

    def falls(self, pin, within_s=10):
        """Seconds until the pin, now high, is not; infinite if it stays."""
        assert self.high(pin)
        return self._until(lambda: not self.high(pin), within_s)

    def rises(self, pin, within_s=10):
        assert not self.high(pin)
        return self._until(lambda: self.high(pin), within_s)

    def bleeds(self, changes):
        """The next changes of the bled cells, each with the seconds since the one before."""
        seen = []
        for _ in range(changes):
            before = self.response.bleeding
            after_s = self._until(lambda before=before: self.response.bleeding != before, 1)
            seen.append((after_s, set(self.response.bleeding)))
        return seen


@pytest.fixture
def rig():
    return Rig
