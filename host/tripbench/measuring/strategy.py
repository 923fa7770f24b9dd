"""Where and how long to look for one transition, from its windows and its neighbours."""

import math
from functools import partial

from tripbench.hookups.hookup import Hookup
from tripbench.measuring.levels import PATIENT_S, edges, unlimited, width
from tripbench.measuring.search import Strategy
from tripbench.measuring.session import Session
from tripbench.measuring.timing import seeing_lag_s
from tripbench.measuring.transition import Transition
from tripbench.parts.target import Protection

_PATIENCE = (3, 3, 12)
_PULSED_PATIENCE = (1.5, 1.5, 3)
_LEAST_LAST_WAIT_S = 1.0
_CELL_RESOLUTION_V = 0.3e-3
_STEEP_TAUS = 10
_FINE_SHARE = 1 / 400
"""Of a delay's window, the doubt that a source's rise may add before a larger step is taken."""
_SHORTEST_STAIR_S = 12e-6


def tiers(hookup: Hookup, protection: Protection) -> tuple[list[Protection], list[Protection]]:
    """The protections on the same outputs at a lower and at a higher level, nearest first."""
    trip = protection.trip

    def distance(other: Protection) -> float:
        return trip.sign * (other.trip.level.nominal - trip.level.nominal)

    alike = [
        other
        for other in hookup.protections
        if (other.trip.quantity, other.trip.above) == (trip.quantity, trip.above)
        and (other.turns_on, other.during) == (protection.turns_on, protection.during)
        and set(other.outputs) >= set(protection.outputs)
    ]
    alike.sort(key=lambda other: abs(distance(other)))
    return [p for p in alike if distance(p) < 0], [p for p in alike if distance(p) > 0]


def ceiling_s(session: Session, protection: Protection, cell: int | None) -> float:
    """How long a probe may last before a protection at a lower level takes over."""
    lower, _ = tiers(session.hookup, protection)
    delays = [session.known.span(p.trip.delay, cell)[0] for p in lower if p.trip.delay]
    return 0.9 * min(delays, default=math.inf)


def _resolution(hookup: Hookup, move: Transition, source: str) -> float:
    """A whole number of codes, small against the window."""
    window = move.condition.level
    next_code = hookup.to_source(move.key, window.nominal) + hookup.scales.sources[source].lsb
    code = abs(hookup.from_source(move.key, next_code) - window.nominal)
    wanted = width(window) / (40 if window.unit == "degC" else 400)
    if source.startswith("cell"):
        wanted = min(_CELL_RESOLUTION_V, width(window) / 100)
    return code * (1 if source == "sense" else max(1, round(wanted / code)))


def make_strategy(session: Session, move: Transition, protection: Protection | None) -> Strategy:
    """`protection` is given when the transition is its trip."""
    hookup, condition = session.hookup, move.condition
    window, sign = condition.level, condition.sign
    span = width(window)
    open_end = span / 2
    low = window.low - (open_end if window.min is None else 0.03 * span)
    high = window.high + (open_end if window.max is None else 0.03 * span)
    inner, outer = edges(condition, (low, high))
    far = outer + sign * span / 2

    source = hookup.source(move.key, move.start, far)
    resolution = _resolution(hookup, move, source)

    ceiling, faster_ratio = math.inf, None
    if protection:
        ceiling = ceiling_s(session, protection, move.cell)
        for upper in tiers(hookup, protection)[1][:1]:
            gap = sign * (
                edges(condition, (upper.trip.level.low, upper.trip.level.high))[0] - outer
            )
            far = outer + sign * min(span / 2, max(gap / 2, resolution))
            if condition.delay and upper.trip.delay:
                faster_ratio = math.sqrt(
                    min(upper.trip.delay.nominal / condition.delay.nominal, 0.8)
                )

    def within_reach(level: float) -> float:
        return sign * min(sign * level, sign * move.reach)

    longest_s = session.known.longest_s(condition.delay) + hookup.settling_s([move.key])
    longest_s += seeing_lag_s(hookup, move, window.nominal)[1]
    pulsed = move.key == "current"
    patience_s = [times * longest_s for times in (_PULSED_PATIENCE if pulsed else _PATIENCE)]
    if not pulsed:
        patience_s[-1] = max(patience_s[-1], _LEAST_LAST_WAIT_S)
    patient = unlimited(condition.delay) and not pulsed
    if patient:
        patience_s[-1] = max(patience_s[-1], PATIENT_S)
    if faster_ratio:  # further out a faster protection answers, so a slow one must be awaited here
        patience_s = [patience_s[-1]] * len(patience_s)
    stair_s = max(10 * hookup.taus_s(move.key, source)[1], _SHORTEST_STAIR_S)
    # A ramp would make a current pulse longer than its delay needs. And where each stair makes
    # a capacitor draw as much as a closed switch, it would end at its first.
    blips = move.turns_on and move.bleed_a is None and not hookup.steps_unseen(source, resolution)
    slow = hookup.fixture.slow(source)  # an instrument cannot keep a ramp's pace
    steep = False
    if protection and condition.delay and source == "vm" and not tiers(hookup, protection)[1]:
        steep = condition.delay.high < _STEEP_TAUS * hookup.fixture.sources[source].tau_s
    elif protection and condition.delay and source == "aux" and not tiers(hookup, protection)[1]:
        doubt_s = hookup.fixture.sources[source].tau_s * hookup.fixture.tau_tolerance
        steep = condition.delay.limited and doubt_s > _FINE_SHARE * width(condition.delay)
    return Strategy(
        inner=inner,
        outer=within_reach(outer),
        far=within_reach(far),
        resolution=resolution,
        longest_s=longest_s,
        patience_s=tuple(patience_s),
        ceiling_s=ceiling,
        faster_ratio=faster_ratio,
        steep=steep,
        patient=patient,
        longest_pulse_s=partial(hookup.longest_pulse_s, protection)
        if pulsed and protection
        else None,
        dwell_s=None if pulsed or blips or slow else stair_s,
    )
