"""From a target and a fixture to a hook-up and a plan. Nothing here moves an output."""

from collections.abc import Iterable

from tripbench.bench.charger import ChargerHookup
from tripbench.bench.hookup import Hookup
from tripbench.bench.pins import PinsHookup
from tripbench.bench.terminals import TerminalsHookup
from tripbench.driver.scales import Scales
from tripbench.errors import InputError
from tripbench.parts.limits import BALANCE_CURRENT, current_symbol
from tripbench.parts.target import Target
from tripbench.procedures.custom import Procedure, custom_step
from tripbench.procedures.plan import Plan, make_plan
from tripbench_boards.fixture import Fixture


def hook_up(target: Target, fixture: Fixture, scales: Scales) -> Hookup:
    if target.charging:
        return ChargerHookup(target, fixture, scales)
    kind = TerminalsHookup if target.board.hookup == "terminals" else PinsHookup
    return kind(target, fixture, scales)


def choose_plan(
    hookup: Hookup, name: str, only: Iterable[str] | None, procedures: Iterable[Procedure]
) -> Plan:
    plan = _plan(hookup, name, only, procedures)
    if only is None:
        _check_own_limits(hookup, plan)
    return plan


def _check_own_limits(hookup: Hookup, plan: Plan) -> None:
    """A board file's limit that no plan can judge here would let every board pass it."""
    target = hookup.target
    sensed = [p.trip.level.symbol for p in target.protections if p.trip.quantity == "sense"]
    amperes = {volts: current_symbol(volts) for volts in sensed if volts}
    added = [s for s in (BALANCE_CURRENT.symbol, *amperes.values()) if s in target.windows]
    left_out = [s for s in (*target.stated, *added) if s not in plan.symbols]
    if not left_out:
        return
    whole = _plan(hookup, "full", None, ())
    for symbol in left_out:
        if not {symbol, amperes.get(symbol)} & set(whole.symbols):
            raise InputError(
                f"the board file sets a limit on {symbol}, which cannot be tested here. "
                f"{whole.not_tested[symbol]}"
            )


def _plan(
    hookup: Hookup, name: str, only: Iterable[str] | None, procedures: Iterable[Procedure]
) -> Plan:
    symbols = only.split(",") if isinstance(only, str) else only
    own = [*map(custom_step, procedures)]
    if isinstance(hookup, ChargerHookup):
        from tripbench.procedures.charger.plan import charger_plan

        return charger_plan(hookup, name, symbols, own)
    return make_plan(hookup, name, symbols, own)
