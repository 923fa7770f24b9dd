"""A part on a board with every option settled: all that a test or a simulation needs to know.

Numbers are in V, A, s, ohm, F and degC.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

Quantity = Literal["cell", "sense", "current", "vm", "aux", "ntc1", "ntc2"]
"""What a part can watch. `current` is positive in discharge; `ntc1` and `ntc2` are temperatures."""

UNITS: Mapping[Quantity, str] = {
    "cell": "V",
    "sense": "V",
    "current": "A",
    "vm": "V",
    "aux": "V",
    "ntc1": "degC",
    "ntc2": "degC",
}

Hookup = Literal["pins", "terminals", "charger"]
Port = Literal["common", "separate"]
Side = Literal["low", "high"]
Measure = Literal[
    "supply_current",
    "on_level",
    "on_drop",
    "off_level",
    "on_resistance",
    "off_resistance",
    "pin_resistance",
    "path_resistance",
    "zero_volt_charger",
    "zero_volt_inhibit",
    "pin_current",
    "on_current",
    "off_current",
]

LimitSource = Literal["datasheet", "board", "derived", "assumed"]
"""Who set a limit: the maker, the user, arithmetic on the board's components, or tripbench."""

UNSTATED_DELAY_S = 0.1
"""How long a device may take where its datasheet gives no delay."""
_TAP_DRIFT_S, _TAP_DRIFT_FILTERS = 0.05, 1500


@dataclass(frozen=True)
class Window:
    """One row of an electrical table. With no symbol, a level that the prose alone gives."""

    symbol: str
    unit: str
    min: float | None = None
    typ: float | None = None
    max: float | None = None
    description: str = ""
    note: str = ""
    """How an unclear datasheet was read."""
    source: LimitSource = "datasheet"
    per_supply: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """How far min, typ and max move with each volt of the supply. They are given at rest."""
    terms: tuple[tuple[int, "Window"], ...] = ()
    """For a level such as `V_CU - V_HC`, which is no row itself: each row in it, with its sign."""
    plus: str | None = None
    """Another delay's symbol. What the device takes for that one may come on top of this `max`."""

    @property
    def rows(self) -> tuple["Window", ...]:
        """The rows of the table that set this value."""
        if self.terms:
            return tuple(row for _, row in self.terms)
        return (self,) if self.symbol else ()

    def shift(self, supply_rise_v: float) -> "Window":
        """The window with the supply this far above its rest level."""
        if not (supply_rise_v and any(self.per_supply)):
            return self
        low, typ, high = (
            None if value is None else value + share * supply_rise_v
            for value, share in zip((self.min, self.typ, self.max), self.per_supply, strict=True)
        )
        return replace(self, min=low, typ=typ, max=high)

    @property
    def supply_share(self) -> float:
        """How far the nominal value moves with each volt of the supply."""
        return self.shift(1.0).nominal - self.nominal

    @property
    def limit_source(self) -> LimitSource | None:
        return self.source if self.limited else None

    @property
    def limited(self) -> bool:
        return self.min is not None or self.max is not None

    @property
    def nominal(self) -> float:
        """The typical value, else the middle of the limits there are."""
        if self.typ is not None:
            return self.typ
        limits = [limit for limit in (self.min, self.max) if limit is not None]
        return sum(limits) / max(len(limits), 1)

    @property
    def low(self) -> float:
        return self.nominal if self.min is None else self.min

    @property
    def high(self) -> float:
        return self.nominal if self.max is None else self.max


@dataclass(frozen=True)
class Condition:
    """`quantity` is above or below `level`, and has been for `delay`.

    For cells, a trip needs any one cell and a release needs all of them.
    """

    quantity: Quantity
    above: bool
    level: Window
    delay: Window | None = None

    @property
    def sign(self) -> int:
        """The direction in which the quantity moves to meet the condition."""
        return 1 if self.above else -1

    def shift(self, supply_rise_v: float) -> "Condition":
        """The condition with the supply this far above its rest level."""
        level = self.level.shift(supply_rise_v)
        return self if level is self.level else replace(self, level=level)


Release = tuple[Condition, ...]
"""One way out of a protection: all of its conditions hold."""


@dataclass(frozen=True)
class Protection:
    """A latch: `trip` sets it, any of `releases` clears it, and so does a power cycle."""

    name: str
    trip: Condition
    outputs: tuple[str, ...]
    turns_on: bool = False
    """Set, it turns `outputs` on and not off."""
    releases: tuple[Release, ...] = ()
    during: str | None = None
    """It acts only while this other protection is set."""
    dip: Window | None = None
    """Lapses of the trip condition that are shorter than this do not restart its delay."""
    floats: bool = False
    """The outputs go high-impedance and are not driven off."""
    starts_tripped: bool = False
    cleared_by: str | None = None
    """Tripping and releasing this other protection clears it."""
    survives: str | None = None
    """Tripping and releasing this other protection must not clear it."""
    needs: tuple[Condition, ...] = ()
    """The trip's delay runs only while these hold too."""
    also_during: tuple[str, ...] = ()
    """The other protections under which the datasheet still promises this trip."""
    test_step: float | None = None
    """The level to which the datasheet's own test steps the trip's quantity."""

    def conditions(self) -> Iterator[Condition]:
        yield self.trip
        yield from self.needs
        for path in self.releases:
            yield from path

    def windows(self) -> Iterator[Window]:
        """Every level and delay, and the rows that they are made of."""
        used = [window for c in self.conditions() for window in (c.level, c.delay)]
        for window in filter(None, (*used, self.dip)):
            yield window
            yield from (row for _, row in window.terms)


