"""Opens each tap in turn."""

import math
from collections.abc import Iterator
from functools import partial

from tripbench.driver.rig import Estimate
from tripbench.driver.script import Mark
from tripbench.hookups.hookup import Hookup, Levels
from tripbench.measuring.session import Item, Session, check
from tripbench.measuring.step import Step
from tripbench.measuring.timing import clock_uncertainty_s
from tripbench.parts.target import Condition, OpenWire, tap_drift_s
from tripbench.record import Evidence
from tripbench.units import show

_LOCK_S = 0.5


def open_wire_steps(hookup: Hookup, rule: OpenWire) -> Iterator[Step]:
    for tap in range(1, hookup.target.cells + 1):
        text = f"an open wire above the cell turns {' and '.join(rule.outputs)} off"
        item = check("open_wire", text + ", and a load keeps it so" * bool(rule.needs), tap)
        timed = [Item(rule.delay, tap)] if rule.delay and rule.delay.symbol else []
        estimate_s = _LOCK_S + 0.15 + (rule.delay.nominal if rule.delay else 0.0)
        run = partial(_test, rule, tap, item, timed)
        yield Step(f"open wire, tap {tap}", [item, *timed], estimate_s, run)


def set_tap(session: Session, tap: int, levels: Levels, is_open: bool) -> float:
    """The result is when the relay was told to move."""
    script = session.rig.script()
    session.hookup.apply(script, levels)
    script.sleep(session.hookup.settling_s(levels))  # a load must be there before the tap is back
    script.mark(Mark.STIMULUS)
    script.switch({f"open{tap}": is_open})
    log = session.rig.run(script)
    session.levels = levels
    return log.marks[Mark.STIMULUS].time_s


def _test(rule: OpenWire, tap: int, item: Item, timed: list[Item], session: Session) -> None:
    hookup, rig = session.hookup, session.rig
    began_s = set_tap(session, tap, hookup.rest, True)
    # An open tap also looks like a flat cell under a full one. Only an output that goes off
    # sooner than those protections could act shows the open-wire detector itself.
    soonest_s = {name: _soonest_by_cells_s(session, name, tap) for name in rule.outputs}
    off_after_s = {}
    for name in sorted(rule.outputs, key=lambda name: -soonest_s[name]):
        levels = {**hookup.rest, "vm": hookup.watching_vm([name])}
        if (off_s := session.await_outputs(levels, [name], False, rule.wait_s)) is not None:
            off_after_s[name] = off_s - began_s
    still_on = [name for name in rule.outputs if name not in off_after_s]
    loaded = session.choose.satisfy(rule.needs, hookup.rest, side=-1)
    set_tap(session, tap, loaded, False)
    note = f"{' and '.join(still_on)} stayed on for {show(rule.wait_s, 's', 3)}" if still_on else ""

    discharge = [name for name in rule.outputs if hookup.output(name).role == "discharge"]
    locks = rule.needs and discharge and not still_on
    if locks and session.await_outputs(loaded, discharge, True, _LOCK_S) is not None:
        note = f"{' and '.join(discharge)} came back on with the load still there"
    evidence = Evidence(
        start_s=began_s, end_s=rig.now_s, signals=("vm", *rig.traced_inputs.values())
    )
    drift_s = tap_drift_s(rule.drift_s, session.target.board.cell_filter_s)
    last_s = max(off_after_s.values(), default=0.0)
    by_cells = all(
        soonest_s[n] <= s <= drift_s + _latest_by_cells_s(session, n)
        for n, s in off_after_s.items()
    )
    sooner = any(off_after_s[name] < soonest_s[name] for name in off_after_s)
    if note or sooner or (rule.delay and not by_cells):
        session.report(item, "fail" if note else "pass", note, evidence)
        doubt_s = drift_s / 2 + hookup.response_lag_s(False, rule.outputs)[1]
        for row in timed:
            taken = Estimate(last_s - drift_s / 2, doubt_s + clock_uncertainty_s(rig, last_s))
            session.report(row, "fail" if still_on else taken, note if still_on else "", evidence)
        return
    seen = " and ".join(f"{name} after {show(s, 's', 3)}" for name, s in off_after_s.items())
    note = f"it turned off {seen}, which the cell protections alone would do"
    own_s = drift_s + (rule.delay.high if rule.delay else 0.0)
    for each in (item, *timed):
        if own_s > max(soonest_s.values()) / 2:  # a good board does just this
            session.skip(each, "The cell protections act before an open tap can be detected.")
        else:
            session.report(each, "inconclusive", note, evidence)


def _on_cells(session: Session, output: str) -> list[Condition]:
    """The trips on a cell's level that turn this output off."""
    opening = (p for p in session.hookup.protections if output in p.outputs and not p.turns_on)
    return [protection.trip for protection in opening if protection.trip.quantity == "cell"]


def _latest_by_cells_s(session: Session, output: str) -> float:
    delays_s = (session.known.longest_s(trip.delay) for trip in _on_cells(session, output))
    return max(delays_s, default=0.0)


def _soonest_by_cells_s(session: Session, output: str, tap: int) -> float:
    """The least time in which a protection on the cells beside this tap can turn an output off."""
    soonest_s = math.inf
    for trip in _on_cells(session, output):
        measured = trip.delay and session.known.measured(trip.delay, tap + trip.above)
        stated_s = (trip.delay.min if trip.delay else None) or 0.0
        soonest_s = min(soonest_s, measured[0] if measured else stated_s)
    return soonest_s
