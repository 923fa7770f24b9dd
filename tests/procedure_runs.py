"""Runs of the procedures on the simulated tester, for the tests that judge them."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from tripbench import Record, Target, load
from tripbench_sim import Simulation

EXAMPLES = Path(__file__).parents[1] / "examples"
USER_PARTS = Path(__file__).parent / "host" / "parts" / "cases"

ADAS = "LPB3044-ADAS"
IP3103 = EXAMPLES / "ip3103.toml"
BOARD_1S, BOARD_4S, BOARD_10S = (EXAMPLES / f"board-{n}s.toml" for n in (1, 4, 10))
MY_PART = EXAMPLES / "my-part.toml"

_UNITS = {"V": "V", "t": "s", "R": "ohm", "I": "A", "T": "degC"}


def run(
    target: Target | str | Path,
    only: str | None = None,
    values: Mapping[str, float] | None = None,
    faults: Iterable[str] = (),
    seed: int = 0,
    **options: str,
) -> Record:
    """`only` is comma-separated, and a value's unit follows from its symbol's first letter."""
    loaded = target if isinstance(target, Target) else load(target, options)
    texts = {name: f"{value:.9f} {_UNITS[name[0]]}" for name, value in (values or {}).items()}
    simulation = Simulation(loaded, values=texts, faults=faults, seed=seed)
    return simulation.tester().run(loaded, only=None if only is None else only.split(","))


def labels(record: Record, *verdicts: str) -> set[str]:
    return {found.label for found in record.measurements if found.verdict in verdicts}


def assert_passes(record: Record) -> None:
    assert record.verdict == "pass", record.message
    assert not labels(record, "fail", "inconclusive")


def edited(source: Path, folder: Path, old: str, new: str) -> Path:
    """A copy of a part or board file with one change."""
    text = source.read_text(encoding="utf-8")
    assert old in text
    (folder / source.name).write_text(text.replace(old, new), encoding="utf-8")
    return folder / source.name
