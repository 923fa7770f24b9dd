"""The moves that bring a protection's cause about."""

import math

from tripbench.hookups.hookup import Levels
from tripbench.parts.target import UNSTATED_DELAY_S, Protection
from tripbench.procedures.in_use.aims import LEAST_SUPPLY_V
from tripbench.procedures.in_use.stage import Stage
from tripbench.procedures.in_use.trial import (
    Approach,
    Visit,
)
from tripbench.procedures.in_use.waits import LOOK_S, PATIENCE, PULSE_SLACK_S, usual_delay_s
from tripbench.rules.promises import Patience, acts_during, tiers_of, watches_level
from tripbench.rules.view import LEAST_CURRENT_A, hardest_pull_v

LINGER_S = 2.0
"""A slow approach lingers this long, just short of where the device was seen to act."""
_SLOW_STEPS, _SLOW_STEP_S = 8, 0.1
_LEAST_SLOW_S, _SHRINK = 0.1, 0.9
_FLAT_FETS_TIMES = 2


def cause_of(stage: Stage, visit: Visit) -> dict[str, float] | None:
    """The changes that trip it, if this hook-up can make them."""
    protection, aims, now = visit.protection, stage.aims, stage.levels()
    level = aims.past(protection.trip, now)
    past = level
    if visit.approach is Approach.FAR:
        level = aims.far(protection, now, stage.key(visit))
    if level is not None and protection.trip.quantity == "current":
        level = _bearable_a(stage, visit, level)
    if level is None or past is None:
        return None
    level += (1 - visit.reach) * (past - level)
    changes = dict.fromkeys(stage.keys(visit), level)
    before = stage.levels(**changes)
    if (met := aims.meeting(protection.needs, before)) is None:
        return None
    if "current" in met and protection.trip.quantity != "current":
        return None  # it would have to flow for as long as the trip is held
    return changes | {key: value for key, value in met.items() if before.get(key) != value}


def _bearable_a(stage: Stage, visit: Visit, amps: float) -> float | None:
    """This current, or for a large step the most that the FETs may be given."""
    protection = visit.protection
    past_a = abs(stage.aims.past(protection.trip, stage.levels()) or math.inf)
    amps = math.copysign(max(abs(amps), 1.1 * LEAST_CURRENT_A), amps)
    while not stage.waits.bears(protection, [(amps, stage.waits.trip_s(protection))]):
        amps *= _SHRINK
        if abs(amps) <= past_a:
            return None
    return amps


def can_trip(stage: Stage, visit: Visit) -> bool:
    """Whether it can be tripped now, so that the datasheet promises it and the outputs show."""
    protection, cause = visit.protection, cause_of(stage, visit)
    if cause is None or protection.name in stage.tripped:
        return False
    if protection.during and protection.during not in stage.tripped:
        return False
    if not all(acts_during(protection, other) for other in stage.tripped.values()):
        return False
    hidden = not protection.turns_on and set(protection.outputs) <= stage.held_outputs()
    if visit.approach is Approach.SLOW and not _stairs(stage, visit):
        return False
    return not hidden and _spares_the_kept(stage, cause) and _has_supply(stage, visit, cause)


def _spares_the_kept(stage: Stage, cause: Levels) -> bool:
    """No level that holds a kept protection is taken back."""
    for kept in stage.kept:
        key = kept.trip.quantity
        for own in stage.aims.keys(kept.trip) if key != "current" else ():
            taken = own in cause and own in stage.moved
            if taken and kept.trip.sign * (cause[own] - stage.moved[own]) < 0:
                return False
    return not ("vm" in cause and stage.kept)


def _has_supply(stage: Stage, visit: Visit, cause: Levels) -> bool:
    """One cell may be taken to nothing, to see charging refused. A whole stack may not."""
    hookup = stage.hookup
    pack_v = hookup.pack_v(stage.levels(**cause))
    if visit.approach is Approach.TOGETHER:
        return pack_v > 0.9 * LEAST_SUPPLY_V * len(hookup.cells)
    return pack_v >= LEAST_SUPPLY_V or not hookup.signal_names


