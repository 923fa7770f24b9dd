"""The test of one protection: its trip, its outputs, and each condition of each way out."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from tripbench.bench.hookup import Hookup
from tripbench.bench.rig import Estimate
from tripbench.bench.terminals import TerminalsHookup
from tripbench.parts.target import Condition, Protection, Release, Window
from tripbench.procedures.findings import (
    action,
    level_text,
    no_response,
    report_delay,
    report_threshold,
)
from tripbench.procedures.latch import Latch
from tripbench.procedures.levels import UNSTATED_DELAY_S, edges, width
from tripbench.procedures.probe import Probe, Transition
from tripbench.procedures.search import Finding, Search, Strategy, ThresholdSearch
from tripbench.procedures.session import Item, Session, check, slug
from tripbench.procedures.step import Step
from tripbench.procedures.strategy import make_strategy
from tripbench.units import show

_LATCH_S = 1.0


@dataclass(frozen=True)
class Task:
    """One condition, with the items that its test answers for."""

    condition: Condition
    path: Release | None = None
    level: Item | None = None
    delay: Item | None = None
    works: Item | None = None
    """For a condition whose level another task measures, or nobody limits."""
    volts: Item | None = None
    """The sense voltage at the trip current, where the terminals show it."""

    @property
    def items(self) -> list[Item]:
        return [item for item in (self.level, self.volts, self.delay, self.works) if item]


def condition_text(condition: Condition) -> str:
    level = condition.level.symbol or show(condition.level.nominal, condition.level.unit, 3)
    return f"{condition.quantity} {'>' if condition.above else '<'} {level}"


class Claims:
    """Each symbol is measured by the first condition that uses it."""

    def __init__(self, hookup: Hookup) -> None:
        self._hookup = hookup
        self._claimed: set[tuple[str, int | None]] = set()
        # A release that borrows a trip's level must not measure it in the trip's place.
        protections = hookup.target.protections + hookup.protections
        self._of_trips = {protection.trip.level.symbol for protection in protections}
        # Where a level comes with a delay in one place, that place is its datasheet condition.
        conditions = [c for p in hookup.protections for path in p.releases for c in path]
        self.timed_levels = {c.level.symbol for c in conditions if c.delay}

    def claim(self, window: Window | None, cell: int | None, *, trip: bool = False) -> Item | None:
        if not window or not window.symbol or (window.symbol, cell) in self._claimed:
            return None
        if not trip and window.symbol in self._of_trips:
            return None
        self._claimed.add((window.symbol, cell))
        if isinstance(self._hookup, TerminalsHookup):
            window = self._hookup.judged_window(window)
        return Item(window, cell)


def _tasks(hookup: Hookup, claims: Claims, protection: Protection, cell: int | None) -> list[Task]:
    name, trip = protection.name, protection.trip
    level = claims.claim(trip.level, cell, trip=True)
    works = check(f"{slug(name)}.trip", f"trips when {condition_text(trip)}", cell)
    stated = hookup.target.protection(name).trip.level
    shows_volts = trip.quantity == "current" and hookup.target.senses_on_vm and stated.unit == "V"
    tasks = [
        Task(
            trip,
            level=level,
            delay=claims.claim(trip.delay, cell, trip=True),
            works=None if level else works,
            volts=claims.claim(stated, None, trip=True) if shows_volts else None,
        )
    ]
    for number, path in enumerate(protection.releases, 1):
        text = " and ".join(map(condition_text, path))
        works = check(f"{slug(name)}.release{number}", f"releases only when {text}")
        for condition in path:
            own_cell = cell if condition.quantity == "cell" else None
            level = None
            if condition.delay or condition.level.symbol not in claims.timed_levels:
                level = claims.claim(condition.level, own_cell)
            timed_here = level is not None or cell in (None, 1)
            delay = None
            if timed_here and (level or condition.quantity != "cell" or number == 1):
                delay = claims.claim(condition.delay, own_cell)
            if level or delay or cell in (None, 1):
                tasks.append(Task(condition, path, level, delay, None if level else works))
    return tasks


def protection_steps(
    hookup: Hookup, claims: Claims, protection: Protection, wanted: set[str] | None
) -> Iterator[Step]:
    """A step for each cell, or one for the pack. `wanted` None is everything."""
    per_cell = protection.trip.quantity == "cell"
    for cell in range(1, hookup.target.cells + 1) if per_cell else [None]:
        tasks = [
            task
            for task in _tasks(hookup, claims, protection, cell)
            if wanted is None or any(item.window.symbol in wanted for item in task.items)
        ]
        checks = _checks(hookup, protection) if cell in (None, 1) else {}
        checks = {k: v for k, v in checks.items() if wanted is None or v.window.symbol in wanted}
        items = {item.key: item for task in tasks for item in task.items}
        if items or checks:
            yield Step(
                protection.name + (f", cell {cell}" if cell and hookup.target.cells > 1 else ""),
                [*items.values(), *checks.values()],
                _estimate_s(protection, tasks),
                partial(_test, protection, cell, tasks, checks),
                protection,
            )


def _checks(hookup: Hookup, protection: Protection) -> dict[str, Item]:
    name = slug(protection.name)
    state = "on" if protection.turns_on else "off"
    outputs = " and ".join(protection.outputs)
    checks = {"outputs": check(f"{name}.outputs", f"turns {outputs} {state}, and nothing else")}
    if not protection.releases:
        checks["latches"] = check(f"{name}.latches", "stays tripped until a power cycle")
    if other := protection.cleared_by or protection.survives:
        verb = "clears" if protection.cleared_by else "does not clear"
        checks["reset"] = check(f"{name}.reset", f"{other} {verb} it")
    return checks


def _estimate_s(protection: Protection, tasks: list[Task]) -> float:
    def typical_s(condition: Condition) -> float:
        return 0.05 + (condition.delay.nominal if condition.delay else UNSTATED_DELAY_S / 3)

    trip_s = typical_s(protection.trip)
    searched = 14 if protection.trip.quantity == "current" else 4.6
    total_s = trip_s * (searched if any(t.path is None for t in tasks) else 1)
    for number, task in enumerate(t for t in tasks if t.path):
        own_s = typical_s(task.condition) * (4.6 if task.level else 2.5)
        total_s += own_s + (trip_s * (3 if task.level else 1) if number else 0)
    return total_s


def _test(
    protection: Protection,
    cell: int | None,
    tasks: list[Task],
    checks: dict[str, Item],
    session: Session,
) -> None:
    latch = Latch(session, protection, cell)
    if tasks and tasks[0].path is None:
        latch.ride_along(_measure(session, tasks[0], latch.move, latch.strategy))
    latch.trip()
    if "outputs" in checks:
        _check_outputs(session, latch, checks["outputs"])
    for number, task in enumerate(t for t in tasks if t.path):
        if number or not task.level:  # it may need to know the trip level
            latch.finish_search()
        _test_release(session, latch, task)
    latch.finish_search()
    if "latches" in checks:
        latch.trip()
        session.go(latch.base, _LATCH_S)
        held = not any(session.look()[name] != protection.turns_on for name in protection.outputs)
        session.report(checks["latches"], "pass" if held else "fail", "" if held else "it let go")
    if "reset" in checks:
        _check_reset(session, latch, checks["reset"])


def _test_release(session: Session, latch: Latch, task: Task) -> None:
    move = session.choose.isolate(
        latch.protection, task.path or (), task.condition, latch.cell, latch.held, latch.base
    )
    if move is None:
        for item in task.items:
            verdict = "info" if item is task.works else "inconclusive"
            session.report(item, verdict, "another way out releases at the same levels")
        return
    strategy = make_strategy(session, move, None)
    if task.condition.delay is None:  # the path's delay may run from this condition too
        path_s = max(session.known.longest_s(c.delay) for c in task.path or ())
        patience_s = tuple(max(s, 3 * path_s) for s in strategy.patience_s)
        strategy = replace(strategy, longest_s=path_s, patience_s=patience_s)
    latch.drive(_measure(session, task, move, strategy))


def _measure(session: Session, task: Task, move: Transition, strategy: Strategy) -> Search:
    cell = move.cell if move.condition.quantity == "cell" else None
    move = replace(move, cell=cell)
    if task.level is None:
        finding = Finding()
        yield from _go_no_go(session, task, move, strategy, finding)
    else:
        search = ThresholdSearch(move, strategy)
        finding = search.finding
        yield from search.run()
        if finding.hit is None and strategy.ceiling_s < strategy.longest_s:
            for item in task.items:
                note = "a protection at a lower level trips too soon for this one to be seen"
                session.report(item, "inconclusive", note)
            return
        if finding.hit and finding.miss:
            session.known.learn(move.condition.level, cell, (finding.miss.level, finding.hit.level))
        report_threshold(session, move, finding, task.level)
        if task.volts:
            _report_volts(session, move, finding, task.volts)
    report_delay(session, move, finding, task.delay)


def _report_volts(session: Session, move: Transition, finding: Finding, item: Item) -> None:
    """The terminals' voltage at the last current that held, scaled up to the trip current."""
    if not (finding.hit and finding.miss and "vm_fine" in finding.miss.readings):
        report_threshold(session, move, replace(finding, miss=None), item)
        return
    held = finding.miss.readings["vm_fine"]
    scale = session.rig.scales.sources["current"]
    gap_a = finding.hit.level - finding.miss.level
    ohms = held.value / finding.miss.level
    doubt_v = held.uncertainty + ohms * (abs(gap_a) / 2 + scale.difference_uncertainty(gap_a))
    volts = Estimate(held.value + ohms * gap_a / 2, doubt_v)
    session.report(item, volts, evidence=finding.hit.evidence)
    session.known.learn(item.window, None, (volts.value - doubt_v, volts.value + doubt_v))


