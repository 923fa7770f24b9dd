"""The worst-case error of each channel of the cards, term by term.

Every term is a bound and they are added. A budget has three lists: the gain and the offset that
calibration removes, and what it leaves: nonlinearity, and drift over `KELVIN` from the temperature
at which it was done. Drift is taken at the end of the range, where it is largest. Nothing here
allows for ageing. A test holds these budgets against ngspice, with parts drawn at their limits.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from tripbench_boards.circuit.passives import Grade, shunt
from tripbench_boards.fixture.description import FULL_SCALE

KELVIN = 3.0
LEAST_THERMISTOR_BIAS_A = 20e-6

Terms = Mapping[str, float]


class Offset(NamedTuple):
    volts: float
    volts_per_k: float

    @property
    def drift_v(self) -> float:
        return KELVIN * self.volts_per_k


OPA197, OPA192 = Offset(100e-6, 2.5e-6), Offset(50e-6, 0.8e-6)
OPA828 = Offset(300e-6, 1.3e-6)
INA149, INA149_COMMON_MODE = Offset(1.1e-3, 15e-6), 32e-6
_COMPARATOR_V = 3e-3
_DAC_GAIN, _DAC_OFFSET_V, _DAC_DRIFT = 1e-3, 1.5e-3, KELVIN * 6e-6
_ADC_GAIN, _ADC_OFFSET_V, _ADC_DRIFT = 7.5e-4, 2e-3, KELVIN * 14e-6
_ADC_OFFSET_DRIFT = {2.56: KELVIN * 6e-6, 10.24: KELVIN * 3e-6}
"""As a share of the range, by its span in volts."""
_ADC_OHMS, _ADC_OHMS_TOLERANCE = 1e6, 0.15
_VREF_ERROR, _VREF_DRIFT = 2e-4, KELVIN * 2e-6
_PLAIN, _PRECISE, _STABLE = (
    grade.value.tolerance for grade in (Grade.PLAIN, Grade.PRECISE, Grade.STABLE)
)
_PLAIN_DRIFT, _PRECISE_DRIFT, _STABLE_DRIFT = (
    KELVIN * grade.value.drift_per_k for grade in (Grade.PLAIN, Grade.PRECISE, Grade.STABLE)
)
_SHUNT = shunt(3e-3)
_PULSE_SHUNT = {"shunt": _SHUNT.tolerance, "shunt, 60 K hotter": 60 * _SHUNT.drift_per_k}
_GATE_SHARE = 2.49 / 9.99
_INA128_GAIN = 1 + 50e3 / 1270


def ina128(gain: float) -> Offset:
    return Offset(50e-6 + 500e-6 / gain, 0.5e-6 + 20e-6 / gain)


@dataclass(frozen=True)
class Budget:
    low: float
    high: float
    gain: Terms
    offset: Terms
    """In the channel's unit, as `left` is."""
    left: Terms = field(default_factory=dict)
    inl_codes: float = 2
    noise_codes: float = 0.4
    zeroed: bool = False
    """Calibration takes only its zero. The host then counts its nonlinearity twice."""

    @property
    def left_codes(self) -> float:
        codes = sum(self.left.values()) / (self.high - self.low) * FULL_SCALE
        return self.inl_codes + codes / (2 if self.zeroed else 1)


def _meter(
    range_v: tuple[float, float],
    volts_per_unit: float,
    gain: Terms,
    offset: Terms,
    left: Terms,
    *,
    behind: tuple[float, float] = (0.0, 0.0),
    zeroed: bool = False,
) -> Budget:
    """`behind` is a resistance before the ADC, and the voltage to which its 1 Mohm is tied."""
    share, pulled_v = behind[0] / _ADC_OHMS, behind[1]
    low, high = ((volts + (volts - pulled_v) * share) / volts_per_unit for volts in range_v)
    pulled = _ADC_OHMS_TOLERANCE * share
    offset_drift = _ADC_OFFSET_DRIFT[range_v[1] - range_v[0]] * (high - low)
    drift = (0 if zeroed else _ADC_DRIFT * high) + offset_drift
    return Budget(
        low,
        high,
        {"ADC": _ADC_GAIN + pulled + zeroed * _ADC_DRIFT, **gain},
        {"ADC": (_ADC_OFFSET_V + pulled * pulled_v) / volts_per_unit, **offset},
        {"ADC's drift": drift, **left},
        noise_codes=4,
        zeroed=zeroed,
    )


