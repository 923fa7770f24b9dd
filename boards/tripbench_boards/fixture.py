"""The analog fixture: what each converter channel, switch and input is wired to, and how well.

The host's scaling and the simulator both follow from this one description, which
`fixture_file` reads from TOML. A smaller fixture lacks some of the channels.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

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
    comparator_delay_s: float = 200e-9
    adc_lag_s: float = 15e-6
    """The delay of the ADC's 15 kHz input filter."""
    mute_tau_s: float = 5e-3
    """With `enable` low, every source sinks to zero with this time constant."""


REFERENCE: Fixture

if not TYPE_CHECKING:

    def __getattr__(name):
        # Read on first use, because its reader needs the classes above.
        if name != "REFERENCE":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from tripbench_boards.fixture_file import load_fixture

        return load_fixture("reference")
