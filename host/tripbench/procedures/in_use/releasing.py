"""The moves that take a cause away, and open a way out of each protection that it tripped."""

import math
from collections.abc import Iterable, Iterator

from tripbench.hookups.hookup import Levels
from tripbench.parts.target import UNSTATED_DELAY_S, Protection, Release
from tripbench.procedures.in_use.stage import Stage
from tripbench.procedures.in_use.trial import (
    ATTACHMENTS,
    Approach,
    Visit,
)
from tripbench.procedures.in_use.waits import LOOK_S, usual_delay_s
from tripbench.rules.promises import Patience, tiers_of, watches_level

_MOST_ROUNDS = 3
"""The levels that release one protection may trip another."""


def wait_unreleased(stage: Stage, visit: Visit) -> None:
    """With the cause gone, but no way out open."""
    protection, aims = visit.protection, stage.aims
    own = [
        c for path in protection.releases for c in path if c.quantity == protection.trip.quantity
    ]
    changes: dict[str, float] = {}
    if protection.trip.quantity == "sense":
        changes = {"sense": 0.0}
    elif visit.approach is Approach.SLOW:  # it goes as gently as it came
        key = stage.key(visit)
        stage.moved[key] = aims.nearly(protection.trip, stage.levels(), key)
    elif own and protection.trip.quantity != "vm":
        furthest = max(own, key=lambda condition: condition.sign * condition.level.nominal)
        short = aims.short(furthest, stage.levels())
        now = stage.hookup.value(stage.levels(), stage.key(visit))
        if short is None or furthest.sign * (short - now) <= 0:
            return
        changes = dict.fromkeys(stage.keys(visit), short)
    levels = stage.levels(**changes)
    if any(aims.may_open(path, levels) for path in protection.releases):
        return
    stated = Patience()
    delays = (c for path in protection.releases for c in path)
    span_s = max((stated.most_s(c, UNSTATED_DELAY_S) for c in delays), default=UNSTATED_DELAY_S)
    stage.say(protection, f"a wait with the cause of {protection.name} gone, short of its release")
    stage.add(span_s + stage.waits.look_s, protection.outputs, **changes)


def way_out(stage: Stage, protection: Protection, levels: Levels) -> tuple[Release, Levels] | None:
    """The release that needs the fewest pins moved, and the levels that open it."""
    hookup, ways = stage.hookup, []
    for path in hookup.ways_out(protection):
        met = stage.aims.meeting(path, levels)
        if met is None or "current" in met:
            continue
        blocked = math.isinf(hookup.vm_span(protection)[met["vm"] > 0])
        away = any(c.quantity == "vm" and c.above == (met["vm"] > 0) for c in path)
        if hookup.carries_current and met["vm"] != levels["vm"] and blocked and away:
            # So far that the switch is seen to be open, or the level at the pin is not certain.
            firm_v = math.copysign(hookup.watching_vm(hookup.switch_names), met["vm"])
            met["vm"] = max(met["vm"], firm_v, key=abs)
        ways.append((met["vm"] != levels["vm"] or met.get("aux") != levels.get("aux"), path, met))
    return min(ways, key=lambda way: way[0])[1:] if ways else None


def _without_cause(stage: Stage, protection: Protection, before: Levels) -> None:
    """Just short of its limit, or where the level was before if that is nearer to it."""
    trip = protection.trip
    for key in stage.aims.keys(trip):
        if key not in stage.moved or not stage.aims.possibly(trip, stage.levels(), key):
            continue
        short = stage.aims.short(trip, stage.levels())
        if (watches_level(protection) or key == "aux") and short is not None:
            stage.moved[key] = short
        elif key in before:
            stage.moved[key] = before[key]
        else:
            del stage.moved[key]


def let_go(stage: Stage, leaving: list[Protection], before: Levels) -> None:
    """Open a way out for each of these at once, and wait until their outputs are back."""
    if not stage.keeps_vm:
        stage.attached = None
    for protection in leaving:
        _without_cause(stage, protection, before)
    levels: Levels = stage.levels()
    ways = []
    for protection in leaving:
        if (way := way_out(stage, protection, levels)) is None:
            stage.stuck |= protection.name in stage.tried and not protection.during
            continue
        ways.append((protection, way[0]))
        levels = way[1]
    if stage.stuck:
        return
    ways = [(p, path) for p, path in ways if stage.aims.opens(path, levels)]
    for protection in leaving:
        if protection.during or protection in (p for p, _ in ways):
            del stage.tripped[protection.name]
    now = stage.levels()
    changes = {key: value for key, value in levels.items() if now.get(key) != value}
    span_s = max((stage.waits.release_s(*way) for way in ways), default=LOOK_S)
    usual_s = max((usual_delay_s(*path) for _, path in ways), default=0.0)
    for on in (True, False):
        names = [name for p, _ in ways if p.turns_on != on for name in p.outputs]
        if names := [n for n in dict.fromkeys(names) if not on or n not in stage.held_outputs()]:
            _await_return(stage, names, on, span_s, usual_s, changes)
            usual_s = 0.0
    stage.moved |= {key: value for key, value in changes.items() if key != "vm"}


