"""From a target and a fixture to a hook-up and a plan. Nothing here moves an output."""

from collections.abc import Iterable

from tripbench.bench.charger import ChargerHookup
from tripbench.bench.hookup import Hookup
from tripbench.bench.pins import PinsHookup
from tripbench.bench.terminals import TerminalsHookup
from tripbench.driver.scales import Scales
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
    symbols = only.split(",") if isinstance(only, str) else only
    own = [*map(custom_step, procedures)]
    if isinstance(hookup, ChargerHookup):
        from tripbench.procedures.charger.plan import charger_plan

        return charger_plan(hookup, name, symbols, own)
    return make_plan(hookup, name, symbols, own)