def sources() -> dict[str, Budget]:
    pin_low, ntc_ohms = -2.5 * 34 / 16.9, 49.9e3 * 100 / 19.1
    sense_share, step_share, amps_per_v = 2 / 4.15, 1 / 5.22, 1.65 / 17.05 / _SHUNT.ohms
    midpoint_v = _DAC_OFFSET_V + 2.5 * (_DAC_GAIN + _VREF_ERROR)
    # At the pin: the two amplifiers after the multiplier, times the gain of 5.2, and two more.
    ntc_v = OPA192.volts * (2 * 5.2 + 6.2 + 1)
    return {
        "cell": Budget(
            0,
            5,
            {"DAC": _DAC_GAIN, "2 resistors": 2 * _PRECISE},
            {"DAC": _DAC_OFFSET_V, "4 amplifiers": 4 * OPA197.volts, "copper": 100e-6},
            {
                "DAC's drift": 5 * _DAC_DRIFT,
                "2 resistors' drift": 5 * 2 * _PRECISE_DRIFT,
                "4 amplifiers' drift": 4 * OPA197.drift_v,
                "other cells' currents in the copper": 25e-6,
            },
        ),
        "pin": Budget(
            pin_low,
            pin_low + 17,
            {"DAC": _DAC_GAIN, "2 resistors": 2 * _PRECISE},
            {
                "DAC": 3.4 * _DAC_OFFSET_V,
                "shift": -pin_low * (_DAC_GAIN + 2 * _PRECISE + _VREF_ERROR),
                "4 amplifiers": 8.4 * OPA197.volts,
            },
            {
                "DAC's drift": 17 * _DAC_DRIFT,
                "3 resistors' drift": 2 * 17 * _PRECISE_DRIFT,
                "amplifiers' and reference's drift": 8.4 * OPA197.drift_v - pin_low * _VREF_DRIFT,
            },
        ),
        "sense": Budget(
            -0.525 * sense_share,
            2.5 * sense_share,
            {"reference": _VREF_ERROR, "DAC": 1e-4, "4 resistors": 1.4 * _STABLE},
            {
                "2 resistors": 0.51 * _STABLE,
                "DAC": 45e-6,
                "3 amplifiers": 1.2 * OPA192.volts + OPA828.volts,
            },
            {
                "reference's drift": 1.2 * _VREF_DRIFT,
                "4 resistors' drift": 1.25 * _STABLE_DRIFT,
                "3 amplifiers' drift": 1.2 * OPA192.drift_v + OPA828.drift_v,
                "the cells' currents in the ground plane": 6e-6,
            },
            inl_codes=1,
            noise_codes=0.25,
        ),
        "ntc": Budget(
            0,
            ntc_ohms,
            {"3 resistors": 3 * _PRECISE, "DAC": 1.5e-3, "INA128": 2.4e-4 + 550e-6 / 1.0},
            {"3 amplifiers, at the least bias": ntc_v / LEAST_THERMISTOR_BIAS_A},
            {
                "the same, for the bias is not the ohmmeter's": ntc_v / LEAST_THERMISTOR_BIAS_A,
                "3 resistors' drift": ntc_ohms * 3 * _PRECISE_DRIFT,
            },
        ),
        "current": Budget(
            -2.5 * amps_per_v,
            2.5 * amps_per_v,
            {"DAC": _DAC_GAIN, "4 resistors and a switch": 4.6 * _PRECISE, **_PULSE_SHUNT},
            {"DAC, reference and INA149": (midpoint_v + INA149.volts) * amps_per_v},
            {
                "amplifiers, whose error turns with the sign": OPA192.volts
                * (1 / _SHUNT.ohms + 2 * amps_per_v),
                "the switches' gate resistors": 10e-3,
                "INA149's common mode": 5 * INA149_COMMON_MODE * amps_per_v,
            },
            zeroed=True,
        ),
        "compliance": Budget(
            0,
            5 * 0.698,
            {"DAC": _DAC_GAIN, "4 resistors": 4 * _PRECISE},
            {"DAC": _DAC_OFFSET_V, "5 V of common mode": 5 * 4 * 0.41 * _PRECISE},
        ),
        "gate_level": Budget(
            0,
            5 / 4.01 / _GATE_SHARE,
            {"DAC and divider": _DAC_GAIN + 2.5 * _PRECISE, "gate's divider": 1.5 * _PLAIN},
            {"DAC": _DAC_OFFSET_V, "comparator and hysteresis": (_COMPARATOR_V + 3.5e-3) * 4},
        ),
        "step_level": Budget(
            -2.5 * 0.523 * step_share,
            (5 + 2.5 * 0.523) * step_share,
            {"DAC": _DAC_GAIN, "4 resistors": 2.4 * _PRECISE, "hysteresis": 6e-4},
            {"DAC and shift": 1.3e-3, "comparator and hysteresis": _COMPARATOR_V + 2.1e-3},
        ),
        "power_level": Budget(
            0,
            5 / 0.06,
            {"DAC": _DAC_GAIN, "6 resistors": 6 * _PRECISE, **_PULSE_SHUNT},
            {
                "DAC": _DAC_OFFSET_V / 0.06,
                "comparator and hysteresis": (_COMPARATOR_V + 2.1e-3) / 0.06,
                "amplifier": 21 * OPA197.volts / 0.06,
            },
        ),
        "gate_load": Budget(
            -2.5 / 1240,
            2.5 / 1240,
            {"DAC": _DAC_GAIN, "resistor and INA128": _PRECISE + 2.4e-4},
            {"DAC and reference": midpoint_v / 1240, "INA128 at 12 V": 4.8e-3 / 1240},
        ),
    }


