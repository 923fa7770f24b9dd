"""Build a part's protections, readings and other behaviour from its file."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

from tripbench.errors import InputError
from tripbench.parts.building.charging import build_charging
from tripbench.parts.building.scenarios import build_scenarios
from tripbench.parts.language.conditions import Vocabulary, split_conditions
from tripbench.parts.language.place import at
from tripbench.parts.language.schema import PartFile, ProtectionSpec, ReadingSpec, Reference
from tripbench.parts.symbols import find_symbol, matches, rekey
from tripbench.parts.target import (
    Balancing,
    Board,
    CellSelect,
    Charging,
    Condition,
    Measure,
    OpenWire,
    Protection,
    Reading,
    Scenario,
    Sleep,
    Window,
    tap_drift_s,
)

MEASURE_UNITS: dict[Measure, str] = {
    "supply_current": "A",
    "on_level": "V",
    "on_drop": "V",
    "off_level": "V",
    "on_resistance": "ohm",
    "off_resistance": "ohm",
    "pin_resistance": "ohm",
    "path_resistance": "ohm",
    "zero_volt_charger": "V",
    "zero_volt_inhibit": "V",
    "pin_current": "A",
    "on_current": "A",
    "off_current": "A",
}


@dataclass(frozen=True)
class Behaviour:
    protections: tuple[Protection, ...]
    readings: tuple[Reading, ...]
    sleep: Sleep | None
    balancing: Balancing | None
    open_wire: OpenWire | None
    charging: Charging | None
    cell_select: CellSelect | None
    scenarios: tuple[Scenario, ...]

    def conditions(self) -> Iterator[Condition]:
        for protection in self.protections:
            yield from protection.conditions()
        for state in (self.sleep, self.open_wire):
            if state:
                yield from state.needs

    def symbols(self) -> set[str]:
        """The rows that some test measures."""
        windows: list[Window | None] = [reading.window for reading in self.readings]
        windows += [protection.dip for protection in self.protections]
        windows += [w for c in self.conditions() for w in (c.level, c.delay)]
        windows.append(self.sleep.delay if self.sleep else None)
        windows.append(self.balancing.level if self.balancing else None)
        windows += self.charging.windows if self.charging else ()
        windows.append(self.open_wire.delay if self.open_wire else None)
        windows += (self.cell_select.low, self.cell_select.high) if self.cell_select else ()
        return {row.symbol for window in windows if window for row in window.rows}


class _Builder:
    def __init__(self, part: PartFile, vocabulary: Vocabulary) -> None:
        self.part = part
        self.vocabulary = vocabulary
        self.scope = vocabulary.scope
        self.specs: dict[str, ProtectionSpec] = {}
        for spec in part.protections:
            with at(f"protection {spec.name!r}"):
                if not self.scope.holds(spec.when):
                    continue
                if spec.name.casefold() in map(str.casefold, [*self.specs, "sleep"]):
                    raise InputError("the name is taken")
                self.specs[spec.name] = spec
        if not self.specs and not part.charging:
            raise InputError("protections: none applies with these options, so nothing is tested")
        self.trips: set[str] = set()
        for name, spec in self.specs.items():
            with at(f"protection {name!r}: trip"):
                self.trips.update(matches(split_conditions(spec.trip)[0][2], vocabulary.windows))

    def conditions(self, text: str | None) -> tuple[Condition, ...]:
        return self.vocabulary.conditions(text, self.trips)

    def outputs(self, names: Iterable[str]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(find_symbol(n, self.part.outputs, "output") for n in names))

    def other(self, spec: ProtectionSpec, key: str, given: Reference | str | None) -> str | None:
        with at(key):
            if given is None or (isinstance(given, Reference) and not self.scope.holds(given.when)):
                return None
            text = given if isinstance(given, str) else given.name
            name = find_symbol(text, self.specs, "protection")
            if name == spec.name:
                raise InputError("it must name another protection")
            return name

    def protection(self, spec: ProtectionSpec) -> Protection:
        with at("trip"):
            trip, *needs = self.conditions(spec.trip)
            if len({condition.quantity for condition in (trip, *needs)}) <= len(needs):
                raise InputError("each condition of a trip must be on a quantity of its own")
            if any(condition.delay for condition in needs):
                raise InputError("a trip has one delay: write it on its first condition")
        if bool(spec.opens) == bool(spec.closes):
            raise InputError("name its outputs in either `opens` or `closes`")
        with at("release"):
            paths = [path.path for path in spec.release if self.scope.holds(path.when)]
            releases = tuple(map(self.conditions, paths))
        with at("dip"):
            dip = self.vocabulary.delay(spec.dip)
        with at("test_step"):
            step = self.scope.optional_amount(spec.test_step)
            step_level = None if step is None else step.to(trip.level.unit)
        others = [name for name in self.specs if name != spec.name]
        with at("also_during"):
            if [name.casefold() for name in spec.also_during] != ["any"]:
                others = [find_symbol(name, others, "protection") for name in spec.also_during]
        return Protection(
            name=spec.name,
            trip=trip,
            outputs=self.outputs(spec.opens or spec.closes),
            turns_on=bool(spec.closes),
            releases=releases,
            during=self.other(spec, "during", spec.during),
            dip=dip,
            floats=spec.floats,
            starts_tripped=spec.starts_tripped,
            cleared_by=self.other(spec, "cleared_by", spec.cleared_by),
            survives=self.other(spec, "survives", spec.survives),
            needs=tuple(needs),
            also_during=tuple(others),
            test_step=step_level,
        )

    def reading(self, symbol: str, spec: ReadingSpec, sleeps: bool) -> Reading:
        pins: list[str] = []
        if spec.measure.startswith("pin_"):
            pins = ["vm", "aux"] if self.part.aux else ["vm"]
            pins += ["cells"] * (spec.measure == "pin_current")
        elif spec.measure.startswith(("on_", "off_")):
            pins = list(self.part.outputs)
        if bool(pins) != (spec.pin is not None):
            wanted = f"needs a pin: {' or '.join(pins)}" if pins else "takes no pin"
            raise InputError(f"{spec.measure} {wanted}")
        states = [*self.specs, "sleep"] if sleeps else self.specs
        pin = None if spec.pin is None else find_symbol(spec.pin, pins, "pin")
        held = spec.measure in ("pin_current", "on_current", "off_current") and pin != "cells"
        if held != bool(spec.at):
            raise InputError("at: give the level of the pin" if held else "at: it does not apply")
        if spec.load and spec.measure not in ("on_level", "off_level", "on_drop"):
            raise InputError("load: only a gate's level is read under load")
        cell_v = None if spec.cell is None else self.scope.number(spec.cell, "V")
        scope = self.scope
        if cell_v is not None:
            scope = scope.with_supply(cell_v * scope.number("cells", ""))
        return Reading(
            self.vocabulary.window(symbol, MEASURE_UNITS[spec.measure]),
            spec.measure,
            pin,
            None if spec.during is None else find_symbol(spec.during, states, "protection"),
            cell_v,
            at_v=tuple(scope.number(level, "V") for level in spec.at),
            load_a=abs(scope.number(spec.load, "A")) if spec.load else 0.0,
            pull=self.pull(spec),
        )

    def pull(self, spec: ReadingSpec) -> Literal["up", "down"] | None:
        if spec.pull is None:
            return None
        with at("pull"):
            if spec.measure != "pin_resistance":
                raise InputError("only a pin_resistance has a direction")
            name = find_symbol(spec.pull, ["up", "down", *self.scope.values], "direction or option")
            way = find_symbol(str(self.scope.values.get(name, name)), ["up", "down"], "direction")
        return "up" if way == "up" else "down"

    def wait(self, text: str) -> float:
        if (seconds := self.scope.number(text, "s")) <= 0:
            raise InputError("wait must be above zero")
        return seconds

    def sleep(self) -> Sleep | None:
        if (spec := self.part.sleep) is None or not self.scope.holds(spec.when):
            return None
        return Sleep(
            find_symbol(spec.during, self.specs, "protection"),
            self.vocabulary.delay(spec.delay),
            self.conditions(spec.needs),
            self.outputs(spec.opens),
        )

    def balancing(self) -> Balancing | None:
        if (spec := self.part.balancing) is None or not self.scope.holds(spec.when):
            return None
        return Balancing(self.vocabulary.window(spec.level, "V"), self.wait(spec.wait))

    def open_wire(self, cell_filter_s: float) -> OpenWire | None:
        if (spec := self.part.open_wire) is None or not self.scope.holds(spec.when):
            return None
        if not spec.opens:
            raise InputError("name its outputs in `opens`")
        delay = self.vocabulary.delay(spec.delay)
        drift_s = None if spec.drift is None else abs(self.scope.number(spec.drift, "s"))
        if spec.wait is not None:
            wait_s = self.wait(spec.wait)
        elif delay:
            wait_s = 3 * delay.high + tap_drift_s(drift_s, cell_filter_s)
        else:
            raise InputError("give the datasheet's `delay`, or how long to `wait`")
        needs = self.conditions(spec.needs)
        return OpenWire(self.outputs(spec.opens), wait_s, needs, delay, drift_s)

    def cell_select(self) -> CellSelect | None:
        if (spec := self.part.cell_select) is None or not self.scope.holds(spec.when):
            return None
        low, high = (self.vocabulary.window(text, "V") for text in (spec.low, spec.high))
        if low.min is None or high.max is None:
            raise InputError("`low` names a row with a min, and `high` a row with a max")
        return CellSelect(low, high, max(self.part.cells))


def build_behaviour(part: PartFile, vocabulary: Vocabulary, board: Board) -> Behaviour:
    builder = _Builder(part, vocabulary)
    protections = []
    for name, protection in builder.specs.items():
        with at(f"protection {name!r}"):
            protections.append(builder.protection(protection))
    with at("sleep"):
        sleep = builder.sleep()
    with at("balancing"):
        balancing = builder.balancing()
    with at("open_wire"):
        open_wire = builder.open_wire(board.cell_filter_s)
    with at("readings"):
        specs = rekey(part.readings, vocabulary.symbols)
    readings = []
    for symbol, reading in specs.items():
        if symbol in vocabulary.windows:
            with at(f"readings.{symbol}"):
                readings.append(builder.reading(symbol, reading, sleep is not None))
    with at("charging"):
        charging = build_charging(part, vocabulary)
    with at("cell_select"):
        select = builder.cell_select()
    scenarios = build_scenarios(part, vocabulary, builder.specs, sleep is not None)
    return Behaviour(
        tuple(protections),
        tuple(readings),
        sleep,
        balancing,
        open_wire,
        charging,
        select,
        scenarios,
    )