def _go_no_go(
    session: Session, task: Task, move: Transition, strategy: Strategy, finding: Finding
) -> Search:
    """Hold a little short of the level without effect, then step a little past it."""
    condition, hookup, sign = move.condition, session.hookup, move.condition.sign
    short, past = move.start, session.choose.beyond(condition, move.cell)
    if condition.level.limited:
        inner, outer = edges(condition, session.known.span(condition.level, move.cell))
        source = hookup.source(move.key, move.start, outer)
        margin = max(width(condition.level) / 4, 3 * hookup.uncertainty(move.key, source, outer))
        short, past = sign * max(sign * inner - margin, sign * short), outer + sign * margin
        if move.key == "vm" and not hookup.sees(move.outputs, past) and abs(past) < 0.1:
            past = sign * 0.03
    past = sign * min(sign * past, sign * move.reach)
    hold_s = min(1.05 * strategy.longest_s, strategy.ceiling_s)

    subject, state = action(move)
    held = yield Probe(move, short, hold_s)
    if held.moved:
        finding.timed = held
        note = f"{subject} turned {state} already with {level_text(session, move, held.level)}"
        if task.works:
            session.report(task.works, "fail", note, held.evidence)
        return
    finding.miss = held
    patience_s = min(strategy.patience_s[-1], strategy.ceiling_s) if task.delay else hold_s
    stepped = yield Probe(move, past, patience_s)
    if stepped.moved:
        finding.timed = stepped
    else:
        finding.misses.append((stepped, patience_s))
    if task.works:
        note = "" if stepped.moved else no_response(session, move, stepped, patience_s)
        session.report(task.works, "pass" if stepped.moved else "fail", note, stepped.evidence)


def _check_outputs(session: Session, latch: Latch, item: Item) -> None:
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
    seen = session.look()
    if not hookup.sees(protection.outputs, 0.0):
        latch.doubt()
    wrong = [f"{n} is {'on' if seen[n] else 'off'}" for n, on in wanted.items() if seen[n] != on]
    evidence = latch.last_trip.evidence if latch.last_trip else None
    session.report(item, "fail" if wrong else "pass", " and ".join(wrong), evidence)


def _check_reset(session: Session, latch: Latch, item: Item) -> None:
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