def _ordinary_current(stage: Stage, protection: Protection, cause: Levels) -> dict[str, float]:
    """On pins, the sense voltage of the load or the charge that brings a cell to its limit.

    Not with another switch open: many parts close that again to spare its body diode.
    """
    role, hookup, levels = stage.role(protection), stage.hookup, stage.levels(**cause)
    if hookup.carries_current or not role or not watches_level(protection) or stage.tripped:
        return {}
    if any(stage.aims.may_trip(p, levels) for p in hookup.protections if p is not protection):
        return {}
    key = "vm" if hookup.target.senses_on_vm else "sense"
    brink = stage.aims.brink(key, role == "discharge")
    return {} if brink is None else {key: brink / 2}


def _sensed_truly(stage: Stage) -> bool:
    """FETs that serve as the shunt have more resistance on a flat cell, and so trip sooner."""
    hookup = stage.hookup
    flat = hookup.pack_v(stage.levels()) < hookup.pack_v(hookup.rest)
    return not (hookup.carries_current and hookup.target.senses_on_vm and flat)


def _stairs(stage: Stage, visit: Visit) -> list[tuple[float, float]]:
    """The levels and times of a slow approach, as slow as other tiers and the FETs allow."""
    protection, trip, key = visit.protection, visit.protection.trip, stage.key(visit)
    hookup, now, pulsed = stage.hookup, stage.levels(), key == "current"
    if pulsed and (protection.turns_on or not _sensed_truly(stage)):
        return []
    near = stage.aims.nearly(trip, now, key)
    step_s = _SLOW_STEP_S / (10 if pulsed else 1)
    stairs = [(level, step_s) for level in stage.aims.through(trip, now, _SLOW_STEPS)]
    stairs = [stair for stair in stairs if not visit.lunges or trip.sign * (near - stair[0]) > 0]
    stairs = sorted([*stairs, (near, LINGER_S)], key=lambda stair: trip.sign * stair[0])
    stairs = [(hookup.clip(key, level, hookup.pack_v(now)), s) for level, s in stairs]
    stairs = [(level, s) for level, s in stairs if not pulsed or abs(level) >= LEAST_CURRENT_A]
    last = (stage.aims.past(trip, now) or 0.0, stage.waits.trip_s(protection))
    room_s = min(
        (
            PATIENCE.least_s(tier.trip) - last[1]
            for tier in tiers_of(protection, hookup.protections)
            if trip.sign * (trip.level.nominal - tier.trip.level.nominal) > 0
        ),
        default=math.inf,
    )
    while (whole_s := sum(span_s for _, span_s in stairs)) > _LEAST_SLOW_S:
        if whole_s < room_s and (not pulsed or stage.waits.bears(protection, [*stairs, last])):
            return stairs
        stairs = [(level, _SHRINK * span_s) for level, span_s in stairs]
    return []


def _creep(stage: Stage, visit: Visit, around: dict[str, float], until_on: bool | None) -> None:
    protection, stairs = visit.protection, _stairs(stage, visit)
    longest = max(range(len(stairs)), key=lambda n: stairs[n][1])
    for n, (level, span_s) in enumerate(stairs):
        changes = around | {stage.key(visit): level}
        usual_s = span_s if n <= longest else 0.0
        stage.add(span_s, protection.outputs, until_on, usual_s, **changes)


def _wait_short(stage: Stage, visit: Visit, around: dict[str, float]) -> None:
    protection, trip = visit.protection, visit.protection.trip
    short = stage.aims.short(trip, stage.levels())
    if short is None:
        return
    if trip.quantity == "current":
        short /= 1 if _sensed_truly(stage) else _FLAT_FETS_TIMES
        if trip.sign * short < LEAST_CURRENT_A:
            return
    elif trip.sign * (short - stage.hookup.value(stage.levels(), stage.key(visit))) <= 0:
        return
    levels = dict.fromkeys(stage.keys(visit), short)
    span_s = Patience().most_s(trip, UNSTATED_DELAY_S) + PULSE_SLACK_S
    tiers = tiers_of(protection, stage.hookup.protections)
    lower = [t for t in tiers if stage.aims.may_trip(t, stage.levels(**levels))]
    if any(PATIENCE.least_s(tier.trip) <= span_s for tier in lower):
        return
    stage.say(protection, f"a wait just short of the {protection.name} limit")
    stage.add(span_s, protection.outputs, **around, **levels)
    if not watches_level(protection):  # so that no timer is left running
        dip_s = protection.dip.high if protection.dip else 0.0
        stage.add(stage.waits.look_s + 2 * dip_s, **around)
        for tier in lower:
            stage.tripped.pop(tier.name, None)


