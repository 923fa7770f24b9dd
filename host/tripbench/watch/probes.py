"""The eight probes: a resistor or a divider before each input of one ADS8688A.

The converter's figures are from its datasheet, SBAS680. Each input looks like 1 Mohm to a bias
voltage, so an open clip reads as that bias. That 1 Mohm is known only to 15 %, which costs a
probe up to 0.02 % for each kilohm before it. An upper cell is the difference of two large voltages,
so the taps have small resistors, and their dividers close ones.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from tripbench_gateware.protocol import ADC_CHIPS

MOST_CELLS = 4
FULL_SCALE = 1 << 16

INPUT_OHMS, INPUT_TOLERANCE = 1e6, 0.15
BIAS_TOLERANCE = 0.02
"""The datasheet gives only a typical bias; this tolerance is assumed."""
SERIES_TOLERANCE, DIVIDER_TOLERANCE = 1e-2, 1e-4
_LEAD_OHMS, _CONTACT_OHMS = 0.1, 0.03
"""A lead with its clip, and the part of that which differs each time it is clipped on."""
_RETURN_SHARE = 2.5
"""Both dividers' currents share one lead to B-: this many times the smaller one's."""
REFERENCE_TOLERANCE = 1 / 4096
INL_CODES = 2
GROUND_LEAD_V = 0.15e-3
"""The inputs' own currents, across the fuse in the ground lead."""
_GAIN_OF_SPAN = 5e-4
_DRIFT_K = 5.0
"""How far the room may be from its temperature at calibration."""
_GAIN_PER_K, _RESISTOR_PER_K, _REFERENCE_PER_K, _OFFSET_PER_K = 4e-6, 5e-6, 10e-6, 3e-6


class Range(NamedTuple):
    register: int
    low_v: float
    high_v: float
    bias_v: float
    offset_v: float
    snr_db: float

    @property
    def lsb_v(self) -> float:
        return (self.high_v - self.low_v) / FULL_SCALE

    @property
    def gain_error(self) -> float:
        return _GAIN_OF_SPAN * (self.high_v - self.low_v) / self.high_v

    @property
    def noise_rms_v(self) -> float:
        return (self.high_v - self.low_v) / math.sqrt(8) / math.pow(10, self.snr_db / 20)

    def volts(self, code: float) -> float:
        return self.low_v + code * self.lsb_v


BIPOLAR_10V = Range(0x0, -10.24, 10.24, 2.25, 1e-3, 90.0)
BIPOLAR_2V5 = Range(0x2, -2.56, 2.56, 1.6, 1.5e-3, 87.5)
UNIPOLAR_10V = Range(0x5, 0.0, 10.24, 2.5, 2e-3, 88.5)
UNIPOLAR_5V = Range(0x6, 0.0, 5.12, 2.5, 2e-3, 87.5)
RANGES = {r.register: r for r in (BIPOLAR_10V, BIPOLAR_2V5, UNIPOLAR_10V, UNIPOLAR_5V)}