@dataclass(frozen=True)
class Output:
    """A gate drive or signal pin. Switches are on at rest and a `signal` is off."""

    name: str
    role: Literal["charge", "discharge", "signal"]
    on_high: bool = True
    open_drain: bool = False
    bleeds: bool = False
    """A signal that switches the board's balance resistor across the part's one cell."""
    from_vm: bool = False
    """The datasheet promises that the pin's low level is VM's, however far a charger lowers it."""


@dataclass(frozen=True)
class Reading:
    """A level, current or resistance, read in a steady state."""

    window: Window
    measure: Measure
    pin: str | None = None
    """An output's name, `vm`, `aux`, or `cells` for each tap between two cells."""
    during: str | None = None
    """A protection's name, or `sleep`. None is the normal state."""
    cell_v: float | None = None
    """The level of every cell, where the datasheet's limit holds at one level only."""
    at_v: tuple[float, ...] = ()
    """For a current, the levels at which the pin is held. The worst result counts."""
    load_a: float = 0.0
    """For a gate's level, the current that works against its drive."""
    pull: Literal["up", "down"] | None = None
    """For a resistor on a pin: whether it leads to the supply or to ground, if that is stated."""


@dataclass(frozen=True)
class Sleep:
    """The low-power state, `delay` after the protection `during` trips, while `needs` hold."""

    during: str
    delay: Window | None = None
    needs: tuple[Condition, ...] = ()
    outputs: tuple[str, ...] = ()
    """What turns off in sleep."""


@dataclass(frozen=True)
class Balancing:
    """A cell above `level` is bled while another is below it."""

    level: Window
    wait_s: float
    """How long a test waits for bleeding to start."""


@dataclass(frozen=True)
class OpenWire:
    """A broken tap turns `outputs` off. Once it is mended, discharge resumes when `needs` hold."""

    outputs: tuple[str, ...]
    wait_s: float
    """How long a test waits for the outputs to turn off."""
    needs: tuple[Condition, ...] = ()
    delay: Window | None = None
    """From when the open tap has drifted far enough until the outputs are off."""
    drift_s: float | None = None
    """The longest that the tap may take to drift that far, if the part file says."""


def tap_drift_s(stated_s: float | None, cell_filter_s: float) -> float:
    """An open tap's capacitor drains into the pin, far more slowly than through its resistor."""
    return _TAP_DRIFT_S + _TAP_DRIFT_FILTERS * cell_filter_s if stated_s is None else stated_s


@dataclass(frozen=True)
class CellSelect:
    """With `aux` below `low` the part ignores its top input, and above `high` it watches it."""

    low: Window
    high: Window
    most_cells: int


@dataclass(frozen=True)
class Stage:
    """Levels to go to, and what the outputs must then do."""

    levels: tuple[tuple[str, float], ...]
    """Those that differ from rest, by key: `cell1` and so on, and the other quantities."""
    on: tuple[str, ...] = ()
    off: tuple[str, ...] = ()
    wait: Window | None = None
    stays: bool = False
    """The outputs must be so throughout `wait`, and not only by its end."""
    trips: str | None = None
    """A protection that must trip from these levels."""


@dataclass(frozen=True)
class Scenario:
    """A promise of the datasheet's prose, as stages that start from rest or from sleep."""

    name: str
    description: str
    stages: tuple[Stage, ...]
    asleep: bool = False


@dataclass(frozen=True)
class Display:
    """A charger's LEDs. A pattern has one sign for each output: `0` off, `1` on, `b` blinking."""

    charging: tuple[str, ...]
    """From empty to nearly full."""
    full: str
    error: str
    blink: Window
    """The period while charging."""
    error_blink: Window
    walk: Window
    """How long each LED is lit in turn at power-on."""


@dataclass(frozen=True)
class Charging:
    """A charger that balances its cells. Levels are one cell's; `_sense` rows are across the shunt.

    It pre-charges from `plug`, charges fast from `fast_from`, holds each cell at `regulate` until
    its current has fallen to `end_sense`, and starts again below `recharge`.
    """

    supply: Window
    plug: Window
    fast_from: Window
    regulate: Window
    overvoltage: Window
    """With a cell above this, no cell is charged."""
    recharge: Window
    full_error: Window
    """A cell below this when `total_timer` ends is an error."""
    pre_sense: Window
    fast_sense: Window
    end_sense: Window
    pre_timer: Window
    total_timer: Window
    response_s: float
    """How long a test waits for the board to react."""
    display: Display
    ceiling: Window | None = None
    """The highest level to which a cell may be charged, whatever the supply is."""

    @property
    def levels(self) -> tuple[Window, ...]:
        rising = self.plug, self.fast_from, self.full_error, self.recharge
        return *rising, self.regulate, self.overvoltage

    @property
    def senses(self) -> tuple[Window, ...]:
        return self.pre_sense, self.fast_sense, self.end_sense

    @property
    def windows(self) -> tuple[Window, ...]:
        display = self.display
        times = self.pre_timer, self.total_timer, display.walk, display.blink, display.error_blink
        return self.supply, *self.levels, *self.senses, *times


