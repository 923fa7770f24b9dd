"""Reads an SPI frame from its pins' changes, and holds it to a datasheet's timing."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple


class FrameError(Exception):
    """A frame broke a converter's timing or format."""


class Change(NamedTuple):
    """The bus from `time_s` after the device was selected. The last change is its release."""

    time_s: float
    sclk: bool
    mosi: bool


@dataclass(frozen=True)
class Timing:
    """A converter's serial interface. Times are minimums."""

    name: str
    samples_on_rise: bool
    period_s: float
    pulse_s: float
    """SCLK high or low."""
    lead_s: float
    """From select to the first sampling edge."""
    lag_s: float
    """From the last sampling edge to release."""
    setup_s: float
    hold_s: float
    released_s: float
    """Between frames."""

    def require(self, what: str, actual_s: float, least_s: float) -> None:
        if actual_s < least_s:
            raise FrameError(
                f"{self.name}: {what} is {actual_s * 1e9:.1f} ns, under {least_s * 1e9:g} ns"
            )


class Frame(NamedTuple):
    bits: int
    edges_s: tuple[float, ...]
    """When each bit was sampled."""
    length_s: float


def decode(timing: Timing, changes: Iterable[Change | tuple[float, bool, bool]]) -> Frame:
    """The bits that the device takes. It raises FrameError if the timing is broken."""
    stream = iter(changes)
    time, sclk, mosi = next(stream)
    bits = 0
    edges: list[float] = []
    clock_moved = sampled = -math.inf
    data_moved = 0.0
    for time, new_sclk, new_mosi in stream:
        if new_mosi != mosi:
            mosi, data_moved = new_mosi, time
            if time - sampled < timing.hold_s:
                timing.require("data hold", time - sampled, timing.hold_s)
        if new_sclk == sclk:
            continue
        if time - clock_moved < timing.pulse_s:
            timing.require("an SCLK pulse", time - clock_moved, timing.pulse_s)
        sclk, clock_moved = new_sclk, time
        if sclk == timing.samples_on_rise:
            if time - sampled < timing.period_s or time - data_moved < timing.setup_s:
                timing.require("the SCLK period", time - sampled, timing.period_s)
                timing.require("data set-up", time - data_moved, timing.setup_s)
            sampled = time
            bits = bits << 1 | mosi
            edges.append(time)
    if edges:
        timing.require("select to the first clock", edges[0], timing.lead_s)
        timing.require("the last clock to release", time - sampled, timing.lag_s)
    return Frame(bits, tuple(edges), time)
