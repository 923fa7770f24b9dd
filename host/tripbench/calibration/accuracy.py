"""What a reference meter's maker states about it."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tripbench.errors import InputError
from tripbench.units import normalise, parse_quantity, parse_value, quoted

_STATEMENT = re.compile(r"±? ?\(?([^+@]+)\+([^+@)]+)\)? ?(?:@(.+))?")
_OVERRANGE = 1.2
_LEAD_OHMS = 1.0


class Accuracy(NamedTuple):
    """On one range, a reading is within `gain` times itself plus `floor`."""

    unit: str
    gain: float
    floor: float
    range: float = math.inf
    """As it is named on the meter."""
    top: float = math.inf
    """The most that the range reads."""


def _range(unit: str, size: float, of_reading: float, of_range: float) -> Accuracy:
    floor = of_range / 100 * size + (_LEAD_OHMS if unit == "ohm" else 0.0)
    return Accuracy(unit, of_reading / 100, floor, size, size * _OVERRANGE)


MODELS = {
    # One year after its own calibration, at 23 ± 5 °C and 6.5 digits, in percent.
    "34401A": (
        _range("V", 0.1, 0.0050, 0.0035),
        _range("V", 1, 0.0040, 0.0007),
        _range("V", 10, 0.0035, 0.0005),
        _range("V", 100, 0.0045, 0.0006),
        _range("ohm", 1e4, 0.010, 0.001),
        _range("ohm", 1e5, 0.010, 0.001),
        _range("ohm", 1e6, 0.010, 0.001),
        _range("A", 0.1, 0.050, 0.005),
        _range("A", 1, 0.100, 0.010),
        _range("A", 3, 0.120, 0.020)._replace(top=3),
    )
}


def parse_accuracies(texts: Iterable[str]) -> list[Accuracy]:
    """Each text is a known model, or a statement such as `0.0035%+50uV` or `40ppm+7uV@1V`."""
    found: list[Accuracy] = []
    for text in texts:
        try:
            found += MODELS.get(normalise(text).upper()) or [_statement(normalise(text))]
        except InputError as error:
            raise InputError(f"--meter-accuracy {quoted(text)}: {error}") from None
    return found


def _statement(text: str) -> Accuracy:
    match = _STATEMENT.fullmatch(text)
    if not match:
        raise InputError(
            "write a share of the reading plus a floor, such as 0.0035%+50uV@10V, "
            f"or a known model: {', '.join(MODELS)}"
        )
    share = match[1].strip().lower()
    if not share.endswith(("%", "ppm")):
        raise InputError("give the share of the reading in % or ppm")
    number, no_unit = parse_quantity(share.removesuffix("ppm"))
    gain = number * (1e-6 if share.endswith("ppm") else 1)
    floor, unit = parse_quantity(match[2])
    if no_unit or unit not in ("V", "A", "ohm"):
        raise InputError("give the floor in V, A or ohm")
    size = parse_value(match[3], unit) if match[3] else math.inf
    if not (0 < gain < 0.05 and 0 < floor < size):
        raise InputError("the share must be above 0 and under 5 %, and the floor inside the range")
    return Accuracy(unit, gain, floor, size, size)


def accuracy_for(stated: Sequence[Accuracy], unit: str, most: float) -> Accuracy | None:
    """That of the lowest range which reads this far."""
    fitting = (found for found in stated if found.unit == unit and found.top >= most)
    return min(fitting, key=lambda found: found.top, default=None)
