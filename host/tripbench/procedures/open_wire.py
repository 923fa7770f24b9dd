"""Opens each tap in turn."""

from collections.abc import Iterator
from functools import partial

from tripbench.bench.hookup import Hookup, Levels
from tripbench.parts.target import OpenWire
from tripbench.procedures.session import Item, Session, check
from tripbench.procedures.step import Step
from tripbench.record import Evidence
from tripbench.units import show

_LOCK_S = 0.5


def open_wire_steps(hookup: Hookup, rule: OpenWire) -> Iterator[Step]:
    for tap in range(1, hookup.target.cells + 1):
        text = f"an open wire above the cell turns {' and '.join(rule.outputs)} off"
        item = check("open_wire", text + ", and a load keeps it so" * bool(rule.needs), tap)
        yield Step(f"open wire, tap {tap}", [item], 1.0, partial(_test, rule, tap, item))


def _set_tap(session: Session, tap: int, levels: Levels, is_open: bool) -> None:
    script = session.rig.script()
    session.hookup.apply(script, levels)
    script.switch({f"open{tap}": is_open})
    session.rig.run(script)
    session.levels = levels


def _test(rule: OpenWire, tap: int, item: Item, session: Session) -> None:
    hookup, rig = session.hookup, session.rig
    began_s = rig.now_s
    _set_tap(session, tap, hookup.rest, True)
    still_on = [
        name
        for name in rule.outputs
        if session.await_outputs(
            {**hookup.rest, "vm": hookup.watching_vm([name])}, [name], False, rule.wait_s
        )
        is None
    ]
    loaded = session.choose.satisfy(rule.needs, hookup.rest, side=-1)
    _set_tap(session, tap, loaded, False)
    note = f"{' and '.join(still_on)} stayed on for {show(rule.wait_s, 's', 3)}" if still_on else ""

    discharge = [name for name in rule.outputs if hookup.output(name).role == "discharge"]
    if rule.needs and discharge and not still_on:
        if session.await_outputs(loaded, discharge, True, _LOCK_S) is not None:
            note = f"{' and '.join(discharge)} came back on with the load still there"
    evidence = Evidence(
        start_s=began_s, end_s=rig.now_s, signals=("vm", *rig.traced_inputs.values())
    )
    session.report(item, "fail" if note else "pass", note, evidence)