@dataclass(frozen=True)
class Probe:
    """Voltages are at the clip, above B-, unless they are said to be at the converter's pin."""

    name: str
    position: int
    range: Range
    series_ohms: float
    to_ground_ohms: float = math.inf

    @property
    def channel(self) -> int:
        """A lone converter is the first chip of the chain that the core expects."""
        return ADC_CHIPS * self.position

    @property
    def divided(self) -> bool:
        return self.to_ground_ohms < math.inf

    @property
    def ratio(self) -> float:
        """Volts at the clip for each volt at the pin."""
        return 1 + self.series_ohms / self.to_ground_ohms + self.series_ohms / INPUT_OHMS

    @property
    def lsb_v(self) -> float:
        return self.ratio * self.range.lsb_v

    @property
    def noise_v(self) -> float:
        """Five standard deviations of one conversion."""
        return 5 * self.ratio * self.range.noise_rms_v

    def volts(self, code: float) -> float:
        lift_v = self.range.bias_v * self.series_ohms / INPUT_OHMS
        return self.range.volts(code) * self.ratio - lift_v

    def code(self, volts: float) -> int:
        return min(max(round((volts - self.volts(0)) / self.lsb_v), 0), FULL_SCALE - 1)

    def load_a(self, volts: float) -> float:
        """What it draws from the board."""
        return (volts - self._pin_v(volts)) / self.series_ohms

    def _pin_v(self, volts: float) -> float:
        return self.range.volts((volts - self.volts(0)) / self.lsb_v)

    @property
    def _loading(self) -> float:
        """The share of a reading that the unknown input resistance can move."""
        off = (1 + SERIES_TOLERANCE) / (1 - INPUT_TOLERANCE) - 1
        return self.series_ohms / INPUT_OHMS * off

    def _gain_doubt_v(self, pin_v: float) -> float:
        divider = 2 * DIVIDER_TOLERANCE * self.series_ohms / self.to_ground_ohms
        converter = self.range.gain_error + REFERENCE_TOLERANCE + REFERENCE_DRIFT
        leads_v = self._leads_v(pin_v * self.ratio, _LEAD_OHMS)
        return abs(pin_v) * (divider + self.ratio * converter) + leads_v

    def _leads_v(self, volts: float, ohms: float, share: float = _RETURN_SHARE) -> float:
        """What a divider's current drops in leads of this resistance."""
        return share * ohms * abs(volts) / (self.series_ohms + self.to_ground_ohms)

    def doubt_v(self, volts: float) -> float:
        """The bound on a reading's error with no calibration, noise apart."""
        pin_v, bias_v = self._pin_v(volts), self.range.bias_v
        bias_doubt_v = BIAS_TOLERANCE * bias_v * self.series_ohms / INPUT_OHMS
        fixed_v = self.ratio * (self.range.offset_v + GROUND_LEAD_V) + INL_CODES * self.lsb_v
        loading_v = abs(pin_v - bias_v) * self._loading + bias_doubt_v
        return self._gain_doubt_v(pin_v) + loading_v + fixed_v + self.drift_v(volts)

    def shared_doubt_v(self, volts: float, upper: "Probe") -> float:
        """How much of the two bounds drops out when this reading is taken from a higher one.

        They have one reference. And in one range, two inputs' gains and offsets differ by no more
        than either may be wrong.
        """
        shared_v = 2 * REFERENCE_TOLERANCE * abs(volts)
        if self.range == upper.range:
            shared_v += self.range.gain_error * abs(volts) + self.ratio * self.range.offset_v
        return shared_v

    def zeroed_doubt_v(self, volts: float) -> float:
        """The same once its reading at zero is known."""
        pin_v = volts / self.ratio
        return self._gain_doubt_v(pin_v) + abs(pin_v) * self._loading + self.residual_v(volts)

    def residual_v(self, volts: float, *, paired: bool = False) -> float:
        """What no calibration removes: the curve's bends, then and now, the clips and drift.

        `paired` with the other divider, the drops in the leads to B- cancel.
        """
        clips_v = self._leads_v(volts, _CONTACT_OHMS, 1.0 if paired else _RETURN_SHARE)
        clips_v += 0.0 if paired else self.ratio * GROUND_LEAD_V
        return 2 * INL_CODES * self.lsb_v + clips_v + self.drift_v(volts)

    def drift_v(self, volts: float) -> float:
        gain = _GAIN_PER_K + self.divided * _RESISTOR_PER_K
        return _DRIFT_K * (abs(volts) * gain + _OFFSET_PER_K * self.ratio * self.range.high_v)


REFERENCE_DRIFT = _DRIFT_K * _REFERENCE_PER_K
"""All probes share the reference, so its drift is a share of a cell and not of its two taps."""

TAPS = (
    Probe("B1", 0, UNIPOLAR_5V, 2e3),
    Probe("B2", 1, UNIPOLAR_10V, 2e3),
    Probe("B3", 2, UNIPOLAR_10V, 2e3, 2e3),
    Probe("B4", 3, UNIPOLAR_10V, 2e3, 2e3),
)
VM = Probe("VM", 4, BIPOLAR_10V, 10e3)
SENSE = Probe("SENSE", 5, BIPOLAR_2V5, 10e3)
GATES = (Probe("G1", 6, BIPOLAR_10V, 1e6), Probe("G2", 7, BIPOLAR_10V, 1e6))
PROBES = (*TAPS, VM, SENSE, *GATES)
