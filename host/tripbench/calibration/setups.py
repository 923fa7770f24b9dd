"""Each way in which the meter is wired during a calibration, and the levels that it then reads."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from tripbench.health.wires import tap
from tripbench_boards.fixture.description import Fixture

OPEN = "Take the board and the meter off the fixture, so that every terminal is open."

_SHARES = (0.02, 0.26, 0.5, 0.74, 0.98)
_ZERO_CELL_V = 3.0
"""Leakage is taken at a working level."""
_STAGE_A, _STAGE_V = 0.5, 2.0
_GAIN_A, _GAIN_V = 2.5, 3.2
"""Within a bench meter's 3 A range and its burden, and what the power card gives for ever."""
_FINE_SHARE = 0.92


@dataclass(frozen=True)
class Setup:
    """`driver` goes through `levels`. With no driver no meter is needed: the truth is zero."""

    name: str
    wiring: str
    meters: tuple[str, ...]
    driver: str | None = None
    levels: tuple[float, ...] = (0.0,)
    switches: tuple[str, ...] = ()
    steady: Mapping[str, float] = field(default_factory=dict)
    """Other sources' levels meanwhile."""
    corrects_driver: bool = True
    offset_only: bool = False
    drift: float = 0.0
    """If not 0, two levels about zero give a gain for the whole span, which may move this far."""
    accessory: bool = False
    """It needs equipment that not every fixture has."""

    @property
    def sources(self) -> tuple[str, ...]:
        return (self.driver,) if self.driver and self.corrects_driver else ()


def setups(fixture: Fixture) -> list[Setup]:
    found = []
    for setup in _all(fixture):
        meters = tuple(name for name in setup.meters if name in fixture.meters)
        switches = tuple(name for name in setup.switches if name in fixture.switches)
        if meters or setup.sources:
            found.append(replace(setup, meters=meters, switches=switches))
    return found


def _across(low: float, high: float) -> tuple[float, ...]:
    return tuple(low + share * (high - low) for share in _SHARES)


def _all(fixture: Fixture) -> Iterator[Setup]:
    cells = [f"cell{n}" for n in range(1, fixture.cells + 1)]

    def zero(name: str, wiring: str, meters: list[str], *switches: str) -> Setup:
        steady = dict.fromkeys(cells, _ZERO_CELL_V)
        return Setup(
            name, wiring, tuple(meters), switches=switches, steady=steady, offset_only=True
        )

    def line(name: str, wiring: str, *also: str, switch: str = "") -> Iterator[Setup]:
        if source := fixture.sources.get(name):
            yield Setup(
                name, wiring, (name, *also), name, _across(source.low, source.high), (switch,)
            )

    yield zero("zero_fine", OPEN, [f"{cell}_fine" for cell in cells], "fine")
    coarse = [f"{name}_current" for name in (*cells, "vm", "aux")]
    yield zero("zero", OPEN, coarse, "vm", "aux")
    for n, cell in enumerate(cells, 1):
        yield from line(cell, f"Voltmeter across cell {n}: HI on B{n}, LO on {tap(n - 1)}.")
    yield from line("sense", "Voltmeter: HI on SENSE, LO on GND.")
    gates = [name for name in fixture.meters if name.startswith("gate")]
    on_vm = "Voltmeter: HI on VM, LO on GND." + " Link every GATE terminal to VM." * bool(gates)
    yield from line("vm", on_vm, *gates, switch="vm")
    if (fine := fixture.meters.get("vm_fine")) and (vm := fixture.sources.get("vm")):
        levels = _across(_FINE_SHARE * max(fine.low, vm.low), _FINE_SHARE * min(fine.high, vm.high))
        yield Setup("vm_fine", on_vm, ("vm_fine",), "vm", levels, ("vm",), corrects_driver=False)
    yield from line("aux", "Take any links off. Voltmeter: HI on AUX, LO on GND.", switch="aux")
    for name in ("ntc1", "ntc2"):
        yield from line(name, f"Ohmmeter: HI on {name.upper()}, LO on GND.")
    boosted = [f"{cell}_power" for cell in cells]
    on_booster = "Connect the booster, and leave every terminal open."
    yield replace(zero("booster", on_booster, boosted, "boost"), accessory=True)
    if "current" in fixture.sources:
        stage = Setup(
            "current",
            "Ammeter as the power stage's only load: its current input on VM, LO on GND. "
            "Give each reading within 30 s.",
            ("current",),
            "current",
            (-_STAGE_A, _STAGE_A),
            ("power",),
            {"compliance": _STAGE_V},
            offset_only=True,
            accessory=True,
        )
        yield stage
        if fixture.stage_drift:
            yield replace(
                stage,
                name="current_gain",
                wiring=f"{stage.wiring} It must take {_GAIN_A} A.",
                levels=(-_GAIN_A, _GAIN_A),
                steady={"compliance": _GAIN_V},
                corrects_driver=False,
                offset_only=False,
                drift=fixture.stage_drift,
            )
