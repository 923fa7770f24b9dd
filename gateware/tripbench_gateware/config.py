"""What differs between builds of the core, and the timing that follows from it."""

import math
from dataclasses import dataclass

from tripbench_gateware.protocol import ADC_CHIPS, ADC_POSITIONS, BAUD

IDLE_CYCLES = 12
"""How long `idle` must be up before the last input change has left every pipeline."""
ADC_CLOCKS = 16 + 16 * ADC_CHIPS

_SCLK_MAX_HZ = 12_500_000  # under the ADC's 17 MHz, and slow enough for jumper wires


@dataclass(frozen=True)
class CoreConfig:
    clock_hz: int
    baud: int = BAUD

    def __post_init__(self) -> None:
        if self.clock_hz % self.baud:
            raise ValueError(f"{self.baud} baud does not divide a clock of {self.clock_hz} Hz")

    @property
    def bit_cycles(self) -> int:
        return self.clock_hz // self.baud

    @property
    def spi_half(self) -> int:
        """The cycles in each half of SCLK."""
        return math.ceil(self.clock_hz / (2 * _SCLK_MAX_HZ))

    @property
    def scan_cycles(self) -> int:
        """One scan of every ADC channel."""
        return ADC_POSITIONS * ((2 * ADC_CLOCKS + 3) * self.spi_half + 1)
