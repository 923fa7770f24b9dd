"""A board's tests, with tripbench's pytest plugin.

pytest examples/test_board.py --tripbench-sim
pytest examples/test_board.py --tripbench-port=/dev/ttyUSB1
"""

PART = "LPB3044-ADAS"


def test_short_circuit_protection_is_inside_the_datasheet(tripbench):
    record = tripbench.run(PART, only=["V_SHORT", "t_SHORT"])
    assert record.passed, record.message


def test_a_short_is_cut_before_our_fets_overheat(tripbench):
    delay = tripbench.run(PART, only=["t_SHORT"]).measurement("t_SHORT")
    assert delay.value + delay.uncertainty < 300e-6


def test_a_slow_part_is_caught(tripbench):
    """It sets a simulated part's true value, so it is skipped on a real tester."""
    record = tripbench.run(PART, only=["t_SHORT"], sim_values={"t_SHORT": "400 us"})
    assert record.measurement("t_SHORT").verdict == "fail"