def _summed(ohms: float, tolerance: float, cells: int) -> Budget:
    """A cell's current passes through the amplifiers of its own card and of all above."""
    per_a = 16 * ohms
    each_v = INA149.volts + 17 * OPA197.volts
    taps_v = [3.0 * n for n in range(1, cells + 1)]
    # The zero is taken at 3 V a cell. The worst is one cell at 2 V, or all at 5 V.
    moved_v = max(sum(volts - 2 for volts in taps_v), sum(taps_v) * 2 / 3)
    return _meter(
        (-5.12, 5.12),
        per_a,
        {
            "3 resistors": tolerance + 2 * _PRECISE,
            "INA149s": cells * 2e-4,
            "copper and warming": 10e-3 / ohms + 1e-3,
        },
        {
            "amplifiers": cells * each_v / per_a,
            "common mode": INA149_COMMON_MODE * sum(taps_v) * 5 / 3 / per_a,
        },
        {
            "common mode": INA149_COMMON_MODE * moved_v / per_a,
            "amplifiers' drift": cells * (INA149.drift_v + 17 * OPA197.drift_v) / per_a,
        },
        zeroed=True,
    )


def _pin_current(ohms: float) -> Budget:
    gain = _INA128_GAIN
    return _meter(
        (-1.28, 1.28),
        gain * ohms,
        {"2 resistors": 2 * _PRECISE, "INA128": 5e-3},
        {"INA128": ina128(gain).volts / ohms + 5e-9},
        {"its drift": ina128(gain).drift_v / ohms, "its common mode": 12 * 2.5e-6 / ohms},
        zeroed=True,
    )


def meters(cells: int) -> dict[str, Budget]:
    narrow, wide = (-1.28, 1.28), (-5.12, 5.12)
    ntc_ohms = sources()["ntc"].high
    return {
        "cell": _meter(
            (0, 2.56),
            0.499,
            {"4 resistors": 4 * _PRECISE},
            {"5 amplifiers": 9 * OPA197.volts},
            {"4 resistors' drift": 5 * 4 * _PRECISE_DRIFT, "5 amplifiers'": 9 * OPA197.drift_v},
        ),
        "cell_current": _summed(4.99 / 2, Grade.PRECISE_LOW.value.tolerance, cells),
        "cell_fine": _summed(4.99e3 + 4.99 / 2, _PRECISE, cells),
        "cell_power": _meter(
            wide,
            _INA128_GAIN * 0.05,
            {"shunt": _SHUNT.tolerance + 10 * _SHUNT.drift_per_k, "INA128": 5e-3 + _PRECISE},
            {"amplifiers": (ina128(_INA128_GAIN).volts + INA149.volts / _INA128_GAIN) / 0.05},
            {"common mode": 1.2e-3, "the card's own current": 1.6e-3},
            zeroed=True,
        ),
        "ntc": _meter(
            (0, 2.56),
            2.5 / ntc_ohms,
            {"the DAC that it reads": _DAC_GAIN, "divider": _PRECISE, "the source": 5.3e-3},
            {"that DAC": _DAC_OFFSET_V / 5 * ntc_ohms},
            {"their drift": (_DAC_DRIFT + _PRECISE_DRIFT) * ntc_ohms},
            behind=(1e3, 2.5),
        ),
        "sense": _meter(narrow, 1, {}, {}, {}, behind=(100, 1.6)),
        "vm_fine": _meter(narrow, 1, {}, {"amplifier": OPA197.volts}, {"its": OPA197.drift_v}),
        "pin": _meter(
            wide,
            _GATE_SHARE,
            {"divider": 1.5 * _PRECISE},
            {"amplifier, and 1 nA in 1 Mohm": OPA197.volts + 1e-3},
            {"divider's drift": 12 * 1.5 * _PRECISE_DRIFT},
            behind=(7.5e3 * _GATE_SHARE, 2.0),
        ),
        "vm_current": _pin_current(49.9),
        "aux_current": _pin_current(1e3),
        "gate": _meter(
            wide,
            _GATE_SHARE,
            {"divider": 1.5 * _PLAIN},
            {"amplifier, and 1 nA in 7.5 Mohm": 4 * OPA197.volts + 7.5e-3},
            {"divider's drift": 20 * 1.5 * _PLAIN_DRIFT},
        ),
        "current": _meter(
            wide,
            20 * _SHUNT.ohms / 1.0005,
            {"4 resistors": 4 * _PRECISE, **_PULSE_SHUNT},
            {"amplifier": 21 * OPA197.volts / 0.06},
            {"its drift": 21 * OPA197.drift_v / 0.06},
            zeroed=True,
        ),
    }
