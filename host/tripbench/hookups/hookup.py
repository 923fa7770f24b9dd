"""What all hook-ups share: from a part's quantities to the fixture's sources, within ratings."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial

from tripbench.driver.rig import Rig, Traced
from tripbench.driver.scales import Scales
from tripbench.driver.script import Script, Watch
from tripbench.errors import InputError, TesterError
from tripbench.parts import thermistor
from tripbench.parts.target import (
    UNITS,
    Condition,
    Output,
    Protection,
    Quantity,
    Release,
    Target,
    Window,
)
from tripbench.units import show
from tripbench_boards.fixture.description import Fixture

Channel = tuple[str, str]
"""A kind and a name, such as ("meter", "cell1_fine")."""
Levels = Mapping[str, float]
"""By key: `cell1` and so on, and the other quantities by name. With no `vm` that pin is left
open, and with no `aux` that one is tied to the top of the stack."""

_ROOM_C = 25.0
_IDLE_NTC_OHMS = 10e3
"""For a thermistor input that the part file leaves out. At zero it would read as overheated."""
_RATING_MARGIN_V = 0.05
_NEAREST_CODE_V = 1e-3
"""A cell may be driven to zero, and the code nearest to that may be just under it."""
_BLEED_MARGIN_V = 0.1
_MOST_SUPPLY_A = 1e-3
_FILTER_TOLERANCE = 0.2
_SETTLING_TAUS = 10
_MOST_LAG_V, _MOST_STAGES = 0.45, 4
_SLOW_SWITCH_S = 1e-3
_LEAST_PULL_DOWN_OHMS, _LEAST_PULL_UP_OHMS = 10e3, 100e3
"""What a part's resistors on VM are taken to be at the least, where its file does not say."""
GATE_LEVEL_V = 1.0
"""A gate counts as off below this, which is under the threshold of any power FET in use."""
RELAY_S = 5e-3
"""How long the fixture's relays are given to move."""


