"""From readings to corrections and their uncertainty. docs/calibration.md explains the budget."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import fmean, linear_regression, median
from typing import NamedTuple

from tripbench.calibration.accuracy import Accuracy
from tripbench.calibration.setups import Setup
from tripbench.driver.corrections import Correction
from tripbench.driver.scales import noise_codes
from tripbench.errors import TesterError
from tripbench.units import show
from tripbench_boards.fixture.description import Channel, Fixture

CONVERSIONS = 128
EXACT = Accuracy("A", 0.0, 0.0)
"""An open terminal carries no current."""

_LEVERAGE = 1.5
"""Errors of up to e at five evenly spread points move the fitted line by under 1.5 e."""
_PLAUSIBLE = 2
"""A channel that is this many times outside its datasheet needs a repair, not a correction."""
_CRYSTAL_DRIFT = 10e-6
"""An allowance for a year's ageing and a room's changes of temperature."""
_EDGE_TICKS = 2
_MOST_JITTER = 1e-4


class ImplausibleError(TesterError):
    """The readings cannot be those of a sound channel."""


class Reading(NamedTuple):
    value: float
    resolution: float
    """The worth of its last digit."""


class Observation(NamedTuple):
    """One level, by the nominal scales and by the reference."""

    given: float
    metered: Mapping[str, float]
    reference: Reading


class Corrections(NamedTuple):
    sources: dict[str, Correction]
    meters: dict[str, Correction]


def plausible_error(channel: Channel, value: float, accuracy: Accuracy) -> float:
    codes = channel.inl_codes + channel.noise_codes
    own = abs(value) * channel.gain_error + channel.offset_error + codes * channel.lsb
    return _PLAUSIBLE * own + abs(value) * accuracy.gain + accuracy.floor


def fit(
    fixture: Fixture, setup: Setup, seen: Sequence[Observation], accuracy: Accuracy
) -> Corrections:
    true = [one.reference.value for one in seen]
    rounding = max(one.reference.resolution for one in seen) / 2
    accuracy = accuracy._replace(floor=accuracy.floor + rounding)
    method = _offset if setup.offset_only else _line
    if setup.drift:
        method, accuracy = _slope, accuracy._replace(gain=accuracy.gain + setup.drift)

    def correct(name: str, channel: Channel, nominal: list[float], conversions: int) -> Correction:
        for said, truth in zip(nominal, true, strict=True):
            if not abs(said - truth) <= plausible_error(channel, truth, accuracy):
                raise ImplausibleError(
                    f"{name} reads {show(said, channel.unit)} where there should be "
                    f"{show(truth, channel.unit)}"
                )
        noise = noise_codes(channel, conversions) * channel.lsb
        return method(name, channel, nominal, true, accuracy, noise)

    given = [one.given for one in seen]
    return Corrections(
        {
            name: correct(f"the {name} source", fixture.sources[name], given, 1)
            for name in setup.sources
        },
        {
            name: correct(
                f"the fixture's {name} meter",
                fixture.meters[name],
                [one.metered[name] for one in seen],
                CONVERSIONS,
            )
            for name in setup.meters
        },
    )


def _line(
    name: str,
    channel: Channel,
    nominal: list[float],
    true: list[float],
    accuracy: Accuracy,
    noise: float,
) -> Correction:
    """What is left about the best line is the channel's INL, which its Scale adds."""
    slope, offset = linear_regression(nominal, true)
    left = max(abs(y - slope * x - offset) for x, y in zip(nominal, true, strict=True))
    explained = channel.inl_codes * channel.lsb + noise + accuracy.floor
    if left > 2 * explained:
        raise ImplausibleError(
            f"a reading of {name} is {show(left, channel.unit, 2)} off the line through them all"
        )
    return Correction(
        gain=slope - 1,
        offset=offset,
        gain_uncertainty=accuracy.gain,
        offset_uncertainty=_LEVERAGE * (accuracy.floor + noise) + max(0.0, left - explained),
    )


def _slope(
    name: str,
    channel: Channel,
    nominal: list[float],
    true: list[float],
    accuracy: Accuracy,
    noise: float,
) -> Correction:
    """From two small levels about zero. Whatever bends either passes for gain, far beyond them."""
    slope, offset = linear_regression(nominal, true)
    unexplained = channel.inl_codes * channel.lsb + noise + accuracy.floor
    return Correction(
        gain=slope - 1,
        offset=offset,
        gain_uncertainty=accuracy.gain + 2 * unexplained / (max(true) - min(true)),
        offset_uncertainty=unexplained + max(map(abs, true)) * accuracy.gain,
    )


def _offset(
    name: str,
    channel: Channel,
    nominal: list[float],
    true: list[float],
    accuracy: Accuracy,
    noise: float,
) -> Correction:
    """The levels lie evenly about zero, so gain errors cancel. INL there passes for offset."""
    errors = [y - x for x, y in zip(nominal, true, strict=True)]
    unexplained = channel.inl_codes * channel.lsb + noise + accuracy.floor
    gains = max(map(abs, true)) * (channel.gain_error + accuracy.gain)
    if max(errors) - min(errors) > 2 * (unexplained + gains):
        raise ImplausibleError(f"the gain of {name} is outside its datasheet")
    uneven = (abs(fmean(nominal)) + abs(fmean(true))) * (channel.gain_error + accuracy.gain)
    return Correction(
        gain=0.0,
        offset=fmean(errors),
        gain_uncertainty=channel.gain_error,
        offset_uncertainty=unexplained + uneven,
    )


def fit_clock(
    fixture: Fixture, edges: Sequence[int], period_ticks: float, accuracy: float
) -> tuple[float, float]:
    """The clock's error and its uncertainty, from the ticks of a reference's rising edges."""
    if len(edges) < 3:
        raise ImplausibleError("no steady reference pulse reaches digital input 7")
    periods = [later - earlier for earlier, later in pairwise(edges)]
    jitter = max(abs(period - median(periods)) for period in periods)
    if jitter > _MOST_JITTER * period_ticks + _EDGE_TICKS:
        raise ImplausibleError("the pulses on digital input 7 are uneven: is an edge bouncing?")
    span = edges[-1] - edges[0]
    error = span / (len(periods) * period_ticks) - 1
    if not math.fabs(error) <= _PLAUSIBLE * fixture.clock_error + accuracy:
        raise ImplausibleError(
            f"the pulse on digital input 7 has {1 + error:.6g} times the stated period"
        )
    return error, accuracy + (2 * jitter + _EDGE_TICKS) / span + _CRYSTAL_DRIFT
