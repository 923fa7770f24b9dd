"""Watches the cells' currents, in gateware, while balancing is called for and forbidden."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from statistics import median

from tripbench.driver.rig import Estimate, Note
from tripbench.hookups.hookup import Hookup, Levels
from tripbench.measuring.session import Item, Session, check
from tripbench.measuring.step import Step
from tripbench.measuring.transition import BoardError
from tripbench.parts.target import Balancing, Condition, Window
from tripbench.procedures.protector.balance_level import faint_bleed_a
from tripbench.procedures.protector.open_wire import set_tap
from tripbench.record import Evidence
from tripbench.rules import table as tables
from tripbench.rules.envelope import Rule, latch_first
from tripbench.rules.logic import Above, Bit, Expr, Pin, after, all_of, any_of
from tripbench.rules.table import Table
from tripbench.rules.view import View
from tripbench.trace import Point, Signal
from tripbench_gateware.instructions import Op
from tripbench_gateware.protocol import ALARM_INPUT
from tripbench_gateware.reference.rows import FLAG_PINS

_RULES = {
    "above_only": "only cells above the balancing level bleed",
    "exclusion": "adjacent cells never bleed together",
    "order": "odd cells bleed before even ones",
    "all_above": "nothing bleeds while every cell is above the level",
    "in_turn": "every cell above the level gets its turn",
}
_FORBIDDEN = {"open_wire": "nothing bleeds on an open wire", "sleep": "nothing bleeds in sleep"}
_PERIOD = Window("t_BAL", "s", description="balancing period, from one bleed of a cell to its next")
_DUTY = Window("D_BAL", "ratio", description="share of the period for which a cell bleeds")
_SKEW_S = 300e-6
"""Longer than a scan, within which one cell may seem to stop after another has begun."""
_SCAN_S = 60e-6
_MOST_WAITS = 4


def _item(name: str) -> Item:
    return check(f"balancing.{name}", (_RULES | _FORBIDDEN)[name])


def monitor_steps(hookup: Hookup, balancing: Balancing) -> Iterator[Step]:
    target, wait_s = hookup.target, balancing.wait_s
    if target.cells < 2:
        return
    items = [*map(_item, _RULES), Item(_PERIOD), Item(_DUTY)]
    yield Step("balancing order", items, 6.5 * wait_s, partial(_test_order, balancing))
    if target.open_wire:
        run = partial(_test_open_wire, balancing)
        yield Step("balancing, open wire", [_item("open_wire")], 2.1 * wait_s, run)


def asleep_step(balancing: Balancing) -> Step:
    """The part must be asleep when it is run."""
    run = partial(_test_asleep, balancing)
    return Step("balancing, asleep", [_item("sleep")], 2.1 * balancing.wait_s, run)


class _Monitor:
    """The ADC scans, and the table notes each cell's bleeding and the first breach."""

    def __init__(self, session: Session, balancing: Balancing) -> None:
        self._session, self._wait_s = session, balancing.wait_s
        hookup = session.hookup
        table = Table(session.rig.clock_hz)
        view = View(table, hookup, {cell: cell for cell in hookup.cells}, hookup.rest, 0.0)
        bleeding = [self._bleeding(table, cell) for cell in hookup.cells]
        self._cell_at = {bit.address: n for n, bit in enumerate(bleeding, 1)}
        for n in self._cell_at.values():
            session.rig.trace.setdefault(f"bleed{n}", Signal("", [Point(0.0, 0)]))
        self._rules = latch_first(table, list(self._breaches(view, balancing, list(bleeding))))
        self._began_s = session.rig.now_s
        self.notes = tables.start(session.rig, table, scans=True)

    def _bleeding(self, table: Table, cell: str) -> Bit:
        scale = self._session.rig.scales.meters[f"{cell}_current"]
        level_a = faint_bleed_a(self._session.hookup)
        rises, falls = (Above(scale.channel.index, scale.code(a)) for a in (level_a, 0.7 * level_a))
        bit = table.bit()
        return table.store(bit, rises | (bit & falls), note=True)

    def _breaches(
        self, view: View, balancing: Balancing, bleeding: list[Expr]
    ) -> Iterator[tuple[Expr, Rule]]:
        table, cells, wait_s = view.table, view.hookup.cells, self._wait_s
        above = Condition("cell", True, balancing.level)
        sure = [view.sure(above, cell) for cell in cells]
        for n, (cell, bleeds) in enumerate(zip(cells, bleeding, strict=True), 1):
            # A bleed that has begun may run to the end of its period.
            below = after(~view.may(above, cell), wait_s)
            yield bleeds & below, Rule("above_only", f"cell {n} bleeds while it is below the level")
        for n, (lower, upper) in enumerate(pairwise(bleeding), 1):
            text = f"cells {n} and {n + 1} bleed together"
            yield after(lower & upper, _SKEW_S), Rule("exclusion", text)
        odd, even = table.let(any_of(bleeding[::2])), table.let(any_of(bleeding[1::2]))
        fresh = table.bit()  # nothing has been called for, and no odd cell has bled since
        table.store(fresh, after(~any_of(sure), wait_s / 2) | (fresh & ~odd))
        early = after(fresh & even & any_of(sure[::2]), _SKEW_S)
        yield early, Rule("order", "an even cell bleeds before any odd one")
        text = "a cell bleeds while every cell is above the level"
        yield after(all_of(sure), wait_s) & (odd | even), Rule("all_above", text)
        yield Pin(FLAG_PINS) & (odd | even), Rule("forbidden", "a cell bleeds")

    def hold(self, levels: Levels, span_s: float, *, forbidden: bool = False) -> list[Note]:
        """Stay at these levels, or until a rule is broken. The result is the bleeding's edges."""
        session = self._session
        script = session.rig.script()
        # Odd cells move first, so that the fixture's own order cannot make an even one the first.
        for cell in session.hookup.cells[::2]:
            script.set(cell, levels[cell])
        session.hookup.apply(script, levels)
        script.asm.emit(Op.FLAGS, value=forbidden)
        script.wait({ALARM_INPUT: True}, span_s)
        notes = session.rig.run(script).notes
        session.levels = levels
        self.notes += notes
        edges = [
            note._replace(bit=self._cell_at[note.bit])
            for note in notes
            if note.bit in self._cell_at
        ]
        for time_s, number, high in edges:
            session.rig.trace[f"bleed{number}"].points.append(Point(time_s, high))
        return edges

    @property
    def breach(self) -> tuple[float, Rule] | None:
        broken = (
            (n.time_s, self._rules[n.bit]) for n in self.notes if n.high and n.bit in self._rules
        )
        return next(broken, None)

    def finish(self) -> Evidence:
        rig = self._session.rig
        tables.stop(rig)
        names = [name for name in rig.trace if name.startswith("bleed")]
        return Evidence(
            start_s=self._began_s,
            end_s=rig.now_s,
            signals=(*self._session.hookup.cells[:2], *names),
        )


