"""Resistors and capacitors: standard values, and part numbers by their makers' schemes."""

import math
from functools import cache

from tripbench_boards.circuit.parts import PartType, pinout

_E96 = sorted(
    round(round(100 * 10 ** (n / 96)) * 10.0**decade, 2)
    for n in range(96)
    for decade in range(-1, 5)
)
_PINS = pinout("A:p:1 B:p:2")
_CLOSE_ENOUGH = 5e-5


@cache
def in_series(ohms: float) -> tuple[float, ...]:
    """One or two E96 values that add up to this, to 50 ppm where two can."""
    nearest = min(_E96, key=lambda value: abs(value - ohms))
    if abs(nearest - ohms) <= _CLOSE_ENOUGH * ohms:
        return (nearest,)
    larger = [value for value in _E96 if ohms / 2 <= value <= ohms - 100]
    pairs = [(big, min(_E96, key=lambda value: abs(big + value - ohms))) for big in larger]
    return min(pairs, key=lambda pair: abs(sum(pair) - ohms))


def _marking(ohms: float) -> str:
    """As in 10K, 4K99 and 100R."""
    scale, letter = (1e6, "M") if ohms >= 1e6 else (1e3, "K") if ohms >= 1e3 else (1, "R")
    whole, _, fraction = f"{ohms / scale:.3g}".partition(".")
    return whole + letter + fraction


def _code(value: float) -> str:
    """Significant digits and the count of zeros, as in 103 and 4991."""
    mantissa, exponent = f"{value:.2e}".replace(".", "").split("e")
    digits = mantissa.removesuffix("0")
    return f"{digits}{int(exponent) - len(digits) + 1}"


def resistor(ohms: float, precise: bool, through_hole: bool) -> PartType:
    if ohms not in _E96:
        raise ValueError(f"{ohms} ohm is not an E96 value")
    mark, footprint = _marking(ohms), "Resistor_SMD:R_0805_2012Metric"
    if through_hole:
        footprint = "Resistor_THT:R_Axial_DIN0207_L6.3mm_D2.5mm_P10.16mm_Horizontal"
        maker, number, percent = "Yageo", f"MFR-25FBF52-{mark}", 1.0
        if precise:
            maker, number, percent = "TE Connectivity", f"YR1B{mark}CC", 0.1
    elif not precise:
        maker, number, percent = "Yageo", f"RC0805FR-07{mark}L", 1.0
    elif 100 <= ohms <= 100e3:
        maker, number, percent = "Susumu", f"RG2012V-{_code(ohms)}-P-T1", 0.02
    else:
        footprint = "Resistor_SMD:R_1206_3216Metric"
        maker, number, percent = "Yageo", f"RT1206BRD07{mark}L", 0.1
    label = f"{mark} {percent:g}%" if precise else mark
    text = f"resistor, {percent:g} %"
    return PartType("R", maker, number, label, text, footprint, _PINS, f"resistor r={ohms:g}")


def capacitor(farads: float, through_hole: bool) -> PartType:
    """C0G up to 47 nF, where it sets a time constant or must not leak, and X7R above."""
    picofarads = round(farads * 1e12)
    thousands = min(int(math.log10(picofarads)) // 3, 2)
    label = f"{picofarads / 1000**thousands:g}{'pnu'[thousands]}"
    stable, code = picofarads <= 47_000, _code(picofarads)
    volts = 100 if picofarads <= 100_000 else 25
    rating = {100: "1", 25: "3"}[volts]
    size, metric = ("0805", "2012") if picofarads <= 10_000 or not stable else ("1206", "3216")
    number = f"C{size}C{code}{'J' if stable else 'K'}{rating}{'G' if stable else 'R'}ACTU"
    footprint = f"Capacitor_SMD:C_{size}_{metric}Metric"
    if through_hole:
        number = f"C320C{code}{'J' if stable else 'K'}{rating}{'G' if stable else 'R'}5TA"
        footprint = "Capacitor_THT:C_Disc_D5.0mm_W2.5mm_P2.50mm"
    text = f"capacitor, {'C0G' if stable else 'X7R'}, {volts} V"
    return PartType("C", "KEMET", number, label, text, footprint, _PINS, f"capacitor c={farads:g}")