@dataclass(frozen=True)
class Rating:
    """Absolute maximum ratings. Each bound is its constant plus its share of the pack voltage."""

    min: float
    max: float
    min_share: float = 0.0
    max_share: float = 0.0

    def bounds(self, pack_v: float) -> tuple[float, float]:
        return self.min + self.min_share * pack_v, self.max + self.max_share * pack_v


@dataclass(frozen=True)
class Resistance:
    ohms: float
    tolerance: float | None = None
    """As a fraction. None where nobody states one."""


@dataclass(frozen=True)
class Board:
    """How the part is built in and hooked up."""

    hookup: Hookup = "pins"
    shunt: Resistance | None = None
    fets: Resistance | None = None
    """The charge and discharge switch in series."""
    cell_filter_s: float = 0.0
    """The RC time constant before each cell input; likewise the next two."""
    sense_filter_s: float = 0.0
    vm_filter_s: float = 0.0
    gate_fall_s: float = 0.0
    """From a gate pin's edge until its FET has switched."""
    balance_ohms: float = 2000.0
    """The whole path that bleeds one cell."""
    max_current_a: float | None = None
    """The most that a test pulse may push through the board."""
    terminal_capacitance_f: float | None = None
    """Across the pack's terminals. None where the board file does not say."""
    port: Port = "common"
    """`separate`: the charger has its own terminal, and each current passes one FET only."""
    fet_side: Side = "low"
    """`high`: the FETs are in the positive lead, and `vm` counts down from the top of the stack.

    On either side `vm` is thus zero at rest, positive under load and negative with a charger.
    """
    continuous_current_a: float | None = None
    """What the board can carry for ever. A replay limits heat by it."""
    own_thermistors: bool = False
    """Its thermistors stay fitted, at room temperature, so the fixture cannot drive those pins."""
    socket: bool = False
    """A bare IC, none of whose pins is strapped."""
    hold_s: float = 5.0
    """How long a trip is held with its cause present, to see that it lasts."""


@dataclass(frozen=True)
class Target:
    """What is tested. Get one from `tripbench.load`."""

    part: str
    family: str
    cells: int
    windows: Mapping[str, Window]
    """Every row that applies, the board's own included, with the limits that it is judged by."""
    protections: tuple[Protection, ...]
    outputs: tuple[Output, ...]
    ratings: Mapping[str, Rating]
    """For `cell`, and where the part has them `pack`, `sense`, `vm` and `aux`."""
    rest_cell_v: float
    """A cell level at which nothing trips. Windows that follow the supply are for this level."""
    board: Board = Board()
    options: Mapping[str, float | str | bool] = field(default_factory=dict)
    option_texts: Mapping[str, str] = field(default_factory=dict)
    """The same options as people write them, for the record."""
    model: str | None = None
    """The simulator's device model. None runs the protections as they are described here."""
    senses_on_vm: bool = False
    """`sense` and `vm` are one pin: the part reads the current across its FETs."""
    aux_name: str | None = None
    aux_rest_v: float | None = None
    """None ties the pin to the top of the stack."""
    thermistor: tuple[tuple[float, float], ...] = ()
    """(degC, ohm) in rising temperature."""
    readings: tuple[Reading, ...] = ()
    sleep: Sleep | None = None
    balancing: Balancing | None = None
    open_wire: OpenWire | None = None
    not_tested: Mapping[str, str] = field(default_factory=dict)
    """Rows that no fixture of this kind can reach, each with its physical reason."""
    variants: Mapping[str, Mapping[str, Window]] = field(default_factory=dict)
    """The windows of the family's other part numbers, to name a wrongly fitted one."""
    charging: Charging | None = None
    """Set for a charger, which has no protections and whose outputs are its LEDs."""
    stated: Mapping[str, Window] = field(default_factory=dict)
    """The datasheet's own form of each row on which the board file sets a limit."""
    cell_select: CellSelect | None = None
    scenarios: tuple[Scenario, ...] = ()

    at_room: tuple[Protection, ...] = ()
    """Taken out of `protections` because the board's own thermistors are fitted."""

    def protection(self, name: str) -> Protection:
        return next(found for found in self.protections if found.name == name)

    @property
    def sense_resistance(self) -> Resistance | None:
        """What turns the pack current into the sense voltage."""
        return self.board.fets if self.senses_on_vm else self.board.shunt
