"""From what a search found to measurements."""

import math

from tripbench.driver.rig import Estimate
from tripbench.measuring.search import Finding
from tripbench.measuring.session import Item, Session
from tripbench.measuring.strategy import tiers
from tripbench.measuring.timing import device_delays
from tripbench.measuring.transition import Outcome, Transition
from tripbench.parts.target import Window
from tripbench.units import show
from tripbench.verdicts import judge
from tripbench_boards.fixture.stage import heating


def action(move: Transition) -> tuple[str, str]:
    """The subject and the state that it should reach, for messages."""
    if move.bleed_a is not None:
        return "bleeding", "on"
    return " and ".join(move.outputs), "on" if move.turns_on else "off"


def level_text(session: Session, move: Transition, level: float) -> str:
    hookup = session.hookup
    return f"{hookup.traced_name(move.key)} at {show(level, hookup.unit(move.key), 4)}"


def ignored(session: Session, move: Transition, miss: Outcome, held_s: float) -> str:
    subject, state = action(move)
    where = level_text(session, move, miss.level)
    return f"{subject} did not turn {state} in {show(held_s, 's', 3)} with {where}"


def no_response(session: Session, move: Transition, miss: Outcome, held_s: float) -> str:
    """For a miss that has just happened: what the outputs show now is added."""
    seen = "" if move.bleed_a is not None else f" (afterwards {session.describe()})"
    return ignored(session, move, miss, held_s) + seen


def bracket(session: Session, move: Transition, finding: Finding) -> Estimate | None:
    """The threshold, between the last miss and the first hit."""
    if not (finding.hit and finding.miss):
        return None
    hit, miss = finding.hit, finding.miss
    doubt = max(session.hookup.uncertainty(move.key, o.source, o.level) for o in (hit, miss))
    middle = (hit.level + miss.level) / 2
    if miss.source == "vm" and (read := miss.readings.get("vm")) and read.uncertainty < doubt / 2:
        # Behind a soft source, the meter knows the level at the pin better.
        middle, doubt = middle + read.value - miss.level, 2 * read.uncertainty
    fixture = session.rig.fixture
    if miss.source == "current" and fixture.stage_drift and (read := miss.readings.get("current")):
        # A calibration may know the pulse's meter better than its source. Each has a warming shunt.
        held_s = next((s for each, s in finding.misses if each is miss), math.inf)
        own = read.uncertainty + 2 * abs(read.value) * heating(fixture, read.value, held_s)
        own += session.rig.scales.sources["current"].difference_uncertainty(hit.level - miss.level)
        if own < doubt:
            middle, doubt = middle + read.value - miss.level, own
    return Estimate(middle, abs(hit.level - miss.level) / 2 + doubt)


def report_threshold(
    session: Session, move: Transition, finding: Finding, item: Item, note: str = ""
) -> None:
    if finding.hit is None:
        miss, held_s = finding.misses[-1]
        session.report(item, "fail", no_response(session, move, miss, held_s), miss.evidence)
    elif estimate := bracket(session, move, finding):
        session.report(item, estimate, note, (finding.ramp or finding.hit).evidence)
    else:
        subject, state = action(move)
        note = f"{subject} turned {state} at every level, even with "
        note += level_text(session, move, finding.hit.level)
        session.report(item, "fail", note, finding.hit.evidence)


def _timer_start(session: Session, move: Transition) -> tuple[float, float] | None:
    """Parts that sense across their FETs often start every delay at their lowest overcurrent."""
    if not session.target.senses_on_vm or move.key not in ("vm", "current"):
        return None
    own = (found for found in session.hookup.protections if found.trip is move.condition)
    lower = [tier for found in own for tier in tiers(session.hookup, found)[0]]
    return session.known.span(lower[-1].trip.level, None) if lower else None


def worst_delay(session: Session, move: Transition, outcome: Outcome) -> Estimate | None:
    """Of the outputs' delays, the one that is nearest to a limit or furthest past it."""
    threshold = session.known.span(move.condition.level, move.cell)
    if lowest := _timer_start(session, move):
        threshold = min(*threshold, *lowest), max(*threshold, *lowest)
    delays = device_delays(session.rig, session.hookup, move, outcome, threshold)
    window = move.condition.delay
    low_s, high_s = (window.min, window.max) if window else (None, None)

    def excess_s(delay: Estimate) -> float:
        over_s = delay.value + delay.uncertainty - (high_s or 0.0)
        under_s = -math.inf if low_s is None else low_s - delay.value + delay.uncertainty
        return under_s if high_s is None and low_s is not None else max(over_s, under_s)

    return max(delays, key=excess_s, default=None)


def _too_coarse(delay: Estimate, window: Window) -> bool:
    """Whether it is undecided for want of resolution, and not for being near a limit.

    A limit from the user's own board file is never passed over.
    """
    span_s = (window.max or 2 * window.high) - (window.min or 0.0)
    undecided = judge(*delay, window.min, window.max) == "inconclusive"
    return undecided and 6 * delay.uncertainty > span_s and window.source != "board"


def _lost_in_filter(session: Session, move: Transition, item: Item, delay: Estimate) -> bool:
    """Whether the filter leaves a doubt that spans most of the window, and no verdict."""
    window = item.window
    return (
        judge(*delay, window.min, window.max) == "inconclusive"
        and delay.uncertainty > (window.high - (window.min or 0.0)) / 3
        and session.hookup.filter_s(move.key) > delay.uncertainty / 2
    )


def report_delay(session: Session, move: Transition, finding: Finding, item: Item | None) -> None:
    """Also when it is not reported, the delay is learnt for later waits."""
    timed, window = finding.timed, move.condition.delay
    delay = worst_delay(session, move, timed) if timed and finding.miss else None
    if delay and timed and timed.obscured and item and item.window.limited:
        if judge(*delay, item.window.min, item.window.max) == "inconclusive":
            session.skip(item, "It is over before the capacitor across the terminals has charged.")
            return
    elif delay and window:
        span = delay.value - delay.uncertainty, delay.value + delay.uncertainty
        session.known.learn(window, move.cell, span)
    elif delay and timed and not timed.obscured:
        session.known.learn_unstated(delay.value)
    if item is None:
        return
    if timed is None:
        miss, held_s = finding.misses[-1]
        session.report(item, "fail", no_response(session, move, miss, held_s), miss.evidence)
    elif delay and timed.start_doubt_s and _too_coarse(delay, item.window):
        session.skip(
            item,
            f"The instruments are too slow: they time it only as {show(delay.value, 's', 3)}, "
            f"give or take {show(delay.uncertainty, 's', 3)}.",
        )
    elif delay and _lost_in_filter(session, move, item, delay):
        rc = show(session.hookup.filter_s(move.key), "s", 2)
        session.skip(
            item, f"The tolerance of the board's {rc} input filter is too wide to judge it."
        )
    elif delay:
        session.report(item, delay, evidence=timed.evidence)
    elif finding.miss:
        session.skip(
            item, "A body diode conducts at the VM level that it takes, and hides the edge."
        )
    else:
        subject, state = action(move)
        session.report(item, "fail", f"{subject} turned {state} without its cause", timed.evidence)
