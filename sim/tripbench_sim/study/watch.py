"""How well `tripbench watch` reads a board under a simulated hand, and what it costs in memory.

    python -m tripbench_sim.study.watch --runs 200 --first-seed 0
    python -m tripbench_sim.study.watch --hours 10

Each run draws a board, its true values anywhere in their windows, and the probes' errors. The hand
ramps one cell through one threshold, and then steps it. Every other run is calibrated. After every
fifth, the same hand works on a board that never cuts off.
"""

import argparse
import math
import random
import resource
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from tripbench.driver.core import CoreDriver
from tripbench.parts.loader import load
from tripbench.parts.target import Protection, Target, Window
from tripbench.record import Measurement, Record
from tripbench.watch.session import Watch
from tripbench_sim.watch.board import Move
from tripbench_sim.watch.hand import Hand
from tripbench_sim.watch.simulation import WatchSimulation

_BOARDS: tuple[tuple[str, dict[str, str]], ...] = (
    ("DW01A", {}),
    ("DW01A", {"hookup": "terminals", "fets": "50mohm 20%"}),
    ("LPB1006", {"cell_filter": "10us"}),
    ("LPB3044-ADAS", {"cells": "3"}),
    ("LPB3044-ADAS", {"hookup": "terminals", "shunt": "5mohm 1%", "cell_filter": "100us"}),
)
_BAD_EVERY = 5
_TARGET_V = {False: 10e-3, True: 2e-3}
_CHARGER_A = -0.3


class Trial(NamedTuple):
    record: Record
    calibrated: bool
    cell: int
    level: Measurement | None
    delay: Measurement | None
    true_level: float
    true_delay_s: float


def watch(simulation: WatchSimulation, target: Target, seconds: float, calibrated: bool) -> Record:
    calibration = simulation.calibration() if calibrated else None
    with simulation.port() as port:
        return Watch(CoreDriver(port), target, calibration).run(seconds)


def _inside(window: Window, draws: random.Random) -> float:
    return draws.uniform(window.nominal / 2 if window.min is None else window.min, window.high)


def _work(hand: Hand, protection: Protection, key: str, level: float, draws: random.Random) -> None:
    trip, rest = protection.trip, hand.levels[key]
    assert trip.delay
    sign, rate = trip.sign, draws.uniform(0.004, 0.015)
    hand.hold(0.3)
    hand.turn(key, level - sign * 0.1, 2.0, steady=True)
    hand.turn(key, level - sign * draws.uniform(0.015, 0.03), 0.2, steady=True)
    hand.turn(key, level + sign * (0.005 + rate * trip.delay.high), rate)
    hand.hold(trip.delay.high)
    hand.step(**{key: rest}, **({"current": _CHARGER_A} if "current" in hand.levels else {}))
    hand.hold(0.6)
    hand.step(**({"current": 0.0} if "current" in hand.levels else {}))
    hand.hold(draws.uniform(0.3, 0.6))
    far = trip.level.high if trip.above else trip.level.low
    hand.step(**{key: far + sign * draws.uniform(0.08, 0.2)})
    hand.hold(trip.delay.high + 0.1)


def trial(seed: int, *, cuts_off: bool = True) -> Trial:
    draws = random.Random(f"watch {seed}")
    target = load(*draws.choice(_BOARDS))
    protection = target.protection(draws.choice(("overcharge", "overdischarge")))
    trip, cell = protection.trip, draws.randint(1, target.cells)
    assert trip.delay
    level, delay_s = _inside(trip.level, draws), _inside(trip.delay, draws)
    knobs = {f"cell{n + 1}": draws.uniform(3.5, 3.9) for n in range(target.cells)}
    hand = Hand(draws, knobs | ({"current": 0.0} if target.board.hookup == "terminals" else {}))
    _work(hand, protection, f"cell{cell}", level, draws)
    simulation = WatchSimulation(
        target,
        hand.moves,
        values={trip.level.symbol: f"{level:.7f}V", trip.delay.symbol: f"{delay_s:.9f}s"},
        faults=[] if cuts_off else [f"stuck-high@{protection.outputs[0]}"],
        seed=seed,
    )
    record = watch(simulation, target, hand.now_s, calibrated=seed % 2 == 0)
    found = {(m.symbol, m.cell): m for m in record.measurements}
    pair = (found.get((window.symbol, cell)) for window in (trip.level, trip.delay))
    return Trial(record, seed % 2 == 0, cell, next(pair), next(pair), level, delay_s)


def _study(seeds: range) -> None:
    errors: defaultdict[str, list[tuple[float, float]]] = defaultdict(list)
    blamed, uncovered, unseen, escaped, missed = [], [], [], [], []
    for seed in seeds:
        done = trial(seed)
        blamed += [seed] * (done.record.verdict in ("fail", "error"))
        for found, true in ((done.level, done.true_level), (done.delay, done.true_delay_s)):
            if found is None or found.value is None or found.uncertainty is None:
                unseen.append(seed)
                continue
            error = abs(found.value - true)
            uncovered += [seed] * (error > found.uncertainty)
            target = 0.01 * true + 100e-6 if found.unit == "s" else _TARGET_V[done.calibrated]
            missed += [seed] * (error > target)
            kind = f"{'calibrated' if done.calibrated else 'uncalibrated'}, cell {done.cell}, mV"
            errors["delay, ms" if found.unit == "s" else kind].append((error, found.uncertainty))
        if seed % _BAD_EVERY == 0 and trial(seed, cuts_off=False).record.verdict != "fail":
            escaped.append(seed)
    print(f"{'':28}runs  median error  worst error  median uncertainty")
    for kind, pairs in sorted(errors.items()):
        wrong, claimed = (
            sorted(1e3 * value for value in column) for column in zip(*pairs, strict=True)
        )
        middle = len(pairs) // 2
        print(
            f"{kind:28}{len(pairs):4}{wrong[middle]:14.3f}{wrong[-1]:13.3f}{claimed[middle]:20.3f}"
        )
    bad = sum(seed % _BAD_EVERY == 0 for seed in seeds)
    print(f"Of {len(seeds)} good boards, blamed: {blamed}; a row not read: {unseen}")
    print(
        f"Error beyond its uncertainty: {uncovered}; beyond 10 mV, 2 mV or 1 % + 100 us: {missed}"
    )
    print(f"Of {bad} that never cut off, not failed: {escaped}")


def _trips(hours: float) -> Iterator[Move]:
    """An overcharge and its release every 20 minutes."""
    yield 0.0, {"cell1": 3.7}
    for minute in range(0, round(hours * 60), 20):
        yield 60 * minute + 1.0, {"cell1": 4.45}
        yield 60 * minute + 2.0, {"cell1": 3.7}


def _endure(hours: float) -> None:
    target, peaks_mb = load("DW01A"), {}

    def note(session: Watch) -> None:
        hour = min(math.ceil(session.sampler.now_s / 3600), math.ceil(hours))
        peaks_mb[hour] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

    with WatchSimulation(target, _trips(hours)).port() as port:
        session = Watch(CoreDriver(port), target, None, show=note)
        record = session.run(3600 * hours)
    note(session)
    print(f"{hours:g} h: {record.verdict}, {len(record.events)} events kept")
    print("Peak memory after each hour, MB:", *(f"{mb:.2f}" for mb in peaks_mb.values()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--hours", type=float, help="watch this long, and print the peak memory")
    given = parser.parse_args()
    if given.hours:
        _endure(given.hours)
    else:
        _study(range(given.first_seed, given.first_seed + given.runs))
    print(f"{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
