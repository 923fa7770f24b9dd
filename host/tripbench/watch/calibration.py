"""Calibration of the probes against a handheld meter, and what it makes of their readings.

It has two points: every clip on B-, and every clip on its own tap while the meter reads each
cell. The meter never reads a whole tap, so its error stays a share of one cell.
"""

import datetime
import os
from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Protocol

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from tripbench.calibration import store
from tripbench.calibration.accuracy import Accuracy
from tripbench.calibration.fit import Reading
from tripbench.disk.decoding import read_text
from tripbench.disk.writing import write_text
from tripbench.driver.core import CoreDriver
from tripbench.driver.corrections import today
from tripbench.errors import InputError
from tripbench.units import show
from tripbench.watch.adc import mean_volts
from tripbench.watch.probes import MOST_CELLS, REFERENCE_DRIFT, SENSE, TAPS, VM, Probe

VALID_DAYS = 365
_LEAST_CELL_V = 2.0
_MOST_ZERO_V = 0.05
_MOST_GAIN_ERROR = 0.02
_MOST_CREEP_V = 1e-3


class _Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Tap(_Strict):
    volts: float = Field(ge=_LEAST_CELL_V / 2, le=25)
    """Its level at calibration."""
    gain: float = Field(gt=1 - 2 * _MOST_GAIN_ERROR, lt=1 + 2 * _MOST_GAIN_ERROR)


class ProbeCalibration(_Strict):
    """A probe's true level is its reading less its zero, times its gain."""

    format: Literal[1] = 1
    kind: Literal["watch"]
    fixture: str
    simulated: bool
    date: datetime.date
    zeros_v: dict[str, Annotated[float, Field(ge=-_MOST_ZERO_V, le=_MOST_ZERO_V)]]
    taps: tuple[Tap, ...] = Field(min_length=1, max_length=MOST_CELLS)
    meter_share: float = Field(ge=0)
    """Each cell was read to within this share of itself, plus `meter_floor_v`."""
    meter_floor_v: float = Field(ge=0)

    @model_validator(mode="after")
    def _every_tap_has_a_zero(self) -> "ProbeCalibration":
        if missing := [tap.name for tap in TAPS[: len(self.taps)] if tap.name not in self.zeros_v]:
            raise ValueError(f"zeros_v: {missing[0]} is missing")
        return self

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "ProbeCalibration":
        try:
            return cls.model_validate_json(read_text(Path(path)))
        except ValidationError as error:
            errors = {".".join(map(str, found["loc"])): found["msg"] for found in error.errors()}
            if "format" in errors:
                raise InputError(f"{path}: format: this tripbench reads format 1") from None
            if (first := error.errors()[0])["type"] in ("json_invalid", "value_error"):
                cause = first["msg"].removeprefix("Value error, ")
                raise InputError(f"{path}: not as watch --calibrate wrote it: {cause}") from None
            if errors.keys() & {"kind", ""}:
                raise InputError(f"{path}: not a file from tripbench watch --calibrate") from None
            raise InputError("{}: {}: {}".format(path, *next(iter(errors.items())))) from None

    def save(self, path: str | os.PathLike[str]) -> None:
        write_text(Path(path), self.model_dump_json(indent=2) + "\n")

    @property
    def expired(self) -> bool:
        return (today() - self.date).days > VALID_DAYS


def stored_path(fixture_id: str, simulated: bool) -> Path:
    """Beside the calibration of a whole fixture on the same FPGA board."""
    return store.stored_path(fixture_id, simulated).with_suffix(".watch.json")


class Value(NamedTuple):
    volts: float
    doubt_v: float
    """The bound on its error, noise apart."""


class Meters:
    """From the probes' uncalibrated readings to the levels that a part sees."""

    def __init__(self, calibration: ProbeCalibration | None) -> None:
        self._calibration = calibration
        self._zeros_v = calibration.zeros_v if calibration else {}
        self._poor_meter = False
        """The first probe is better without it."""
        if calibration:
            level_v = calibration.taps[0].volts
            meter_v = calibration.meter_share * level_v + calibration.meter_floor_v
            self._poor_meter = meter_v > TAPS[0].doubt_v(level_v)

    def pin(self, probe: Probe, volts: float) -> Value:
        if probe.name not in self._zeros_v:
            return Value(volts, probe.doubt_v(volts))
        volts -= self._zeros_v[probe.name]
        return Value(volts, probe.zeroed_doubt_v(volts))

    def cell(self, number: int, readings: Mapping[Probe, float]) -> Value:
        probes = TAPS[max(number - 2, 0) : number]
        known = self._calibration
        if known is None or number > len(known.taps) or (number == 1 and self._poor_meter):
            volts, doubt_v = readings[probes[-1]], sum(p.doubt_v(readings[p]) for p in probes)
            if number == 1:
                return Value(volts, doubt_v)
            lower, upper = probes
            below_v = readings[lower]
            return Value(
                volts - below_v, doubt_v - lower.shared_doubt_v(min(below_v, volts), upper)
            )
        taps = [known.taps[probe.position] for probe in probes]
        levels_v = [
            (readings[probe] - self._zeros_v[probe.name]) * tap.gain
            for probe, tap in zip(probes, taps, strict=True)
        ]
        volts = levels_v[-1] - (levels_v[0] if number > 1 else 0.0)
        # The errors in reading the lower cells cancel as far as both taps have moved in proportion.
        moved = [level_v / tap.volts for level_v, tap in zip(levels_v, taps, strict=True)]
        floors = abs(moved[-1]) + (number - 1) * abs(moved[-1] - moved[0])
        doubt_v = (known.meter_share + REFERENCE_DRIFT) * abs(volts) + floors * known.meter_floor_v
        paired = all(probe.divided for probe in probes)
        for probe, level_v in zip(probes, levels_v, strict=True):
            doubt_v += probe.residual_v(level_v, paired=paired)
        return Value(volts, doubt_v)