def _shows_return(stage: Stage, names: list[str], vm_v: float, held: set[str]) -> bool:
    """Whether these outputs can be seen to come back on, while those in `held` stay off."""
    hookup = stage.hookup
    if hookup.carries_current:  # a gentle push shows nothing while another switch is off
        own_port = len(hookup.rest_views()) == 1 or hookup.watching_vm(names) * vm_v > 0
        firm = abs(vm_v) >= abs(hookup.watching_vm(names)) and held.isdisjoint(names)
        return hookup.sees(names, vm_v) and own_port and (firm or not held)
    return not stage.hides_a_gate(names, vm_v)


def _await_return(
    stage: Stage,
    names: list[str],
    on: bool,
    span_s: float,
    usual_s: float,
    changes: dict[str, float],
) -> None:
    if stage.hookup.carries_current and not on:
        view = stage.in_view(names)
        changes, seen = changes | (view or {}), view is not None
    else:
        seen = _shows_return(stage, names, stage.levels(**changes)["vm"], stage.held_outputs())
    stage.add(span_s, names, on if seen else None, usual_s, **changes)
    if not seen:
        stage.glance(names)


def _hard_ways(stage: Stage, visit: Visit, before: Levels) -> Iterator[tuple[Release, Levels, str]]:
    """Each release that is open with a load or a charger attached, or after a leap of the cells."""
    protection, aims, hookup = visit.protection, stage.aims, stage.hookup
    moved = dict(stage.moved)
    _without_cause(stage, protection, before)
    calm, stage.moved = stage.levels(vm=hookup.gentle_v), moved
    paths, trip = hookup.ways_out(protection), protection.trip
    leaps = visit.approach is Approach.FAR and trip.quantity == "cell" and not stage.kept
    if leaps and (end := aims.brink("cell", not trip.above)) is not None:
        leap = calm | dict.fromkeys(hookup.cells, end)
        words = f"by a leap to a {'flat' if trip.above else 'full'} pack"
        # A gentle push cannot say which switch has stayed open.
        firm = leap | (stage.in_view(protection.outputs) or {})
        for path in paths:
            levels = next((each for each in (firm, leap) if aims.opens(path, each)), None)
            yield from [(path, levels, words)] if levels else []
        return
    for role, thing in ATTACHMENTS.items() if stage.role(protection) else ():
        for path in paths:
            met = aims.meeting(tuple(c for c in path if c.quantity != "vm"), calm)
            if met is not None and "current" not in met:
                met["vm"] = aims.attached_vm(role, met)
                if aims.opens(path, met):
                    yield path, met, f"with {thing} attached"


def _leave_the_hard_way(stage: Stage, visit: Visit, before: Levels) -> None:
    """The ordinary release follows, and ends at once if this one has worked."""
    protection, names = visit.protection, list(visit.protection.outputs)
    others = [p for p in stage.tripped.values() if not p.turns_on]
    others = [p for p in others if p not in tiers_of(protection, stage.hookup.protections)]
    held = {name for other in others for name in other.outputs}
    if stage.keeps_vm or protection.during or held & set(names):
        return
    sharing = [p for p in stage.hookup.protections if set(p.outputs) & set(names)]
    ways = [
        (path, levels, words)
        for path, levels, words in _hard_ways(stage, visit, before)
        if _shows_return(stage, names, levels["vm"], held)
        and not any(stage.aims.may_trip(other, levels) for other in sharing if not other.during)
    ]
    if ways:
        path, levels, words = ways[visit.turn % len(ways)]
        stage.say(protection, f"the release of {protection.name} {words}")
        span_s, on = stage.waits.release_s(protection, path), not protection.turns_on
        stage.add(span_s, names, on, usual_delay_s(*path), **levels)


def release(stage: Stage, visit: Visit, before: Levels, staying: Iterable[str] = ()) -> None:
    """Let go of all but `staying`, and take the levels back to `before`."""
    protection, staying = visit.protection, set(staying)
    if stage.stuck:
        return
    crept = visit.approach is Approach.SLOW and watches_level(protection)
    if visit.both_sides and (crept or visit.approach is Approach.STEP) and not protection.during:
        wait_unreleased(stage, visit)
    # A look at the other switch ends an overcurrent's trip, so a brief one goes without.
    if not stage.kept and (visit.hold_s or watches_level(protection)):
        stage.glance(reversed(stage.hookup.switch_names))
    _leave_the_hard_way(stage, visit, before)
    stage.say(protection, f"the release of {protection.name}")
    for _ in range(_MOST_ROUNDS):
        leaving = [found for name, found in stage.tripped.items() if name not in staying]
        if leaving and not stage.stuck:
            let_go(stage, leaving, before)
    if not stage.stuck:
        stage.moved = dict(before)
        stage.add(stage.waits.settle_s)
