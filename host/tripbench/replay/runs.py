"""Whole replay runs, from a tester and a profile to a record."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from tripbench.bench.hookup import Hookup
from tripbench.errors import InputError
from tripbench.parts.target import Target
from tripbench.planning import hook_up
from tripbench.progress import Progress
from tripbench.record import Record
from tripbench.replay.player import Player
from tripbench.replay.random_profile import RandomProfile
from tripbench.replay.stimulus import Stimulus
from tripbench.runner import Runner
from tripbench.tester import Tester

Watcher = Callable[[Progress], None] | None


def _hookup(tester: Tester, target: Target) -> Hookup:
    if not target.protections:
        raise InputError(f"{target.part} is not a protector, so it has no envelope to check")
    rig = tester._rig()
    return hook_up(target, rig.fixture, rig.scales)


def _play(
    tester: Tester, hookup: Hookup, stimulus: Stimulus, serial: str | None, progress: Watcher
) -> Record:
    rig, context = tester._rig(), tester._context("replay", serial)
    context = replace(context, notes=(*context.notes, *stimulus.notes))
    player = Player(rig, hookup, stimulus)
    record = Runner(rig, hookup, player.plan, progress).run(context)
    return record.model_copy(update={"violation": player.violation})


def replay_file(
    tester: Tester, target: Target, path: Path, serial: str | None = None, progress: Watcher = None
) -> Record:
    hookup = _hookup(tester, target)
    return _play(tester, hookup, Stimulus.from_csv(hookup, path), serial, progress)


def replay_random(
    tester: Tester,
    target: Target,
    seed: int,
    rounds: int = 1,
    serial: str | None = None,
    progress: Watcher = None,
) -> tuple[Record, str | None]:
    """The record, and after a violation the shortest CSV that was seen to bring one about again."""
    hookup = _hookup(tester, target)
    profile = RandomProfile(hookup, seed, rounds)
    record = _play(tester, hookup, profile.stimulus(), serial, progress)
    if record.violation is None:
        return record, None
    begun = profile.episodes_until(record.violation.time_s)
    for count in (1, 2):
        if count < len(begun):
            again = _play(tester, hookup, profile.stimulus(begun[-count:]), serial, progress)
            if again.verdict in ("aborted", "error"):
                break
            if again.violation:
                return record, profile.csv(begun[-count:])
    return record, profile.csv(begun)