class Hands(Protocol):
    """Whoever moves the clips and reads the meter."""

    def clip_to_ground(self, probes: Sequence[Probe]) -> None: ...

    def clip_to_board(self) -> None: ...

    def read_cell(self, number: int, expected_v: float) -> Reading: ...


def calibrate(
    core: CoreDriver,
    cells: int,
    accuracy: Accuracy,
    hands: Hands,
    fixture_id: str,
    say: Callable[[str], None] = lambda text: None,
) -> ProbeCalibration:
    taps = TAPS[:cells]
    hands.clip_to_ground([*taps, VM, SENSE])
    zeros = mean_volts(core, [*taps, VM, SENSE])
    for probe in [probe for probe, zero_v in zeros.items() if abs(zero_v) > _MOST_ZERO_V]:
        trouble = f"the {probe.name} clip reads {show(zeros.pop(probe), 'V', 3)} and is not on B-"
        if probe in taps:
            raise InputError(f"{trouble}: nothing is calibrated")
        say(f"Left uncalibrated: {trouble}.")

    hands.clip_to_board()
    before = mean_volts(core, taps)
    expected_v = _cells_v([before[tap] - zeros[tap] for tap in taps])
    for number, volts in enumerate(expected_v, 1):
        if volts < _LEAST_CELL_V:
            raise InputError(f"cell {number} reads {volts:.2f} V: it must be at 2 V or more")
    readings = [hands.read_cell(number, volts) for number, volts in enumerate(expected_v, 1)]
    after = mean_volts(core, taps)
    taps_v = [(before[tap] + after[tap]) / 2 - zeros[tap] for tap in taps]
    creep_v = max(map(abs, _cells_v([after[tap] - before[tap] for tap in taps])))
    if creep_v > 2 * _MOST_CREEP_V:
        raise InputError(f"a cell moved by {show(creep_v, 'V', 3)} meanwhile: hold them still")

    for number, (reading, seen_v) in enumerate(zip(readings, _cells_v(taps_v), strict=True), 1):
        doubt_v = sum(tap.doubt_v(before[tap]) for tap in taps[max(number - 2, 0) : number])
        allowed_v = doubt_v + accuracy.gain * seen_v + accuracy.floor + reading.resolution
        if abs(reading.value - seen_v) > min(2 * allowed_v, _MOST_GAIN_ERROR * seen_v):
            raise InputError(
                f"the meter reads cell {number} as {reading.value:g} V and the probes as "
                f"{seen_v:.3f} V: check the reading, the clips and the resistors"
            )
    floor_v = max(accuracy.floor, *(r.resolution / 2 for r in readings)) + creep_v / 2
    share, scale = accuracy.gain, 1.0
    # A meter that is worse than the first probe still carries that one's accuracy to the others.
    own_share = (taps[0].zeroed_doubt_v(taps_v[0]) + floor_v) / taps_v[0]
    if own_share < share:
        share, scale = own_share, taps_v[0] / readings[0].value
        say("The B1 probe is more accurate than this meter, which serves only to match the others.")
    true_v = accumulate(scale * reading.value for reading in readings)
    return ProbeCalibration(
        kind="watch",
        fixture=fixture_id,
        simulated=core.simulated,
        date=today(),
        zeros_v={probe.name: zero_v for probe, zero_v in zeros.items()},
        taps=tuple(Tap(volts=v, gain=v / seen) for v, seen in zip(true_v, taps_v, strict=True)),
        meter_share=share,
        meter_floor_v=floor_v,
    )


def _cells_v(taps_v: Sequence[float]) -> list[float]:
    return [upper - lower for lower, upper in zip([0.0, *taps_v], taps_v, strict=False)]
