"""The simulated instruments of a fixture, and what their outputs do to the board.

They act on threads of their own, but only while the host waits for an answer from them, and each
line costs simulated time and no real time. So a seed still fixes the whole record.

A supply at its limit sags, and one that cannot sink is pushed up by a charger.
"""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from tripbench.errors import TesterError
from tripbench.parts import thermistor
from tripbench_boards.fixture.description import Fixture
from tripbench_boards.fixture.instruments import Instrument
from tripbench_sim.device import Specimen
from tripbench_sim.fixture.imperfections import RealFixture
from tripbench_sim.instruments.server import serve
from tripbench_sim.instruments.unit import Settings, Unit
from tripbench_sim.machine import Machine
from tripbench_sim.port import SimulatedPort

_SETTLED_TAUS = 12
"""By its stated settling time an output is within a few microvolts of each volt of its step."""
_UNDER_WAY_S = 1.0
"""From when the first output is on until a fault of an instrument strikes."""
_WEAK_SHARE = 0.25
"""With `instrument-limit`: the share of its setting that an output can give."""
_FOLDBACK_SHARE = 0.6
"""With `instrument-foldback`: a cell's supply confirms its limit, and holds only this share of it.
Beyond that it gives this share of its voltage."""
_DRIFT = 0.01
_BATTERY_V = 3.7
_ROOM_C = 25.0
_PATIENT_S = 60.0
"""A timeout in real time that a busy computer does not reach."""