def _high_v(session: Session, balancing: Balancing) -> float:
    """Surely above the balancing level, and where there is room surely below any trip."""
    known, hookup = session.known, session.hookup
    cells = range(1, len(hookup.cells) + 1)
    top_v = max(balancing.level.high, *(known.span(balancing.level, n)[1] for n in cells))
    trips = [p.trip for p in hookup.protections if p.trip.quantity == "cell" and p.trip.above]
    room_v = min((trip.level.low for trip in trips), default=top_v + 0.1) - top_v
    return top_v + max(room_v / 2, 0.015)


def _test_order(balancing: Balancing, session: Session) -> None:
    hookup, wait_s = session.hookup, balancing.wait_s
    high_v, cells = _high_v(session, balancing), hookup.cells
    monitor = _Monitor(session, balancing)
    starved: list[int] = []
    turns: list[Note] = []
    monitor.hold(hookup.rest, 0.6 * wait_s)
    for low in (len(cells), 1):
        wanted = set(range(1, len(cells) + 1)) - {low}
        levels = {**hookup.rest, **{cells[n - 1]: high_v for n in wanted}}
        edges: list[Note] = []
        for _ in range(_MOST_WAITS):
            edges += monitor.hold(levels, wait_s / 2)
            rises = [note.bit for note in edges if note.high]
            if monitor.breach or all(rises.count(n) >= 2 for n in wanted):
                break
        starved += sorted(wanted - {note.bit for note in edges if note.high})
        turns = turns or edges
        monitor.hold(hookup.rest, 1.2 * wait_s if low == 1 else 0.8 * wait_s)
    monitor.hold({**hookup.rest, **dict.fromkeys(cells, high_v)}, 1.5 * wait_s)
    evidence = monitor.finish()

    if breach := monitor.breach:
        note = f"{breach[1].text} at {breach[0]:.6f} s"
        session.report(_item(breach[1].output), "fail", note, evidence)
        raise BoardError(note)
    for name in _RULES:
        failed = name == "in_turn" and starved
        note = f"cell {starved[0]} never bled" if failed else ""
        session.report(_item(name), "fail" if failed else "pass", note, evidence)
    _report_period(session, [note for note in turns if note.bit == 1], evidence)


