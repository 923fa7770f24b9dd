"""How one simulated fixture differs from its description."""

import math
import random
from dataclasses import dataclass
from datetime import UTC, datetime

from tripbench.calibration import Calibration, Correction
from tripbench_boards.fixture import FULL_SCALE, Channel, Fixture

_MASK = (1 << 64) - 1
# What a calibration against a 6.5-digit meter leaves: its gain error, and one code.
_RESIDUAL_GAIN = {"V": 60e-6, "ohm": 200e-6, "A": 1e-3}


def noise(key: int, tick: int) -> float:
    """A triangular spread within ±1 that depends on its arguments alone, so skipping cannot move it."""
    x = (key + tick * 0x9E3779B97F4A7C15) & _MASK
    x = (x ^ x >> 31) * 0xBF58476D1CE4E5B9 & _MASK
    x = (x ^ x >> 29) * 0x94D049BB133111EB & _MASK
    return ((x >> 48) - (x >> 32 & 0xFFFF)) / 0xFFFF


@dataclass(frozen=True)
class RealChannel:
    """A channel with its errors drawn. The terminal's value is nominal * (1 + gain) + offset."""

    channel: Channel
    gain: float
    offset: float
    bow_codes: float
    tau_s: float
    key: int

    def _wander(self, code: float, tick: int) -> float:
        bow = self.bow_codes * math.sin(math.tau * code / FULL_SCALE)
        return bow + self.channel.noise_codes * noise(self.key, tick)

    def output(self, code: int, tick: int) -> float:
        """What a DAC gives for a code."""
        nominal = self.channel.low + (code + self._wander(code, tick)) * self.channel.lsb
        return nominal * (1 + self.gain) + self.offset

    def convert(self, value: float, tick: int) -> float:
        """What an ADC makes of a value, in codes before rounding."""
        code = ((value - self.offset) / (1 + self.gain) - self.channel.low) / self.channel.lsb
        return code + self._wander(code, tick)


class RealFixture:
    """Every error drawn from a seed: anywhere inside its bound, or with `worst` right on it."""

    def __init__(self, fixture: Fixture, seed: int, worst: bool = False) -> None:
        self.description = fixture
        self._seed = seed
        draws = random.Random(f"fixture {seed}")

        def within(bound: float) -> float:
            share = draws.uniform(-1, 1)
            return bound * (math.copysign(1, share) if worst else share)

        def real(channel: Channel) -> RealChannel:
            return RealChannel(
                channel,
                gain=within(channel.gain_error),
                offset=within(channel.offset_error),
                bow_codes=within(channel.inl_codes),
                tau_s=channel.tau_s * (1 + within(fixture.tau_tolerance)),
                key=draws.getrandbits(64),
            )

        self.sources = {name: real(channel) for name, channel in fixture.sources.items()}
        self.meters = {name: real(channel) for name, channel in fixture.meters.items()}
        self.clock_error = within(fixture.clock_error)
        self.leakage_a = within(fixture.leakage_a)

    def calibration(self) -> Calibration:
        """The calibration that this fixture would get from a good meter, errors and all."""
        draws = random.Random(f"calibration {self._seed}")

        def correction(real: RealChannel) -> Correction:
            gain_bound, offset_bound = _RESIDUAL_GAIN[real.channel.unit], real.channel.lsb
            return Correction(
                gain=real.gain + draws.uniform(-1, 1) * gain_bound,
                offset=real.offset + draws.uniform(-1, 1) * offset_bound,
                gain_uncertainty=gain_bound,
                offset_uncertainty=offset_bound,
            )

        return Calibration(
            fixture=f"simulated, seed {self._seed}",
            simulated=True,
            date=datetime.now(UTC).date(),
            sources={name: correction(real) for name, real in self.sources.items()},
            meters={name: correction(real) for name, real in self.meters.items()},
            clock_error=0.0,
            clock_uncertainty=self.description.clock_error,
        )
