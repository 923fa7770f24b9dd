"""No dead channel may give a verdict on the board."""

from pathlib import Path

import pytest

from tripbench import Tester, load
from tripbench_sim import Simulation

EXAMPLES = Path(__file__).parents[3] / "examples"
PINS, TERMINALS = load(EXAMPLES / "ip3103.toml"), load(EXAMPLES / "board-1s.toml")
STACK = load("LPB3044-ADAS")


def run(target, only, *faults, alter=None, **values):
    simulation = Simulation(target, faults=faults, values=values)
    if alter:
        alter(simulation.port().machine.bench)
    return simulation.tester().run(target, only=only.split(","))


def stuck_source(name, level):
    def alter(bench):
        write = bench.write
        bench.write = lambda time_s, which, to: write(time_s, which, level if which == name else to)

    return alter


def stuck_meters(reading):
    def alter(bench):
        metered = bench.metered
        bench.metered = lambda name, time_s: reading(name, metered(name, time_s), time_s)

    return alter


@pytest.mark.parametrize(
    ("target", "fault", "named"),
    [
        (PINS, "dead-adc", "nearly every meter is wrong"),
        (STACK, "dead-dac@cell3", "cell3 source (DAC 0 output C)"),
        (STACK, "dead-meter@cell4", "the B3 and B4 wires"),
        (STACK, "dead-dac@ntc1", "the NTC1 wire"),
        (PINS, "dead-dac@vm", "the VM wire"),
        (PINS, "dead-meter@aux", "the AUX wire"),
        (PINS, "dead-dac@sense", "sense source (the sense DAC)"),
        (PINS, "drift@sense", "the SENSE wire"),
        (PINS, "dead-dac@step_level", "step_level source (DAC 4 output B)"),
        (PINS, "dead-dac@gate_level", "gate_level source (DAC 4 output A)"),
        (PINS, "dead-dac@gate_load", "gate_load source (DAC 4 output D)"),
        (STACK, "dead-meter@gate1", "gate1 meter (ADC 1 input 7) and the GATE1 wire"),
        (TERMINALS, "dead-dac@vm", "the VM wire"),
        (TERMINALS, "dead-meter@vm_fine", "vm_fine meter"),
    ],
    ids=lambda value: getattr(value, "part", None),
)
def test_a_dead_channel_is_named_before_the_board_is_powered(target, fault, named):
    record = Simulation(target, faults=[fault]).tester().run(target)
    assert (record.verdict, record.measurements) == ("error", ())
    assert record.message.startswith("contact check: ") and named in record.message
    assert record.test_time_s < 0.1
    assert max(point.value for point in record.trace["cell1"].points) < 0.26


@pytest.mark.parametrize(
    ("target", "only", "fault", "named"),
    [
        (PINS, "I_Q", "dead-meter@cell1_fine", "cell1_fine meter"),
        (PINS, "R_VMD", "dead-meter@vm_current", "vm_current meter"),
        (PINS, "R_CTL", "dead-meter@aux_current", "aux_current meter"),
        (PINS, "R_CTL", "drift@aux", "aux source"),
        (PINS, "V_DOC1", "drift@cell1", "cell1"),
        (TERMINALS, "R_DS_ON", "dead-dac@current", "current source"),
        (TERMINALS, "R_DS_ON", "dead-dac@compliance", "compliance source"),
        (TERMINALS, "R_DS_ON", "dead-dac@power_level", "power_level source"),
        (TERMINALS, "R_DS_ON", "dead-meter@current", "current meter"),
        (TERMINALS, "I_DD", "dead-meter@vm_current", "flow comparator"),
        pytest.param(
            STACK, "V_BAL@2", "dead-meter@cell2_current", "cell2_current", marks=pytest.mark.slow
        ),
    ],
    ids=lambda value: getattr(value, "part", None),
)
def test_a_channel_that_needs_a_load_is_checked_with_the_board_as_that(target, only, fault, named):
    record = run(target, only, fault)
    assert record.verdict == "error" and named in record.message


@pytest.mark.parametrize(
    ("target", "only"), [(PINS, "I_Q,R_CTL,R_DOH"), (TERMINALS, "R_DS_ON,I_DD")]
)
@pytest.mark.parametrize("seed", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_sound_fixture_is_not_blamed_even_with_no_calibration(target, only, seed):
    record = Tester(Simulation(target, seed=seed).port()).run(target, only=only.split(","))
    assert record.verdict in ("pass", "inconclusive"), record.message


@pytest.mark.parametrize(
    ("target", "only", "fault"),
    [
        (PINS, "V_DOC1", "stuck-low@DO"),
        (PINS, "V_DOC1", "stuck-high@DO"),
        (TERMINALS, "V_ODP", "bypass"),
    ],
)
def test_a_bad_board_is_not_taken_for_a_bad_fixture(target, only, fault):
    assert run(target, only, fault).verdict == "fail"


def test_a_board_that_draws_less_than_the_meters_offset_still_passes():
    record = run(PINS, "I_Q", I_Q="60nA")
    assert record.verdict == "pass", record.message


@pytest.mark.parametrize(
    ("target", "only", "faults", "values", "alter"),
    [
        (STACK, "V_SHORT", ["weak-low@DO"], {}, stuck_source("gate_level", 4.0)),
        (PINS, "R_DOH", [], {"R_DOH": "200kohm"}, stuck_source("gate_load", 0.0)),
        (
            PINS,
            "I_Q",
            [],
            {"I_Q": "9uA"},
            stuck_meters(lambda n, v, t: 0 if "fine" in n[5:] else v),
        ),
        (PINS, "I_Q", [], {"I_Q": "1mA"}, stuck_meters(lambda n, v, t: v * (n != "cell1_current"))),
    ],
    ids=["gate level stuck high", "no gate load", "no fine range", "no coarse range"],
)
def test_a_dead_channel_cannot_pass_a_bad_board(target, only, faults, values, alter):
    assert run(target, only, *faults, **values).verdict == "fail"
    assert run(target, only, *faults, alter=alter, **values).verdict == "error"


@pytest.mark.parametrize("cell_v", [0.0, 2.56, 99.0], ids=["bottom", "middle", "top"])
@pytest.mark.parametrize("from_s", [0.0, 0.15], ids=["at the start", "mid-run"])
def test_an_adc_that_sticks_is_an_error(cell_v, from_s):
    def reading(name, value, time_s):
        return value if time_s < from_s else cell_v if name == "cell1" else (cell_v - 2.56) * 1e6

    assert run(PINS, "V_DO", alter=stuck_meters(reading)).verdict == "error"


def test_the_check_of_ten_cells_takes_under_a_tenth_of_a_second_and_starts_nothing():
    target = load("LPB3106-ADAQ")
    record = run(target, "I_VDD")
    assert record.verdict == "pass"
    assert min(p.time_s for p in record.trace["cell1"].points if p.value > 0.05) < 0.1 + 0.04
    assert all(p.value < 0.21 for name in ("vm", "sense") for p in record.trace[name].points)