def _report_period(session: Session, edges: list[Note], evidence: Evidence) -> None:
    rises = [note.time_s for note in edges if note.high]
    bleeds = [b.time_s - a.time_s for a, b in pairwise(edges) if a.high]
    if len(rises) < 2:
        for window in (_PERIOD, _DUTY):
            session.report(Item(window), "info", "cell 1 did not bleed twice", evidence)
        return
    period_s = median(b - a for a, b in pairwise(rises))
    doubt_s = _SCAN_S + period_s * session.rig.scales.clock_uncertainty
    session.report(Item(_PERIOD), Estimate(period_s, doubt_s), evidence=evidence)
    duty = Estimate(median(bleeds) / period_s, 2 * _SCAN_S / period_s)
    session.report(Item(_DUTY), duty, evidence=evidence)


def _watch_forbidden(
    balancing: Balancing, session: Session, levels: Levels
) -> tuple[tuple[float, Rule] | None, Evidence]:
    """One cell calls for bleeding, in a state that forbids it."""
    monitor = _Monitor(session, balancing)
    monitor.hold(levels, 2 * balancing.wait_s, forbidden=True)
    evidence = monitor.finish()
    return monitor.breach, evidence


def _report_forbidden(
    name: str, session: Session, breach: tuple[float, Rule] | None, evidence: Evidence
) -> None:
    note = f"a cell bleeds at {breach[0]:.6f} s" if breach else ""
    session.report(_item(name), "fail" if breach else "pass", note, evidence)


def _test_open_wire(balancing: Balancing, session: Session) -> None:
    hookup, rule = session.hookup, session.target.open_wire
    assert rule
    set_top_tap = partial(set_tap, session, len(hookup.cells), hookup.rest)
    set_top_tap(True)
    for name in rule.outputs:
        levels = {**hookup.rest, "vm": hookup.watching_vm([name])}
        session.await_outputs(levels, [name], False, rule.wait_s)
    levels = {**hookup.rest, "cell1": _high_v(session, balancing)}
    breach, evidence = _watch_forbidden(balancing, session, levels)
    if breach:
        # The drifting tap looks like a flat cell first, and that alone may have turned the outputs
        # off. Only after the whole wait must the part know that the wire is open.
        session.go(hookup.rest, rule.wait_s)
        breach, evidence = _watch_forbidden(balancing, session, levels)
    set_top_tap(False)
    _report_forbidden("open_wire", session, breach, evidence)


def _test_asleep(balancing: Balancing, session: Session) -> None:
    levels = {**session.levels, "cell2": _high_v(session, balancing)}
    _report_forbidden("sleep", session, *_watch_forbidden(balancing, session, levels))
