"""Runs of the simulated charger, for its tests."""

from tripbench import load
from tripbench_sim import Simulation


def run(only=None, *, values=None, faults=(), target="LS3960", device=None, seed=0, **how):
    simulation = Simulation(target, values=values, faults=faults, device=device, seed=seed)
    return simulation.tester().run(simulation.target, only=only, **how)


def labelled(record, verdict):
    return {found.label for found in record.measurements if found.verdict == verdict}


def by_label(record):
    return {found.label: found for found in record.measurements}


def holds(found, truth):
    """The measurement's interval has the true value in it."""
    return found.value is not None and abs(found.value - truth) <= found.uncertainty


def board(folder, text):
    path = folder / "board.toml"
    path.write_text(f'format = 1\npart = "LS3960"\n{text}\n', encoding="utf-8")
    return load(path)
