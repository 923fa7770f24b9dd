"""Where a value sits in its window."""

from dataclasses import dataclass

from tripbench.record import Measurement


@dataclass(frozen=True)
class Gauge:
    """A scale on which the lower limit is 0 and the upper is 1. An open end is given a place."""

    low: float
    high: float
    has_low: bool
    has_high: bool

    def position(self, number: float) -> float:
        """Outside 0 to 1 only beyond a limit: past an open end there is nothing to be beyond."""
        if self.high == self.low:
            return 0.5 if number == self.low else -1.0 if number < self.low else 2.0
        position = (number - self.low) / (self.high - self.low)
        if number < self.low:
            return max(-1.0, min(position, -1e-9)) if self.has_low else 0.0
        if number > self.high:
            return min(2.0, max(position, 1 + 1e-9)) if self.has_high else 1.0
        return position


def gauge_of(found: Measurement) -> Gauge | None:
    """None without a limit. A one-sided scale has the typical value in its middle."""
    low, typ, high = found.min, found.typ, found.max
    if low is not None and high is not None:
        return Gauge(low, high, True, True)
    if low is not None:
        span = 2 * (typ - low) if typ is not None and typ > low else abs(low) or 1.0
        return Gauge(low, low + span, True, False)
    if high is not None:
        span = 2 * (high - typ) if typ is not None and typ < high else abs(high) or 1.0
        return Gauge(high - span, high, False, True)
    return None


def text_gauge(found: Measurement, width: int) -> str:
    """` [--=*=--] `: limits, value and uncertainty. `<` or `>` marks a value beyond a limit."""
    gauge = gauge_of(found)
    if gauge is None:
        return ""
    track = ["-"] * (width - 4)
    before = after = " "

    def index(number: float) -> int:
        return max(0, min(len(track) - 1, int(gauge.position(number) * len(track))))

    if found.value is not None:
        doubt = found.uncertainty or 0.0
        # An interval narrower than one character would look wider wherever it straddles two.
        if 2 * doubt * len(track) >= gauge.high - gauge.low:
            least, most = found.value - doubt, found.value + doubt
            if gauge.position(most) >= 0 and gauge.position(least) <= 1:
                for cell in range(index(least), index(most) + 1):
                    track[cell] = "="
        position = gauge.position(found.value)
        if position < 0:
            before = "<"
        elif position > 1:
            after = ">"
        else:
            track[index(found.value)] = "*"
    opening, closing = "[" if gauge.has_low else ".", "]" if gauge.has_high else "."
    return f"{before}{opening}{''.join(track)}{closing}{after}"