class Hookup(ABC):
    """One way of wiring a board to the fixture.

    Procedures speak in the part's own terms: hold these levels, wait until that output is off.
    A hook-up turns that into sources, switches and inputs, and says what it cannot reach. No
    other code asks which hook-up it has: what differs between them is a member here.
    """

    routine = "protector"
    """The entry of `plans.routines` that plans and starts its runs."""
    carries_current = False
    """Current is pushed through the board, and its switches are judged by whether it flows."""
    pulse_is_cut = True
    """The switch that a current pulse trips is in its way, so the pulse ends by itself."""
    gentle_v = 0.0
    """A VM level that shows whether all switches are on, and that no part takes for a load."""
    cannot_wake = ""
    """If not empty, why a board that starts locked cannot be told from a dead one."""
    farads = 0.0
    """The most capacitance that the VM source may have to charge."""
    follows_cell_currents = False
    """The core judges by the cells' currents, so the cells cannot be instruments."""

    @staticmethod
    @abstractmethod
    def serves(target: Target, fixture: Fixture) -> bool:
        """Whether it is for this board on this fixture. `choice` takes the first that is."""

    @staticmethod
    def cell_channels(target: Target) -> list[Channel]:
        cells = range(1, target.cells + 1)
        return [(kind, f"cell{n}") for kind in ("source", "meter") for n in cells]

    @classmethod
    def channels(cls, target: Target) -> Iterator[Channel]:
        """Without these the board cannot be held at rest, or its outputs cannot be seen."""
        yield from cls.cell_channels(target)
        yield from [("source", "vm"), ("meter", "vm"), ("switch", "vm")]
        for key in sorted({p.trip.quantity for p in target.protections} & {"ntc1", "ntc2"}):
            yield from [("source", key), ("meter", key)]

    def __init__(self, target: Target, fixture: Fixture, scales: Scales) -> None:
        self.target, self.fixture, self.scales = target, fixture, scales
        self.cells = [f"cell{n}" for n in range(1, target.cells + 1)]
        self.switch_names = tuple(o.name for o in target.outputs if o.role != "signal")
        self.notes: list[str] = []
        """What it has found out about the board, for the record."""
        self.signal_names = tuple(o.name for o in target.outputs if self._shows_signal(o))
        """The other outputs that can be seen here."""
        self.protections = tuple(self._adapt(found) for found in target.protections)
        self.rest = self._rest()
        bleeders = {output.name for output in target.outputs if output.bleeds}
        levels = [p.trip.level for p in target.protections if bleeders & set(p.outputs)]
        levels += [target.balancing.level] if target.balancing else []
        self._bleeds_from_v = min((level.low for level in levels), default=math.inf)
        if target.board.fet_side == "high":
            self._check_high_side()

    def _shows_signal(self, output: Output) -> bool:
        return output.role == "signal" and not self.carries_current

    def _check_high_side(self) -> None:
        """VM then counts down from the top of the stack, and its source must be referred there."""
        target, fixture = self.target, self.fixture
        levels = [p.trip.level.high for p in self.protections if p.trip.quantity == "cell"]
        needed_v = target.cells * max([target.rest_cell_v, *levels])
        if needed_v > fixture.high_side_v:
            has = f"only to {show(fixture.high_side_v, 'V')}" if fixture.high_side_v else "nowhere"
            raise InputError(
                f"the high-side FETs of {target.part} need VM referred to a stack of "
                f"{show(needed_v, 'V', 3)}; the fixture {fixture.name!r} can refer it {has}"
            )

    def _adapt(self, protection: Protection) -> Protection:
        def adapt(condition: Condition) -> Condition:
            if condition.quantity != "sense":
                return condition
            return self.sense_condition(condition)

        releases = tuple(tuple(map(adapt, path)) for path in protection.releases)
        needs = tuple(map(adapt, protection.needs))
        return replace(protection, trip=adapt(protection.trip), needs=needs, releases=releases)

    def _rest(self) -> dict[str, float]:
        rest = dict.fromkeys(self.cells, self.target.rest_cell_v) | {"vm": 0.0}
        if self.target.aux_name and self.target.aux_rest_v is not None:
            rest["aux"] = self.target.aux_rest_v
        for key in ("ntc1", "ntc2"):
            trips = [p.trip for p in self.protections if p.trip.quantity == key]
            if trips:
                hot = min((t.level.low for t in trips if t.above), default=math.inf)
                cold = max((t.level.high for t in trips if not t.above), default=-math.inf)
                clear = min(15.0, (hot - cold) / 2)
                rest[key] = min(max(_ROOM_C, cold + clear), hot - clear)
        return rest

    @property
    def gates(self) -> dict[str, str]:
        """For each output whose pin is wired to the fixture, the name of its meter and input."""
        return {}

    def judged_window(self, window: Window) -> Window:
        """The limits that a verdict uses, where stimuli need others."""
        return window

    def compliance_v(self, sign: int, pack_v: float) -> float:
        """How far the power stage may pull the terminal once the board blocks it."""
        return 0.0

    def longest_pulse_s(self, protection: Protection, amps: float) -> float:
        """How long this current may flow in a test of this protection, without harm."""
        return math.inf

    def slew_s(self, volts: float) -> float:
        """The longest that VM takes to move this far. Until then the switches cannot be seen."""
        return 0.0

    def steps_unseen(self, source: str, volts: float) -> bool:
        """Whether the current that such a step sends into the capacitor is too small to count."""
        if not self.farads or not (source == "vm" or source in self.cells):
            return True
        tau_s = self.fixture.sources[source].tau_s + self.fixture.probe_ohms * self.farads
        return self.farads * volts / tau_s < 0.4 * self.fixture.probe_limit_a

    def approach_s(self, key: str) -> float:
        """How long `approach` takes for this key."""
        return 0.0

    def approach(self, script: Script, key: str, level: float) -> None:
        """With the switches on, come so near to a level that the last step cannot overshoot it."""
        return

    def charging_s(self, volts: float, amps: float | None = None) -> tuple[float, float]:
        """The least and most time that a current flows on after a switch has opened.

        It must first take the terminal to `volts`. With no `amps` it is the VM source's.
        """
        return 0.0, 0.0

    def holding_vm(self, protection: Protection) -> float:
        """The VM level that shows this protection's outputs and disturbs the part least."""
        return self.watching_vm(protection.outputs)

    def vm_span(self, protection: Protection) -> tuple[float, float]:
        """The levels that VM can surely be taken to, at the pin, while this is tripped."""
        return -math.inf, math.inf

    def hides_release(self, protection: Protection, path: Release) -> str | None:
        """Why this way out of a protection cannot be tried here, if so."""
        return None

    def why_unmeasured(
        self, protection: Protection, path: Release, condition: Condition
    ) -> str | None:
        """Why the level and the delay of this condition of a release cannot be found, if so."""
        return self.hides_release(protection, path)

    def shows_both_switches(self, protection: Protection) -> bool:
        """Whether each can be told on or off while this protection is tripped."""
        return True

    def ways_out(self, protection: Protection) -> tuple[Release, ...]:
        return tuple(p for p in protection.releases if not self.hides_release(protection, p))

    def rest_views(self) -> list[tuple[str, ...]]:
        """The switches, in groups that can be seen at one time."""
        return [self.switch_names] if self.switch_names else []

    def prepare_pulse(self, script: Script, amps: float, pack_v: float) -> None:
        """Set the power stage up, short of switching it on."""
        script.set("compliance", self.compliance_v(1 if amps > 0 else -1, pack_v))
        script.set("power_level", abs(amps) / 2)
        script.set("current", amps)

    def still_on(self, rig: Rig, levels: Levels, outputs: Iterable[str]) -> list[str]:
        """Of outputs that were just seen to go off, those for which another switch stood in."""
        return []

    def protection(self, name: str) -> Protection:
        return next(found for found in self.protections if found.name == name)

    def output(self, name: str) -> Output:
        return next(output for output in self.target.outputs if output.name == name)

    @staticmethod
    def key(quantity: Quantity, cell: int | None) -> str:
        return f"cell{cell or 1}" if quantity == "cell" else quantity

    @staticmethod
    def unit(key: str) -> str:
        return next(unit for quantity, unit in UNITS.items() if key.startswith(quantity))

    def pack_v(self, levels: Levels) -> float:
        return sum(levels[cell] for cell in self.cells)

    def value(self, levels: Levels, key: str) -> float:
        return levels.get(key, self.pack_v(levels) if key == "aux" else 0.0)

    def source(self, key: str, *values: float) -> str:
        """The source that drives this key through all these values."""
        return key

    def to_source(self, key: str, value: float) -> float:
        is_temperature = key.startswith("ntc")
        return thermistor.resistance(self.target.thermistor, value) if is_temperature else value

    def from_source(self, key: str, value: float) -> float:
        if key.startswith("ntc"):
            return thermistor.temperature(self.target.thermistor, max(value, 1.0))
        return value

    def uncertainty(self, key: str, source: str, value: float) -> float:
        at_source = self.to_source(key, value)
        doubt = self.scales.sources[source].uncertainty(at_source)
        if key.startswith("cell"):  # the device's own current across the source's resistance
            bleeds = value > self._bleeds_from_v - _BLEED_MARGIN_V
            bleed_a = value / self.target.board.balance_ohms if bleeds else 0.0
            doubt += self.fixture.cell_source_ohms * max(bleed_a, _MOST_SUPPLY_A)
        if key == "vm":
            doubt += self.vm_droop_v(value, source)
        return abs(self.from_source(key, at_source - doubt) - value)

    def vm_droop_v(self, level: float, source: str = "vm") -> float:
        """The most that the part's own pull on VM can drop across the source's resistance."""
        pulls = [r for r in self.target.readings if (r.measure, r.pin) == ("pin_resistance", "vm")]
        ohms = min((0.7 * pull.window.low for pull in pulls), default=_LEAST_PULL_DOWN_OHMS)
        up_a = self.pack_v(self.rest) / max(ohms, _LEAST_PULL_UP_OHMS)
        if source == "sense":
            up_a *= self._releases_cell_near(level)
            return self.fixture.sense_to_vm_ohms * max(abs(level) / ohms, up_a)
        return self.fixture.probe_ohms * min(
            max(abs(level) / ohms, up_a), self.fixture.probe_limit_a
        )

    def _releases_cell_near(self, vm_v: float) -> bool:
        """Whether a level near this is measured with a cell tripped, when VM may be pulled up."""
        paths = (path for p in self.protections if p.trip.quantity == "cell" for path in p.releases)
        levels = (c.level for path in paths for c in path if c.quantity == "vm" and c.level.limited)
        return any(abs(vm_v - level.nominal) <= 2 * (level.high - level.low) for level in levels)

    def rated(self, key: str, pack_v: float) -> tuple[float, float]:
        """The part's absolute maximum ratings."""
        rating = self.target.ratings.get("cell" if key.startswith("cell") else key)
        return rating.bounds(pack_v) if rating else (-math.inf, math.inf)

    def bounds(self, key: str, pack_v: float) -> tuple[float, float]:
        """What the fixture can give and the part can take."""
        low, high = sorted(self.from_source(key, end) for end in self.scales.sources[key].span)
        if key.startswith("ntc"):
            coldest, hottest = self.target.thermistor[0][0], self.target.thermistor[-1][0]
            return max(low, coldest), min(high, hottest + 30)
        rated_low, rated_high = self.rated(key, pack_v)
        if key.startswith("cell"):
            others_v = pack_v * (1 - 1 / len(self.cells))
            rated_high = min(rated_high, self.rated("pack", 0)[1] - others_v)
            return max(rated_low, 0.0), min(high, rated_high - _RATING_MARGIN_V)
        if rated_high < pack_v + 1:  # rated against the supply: stay at or under the supply itself
            rated_high = min(rated_high, pack_v + _RATING_MARGIN_V)
        return max(low, rated_low + _RATING_MARGIN_V), min(high, rated_high - _RATING_MARGIN_V)

    def clip(self, key: str, value: float, pack_v: float) -> float:
        low, high = self.bounds(key, pack_v)
        return min(max(value, low), high)

    def within_ratings(self, levels: Levels, pack_v: float) -> dict[str, float]:
        """These levels, with any pin that this supply would put beyond its rating brought in."""
        safe = dict(levels)
        for key in safe.keys() & {"sense", "vm", "aux"}:
            low, high = self.rated(key, pack_v)
            if not low + _RATING_MARGIN_V <= safe[key] <= high - _RATING_MARGIN_V:
                safe[key] = self.clip(key, safe[key], pack_v)
        return safe

    def least_watching_supply_v(self, outputs: Iterable[str]) -> float:
        """Under this the VM level that shows these outputs would be beyond its rating."""
        rating = self.target.ratings.get("vm")
        if not rating or rating.max_share <= 0:
            return 0.0
        return (self.watching_vm(outputs) + _RATING_MARGIN_V - rating.max) / rating.max_share

    def filter_s(self, key: str) -> float:
        board = self.target.board
        if key.startswith("cell"):
            return board.cell_filter_s
        sensed = board.vm_filter_s if self.target.senses_on_vm else board.sense_filter_s
        return {"sense": sensed, "current": sensed, "vm": board.vm_filter_s}.get(key, 0.0)

    def taus_s(self, key: str, source: str) -> tuple[float, float]:
        """The least and the most that the time constant from DAC to pin can be."""
        own, rc = self.fixture.sources[source].tau_s, self.filter_s(key)
        spread = own * self.fixture.tau_tolerance + rc * _FILTER_TOLERANCE
        return own + rc - spread, own + rc + spread

    def settling_s(self, keys: Iterable[str]) -> float:
        taus_s = (self.taus_s(key, key)[1] for key in keys if key in self.fixture.sources)
        return _SETTLING_TAUS * max(taus_s, default=0.0)

    def attach(self, rig: Rig) -> None:
        """Connect with the device unpowered, and the clamps at its ratings."""
        highest_v = self.bounds("cell1", self.pack_v(self.rest))[1] * len(self.cells)
        clamps = {cell: self.bounds(cell, self.pack_v(self.rest)) for cell in self.cells}
        first: dict[str, float] = {}
        for key in self.driven_keys():
            lows, highs = zip(*(self.bounds(key, v) for v in (0, highest_v)), strict=True)
            low, high = sorted(self.to_source(key, end) for end in (min(lows), max(highs)))
            clamps[key] = low, high
            if key.startswith("ntc"):
                first[key] = self.to_source(key, self.rest[key])
        for key in clamps:
            rig.traced_sources[key] = Traced(
                self.traced_name(key), self.unit(key), partial(self.from_source, key)
            )
        for name in {"ntc1", "ntc2"} & self.scales.sources.keys() - clamps.keys():
            clamps[name], first[name] = (_IDLE_NTC_OHMS, _IDLE_NTC_OHMS), _IDLE_NTC_OHMS
        for name in ("gate_level", "step_level", "power_level", "gate_load", "compliance"):
            if name in self.scales.sources:
                clamps[name] = self.scales.sources[name].span
        rig.connect(clamps, first | {"gate_level": 1.0, "power_level": 1.0, "step_level": 1.0})

    def traced_name(self, key: str) -> str:
        return (self.target.aux_name or key) if key == "aux" else key

    def driven_keys(self) -> list[str]:
        """The sources in use, besides the cells."""
        keys = ["vm", *(key for key in ("ntc1", "ntc2") if key in self.rest)]
        return keys + ["aux"] * bool(self.target.aux_name)

    def apply(self, script: Script, levels: Levels, *, vm_source: str | None = None) -> None:
        """Go to these levels in an order that keeps every pin within its ratings throughout.

        Where a capacitor on VM has to follow, this includes the wait for it.
        """
        self.check(levels)
        from_v, to_v = sum(map(script.level, self.cells)), self.pack_v(levels)
        if levels.get("vm", 0.0) > self.bounds("vm", from_v)[1] > 0:
            # VM is to stay near a supply that rises. Left behind, it would look like a charger.
            stages = min(math.ceil((to_v - from_v) / _MOST_LAG_V), _MOST_STAGES)
            starts = {cell: script.level(cell) for cell in self.cells}
            for stage in range(1, stages):
                cells = {c: v + (levels[c] - v) * stage / stages for c, v in starts.items()}
                between = self.within_ratings({**levels, **cells}, self.pack_v(cells))
                self._go(script, between, vm_source)
                script.sleep(self.settling_s(["vm"]) / 2)
        self._go(script, levels, vm_source)

    def _go(self, script: Script, levels: Levels, vm_source: str | None) -> None:
        from_v, to_v = sum(map(script.level, self.cells)), self.pack_v(levels)
        lower_v = min(from_v, to_v)
        meanwhile = {
            key: self.clip(key, value, lower_v) if key in ("vm", "aux") else value
            for key, value in levels.items()
        }
        swing_v = self._vm_swing_v(script, meanwhile) if self.farads else 0.0
        moved = self._apply_pins(script, meanwhile, vm_source)
        if moved and to_v < from_v - _RATING_MARGIN_V and self._follows_supply():
            script.sleep(self.settling_s(["vm", "aux"]) + self.slew_s(swing_v))
            swing_v = 0.0
        for cell in self.cells:
            script.set(cell, levels[cell])
        if meanwhile != levels:
            script.sleep(self.settling_s(["cell1"]))
            swing_v += abs(levels.get("vm", 0.0) - meanwhile.get("vm", 0.0))
            self._apply_pins(script, levels, vm_source)
        swing_v += abs(to_v - from_v)
        if self.farads and "vm" in levels and swing_v > _NEAREST_CODE_V:
            script.sleep(self.slew_s(swing_v))

    def _vm_swing_v(self, script: Script, levels: Levels) -> float:
        """How far VM may be from its new level."""
        if "vm" not in levels:
            return 0.0
        if "vm" not in script.switches:
            return sum(map(script.level, self.cells)) + abs(levels["vm"])
        swing_v = abs(levels["vm"] - script.level("vm"))
        if "power" in script.switches and self.pulse_is_cut:
            limit_v = math.copysign(script.level("compliance"), script.level("current"))
            swing_v = max(swing_v, abs(levels["vm"] - limit_v), abs(levels["vm"]))
        return swing_v

    def _follows_supply(self) -> bool:
        return any(rating.max_share for rating in self.target.ratings.values())

    def check(self, levels: Levels) -> None:
        pack_v = self.pack_v(levels)
        for key, value in {**levels, "pack": pack_v}.items():
            low, high = self.rated(key, pack_v)
            if not low - _NEAREST_CODE_V <= value <= high:
                raise TesterError(
                    f"refusing to drive {key} to {show(value, 'V')}: beyond its rating"
                )

    def _apply_pins(self, script: Script, levels: Levels, vm_source: str | None) -> bool:
        before = len(script.asm)
        switches = self.apply_current_path(script, levels, vm_source)
        for key in ("aux", "ntc1", "ntc2"):
            if key in levels:
                script.set(key, self.to_source(key, levels[key]))
        if self.target.aux_name:
            switches |= {"aux": "aux" in levels, "aux_to_top": "aux" not in levels}
        closed = script.switches
        script.switch(switches)
        if any(name.startswith(("aux", "pull_up")) for name in closed ^ script.switches):
            script.sleep(_SLOW_SWITCH_S)
        return len(script.asm) > before

    @abstractmethod
    def sense_condition(self, condition: Condition) -> Condition:
        """A condition on the sense voltage, in the quantity that is driven here."""

    @abstractmethod
    def apply_current_path(
        self, script: Script, levels: Levels, vm_source: str | None
    ) -> dict[str, bool]:
        """Set the sense and VM sources, and return the switches that they need."""

    @abstractmethod
    def watching_vm(self, outputs: Iterable[str]) -> float:
        """The VM level at which these outputs are best seen."""

    @abstractmethod
    def watch(self, script: Script, outputs: Iterable[str], on: bool, pack_v: float) -> Watch:
        """Prepare to see these outputs down to this supply, and say what `on` looks like."""

    @abstractmethod
    def sees(self, outputs: Iterable[str], vm_v: float) -> bool:
        """Whether these outputs can be watched while VM is driven to this level."""

    @abstractmethod
    def response_lag_s(
        self, protection_floats: bool, outputs: Iterable[str]
    ) -> tuple[float, float]:
        """The least and most time from the device's decision to the edge that the core sees."""

    @abstractmethod
    def look(self, rig: Rig, levels: Levels) -> dict[str, bool]:
        """Which outputs are on. The fixture must be at `levels`, and is left there."""

    @abstractmethod
    def describe(self, rig: Rig, levels: Levels) -> str:
        """What the outputs show, in words for a failure's message."""

    def lifeless(self, rig: Rig, levels: Levels) -> bool:
        """Whether the outputs look as they would with nothing connected."""
        return not any(self.look(rig, levels).values())

    @abstractmethod
    def hides(self, protection: Protection) -> str | None:
        """Why this protection cannot be tested here, if so."""