def _trip_the_lesser(stage: Stage, visit: Visit, cause: Levels) -> None:
    """What lies on the way trips first, so that no two delays run at once."""
    protection, key = visit.protection, stage.key(visit)
    if not watches_level(protection) or visit.approach is Approach.FAR:
        return
    levels, sign = stage.levels(**cause), protection.trip.sign
    for other in sorted(stage.hookup.protections, key=lambda p: sign * p.trip.level.nominal):
        approach = Approach.TOGETHER if visit.approach is Approach.TOGETHER else Approach.STEP
        lesser = Visit(other, approach, visit.cell)
        if other is protection:
            return
        same_way = stage.key(lesser) == key and other.trip.sign == sign
        apart = not set(other.outputs) & set(protection.outputs)
        if same_way and apart and stage.aims.may_trip(other, levels) and can_trip(stage, lesser):
            bring_about(stage, lesser)


def bring_about(stage: Stage, visit: Visit, which: str = "") -> None:
    """Bring its cause about and wait for the outputs. `can_trip` must have agreed."""
    protection, hookup = visit.protection, stage.hookup
    trip, outputs, on = protection.trip, protection.outputs, protection.turns_on
    cause = cause_of(stage, visit)
    assert cause is not None
    _trip_the_lesser(stage, visit, cause)
    stage.tried.add(protection.name)
    role, pulsed = stage.role(protection), trip.quantity == "current"
    if not stage.keeps_vm:
        stage.attached = None
    where = f" on cell {stage.key(visit).removeprefix('cell')}"
    one_of_many = trip.quantity == "cell" and len(stage.keys(visit)) < len(hookup.cells)
    doing = f"a {which}trip of {protection.name}{where * one_of_many} {visit.approach.value}"
    stage.say(protection, doing)

    view = stage.in_view(outputs)
    seen = view is not None and not (pulsed and on)
    around = {**(view or {}), **_ordinary_current(stage, protection, cause)}
    if pulsed:
        pack_v = hookup.pack_v(stage.levels())
        limit_v = hookup.compliance_v(trip.sign, pack_v)
        if visit.approach is Approach.FAR:
            limit_v = hardest_pull_v(hookup, trip.sign, pack_v)
        around = {"vm": hookup.clip("vm", trip.sign * limit_v, pack_v)}
    around = {key: value for key, value in around.items() if key not in cause}
    if hookup.carries_current:
        stage.add(stage.waits.look_s, outputs, **around)
    if visit.both_sides and visit.approach is not Approach.FAR:
        _wait_short(stage, visit, around)
        stage.say(protection, doing)
    if visit.approach is Approach.SLOW:
        _creep(stage, visit, around, on if seen else None)

    span_s, usual_s = stage.waits.trip_s(protection), usual_delay_s(trip)
    early_s = PATIENCE.least_s(trip) + 2 * hookup.settling_s([stage.key(visit)])
    on_own_pin = not (hookup.carries_current or hookup.target.senses_on_vm or "vm" in cause)
    masked = any(p.trip.quantity == "vm" and stage.role(p) == role for p in hookup.protections)
    if role and on_own_pin and not (stage.attached or masked) and early_s > 0:
        # The load or charger comes once the switch may open anyway: some parts trip on VM too,
        # without saying so. Where a part says so, that trip would stand in for this one.
        stage.add(early_s, outputs, on, early_s, **around, **cause)
        stage.attached, usual_s = role, max(usual_s - early_s, 0.0)
    stage.add(span_s, outputs, on if seen else None, usual_s, **around, **cause)
    if watches_level(protection) and not hookup.carries_current:
        look = around | cause
        if stage.hides_a_gate(outputs, stage.levels(**look)["vm"]):
            look["vm"] = hookup.watching_vm(outputs)  # the load is taken off for a moment
        stage.add(LOOK_S, outputs, **look)
    stage.tripped[protection.name] = protection
    stage.moved |= {key: value for key, value in cause.items() if key != "current"}
    if not stage.keeps_vm:
        stage.attached = role
    if view is None:
        stage.glance(outputs)
