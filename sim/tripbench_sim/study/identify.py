"""Runs `tripbench identify` on every shipped protector.

    python -m tripbench_sim.study.identify [--seed N] [--whole] [PART]...

A family's first variant is tried on each of its hook-ups, and the others take them in turn. Each
board has its cells' trip levels and every trip delay anywhere in their windows. The true part must
be among the candidates, and the simulator stops any run that takes a pin beyond its ratings.

Variants of one shape differ only in their figures, so a sample of each family goes on to the file.
That must pass the same board, and fail it with either trip level 100 mV higher or lower.
With names, only the parts whose numbers start so are tried.
"""

import argparse
import random
import tempfile
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

from tripbench.errors import TripbenchError
from tripbench.identify.candidates import candidates
from tripbench.identify.exploration import explore
from tripbench.identify.found import Allowance
from tripbench.identify.identification import identify
from tripbench.measuring.transition import BoardError
from tripbench.parts.loader import load
from tripbench.parts.reading.catalogue import example_options, families
from tripbench.parts.target import Condition, Target
from tripbench_sim.simulation import Simulation

_BOARD = {"hookup": "terminals", "fets": "50mohm 20%", "shunt": "10mohm 1%"}
_OFF_V = 0.1
_TRIPS = {True: "V_OC", False: "V_OD"}


def subjects(wanted: Sequence[str] = ("",)) -> Iterator[Target]:
    starts = tuple(name.casefold() for name in wanted)
    for part in (part for part in families() if not part.charging):
        switches = any(output.role != "signal" for output in part.outputs.values())
        hookups = list(part.hookups) if switches else ["pins"]
        board = {k: v for k, v in _BOARD.items() if not (k == "fets" and part.fets)}
        for index, number in enumerate(part.variants or [part.name]):
            for hookup in [hookups[index % len(hookups)]] if index else hookups:
                if number.casefold().startswith(starts):
                    wiring = board if hookup == "terminals" else {"hookup": "pins"}
                    yield load(number, wiring | example_options(part.name))


def _draw(truth: Target, seed: int) -> dict[str, float]:
    draws = random.Random(f"identify {truth.part} {seed}")
    trips = [protection.trip for protection in truth.protections if not protection.during]
    windows = [trip.level for trip in trips if trip.quantity == "cell"]
    windows += [trip.delay for trip in trips if trip.delay]
    settable = (w for w in windows if w.symbol in truth.windows.keys() - truth.not_tested.keys())
    return {window.symbol: draws.uniform(window.low, window.high) for window in settable}


def _simulation(truth: Target, values: dict[str, float], seed: int) -> Simulation:
    texts = {symbol: f"{value:.9f}{truth.windows[symbol].unit}" for symbol, value in values.items()}
    return Simulation(truth, values=texts, seed=seed)


def _first_trip(truth: Target, above: bool) -> Condition:
    """The one that a cell comes to first."""
    trips = (p.trip for p in truth.protections if p.trip.quantity == "cell")
    return min((t for t in trips if t.above == above), key=lambda t: t.sign * t.level.nominal)


def trouble(truth: Target, seed: int = 0) -> str:
    """What is wrong with the identification of this target, if anything."""
    values = _draw(truth, seed)
    with _simulation(truth, values, seed).tester() as tester:
        result = identify(tester, Allowance(truth.cells), board=truth.board)
    if truth.part not in result.candidates:
        return f"not among {result.candidates}: {result.message}"
    if not result.confirmed:
        return result.message
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "found.toml")
        path.write_text(result.part_file, encoding="utf-8")
        written = load(path)
    for above, symbol in _TRIPS.items():
        if not above and symbol not in written.windows and len(truth.protections) == 1:
            continue  # it guards against overvoltage alone
        true = _first_trip(truth, above).level.symbol
        for off_v in (_OFF_V, -_OFF_V):
            off = _simulation(truth, values | {true: values[true] + off_v}, seed + 1)
            with off.tester() as tester:
                record = tester.run(written, only=[f"{symbol}@1"])
            if record.verdict != "fail":
                return f"a board with {true} {off_v:+} V off is {record.verdict}: {record.message}"
    return ""


def _unnamed(truth: Target, seed: int) -> str:
    """The search alone, which takes a quarter of the time."""
    with _simulation(truth, _draw(truth, seed), seed).tester() as tester:
        found = explore(tester._rig(), Allowance(truth.cells), truth.board, None, lambda step: None)
    names = [candidate.part for candidate in candidates(found)]
    return "" if truth.part in names else f"not among {names}"


def _sample(family: list[Target]) -> list[Target]:
    """The first variant, the first of each other shape, and those with extreme trip levels."""

    def shape(truth: Target) -> str:
        ways = [(p.name, p.outputs, len(p.releases)) for p in truth.protections]
        return repr((ways, truth.ratings, truth.outputs))

    chosen = [truth for truth in family if truth.part == family[0].part]
    chosen += {shape(truth): truth for truth in reversed(family)}.values()
    for above in _TRIPS if len(family[0].protections) > 1 else [True]:
        ordered = sorted(family, key=lambda truth: _first_trip(truth, above).level.nominal)
        chosen += [ordered[0], ordered[-1]]
    return chosen


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=[""])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--whole", action="store_true", help="try every variant's file")
    given = parser.parse_args()
    right: Counter[str] = Counter()
    total: Counter[str] = Counter()
    for _, members in groupby(subjects(given.parts), lambda truth: truth.family):
        family = list(members)
        sample = family if given.whole else _sample(family)
        for truth in family:
            kind = "file" if any(truth is chosen for chosen in sample) else "name"
            try:
                wrong = (trouble if kind == "file" else _unnamed)(truth, given.seed)
            except (TripbenchError, BoardError) as error:
                wrong = f"error: {error}"
            right[kind], total[kind] = right[kind] + (not wrong), total[kind] + 1
            print(f"{truth.part:20}{truth.board.hookup:11}{kind:6}{wrong or 'right'}", flush=True)
    print(
        f"{right.total()} of {total.total()} right; {right['file']} of {total['file']} with files"
    )
    print(f"{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