class Rack:
    def __init__(self, real: RealFixture, specimen: Specimen, machine: Machine) -> None:
        self._real, self._specimen, self._machine = real, specimen, machine
        self._bench, self._leads = machine.bench, real.description.leads
        self._target = specimen.target
        self._names = {(lead.instrument, lead.output): n for n, lead in self._leads.items()}
        cells = (f"cell{n}" for n in range(1, self._target.cells + 1))
        self._cell_v = {name: math.nan for name in cells if name in self._leads}
        self._pack: tuple[float, float] = (0.0, 0.0)
        self._began_s = math.inf
        self._through_a = 0.0
        self._lock = threading.RLock()
        self.failure: Exception | None = None
        """What stopped the simulation on an instrument's thread, until the port has raised it."""
        self._bench.on_change = self._board_changed
        self.units = {
            name: Unit(instrument, self, real.seed, _faults_of(specimen, name))
            for name, instrument in real.description.instruments.items()
        }
        if self._target.thermistor:  # with no source for it, the board's own is in place
            for name in {"ntc1", "ntc2"} - real.sources.keys():
                ohms = thermistor.resistance(self._target.thermistor, _ROOM_C)
                self._bench.drive(machine.now_s, name, ohms, 1e-6)
        self.follow()

    def served(self) -> Fixture:
        """The description with this rack's own addresses in place of the file's."""
        fixture = self._real.description
        instruments = {name: self._served(unit) for name, unit in self.units.items()}
        return replace(fixture, instruments=instruments)

    def _served(self, unit: Unit) -> Instrument:
        stated, has = unit.instrument, _faults_of(self._specimen, unit.instrument.name)
        silent = has("instrument-timeout") or has("instrument-unplugged")
        return replace(
            stated,
            address=serve(unit),
            library="@py",
            framing=None,
            timeout_s=stated.timeout_s if silent else _PATIENT_S,
            simulated=True,
        )

    @property
    def under_way(self) -> bool:
        return self._machine.now_s > self._began_s + _UNDER_WAY_S

    def wait(self, span_s: float) -> None:
        with self._on_thread():
            self._machine.run(span_s)

    @contextmanager
    def _on_thread(self) -> Iterator[None]:
        """This thread has nobody to tell, and the instrument must still take its last commands."""
        with self._lock:
            try:
                yield
            except Exception as error:
                self.failure = self.failure or error

    def _settings(self, name: str) -> Settings:
        lead = self._leads[name]
        return self.units[lead.instrument].outputs[lead.output - 1]

    def _true(self, source: str, value: float) -> float:
        channel = self._real.sources[source]
        drift = _DRIFT * self._specimen.has("drift", source)
        given = value * (1 + channel.gain - drift) + channel.offset
        return 0.0 if self._specimen.has("dead-dac", source) else given

    def _tau_s(self, name: str, step: float) -> float:
        return self.units[self._leads[name].instrument].instrument.settling_s(step) / _SETTLED_TAUS

    def _is_weak(self, name: str) -> bool:
        return self._specimen.has("instrument-limit", self._leads[name].instrument)

    def follow(self) -> None:
        with self._on_thread():
            self._protect()
            wanted_v = {name: self._unloaded_v(name) for name in self._cell_v}
            self._push(sum(wanted_v.values()))
            self._hold(self._machine.now_s, wanted_v)

    def _board_changed(self, now_s: float) -> None:
        if self._through_cells_a() != self._through_a:
            self._hold(now_s, {name: self._unloaded_v(name) for name in self._cell_v})

    def _protect(self) -> None:
        for name in self._leads:
            settings = self._settings(name)
            if settings.on:
                self._began_s = min(self._began_s, self._machine.now_s)
            if name == "load":
                settings.on &= settings.amps <= settings.protect_amps
            else:
                settings.on &= settings.volts <= settings.protect_volts

    def _unloaded_v(self, cell: str) -> float:
        settings = self._settings(cell)
        if cell == "cell1" and self._specimen.has("live-battery"):
            return _BATTERY_V
        volts = max(self._true(cell, settings.volts), 0.0) if settings.on else 0.0
        return volts * _WEAK_SHARE if self._is_weak(cell) else volts

    def _pack_source(self) -> str | None:
        on = [n for n in ("load", "charger") if n in self._leads and self._settings(n).on]
        if len(on) > 1:
            raise TesterError("simulation stopped: the load and the charger are both on")
        return on[0] if on else None

    def _push(self, stack_v: float) -> None:
        """The load or the charger, as a current and the voltage at which a blocked one stops."""
        amps = limit_v = 0.0
        if name := self._pack_source():
            lead, settings = self._leads[name], self._settings(name)
            set_a = settings.amps * (_WEAK_SHARE if self._is_weak(name) else 1.0)
            if name == "load":
                amps, limit_v = max(self._true(name, set_a), 0.0), lead.feed_v or stack_v
            else:
                limit_v = self._true("charger_v", settings.volts)
                if not lead.across_switches:  # VM must not run ahead of a stack that is falling
                    limit_v -= max(stack_v, self._bench.circuit.supply.at(self._machine.now_s))
                amps = min(self._true(name, -set_a), 0.0)
        pack = (amps, limit_v) if limit_v > 0 else (0.0, 0.0)
        if pack != self._pack:
            name = "load" if max(pack[0], self._pack[0]) > 0 else "charger"
            tau_s = self._tau_s(name, pack[0] - self._pack[0]) if name in self._leads else 1e-6
            self._pack = pack
            self._bench.load(self._machine.now_s, *pack, tau_s)

    def _through_cells_a(self) -> float:
        name = self._pack_source()
        if not name or self._leads[name].feed_v or self._leads[name].across_switches:
            return 0.0
        return self._bench.circuit.pins["current"].target

    def _given_a(self, cell: str, volts: float) -> float:
        own_a = self._bench.circuit.terminals[f"{cell}_current"].target
        return own_a + self._through_cells_a() + volts / self._leads[cell].bleed_ohms

    def _hold(self, now_s: float, wanted_v: dict[str, float]) -> None:
        """Each cell's supply, within what it can give and take."""
        self._through_a = self._through_cells_a()
        drop_v = self._through_a * self._real.description.cell_source_ohms
        for cell, volts in wanted_v.items():
            lead, settings = self._leads[cell], self._settings(cell)
            rated = self.units[lead.instrument].instrument.model.outputs[lead.output - 1]
            amps = self._given_a(cell, volts)
            folds = self._specimen.has("instrument-foldback", lead.instrument)
            share = _FOLDBACK_SHARE if folds else 1.0
            if amps > share * settings.amps and settings.on:
                volts *= share if folds else _WEAK_SHARE * settings.amps / amps
            elif amps < -share * rated.sink_a - 1e-6 and self._pack[0] < 0:
                volts += self._pack[1] / len(wanted_v)  # up to the charger's own voltage
            before_v = self._cell_v[cell]
            if volts - drop_v != before_v:
                self._cell_v[cell] = volts = volts - drop_v
                tau_s = self._tau_s(cell, 0.0 if math.isnan(before_v) else volts - before_v)
                self._bench.drive(now_s, cell, volts, tau_s)
                self._strap_aux(now_s, tau_s)

    def _strap_aux(self, now_s: float, tau_s: float) -> None:
        """With no source for that pin, the board ties it to its idle level."""
        if self._target.aux_name and "aux" not in self._real.sources:
            stack_v = self._bench.circuit.supply.target
            volts = stack_v if self._target.aux_rest_v is None else self._target.aux_rest_v
            self._bench.drive(now_s, "aux", min(volts, stack_v), tau_s)

    def sense(self, instrument: str, output: int) -> tuple[float, float]:
        name, now_s = self._names.get((instrument, output)), self._machine.now_s
        with self._lock:
            self.follow()
            terminals = self._bench.circuit.terminals
            if name in self._cell_v:
                amps = self._given_a(name, self._cell_v[name])
                drop_v = self._given_a(name, 0.0) * self._real.description.cell_source_ohms
                return terminals[name].at(now_s) + drop_v, amps
            if name is None or not self._settings(name).on:
                return 0.0, 0.0
            if name.startswith("cell"):  # one above the board's top cell
                return self._unloaded_v(name), 0.0
            return self._pack[1], abs(terminals["current"].at(now_s))


class RackPort(SimulatedPort):
    """The core's port, on which the host also learns what went wrong on an instrument's thread."""

    def __init__(self, machine: Machine, rack: Rack) -> None:
        self._rack = rack
        super().__init__(machine=machine)

    def write(self, data: Any) -> int:
        if failure := self._rack.failure:
            self._rack.failure = None
            raise failure
        return super().write(data)


def _faults_of(specimen: Specimen, instrument: str) -> Callable[[str], bool]:
    return lambda fault: specimen.has(fault, instrument)
