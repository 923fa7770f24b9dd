"""The behaviour of a tripped protection that has no value: each check passes or fails."""

import math
from dataclasses import replace

from tripbench.hookups.hookup import Hookup, Levels
from tripbench.measuring.latch import Latch
from tripbench.measuring.session import Item, Session, check, slug
from tripbench.measuring.strategy import tiers
from tripbench.measuring.transition import Probe, Transition
from tripbench.parts.target import UNSTATED_DELAY_S, Condition, Protection
from tripbench.units import show

_PORT_S = 0.02
"""For the relay between a board's two ports."""
_LATCH_S = 1.0
_LONGEST_DRAIN_S, _LOW_V = 20.0, 0.02


def checks_of(hookup: Hookup, protection: Protection) -> dict[str, Item]:
    """By the ending of their symbols."""
    state = "on" if protection.turns_on else "off"
    texts = {"outputs": f"turns {' and '.join(protection.outputs)} {state}, and nothing else"}
    if not protection.releases:
        texts["latches"] = "stays tripped until a power cycle"
    if other := protection.cleared_by or protection.survives:
        texts["reset"] = f"{other} {'clears' if protection.cleared_by else 'does not clear'} it"
    if _load_removal(hookup, protection):
        texts["unloaded"] = "releases by itself once the load is taken off"
    return {kind: check(f"{slug(protection.name)}.{kind}", text) for kind, text in texts.items()}


def _load_removal(hookup: Hookup, protection: Protection) -> Condition | None:
    """For the highest discharge overcurrent, the release that an open VM pin should meet."""
    stated = hookup.target.protection(protection.name).trip
    if stated.quantity not in ("sense", "current") or not stated.above or protection.turns_on:
        return None
    if tiers(hookup, protection)[1]:
        return None
    alone = (path[0] for path in protection.releases if len(path) == 1)
    return next((c for c in alone if c.quantity == "vm" and not c.above and c.level.low > 0), None)


def check_unloaded(session: Session, latch: Latch, item: Item) -> None:
    """Elsewhere VM is driven, which overpowers any leakage that would keep a real board off."""
    hookup, outputs = session.hookup, latch.protection.outputs
    removal = _load_removal(hookup, latch.protection)
    wait_s = 1.2 * session.known.longest_s(removal.delay if removal else None) + UNSTATED_DELAY_S
    latch.trip()
    unloaded = {key: level for key, level in latch.base.items() if key != "vm"}
    vm_v = _float_vm(session, unloaded, wait_s)
    # A capacitor across the pack empties through the part's own resistor, which may take seconds.
    drained_s, before_v = wait_s, latch.held["vm"]
    while hookup.farads and drained_s < _LONGEST_DRAIN_S and _LOW_V < vm_v < 0.98 * before_v:
        before_v, vm_v = vm_v, _float_vm(session, unloaded, drained_s)
        drained_s *= 2
    if drained_s > wait_s:
        session.go(unloaded, wait_s)
    seen = session.look()
    latch.doubt()
    if all(seen[name] for name in outputs):
        latch.tripped = False
        session.report(item, "pass")
    else:
        note = f"{' and '.join(outputs)} stayed off for {show(drained_s, 's', 3)} with no load"
        session.report(item, "fail", f"{note}: VM floats at {show(vm_v, 'V', 3)}")


def _float_vm(session: Session, unloaded: Levels, wait_s: float) -> float:
    script = session.rig.script()
    session.hookup.apply(script, unloaded)
    script.sleep(wait_s + session.hookup.settling_s(["vm"]))
    script.sample("vm", 4)
    session.levels = unloaded
    return session.rig.run(script).sample("vm").value


def check_latches(session: Session, latch: Latch, item: Item) -> None:
    protection = latch.protection
    latch.trip()
    session.go(latch.base, _LATCH_S)
    seen = session.look()
    held = all(seen[name] == protection.turns_on for name in protection.outputs)
    note = "" if held else f"it let go within {show(_LATCH_S, 's')} of the end of its cause"
    session.report(item, "pass" if held else "fail", note)


def _is_released_by_a_look(session: Session, latch: Latch, output: str) -> bool:
    """Whether the push that shows this switch may release it, before the look is over."""
    hookup = session.hookup
    if not hookup.carries_current:
        return False
    push_v, now_v = hookup.watching_vm([output]), session.levels.get("vm", 0.0)
    view = {**latch.held, "vm": max(push_v, now_v) if push_v > 0 else min(push_v, now_v)}
    look_s = 2 * hookup.slew_s(2 * push_v) + _PORT_S * (len(hookup.rest_views()) > 1)
    return any(
        all(session.choose.holds(c, view, latch.cell) for c in path)
        for path in latch.protection.releases
        if all(c.delay is None or c.delay.low < look_s for c in path)
    )


def check_outputs(session: Session, latch: Latch, item: Item) -> None:
    hookup, protection = session.hookup, latch.protection
    key = hookup.key(protection.trip.quantity, latch.cell)
    stimulus = {**latch.move.before, key: session.tripping[protection.name, latch.cell or 1]}
    wanted = dict.fromkeys(hookup.switch_names, True)
    for other in hookup.protections:
        if other.name == protection.during or session.choose.holds(
            other.trip, stimulus, latch.cell
        ):
            for name in other.outputs:
                wanted.pop(name, None)
    wanted |= dict.fromkeys(protection.outputs, protection.turns_on)
    hidden = [name for name in protection.outputs if _is_released_by_a_look(session, latch, name)]
    shown = [name for name in protection.outputs if name not in hidden]
    for name in hidden:
        wanted.pop(name, None)
    if hidden and shown and hookup.watching_vm(shown) * session.levels.get("vm", 0.0) <= 0:
        # A look begins in the direction that VM has, and the other would end the trip.
        first_v = math.copysign(hookup.gentle_v, hookup.watching_vm(shown))
        session.go({**session.levels, "vm": first_v})
    seen = session.look()
    if not hookup.sees(protection.outputs, 0.0):
        latch.doubt()
    wrong = [f"{n} is {'on' if seen[n] else 'off'}" for n, on in wanted.items() if seen[n] != on]
    evidence = latch.last_trip.evidence if latch.last_trip else None
    session.report(item, "fail" if wrong else "pass", " and ".join(wrong), evidence)


def check_reset(session: Session, latch: Latch, item: Item) -> None:
    """With the load still on, trip and release the other protection."""
    hookup, protection = session.hookup, latch.protection
    other = hookup.protection(protection.cleared_by or protection.survives or "")
    key = hookup.key(other.trip.quantity, None)
    rest = hookup.value(hookup.rest, key)
    move = Transition(
        replace(other.trip, above=not other.trip.above),
        None,
        key,
        before=session.choose.satisfy((other.trip,), latch.held),
        after=latch.base,
        reach=rest,
        outputs=protection.outputs,
        turns_on=True,
        rest_s=1.2 * session.known.longest_s(other.trip.delay),
    )
    paths_s = [session.known.longest_s(c.delay) for path in other.releases for c in path]
    outcome = latch.run(Probe(move, rest, 1.2 * max(paths_s, default=UNSTATED_DELAY_S)))
    right = outcome.moved == bool(protection.cleared_by)
    note = f"{' and '.join(protection.outputs)} {'came on' if outcome.moved else 'stayed off'}"
    session.report(item, "pass" if right else "fail", "" if right else note, outcome.evidence)
