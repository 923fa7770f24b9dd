"""The probes' resistors and one ADS8688A, with errors drawn within the datasheet's limits.

It is worked out from the circuit, and shares no figure or formula with the host's side.
"""

import math
import random
from collections.abc import Callable
from typing import NamedTuple

from tripbench_sim.fixture.converters import Ads8688Chain
from tripbench_sim.fixture.imperfections import noise

CLIPS = ("B1", "B2", "B3", "B4", "VM", "SENSE", "G1", "G2")
_DIVIDER = 2e3, 1e-4
_SERIES = ((2e3, 1e-2),) * 2 + (_DIVIDER,) * 2 + ((10e3, 1e-2),) * 2 + ((1e6, 1e-2),) * 2
"""Ohms and their tolerance, from the parts list."""
_DIVIDED = {"B3": 7 / 3, "B4": 7 / 4}
"""Four cells' current in the dividers' common lead, over each one's own."""
_IN_ONE_RANGE = ("B2", "B3", "B4")
_WIRE_OHMS, _CONTACT_OHMS = 0.07, 0.03
_HUM_V, _OPEN_HUM_V = 0.2e-3, 10e-3


class _Range(NamedTuple):
    bias_v: float
    offset_v: float
    noise_rms_v: float


_RANGES = {
    0: _Range(2.25, 1e-3, 229e-6),
    2: _Range(1.6, 1.5e-3, 76e-6),
    5: _Range(2.5, 2e-3, 136e-6),
    6: _Range(2.5, 2e-3, 76e-6),
}


class _Input:
    def __init__(self, clip: str, within: Callable[[float], float], warmer_k: float) -> None:
        def resistor(ohms: float, tolerance: float) -> float:
            return ohms * (1 + within(tolerance) + warmer_k * within(5e-6))

        self.series_ohms = resistor(*_SERIES[CLIPS.index(clip)])
        self.to_ground_ohms = resistor(*_DIVIDER) if clip in _DIVIDED else math.inf
        self.own = 1 / (1e6 * (1 + within(0.15)) * (1 + warmer_k * within(25e-6)))
        self.bias = 1 + within(0.02)
        self.gain_share, self.gain_drift = within(1), warmer_k * within(4e-6)
        self.offset_share, self.offset_drift = within(1), warmer_k * within(3e-6)
        self.bow_codes = within(2)


def _match(inputs: list[_Input]) -> bool:
    """The maker tests that inputs differ from each other by no more than each may be wrong."""
    gains, offsets = [i.gain_share for i in inputs], [i.offset_share for i in inputs]
    return max(gains) - min(gains) <= 1 and max(offsets) - min(offsets) <= 1


class RealProbes:
    """A seed fixes the parts. `warmer_k` is how far the room has moved since they were drawn.

    On a day of another temperature, the clips have also been put on afresh.
    """

    def __init__(self, seed: int, warmer_k: float = 0.0) -> None:
        draws, day = random.Random(f"probes {seed}"), random.Random(f"clips {seed} {warmer_k}")

        def within(bound: float) -> float:
            return draws.uniform(-bound, bound)

        def lead_ohms() -> float:
            return draws.uniform(0, _WIRE_OHMS) + day.uniform(0, _CONTACT_OHMS)

        while True:
            self._inputs = [_Input(clip, within, warmer_k) for clip in CLIPS]
            if _match([self._inputs[CLIPS.index(clip)] for clip in _IN_ONE_RANGE]):
                break
        return_ohms = lead_ohms()
        for clip, chain in zip(CLIPS, self._inputs, strict=True):
            chain.series_ohms += lead_ohms()
            chain.to_ground_ohms += _DIVIDED.get(clip, 0.0) * return_ohms
        self._reference = 1 + within(1 / 4096) + warmer_k * within(10e-6)
        self._hum_hz, self._hum_v = draws.choice((50, 60)), within(_HUM_V)
        self._key = draws.getrandbits(64)
        self.clock_error = within(50e-6)

    def convert(self, position: int, register: int, clip_v: float | None, time_s: float) -> int:
        """The code for a level at the clip. None is an open clip."""
        chain, chosen = self._inputs[position], _RANGES[register]
        low_v, high_v = Ads8688Chain.RANGES_V[register]
        series, to_ground = (clip_v is not None) / chain.series_ohms, 1 / chain.to_ground_ohms
        amps = (clip_v or 0.0) * series + chosen.bias_v * chain.bias * chain.own
        pin_v = amps / (series + to_ground + chain.own)
        hum_v = _OPEN_HUM_V if not series + to_ground else self._hum_v
        pin_v += hum_v * math.sin(math.tau * self._hum_hz * time_s)
        pin_v += chosen.noise_rms_v * math.sqrt(6) * noise(self._key, int(time_s * 1e9))
        pin_v += chain.offset_share * chosen.offset_v + chain.offset_drift * high_v
        gain = 1 + chain.gain_share * 5e-4 + chain.gain_drift
        share = (pin_v * gain / self._reference - low_v) / (high_v - low_v)
        code = share * 0x10000 + chain.bow_codes * math.sin(math.tau * share)
        return min(max(round(code), 0), 0xFFFF)
