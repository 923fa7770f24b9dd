"""All of a fixture's instruments, by the names of its sources.

The core's interlocks cannot reach an instrument. So its own limits are set before anything is on,
every level is checked against the run's clamps here, and `turn_off` leaves no way out untried.
"""

from collections.abc import Iterable, Mapping
from itertools import groupby

from tripbench.driver.instruments.unit import Unit
from tripbench.errors import InputError, TesterError
from tripbench.units import show
from tripbench_boards.fixture.description import Fixture
from tripbench_boards.fixture.instruments import Lead

_PACK = ("load", "charger")
_LIVE_V = 0.64
"""As in the core: no working cell is below it, and no discharged board above."""
_PROTECT_V, _PROTECT_SHARE = 0.05, 1.05
"""How far beyond a clamp the instrument's own protection stands."""
_AT_LIMIT = 0.9


class Rack:
    def __init__(self, fixture: Fixture) -> None:
        self._fixture = fixture
        self._leads = dict(fixture.leads)
        if "charger" in self._leads:
            self._leads["charger_v"] = self._leads["charger"]
        self._units: dict[str, Unit] = {}
        self._clamps: Mapping[str, tuple[float, float]] = {}
        self.levels: dict[str, float] = {}
        """Where each source was last set."""
        self._on: set[str] = set()
        self.identities: dict[str, str] = {}
        """What each instrument that was opened said that it is."""
        self.maybe_on: list[str] = []
        """The instruments that have not confirmed that they are off."""

    def _unit(self, name: str) -> tuple[Unit, Lead]:
        lead = self._leads[name]
        if lead.instrument not in self._units:
            raise TesterError(f"{name} is used before the instruments are connected")
        return self._units[lead.instrument], lead

    def _outputs(self, instrument: str) -> list[int]:
        """In the order for turning off: the pack's current first, then the stack from its top."""
        cells = (f"cell{n}" for n in range(self._fixture.cells, 0, -1))
        names = [name for name in (*_PACK, *cells) if name in self._leads]
        return [lead.output for n in names if (lead := self._leads[n]).instrument == instrument]

    def open(self, clamps: Mapping[str, tuple[float, float]]) -> None:
        """Connect, with every output off and limited. A source with no clamp is not used."""
        self._clamps = {name: span for name, span in clamps.items() if name in self._leads}
        self.levels, self._on = dict.fromkeys(self._leads, 0.0), set()
        self.identities, self.maybe_on = {}, []
        errors: list[Exception] = []
        # One that fails must not keep the others from being turned off.
        for name in self._loads_first(self._fixture.instruments):
            try:
                self._units[name] = unit = Unit(self._fixture.instruments[name])
                self.identities[name] = unit.identity
                unit.turn_off(self._outputs(name))
                unit.forget_errors()
            except (InputError, TesterError) as error:
                errors.append(error)
        if errors:
            raise TesterError("; ".join(dict.fromkeys(map(str, errors))))
        for name in self._fixture.leads:
            if name in self._clamps:
                self._limit(name)

    def _loads_first(self, instruments: Iterable[str]) -> list[str]:
        pack = {self._leads[name].instrument for name in _PACK if name in self._leads}
        return sorted(instruments, key=lambda name: name not in pack)

    def _limit(self, name: str) -> None:
        unit, lead = self._unit(name)
        output, rated = lead.output, unit.instrument.model.outputs[lead.output - 1]
        is_cell = name not in _PACK
        if is_cell and unit.instrument.model.reads_when_off:
            volts = unit.read("read_volts", output)
            if abs(volts) > _LIVE_V:
                raise TesterError(
                    f"{unit.label} reads {show(volts, 'V', 3)} on {name} with its output off: "
                    "disconnect any real battery"
                )
        unit.send("setup", output)
        most_a = lead.limit_a if is_cell else max(map(abs, self._clamps[name]))
        unit.send("protect_amps", output, min(_PROTECT_SHARE * most_a, rated.amps))
        if name != "load":
            most_v = self._clamps[name if is_cell else "charger_v"][1]
            unit.send("set_volts", output, 0.0)
            unit.send("protect_volts", output, most_v + _PROTECT_V)
        unit.send("set_amps", output, lead.limit_a if is_cell else lead.probe_a)
        unit.confirm()

    def connect_cells(self) -> None:
        """Turn the cells that are in use on, at zero volts."""
        for name in self._clamps:
            if name.startswith("cell"):
                unit, lead = self._unit(name)
                self._on.add(name)
                unit.send("on", lead.output)
                unit.confirm()

    def move(self, levels: Iterable[tuple[str, float]]) -> float:
        """Set these sources in this order. The result is how long they may still take to arrive."""
        settling_s = 0.0
        for _, same_unit in groupby(levels, lambda level: self._leads[level[0]].instrument):
            for name, value in same_unit:
                unit, step = self._unit(name)[0], value - self.levels[name]
                if step:
                    self._set(name, value)
                    settling_s = max(settling_s, unit.instrument.settling_s(step))
            unit.confirm()
        return settling_s

    def _set(self, name: str, value: float) -> None:
        unit, lead = self._unit(name)
        low, high = self._clamps.get(name, (0.0, 0.0))
        channel = self._fixture.sources[name]
        if not low - channel.lsb <= value <= high + channel.lsb:
            raise TesterError(
                f"refusing to set {name} on {unit.label} to {show(value, channel.unit)}: "
                "it is beyond the output clamps"
            )
        self.levels[name] = value
        if name not in _PACK:
            unit.send("set_volts", lead.output, value)
        elif value:
            unit.send("set_amps", lead.output, abs(value))
            if name not in self._on:
                self._on.add(name)
                unit.send("on", lead.output)
        else:
            self._on.discard(name)
            unit.send("off", lead.output)

    def read(self, name: str) -> float:
        """A meter. Pack currents are positive in discharge. A cell must be at its set level."""
        name, _, quantity = name.partition("_")
        unit, lead = self._unit(name)
        if name not in self._on:
            return 0.0
        if quantity == "current":
            return unit.read("read_amps", lead.output) - self.levels[name] / lead.bleed_ohms
        if name in _PACK:
            amps = unit.read("read_amps", lead.output)
            if not lead.across_switches and lead.feed_v is None and "cell1" in self._leads:
                self.read("cell1")  # the current passes through it
            if abs(amps) < abs(self.levels[name]) / 2:
                self._check_still_on(name)
            return amps if name == "load" else -amps
        wanted, volts = self.levels[name], unit.read("read_volts", lead.output)
        # The error of the setting, and that of the reading.
        allowed = 2 * unit.instrument.volts.at(wanted) + unit.instrument.model.volts_step
        if abs(volts - wanted) <= allowed:
            return volts
        self._check_still_on(name)
        amps = unit.read("read_amps", lead.output)
        seen = f"set to {show(wanted, 'V', 5)}, it gives {show(volts, 'V', 5)}"
        if volts > wanted:
            cause = "it cannot sink what flows back, or it needs a longer settle_s"
        elif amps >= _AT_LIMIT * lead.limit_a:
            cause = "look for a short, or raise limit_a"
        else:
            cause = "it gives less current than limit_a, or it needs a longer settle_s"
        raise TesterError(
            f"{unit.label} is at its limit on {name}: {seen} at {show(amps, 'A', 3)}; {cause}"
        )

    def _check_still_on(self, name: str) -> None:
        unit, lead = self._unit(name)
        if not unit.is_on(lead.output):
            raise TesterError(f"{unit.label} has turned {name} off: its own protection has tripped")

    def turn_off(self) -> None:
        """Turn everything off and hang up, whatever fails meanwhile. See `maybe_on` afterwards."""
        interrupt = None
        for name in self._loads_first(self._units):
            unit = self._units.pop(name)
            self.maybe_on.append(unit.label)
            for afresh in (False, True):
                try:
                    if afresh or not unit.in_step:
                        unit.reconnect()
                    unit.turn_off(self._outputs(name))
                except TesterError:
                    continue
                except KeyboardInterrupt as caught:
                    interrupt = caught
                    continue
                self.maybe_on.remove(unit.label)
                break
            unit.close()
        self._on.clear()
        if interrupt:
            raise interrupt
