"""Numbers with units, as people write them and as they like to read them."""

import math
import re
import unicodedata
from decimal import Decimal

from tripbench.errors import InputError

_BASES = {
    "v": "V",
    "a": "A",
    "s": "s",
    "sec": "s",
    "secs": "s",
    "f": "F",
    "ohm": "ohm",
    "ohms": "ohm",
    "ω": "ohm",
}
_PREFIXES = {"": 0, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "k": 3, "meg": 6}
_WHOLE = {
    "degc": ("degC", "1"),
    "°c": ("degC", "1"),
    "oc": ("degC", "1"),  # what an ordinal sign, typed for a degree sign, folds to
    "min": ("s", "60"),
    "h": ("s", "3600"),
    "%": ("", "0.01"),
}
_QUANTITY = re.compile(r"([-+]?) ?(\d+(?:[.,]\d*)?|[.,]\d+)((?:[eE][-+]?\d{1,3})?) ?(\D*)")
_MAX_LENGTH = 100
_SHOWN = {6: "M", 3: "k", 0: "", -3: "m", -6: "u", -9: "n", -12: "p"}


def _fold(character: str) -> str:
    if character in "−–—‐‑‒":
        return "-"
    category = unicodedata.category(character)
    if category == "Cf":
        return ""
    # A footnote mark must not turn into a digit: 4.25¹ is not 4.251.
    if category == "No" and not "₀" <= character <= "₉":
        return character
    return unicodedata.normalize("NFKC", character)


def normalise(text: str) -> str:
    """Fold full-width forms, both micro signs, odd spaces and typeset minus signs."""
    if not text.isascii():
        text = "".join(map(_fold, text))
    return " ".join(text.split())


def quoted(text: str) -> str:
    """`text` in quotes, short enough for a one-line message."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


def parse_unit(text: str) -> tuple[str, Decimal]:
    """The base unit and the factor of `mV`, `µs`, `KOHM` and the like, in any letter case."""
    written = normalise(text).replace(" ", "")
    folded = written.lower()
    if folded in _WHOLE:
        unit, factor = _WHOLE[folded]
        return unit, Decimal(factor)
    for name, unit in _BASES.items():
        prefix = folded.removesuffix(name)
        if prefix == folded or prefix not in _PREFIXES:
            continue
        # Only resistances come in both milli and mega, so only there does the case matter.
        if unit == "ohm" and written[0] == "M" and prefix == "m":
            if written.startswith("MOHM"):
                raise InputError(f"{quoted(text)} may be milliohm or megohm: write mohm or Mohm")
            return unit, Decimal(10) ** 6
        return unit, Decimal(10) ** _PREFIXES[prefix]
    raise InputError(f"unknown unit {quoted(text)}: use V, A, s, ohm, F or degC, with any prefix")


def parse_quantity(text: str) -> tuple[float, str]:
    """The value in base units and the base unit of `4.28V` or `250 µs`. The unit may be empty."""
    match = len(text) <= _MAX_LENGTH and _QUANTITY.fullmatch(normalise(text))
    if not match:
        raise InputError(f"{quoted(text)} is not a number with a unit, such as 4.25 V")
    sign, digits, exponent, suffix = match.groups()
    unit, factor = parse_unit(suffix) if suffix else ("", Decimal(1))
    # Nothing here has thousands of volts, so 4,225 V can be read in one way only.
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits) and (unit, factor) != ("V", Decimal(1)):
        raise InputError(
            f"the comma in {quoted(text)} may mark decimals or thousands: "
            f"write {digits.replace(',', '.')} or {digits.replace(',', '')}"
        )
    value = float(Decimal(sign + digits.replace(",", ".") + exponent) * factor)
    if not math.isfinite(value):
        raise InputError(f"{quoted(text)} is too large")
    return value, unit


def parse_value(text: str, unit: str) -> float:
    """The value of `text`, which must carry `unit` with any prefix."""
    value, found = parse_quantity(text)
    if found != unit:
        has = f"is in {found}" if found else "has no unit"
        raise InputError(f"{quoted(text)} {has}, but a value in {unit} is needed")
    return value


def display_scale(magnitude: float, unit: str) -> tuple[float, str]:
    """The divisor and the prefixed unit that show `magnitude` as 1 to 999."""
    if unit in ("", "degC", "ratio") or magnitude == 0 or not math.isfinite(magnitude):
        return 1.0, unit
    power = 3 * math.floor((math.log10(abs(magnitude)) + 1e-9) / 3)
    power = max(-12, min(power, 6 if unit == "ohm" else 0))
    return 10.0**power, _SHOWN[power] + unit


def show(value: float, unit: str, digits: int = 5) -> str:
    """`4.2503 V`, `250 us`."""
    divisor, prefixed = display_scale(value, unit)
    return f"{value / divisor + 0.0:.{digits}g} {prefixed}".rstrip()
