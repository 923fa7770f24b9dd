"""Rounds a row's numbers for reading, without changing the side of a limit that a value is on."""

import math
from dataclasses import dataclass
from decimal import ROUND_HALF_EVEN, ROUND_UP, Context, Decimal
from typing import Protocol

from tripbench.record import Measurement
from tripbench.units import display_scale

_EXACT = Context(prec=800)  # room for any float, written out in full
_LIMIT_DIGITS = 6
_PLAIN_DIGITS = 5
_MOST_DIGITS = 9
_DEGREE_PLACES = 2


class Limits(Protocol):
    """A `Window` or a `Measurement`."""

    @property
    def unit(self) -> str: ...
    @property
    def min(self) -> float | None: ...
    @property
    def typ(self) -> float | None: ...
    @property
    def max(self) -> float | None: ...


@dataclass(frozen=True)
class Figures:
    """A row's numbers, all in the one prefixed `unit`. An absent number is an empty string."""

    unit: str
    value: str
    uncertainty: str
    min: str
    typ: str
    max: str

    def reading(self, plus_minus: str = "±") -> str:
        """`4.25030 ± 0.00060 V`, or nothing without a value."""
        doubt = f" {plus_minus} {self.uncertainty}" if self.uncertainty else ""
        return f"{self.value}{doubt} {self.unit}".rstrip() if self.value else ""

    def window(self) -> str:
        """`4.225 to 4.275 V`, `at most 25 uA`, or nothing without a limit."""
        if self.min and self.max:
            return f"{self.min} to {self.max} {self.unit}".rstrip()
        if self.min or self.max:
            bound = "at least" if self.min else "at most"
            return f"{bound} {self.min or self.max} {self.unit}".rstrip()
        return ""


def measured(found: Measurement) -> Figures:
    return figures(found, found.value, found.uncertainty)


def figures(row: Limits, value: float | None = None, uncertainty: float | None = None) -> Figures:
    """The uncertainty is rounded up to two digits, and the value to the same place.

    The window chooses the prefix, so that a symbol has one unit on every cell and every board.
    """
    magnitude = max(abs(number or 0.0) for number in (row.min, row.typ, row.max))
    magnitude = magnitude or abs(value or uncertainty or 0.0)
    divisor, unit = display_scale(magnitude, row.unit)
    shift = -round(math.log10(divisor))

    def scaled(number: float | None) -> Decimal | None:
        return None if number is None else Decimal(repr(number)).scaleb(shift, _EXACT)

    def short(number: Decimal | None, digits: int, least_places: int = 0) -> str:
        if number is None:
            return ""
        places = _DEGREE_PLACES if unit == "degC" else _places(number, digits)
        return f"{_round(number, max(places, least_places)).normalize(_EXACT):f}"

    low, typ, high, exact = map(scaled, (row.min, row.typ, row.max, value))
    value_text = doubt_text = ""
    limit_places = 0
    if exact is not None:
        size = max(abs(exact), scaled(magnitude) or Decimal())
        places = _places(size, _PLAIN_DIGITS)
        if doubt := scaled(uncertainty):
            places = min(_places(doubt, 2), _places(size, _MOST_DIGITS))
            doubt_text = f"{_round(abs(doubt), places, ROUND_UP):f}"
        limits = [limit for limit in (low, high) if limit is not None]
        while any(
            _round(exact, places).compare(Decimal(short(limit, _LIMIT_DIGITS, limit_places)))
            != exact.compare(limit)
            for limit in limits
        ):
            places = limit_places = places + 1
        value_text = f"{_round(exact, places):f}"
    return Figures(
        unit,
        value_text,
        doubt_text,
        short(low, _LIMIT_DIGITS, limit_places),
        short(typ, _PLAIN_DIGITS),
        short(high, _LIMIT_DIGITS, limit_places),
    )


def duration(seconds: float) -> str:
    """`14.2 s`, `4 min 48 s`, `6 h 01 min`."""
    if seconds < 59.95:
        return f"{max(seconds, 0.0):.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} min {rest:02} s"
    return f"{minutes // 60} h {minutes % 60:02} min"


def _places(number: Decimal, digits: int) -> int:
    return max(0, digits - 1 - (number.adjusted() if number else 0))


def _round(number: Decimal, places: int, rounding: str = ROUND_HALF_EVEN) -> Decimal:
    rounded = number.quantize(Decimal(1).scaleb(-places), rounding, _EXACT)
    return rounded if rounded else abs(rounded)
