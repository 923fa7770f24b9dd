import statistics
from pathlib import Path

import pytest

import tripbench
from tripbench.units import parse_quantity
from tripbench_sim import Simulation
from tripbench_sim.production import Production

PART = "LPB3044-ADAS"
IP3103 = Path(__file__).parents[2] / "examples" / "ip3103.toml"


def outside(target, values):
    windows = {label: target.windows[label.partition("@")[0]] for label in values}
    return [k for k, w in windows.items() if not w.min < parse_quantity(values[k])[0] < w.max]


@pytest.mark.parametrize("part", [PART, "LPB3106-ADAQ", "LPB1006", IP3103, "LS3960"])
def test_the_serial_s_start_chooses_a_good_or_a_bad_board(part):
    target = tripbench.load(part)
    line = Production(target)
    for number in range(30):
        assert outside(target, line.values(f"GOOD{number}")) == []
        assert len(outside(target, line.values(f"bad{number}"))) == 1
    assert Simulation(target, values=line.values("BAD1")).target is target


def test_other_boards_spread_and_a_few_are_bad():
    target = tripbench.load(PART)
    boards = [Production(target, seed=1).values(f"S{number}") for number in range(500)]
    good = [board for board in boards if not outside(target, board)]
    assert 0.90 < len(good) / len(boards) < 0.98
    levels = [parse_quantity(board["V_OC@3"])[0] for board in good]
    assert statistics.stdev(levels) == pytest.approx(0.025 / 5, rel=0.15)
    assert boards[0] == Production(target, seed=1).values("S0") != Production(target).values("S0")
