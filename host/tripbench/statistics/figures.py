"""Statistics as people read them."""

import math

from tripbench.statistics.series import Series


def percent(share: float | None) -> str:
    """Only a yield with no reject at all reads as 100 %."""
    if share is None:
        return "–"
    return "99.9 %" if 0.999 < share < 1 else f"{100 * share:.1f} %"


def index(value: float | None) -> str:
    """Rounded down, so that 1.329 does not read as capable."""
    if value is not None and value > 99:
        return "> 99"
    return "–" if value is None else f"{math.floor(value * 100 + 1e-9) / 100:.2f}"


def weakest_first(series: list[Series]) -> list[Series]:
    """Those that have values."""

    def cpk(one: Series) -> float:
        return math.inf if one.process is None or one.process.cpk is None else one.process.cpk

    return sorted((one for one in series if one.values), key=cpk)
