"""Stimuli that serve several proofs at once."""

from collections.abc import Iterable, Mapping, Sequence

from tripbench.bench.hookup import Hookup, Levels
from tripbench.bench.script import Mark, Script
from tripbench.parts.target import Protection
from tripbench.procedures.levels import edges
from tripbench.procedures.probe import Outcome, verify_readback
from tripbench.procedures.screen.proof import Hold, Proof
from tripbench.procedures.session import Session
from tripbench.record import Evidence

_AFTERMATH_S = 2e-3
_SLEEP_CLEARANCE = 5


def stands_alone(hookup: Hookup, protection: Protection) -> bool:
    """Whether its whole window can be reached from rest, for any time, with no other trip."""
    trip = protection.trip
    if protection.during or protection.turns_on or trip.quantity == "current":
        return False
    outer = edges(trip, (trip.level.low, trip.level.high))[1]
    return not any(
        other is not protection
        and (other.trip.quantity, other.trip.above) == (trip.quantity, trip.above)
        and not other.during
        and set(other.outputs) & set(hookup.switch_names)
        and trip.sign * (outer - edges(trip, (other.trip.level.low, other.trip.level.high))[0]) > 0
        for other in hookup.protections
    )


def independent(hookup: Hookup, one: Protection, other: Protection) -> bool:
    """Whether the two can trip at once, on different cells, and be told apart."""
    both = one, other
    if hookup.target.cells < 2 or set(one.outputs) & set(other.outputs):
        return False
    if one.trip.above == other.trip.above or not hookup.sees(one.outputs + other.outputs, 0.0):
        return False
    sleep = hookup.target.sleep
    if sleep and sleep.outputs and sleep.during in (one.name, other.name):
        longest_s = max(p.trip.delay.high if p.trip.delay else 0.0 for p in both)
        if not sleep.delay or sleep.delay.low < _SLEEP_CLEARANCE * longest_s:
            return False
    return all(
        p.trip.quantity == "cell"
        and stands_alone(hookup, p)
        and p.releases
        and all(any(c.quantity == "cell" for c in path) for path in p.releases)
        for p in both
    )


def _rated(hookup: Hookup, levels: Levels) -> bool:
    pack_v = hookup.pack_v(levels)
    bounds = {key: hookup.rated(key, pack_v) for key in (*levels, "pack")}
    return all(low <= levels.get(key, pack_v) <= high for key, (low, high) in bounds.items())


def _given(hookup: Hookup, script: Script, key: str, source: str) -> float:
    return hookup.from_source(key, script.level(source))


def hold_together(
    session: Session, home: Levels, held: Levels, outputs: Iterable[str], hold_s: float
) -> Mapping[str, Hold]:
    """Hold all these levels at once. The result is empty if an output did not stay on."""
    hookup, script, levels = session.hookup, session.rig.script(), {**home, **held}
    if not _rated(hookup, levels):
        return {}
    lowest_v = min(hookup.pack_v(home), hookup.pack_v(levels))
    off = hookup.watch(script, outputs, False, lowest_v)
    sources = {key: hookup.source(key, level) for key, level in held.items()}
    hookup.apply(script, levels)
    settling_s = hookup.settling_s([*levels, "gate_level"])
    script.sleep(settling_s)
    script.wait(off, hold_s, any_one=True)
    script.mark(Mark.RESPONSE)
    wanted = {source: script.level(source) for source in sources.values()}
    holds = {k: Hold(_given(hookup, script, k, s), s, hold_s) for k, s in sources.items()}
    for source in wanted:
        script.sample(source, 8)
    hookup.apply(script, home)
    script.sleep(settling_s)
    log = session.rig.run(script)
    session.levels = home
    if log.marks[Mark.RESPONSE].met:
        return {}
    for source, level in wanted.items():
        verify_readback(session.rig, source, level, log.sample(source))
    return holds


def trip_together(session: Session, proofs: Sequence[Proof]) -> tuple[list[Outcome], float]:
    """Step each proof's cell from rest. The result is empty unless each tripped once and cleanly.

    It comes with how far the start of the delays may be off.
    """
    hookup, script = session.hookup, session.rig.script()
    levels = {**hookup.rest, **{proof.move.key: proof.step_level for proof in proofs}}
    after = {
        **hookup.rest,
        **{proof.move.key: proof.move.after[proof.move.key] for proof in proofs},
    }
    hookup.check(levels)
    hookup.apply(script, hookup.rest)
    lowest_v = min(map(hookup.pack_v, (hookup.rest, levels, after)))
    watches = [hookup.watch(script, proof.move.outputs, False, lowest_v) for proof in proofs]
    script.sleep(hookup.settling_s([*levels, "gate_level"]))
    script.mark(Mark.READY)
    for proof in proofs:
        script.set(proof.move.key, proof.step_level)
    script.mark(Mark.STIMULUS)
    given = [script.level(proof.move.key) for proof in proofs]
    off = {bit: high for watch in watches for bit, high in watch.items()}
    script.wait(off, max(proof.patience_s for proof in proofs))
    script.mark(Mark.RESPONSE)
    hookup.apply(script, after)
    script.sleep(_AFTERMATH_S)
    log = session.rig.run(script)
    session.levels = after

    ready, response = log.marks[Mark.READY], log.marks[Mark.RESPONSE]
    slack_s = (log.marks[Mark.STIMULUS].time_s - ready.time_s) / 2
    seen = [edge for edge in log.edges if edge.time_s >= ready.time_s and edge.input in off]
    was_on = ready.shows({bit: not high for bit, high in off.items()})
    if not (was_on and response.met and len(seen) == len(off)):
        return [], slack_s
    outcomes = []
    for proof, level, watch in zip(proofs, given, watches, strict=True):
        times_s = [edge.time_s for edge in seen if edge.input in watch]
        margin_s = 0.1 * (max(times_s) - ready.time_s)
        evidence = Evidence(
            start_s=max(0.0, ready.time_s - margin_s),
            end_s=max(times_s) + margin_s,
            signals=(proof.move.key, *proof.move.outputs),
        )
        delays_s = tuple(time_s - ready.time_s - slack_s for time_s in times_s)
        outcomes.append(
            Outcome(
                level,
                proof.move.key,
                proof.move.after,
                ready=True,
                moved=True,
                delays_s=delays_s,
                moved_at_s=min(times_s),
                evidence=evidence,
            )
        )
    return outcomes, slack_s
