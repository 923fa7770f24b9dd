"""The analog fixture: what each converter channel, switch and input is wired to, and how well.

The host's scaling and the simulator both follow from this one description.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from tripbench_gateware.protocol import POWER_SWITCH, SENSE_DAC

FULL_SCALE = 1 << 16
CELLS = 10
GATES = 3
BOOSTED_CELLS = 2


@dataclass(frozen=True)
class Channel:
    """A DAC or ADC channel with its amplifier. Values and errors are at the fixture's terminal."""

    index: int
    unit: str
    low: float
    """The value at code 0."""
    high: float
    """The value one code past the top."""
    gain_error: float
    """The bound before calibration, as a fraction of the value."""
    offset_error: float
    """The bound before calibration."""
    inl_codes: float
    noise_codes: float
    """The bound of the noise on one write or one conversion."""
    tau_s: float = 0.0
    """A source's settling time constant."""

    @property
    def lsb(self) -> float:
        return (self.high - self.low) / FULL_SCALE


@dataclass(frozen=True)
class Fixture:
    name: str
    cells: int
    sources: Mapping[str, Channel]
    meters: Mapping[str, Channel]
    switches: Mapping[str, int]
    """Bits of the switch register."""
    inputs: Mapping[str, int]
    """The FPGA's digital inputs."""
    adc_ranges: tuple[int, ...]
    """The range register for each of the eight inputs; a daisy chain shares its registers."""
    clock_error: float = 50e-6
    tau_tolerance: float = 0.2
    """How far a source's time constant may be from `tau_s`, as a fraction."""
    cell_source_ohms: float = 0.01
    cell_limit_a: float = 0.1
    probe_limit_a: float = 1e-3
    """The VM source's current limit. The `flow` input is high above half of it."""
    gate_load_ohms: float = 10e6
    gate_farads: float = 50e-12
    pull_up_ohms: float = 100e3
    leakage_a: float = 5e-9
    comparator_delay_s: float = 60e-9
    adc_lag_s: float = 15e-6
    """The delay of the ADC's 15 kHz input filter."""
    mute_tau_s: float = 5e-3
    """With `enable` low, every source sinks to zero with this time constant."""


def _cell_names(suffix: str = "") -> Iterator[tuple[int, str]]:
    return ((n, f"cell{n + 1}{suffix}") for n in range(CELLS))


def _ad5686(index: int, unit: str, low: float, high: float, tau_s: float) -> Channel:
    """Its own 0.1 % and 1.5 mV in 5 V, and as much again for the amplifier behind it."""
    return Channel(index, unit, low, high, 2e-3, 6e-4 * (high - low), 2, 0.4, tau_s)


def _ads8688(index: int, unit: str, low: float, high: float) -> Channel:
    """Its own 0.05 % and 2 mV in 2.56 V, and 0.1 % resistors before it."""
    return Channel(index, unit, low, high, 1.5e-3, 8e-4 * (high - low), 2, 4)


_NTC_OHMS = 262144.0
_UNIPOLAR_5V12, _BIPOLAR_1V28 = 0x6, 0x3

REFERENCE = Fixture(
    name="reference",
    cells=CELLS,
    sources={
        **{name: _ad5686(n, "V", 0, 5, 10e-6) for n, name in _cell_names()},
        "vm": _ad5686(10, "V", -5, 15, 10e-6),
        "aux": _ad5686(11, "V", -5, 15, 10e-6),
        "ntc1": _ad5686(12, "ohm", 0, _NTC_OHMS, 100e-6),
        "ntc2": _ad5686(13, "ohm", 0, _NTC_OHMS, 100e-6),
        "current": _ad5686(14, "A", -100, 100, 5e-6),
        "compliance": _ad5686(15, "V", 0, 5, 10e-6),
        "gate_level": _ad5686(16, "V", 0, 5, 10e-6),
        "step_level": _ad5686(17, "V", -0.25, 1.2, 10e-6),
        "power_level": _ad5686(18, "A", 0, 100, 10e-6),
        "gate_load": _ad5686(19, "A", -2e-3, 2e-3, 10e-6),
        "sense": Channel(SENSE_DAC, "V", -0.25, 1.2, 1e-3, 0.6e-3, 1, 0.25, 0.25e-6),
    },
    meters={
        **{name: _ads8688(n, "V", 0, 5.12) for n, name in _cell_names()},
        "ntc1": _ads8688(10, "ohm", 0, _NTC_OHMS * 1.024),
        "ntc2": _ads8688(11, "ohm", 0, _NTC_OHMS * 1.024),
        **{name: _ads8688(12 + n, "A", -0.128, 0.128) for n, name in _cell_names("_current")},
        # The same inputs, while the `fine` switch is closed.
        **{name: _ads8688(12 + n, "A", -64e-6, 64e-6) for n, name in _cell_names("_fine")},
        # The same inputs again, while `boost` hands the bottom two cells to an external booster.
        **{f"cell{n + 1}_power": _ads8688(12 + n, "A", -2.56, 2.56) for n in range(BOOSTED_CELLS)},
        "sense": _ads8688(22, "V", -1.28, 1.28),
        "vm": _ads8688(23, "V", -16, 16),
        "vm_fine": _ads8688(24, "V", -1.28, 1.28),
        "vm_current": _ads8688(25, "A", -640e-6, 640e-6),
        "aux": _ads8688(26, "V", -16, 16),
        "aux_current": _ads8688(27, "A", -32e-6, 32e-6),
        **{f"gate{n}": _ads8688(28 + n, "V", -16, 16) for n in range(GATES)},
        "current": _ads8688(31, "A", -128, 128),
    },
    switches={
        **{f"open{n + 1}": n for n in range(CELLS)},
        "fine": 10,
        "vm": 11,
        "sense_to_vm": 12,
        "aux": 13,
        "aux_to_top": 14,
        **{f"load{n}": 15 + n for n in range(GATES)},
        **{f"pull_up{n}": 18 + n for n in range(GATES)},
        "boost": 21,
        "supply": 22,
        "power": POWER_SWITCH,
    },
    # The fourth gate input has no meter. The four also watch a charger's LEDs.
    inputs={**{f"gate{n}": n for n in range(GATES + 1)}, "step": 4, "flow": 5, "power": 6},
    adc_ranges=(_UNIPOLAR_5V12,) * 3 + (_BIPOLAR_1V28,) * 5,
)
