"""Each cell's balance path: it conducts when it should, and with the right current."""

from collections.abc import Iterator, Sequence
from functools import partial

from tripbench.hookups.taps import bleed_level_a, watch_bleeding
from tripbench.measuring.session import Item
from tripbench.parts.target import Balancing
from tripbench.plans.line.trial import Bench, Trial, UnprovedError
from tripbench.plans.screen.proof import near_limit
from tripbench.verdicts import judge
from tripbench_gateware.instructions import When

_TYPICAL_S = 0.11
_RISE_S = 1e-3


def balance_trials(bench: Bench, balancing: Balancing, items: Sequence[Item]) -> Iterator[Trial]:
    """Odd cells together and then even ones, since neighbours are seldom bled at once."""
    for parity in (1, 0):
        if chosen := [item for item in items if (item.cell or 1) % 2 == parity]:
            yield Trial(partial(_bleed, bench, balancing, chosen), _TYPICAL_S, chosen)


def _bleed(bench: Bench, balancing: Balancing, items: Sequence[Item]) -> None:
    session = bench.session
    hookup, rig, script = session.hookup, session.rig, session.rig.script()
    keys = [hookup.key("cell", item.cell) for item in items]
    past = {
        key: near_limit(session, key, hookup.rest[key], balancing.level.high, 1) for key in keys
    }
    hookup.apply(script, {**hookup.rest, **past})
    least_a = bleed_level_a(session.target)
    for key in keys:
        bleeding = watch_bleeding(script, key, least_a)
        script.sleep(_RISE_S)  # the comparator still shows the cell before
        script.wait(bleeding, 1.05 * balancing.wait_s)
        with script.leave_if(When.TIMED_OUT) as branch:
            branch.asm.compare_off(0)
        script.sleep(_RISE_S)
        script.sample(f"{key}_current")
    script.asm.compare_off(0)
    hookup.apply(script, hookup.rest)
    log = rig.run(script)
    session.levels = hookup.rest
    for key, item in zip(keys, items, strict=True):
        for read in log.samples.get(f"{key}_current", []):
            others_a = sum(s[0].value for m, s in log.samples.items() if m != f"{key}_current")
            doubt_a = read.uncertainty + rig.fixture.bleed_crosstalk * abs(others_a)
            amps = read._replace(uncertainty=doubt_a)
            verdict = judge(*amps, item.window.min, item.window.max)
            if amps.value > least_a and verdict in ("pass", "info"):
                session.report(item, amps)
    if bench.lacking(items):
        raise UnprovedError("a cell was not bled as it should be")
