"""From the level before an edge to a threshold or a delay.

A part acts once its input has been beyond its threshold for its delay. One edge cannot give both:
after a step the delay is plain and the threshold is not, and on a slow ramp it is the other way.
"""

import math
from typing import NamedTuple

from tripbench.watch.rows import Limit
from tripbench.watch.spans import (
    Span,
    Track,
    between,
    held,
    likely_above_since,
    likely_least,
    maybe_above_since,
)

_CLOCK_ERROR = 50e-6
_FILTER_TOLERANCE = 0.2
_FILTER_TAUS = 5
_STEP_SHARE, _STEP_S = 0.1, 300e-6
"""A move is a step if it took less than this share of the delay, plus this time."""
_DELAY_SPREAD = 0.15
"""How far a part's delay on a ramp may be from the one that a step gave."""
_NUDGE_S = 0.05
"""A hand or a knob's detents move a level in small steps, and the threshold is anywhere within one.
The level this long before and after the crossing gives that step's middle."""
_SMALL_SHARE = 0.002
"""A move of this share of a level, or less, is taken for none."""


class Episode(NamedTuple):
    """A signed level, from when the part could have begun to count until it acted."""

    limit: Limit
    track: Track
    earliest_s: float
    latest_s: float
    dip_s: float = 0.0


class Interval(NamedTuple):
    """The true value is between `low` and `high`."""

    low: float
    likely: float
    high: float

    @property
    def uncertainty(self) -> float:
        return max(self.likely - self.low, self.high - self.likely)


def _small(limit: Limit) -> float:
    return _SMALL_SHARE * abs(limit.far) + 0.5e-3 * abs(limit.factor)


def step_delay(episode: Episode, threshold: Interval | None) -> Interval | None:
    """The delay, if the level came in one step to well beyond the threshold and stayed there."""
    limit, track = episode.limit, episode.track
    if not track:
        return None
    near, far = (threshold.low, threshold.high) if threshold else (limit.near, limit.far)
    after, small = track[-1].first, _small(limit)
    # Barely beyond its threshold, a good part is slow.
    if after < (near + far) / 2 + (limit.far - limit.near) / 4:
        return None
    began_s = maybe_above_since(track, near, 2 * episode.dip_s)
    if began_s is None or began_s <= track[0].start_s:
        return None
    elapsed_s = episode.latest_s - began_s
    before = likely_least(track, began_s - elapsed_s / 5, began_s)
    short, beyond = near, far
    if threshold is None:  # this part may be a bad one, so take in most of the step
        short = min(near, before + 0.2 * (after - before))
        beyond = max(far, before + 0.8 * (after - before))
        began_s = min(began_s, likely_above_since(track, short, at_all=True) or began_s)
    beyond = min(beyond, after - small)
    arrived_s = likely_above_since(track, beyond)
    if arrived_s is None or arrived_s - began_s > _STEP_SHARE * elapsed_s + _STEP_S:
        return None

    def lag_s(level: float, tolerance: float) -> float:
        left = (after - max(level, before)) / (after - before) if after > before else 1.0
        return -(1 + tolerance) * limit.filter_s * math.log(left)

    low_s = episode.earliest_s - arrived_s - lag_s(beyond, _FILTER_TOLERANCE)
    high_s = episode.latest_s - began_s - lag_s(min(short, beyond), -_FILTER_TOLERANCE)
    if high_s > limit.most_s:
        # Late. That is the delay's fault only if the level was beyond doubt, and did not creep on.
        crept = after - likely_least(track, max(began_s + elapsed_s / 4, arrived_s), math.inf)
        if crept > small / 3 or after < far + (limit.far - limit.near) / 4:
            return None
    low_s, high_s = max(low_s, 0.0) * (1 - _CLOCK_ERROR), high_s * (1 + _CLOCK_ERROR)
    return Interval(low_s, (low_s + high_s) / 2, high_s)


def ramp_threshold(
    episode: Episode, delay: Interval | None, *, patient: bool = False
) -> Interval | None:
    """The threshold: above what was held without effect, and under what was held before the edge.

    Without a measured `delay` it is taken to be in its window. With `patient`, one that the
    datasheet does not limit may be very long.
    """
    limit, track = episode.limit, episode.track
    least_s, usual_s = limit.least_s, delay.likely if delay else limit.usual_s
    most_s = limit.patient_s if patient and not delay else limit.most_s
    if delay:
        least_s = min(least_s, delay.low * (1 - _DELAY_SPREAD))
        most_s = max(most_s, delay.high * (1 + _DELAY_SPREAD))
    most_s += _FILTER_TAUS * limit.filter_s
    low = held(track, most_s)
    last = between(track, min(episode.latest_s - least_s, track[-1].end_s - 1e-6), math.inf)
    # The lowest that it surely was, leaving out dips too short to restart the delay.
    high = -held([span.scaled(-1) for span in last], 2 * episode.dip_s)
    if not least_s:
        high = max(span.high for span in last)
    if not -math.inf < low <= high < math.inf or _waited_after_jump(episode, most_s):
        return None

    spread_s = max((0.02 if delay else 0.2) * usual_s, _NUDGE_S * limit.on_cells)
    crossed_s = episode.earliest_s - usual_s - limit.filter_s
    around = [crossed_s - spread_s, min(crossed_s + spread_s, track[-1].end_s - 1e-6)]
    likely = sum(likely_least(track, start_s, track[-1].end_s) for start_s in around) / 2
    return Interval(low, min(max(likely, low), high), high)


def _waited_after_jump(episode: Episode, most_s: float) -> bool:
    """A level that is jumped to and acts late may be the threshold, or the delay may be long."""
    track, small = episode.track, _small(episode.limit)
    arrived_s = likely_above_since(track, track[-1].first - small)
    if arrived_s is None or episode.latest_s - arrived_s <= most_s:
        return False
    return likely_least(track, arrived_s - 0.05, arrived_s) < track[-1].first - 4 * small


def is_sharp(found: Interval, last: Span, limit: Limit) -> bool:
    """Whether the hand was slow enough for a threshold to be worth stating."""
    wanted = max(limit.far - limit.near, 4 * _small(limit) + 2e-3 * abs(limit.factor))
    return found.high - found.low - 2 * last.doubt <= wanted
