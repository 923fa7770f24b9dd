import json

import pytest

from command_line import tripbench
from procedure_runs import ADAS, MY_PART
from tripbench import load
from tripbench.parts.reading.catalogue import example_options
from tripbench_sim import Simulation
from tripbench_sim.study.speed.bisection import Bisector
from tripbench_sim.study.speed.board_time import board_time, commercial_cycle_s
from tripbench_sim.study.speed.floor import floor_s
from tripbench_sim.study.speed.simulation_cost import run_cost, stack
from tripbench_sim.study.subjects import hookup_of

_CELL_S = 1 + 0.1 + 1 + 0.24
_CURRENTS_S = 1 + 0.1 + 250e-6 + 0.5 + 4 * 0.08


@pytest.mark.parametrize(
    ("part", "wanted_s"),
    [
        (ADAS, 4 * _CELL_S + _CURRENTS_S),
        ("LPB3106-ADAQ", 10 * _CELL_S + _CURRENTS_S),
        ("LPB1006", 0.08 + 0.055 + 0.007 + 250e-6 + 0.08),
    ],
)
def test_the_floor_is_the_sum_of_the_datasheets_typical_delays(part, wanted_s):
    assert floor_s(hookup_of(load(part))) == pytest.approx(wanted_s)


@pytest.mark.parametrize(("part", "wanted_s"), [(ADAS, 8.5), ("LPB3106-ADAQ", 20.5)])
def test_the_commercial_cycle_is_two_delays_for_each_cell(part, wanted_s):
    assert commercial_cycle_s(load(part)) == wanted_s


def test_the_baseline_measures_as_finely_as_the_full_plan():
    simulation = Simulation(MY_PART, values={"V_CU": "4.2911V", "V_DU": "2.8533V"})
    bisector = Bisector(simulation.port(), calibration=simulation.calibration())
    record = bisector.bisect(simulation.target)
    for symbol, truth in {"V_CU": 4.2911, "V_DU": 2.8533}.items():
        found = record.measurement(symbol, 1)
        assert abs(found.value - truth) <= found.uncertainty < 1e-3


def test_ten_times_the_delay_costs_far_less_than_ten_times_the_cycles():
    short, long = run_cost(stack(1, 2)), run_cost(stack(1, 20))
    assert long.simulated_s > 5 * short.simulated_s
    assert long.clocked < 2 * short.clocked


def test_an_unknown_section_is_refused():
    assert "choose from boards" in tripbench("bench", "--section", "bored").error(2)


@pytest.mark.slow
def test_a_part_whose_delays_have_no_limits_is_timed_too():
    found = board_time(load("S-8254A", example_options("S-8254A")))
    assert found.floor_s < found.screen_s < found.full_s < found.bisection_s


@pytest.mark.slow
def test_the_command_writes_its_figures(tmp_path):
    ran = tripbench("bench", MY_PART, "--section", "boards", "--json", tmp_path / "out.json")
    assert ran.status == 0 and "SIMULATED" in ran.out
    [row] = json.loads((tmp_path / "out.json").read_text())["boards"]
    assert row["floor_s"] == pytest.approx(1 + 0.128 + 0.008)
    assert row["floor_s"] < row["screen_s"] < row["full_s"] < row["bisection_s"]
