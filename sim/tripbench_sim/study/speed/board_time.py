"""Seconds per board, by the tester's timebase, on a typical simulated device."""

from dataclasses import dataclass

from tripbench.errors import TesterError
from tripbench.parts.target import Target
from tripbench.plans.choice import choose_plan
from tripbench.record import Record
from tripbench_sim.simulation import Simulation
from tripbench_sim.study.speed.bisection import Bisector
from tripbench_sim.study.speed.floor import floor_s, floor_symbols
from tripbench_sim.study.subjects import hookup_of

_COMMERCIAL_REST_S = 0.5


@dataclass(frozen=True)
class BoardTime:
    """All but `whole_screen_s` are for the items behind the floor."""

    floor_s: float
    screen_s: float
    whole_screen_s: float
    full_s: float | None = None
    bisection_s: float | None = None


def passing_time_s(record: Record) -> float:
    """A run that ended early would flatter the figures."""
    if not record.passed:
        raise TesterError(f"a typical {record.part} does not pass {record.plan}: {record.message}")
    return record.test_time_s


def plan_time_s(target: Target, plan: str, only: list[str] | None = None) -> float:
    with Simulation(target).tester() as tester:
        return passing_time_s(tester.run(target, plan=plan, only=only))


def commercial_cycle_s(target: Target) -> float:
    """One maker's quick cycle: each cell's overcharge and overdischarge delay, and a little."""
    trips = [p.trip for p in target.protections if p.trip.quantity == "cell" and not p.during]
    sides = ([t for t in trips if t.above == above] for above in (True, False))
    first = (min(side, key=lambda t: t.sign * t.level.nominal) for side in sides if side)
    return target.cells * sum(t.delay.nominal for t in first if t.delay) + _COMMERCIAL_REST_S


def board_time(target: Target) -> BoardTime:
    hookup = hookup_of(target)
    whole_s = plan_time_s(target, "screen")
    screened, measured = (choose_plan(hookup, plan, None, ()) for plan in ("screen", "full"))
    if not floor_symbols(hookup):  # a charger: its floor is the delays that its screen times
        windows = [item.window for step in screened.steps for item in step.items]
        return BoardTime(sum(w.nominal for w in windows if w.unit == "s"), whole_s, whole_s)
    planned = {*screened.symbols} & {*measured.symbols}  # the screen skips a row with no limit
    only = [symbol for symbol in floor_symbols(hookup) if symbol in planned]
    simulation = Simulation(target)
    with Bisector(simulation.port(), calibration=simulation.calibration()) as bisector:
        bisection_s = passing_time_s(bisector.bisect(target))
    screen_s, full_s = (plan_time_s(target, plan, only) for plan in ("screen", "full"))
    return BoardTime(floor_s(hookup), screen_s, whole_s, full_s, bisection_s)
