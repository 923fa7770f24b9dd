"""How one simulated fixture differs from its description."""

import math
import random
from dataclasses import dataclass

from tripbench_boards.fixture import FULL_SCALE, Channel, Fixture

_MASK = (1 << 64) - 1


def noise(key: int, tick: int) -> float:
    """A triangular spread within ±1, from its arguments alone so that skipping cannot move it."""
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

    def mean(self, value: float, tick: int, conversions: int) -> float:
        """The nominal value that the mean of many conversions gives, from one draw of noise."""
        quieter = (
            self.channel.noise_codes * noise(self.key, tick) * (1 - 1 / math.sqrt(conversions))
        )
        return self.channel.low + (self.convert(value, tick) - quieter) * self.channel.lsb


class RealFixture:
    """Every error drawn from a seed: anywhere inside its bound, or with `worst` right on it."""

    def __init__(self, fixture: Fixture, seed: int, worst: bool = False) -> None:
        self.description = fixture
        self.seed, self.worst = seed, worst
        self.fixture_id = f"simulated{' worst case' * worst}, seed {seed}"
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
