"""What people meet on the bench, and the right outcome of each."""

import math
from itertools import pairwise

import pytest

from procedure_runs import ADAS, BOARD_1S, BOARD_4S, assert_passes, labels, run
from tripbench import load
from tripbench_sim import Simulation
from tripbench_sim.devices import make_device


@pytest.mark.parametrize(("target", "only"), [(ADAS, "V_EC2"), (BOARD_1S, "V_ODP")])
def test_a_good_board_that_starts_locked_is_woken_and_passes(target, only):
    record = run(target, only, faults=["starts-locked"])
    assert_passes(record)
    assert "woke" in record.measurement("startup").note


def test_leakage_that_holds_a_board_off_after_a_short_fails_with_its_cause_and_nothing_else():
    only = "I_SHORT,short_circuit.unloaded"
    assert_passes(run(BOARD_4S, only))
    record = run(BOARD_4S, only, faults=["vm-leak"])
    assert labels(record, "fail", "inconclusive") == {"short_circuit.unloaded"}
    assert "with no load: VM floats at 2.5" in record.message
    assert "switch_survives" in labels(record, "pass")


def test_a_board_that_does_not_recover_fails_no_later_item():
    record = run(ADAS, "V_SHORT,V_COC,I_VDD", faults=["no-release"])
    assert labels(record, "fail", "inconclusive") == {
        "short_circuit.recovery",
        "charge_overcurrent.recovery",
    }
    assert "stayed off until a power cycle: CO is at 11.00 V, DO is at 0.18 V" in record.message


def test_an_output_that_is_off_at_a_reduced_voltage_is_judged_by_its_gate_level():
    found = run(ADAS, "V_DO_L", {"V_DO_L": 0.6}).measurement("V_DO_L")
    assert found.verdict == "fail" and found.value == pytest.approx(0.6, abs=0.005)


def test_an_output_that_is_off_at_a_reduced_voltage_is_judged_under_load():
    record = run(BOARD_4S, "V_OD@1", faults=["weak-low@DO"])
    assert record.verdict == "fail" and "discharge current flows" in record.message


def test_each_switch_is_tested_in_its_own_direction():
    only = "V_OCP,overcharge.outputs"
    assert_passes(run(BOARD_1S, only))
    # The wrong FET opens, so a load stops as if all were well, while a charger still charges.
    record = run(BOARD_4S, "V_OC@1", faults=["swapped-gates"])
    assert record.verdict == "fail" and "CO did not turn off" in record.message


def test_a_bypassed_fet_fails_although_its_gate_falls():
    record = run(BOARD_4S, "V_OD@1,V_OC@1,I_EC2", faults=["bypass"])
    assert {"V_OD@1", "V_OC@1"} <= labels(record, "fail")
    assert "I_EC2" in labels(run(BOARD_4S, "I_EC2", faults=["bypass"]), "fail")


def test_the_filter_s_and_the_gate_s_share_is_taken_off_the_short_delay():
    record = run(BOARD_4S, "t_SHORT", sense_filter="30 us", gate_fall="40 us")
    delay, evidence = record.measurement("t_SHORT"), record.measurement("t_SHORT").evidence
    assert abs(delay.value - 250e-6) <= delay.uncertainty < 50e-6
    edges = [p.time_s for p in record.trace["power"].points]
    start_s, end_s = (t for t in edges if evidence.start_s <= t <= evidence.end_s)
    # A step to 240 mV at most passes 200 mV after 30 us * ln(6) at the soonest.
    assert end_s - start_s > 250e-6 + 40e-6 + 0.9 * 30e-6 * math.log(244 / 44)


def pulses(record):
    """Each pulse's start, length and commanded current."""
    points = record.trace["current"].points
    return [(a.time_s, b.time_s - a.time_s, a.value) for a, b in pairwise(points) if a.value]


def test_short_pulses_are_brief_rested_and_last_and_the_switch_is_then_checked():
    record = run(BOARD_4S, "I_SHORT,I_EC2,V_OD@1,I_COC")
    assert_passes(record)
    hard = [pulse for pulse in pulses(record) if pulse[2] > 30]
    assert pulses(record)[-len(hard) :] == hard and len(hard) < 20
    assert all(length_s < 2e-3 and amps <= 60 for _, length_s, amps in hard)
    assert all(b[0] - a[0] > 20 * a[1] for a, b in pairwise(hard))
    assert [found.symbol for found in record.measurements[-2:]] == ["switch_survives", "no_bounce"]


def test_a_fet_that_the_short_test_welds_is_found():
    record = run(BOARD_1S, "V_ODP,I_SHORT", faults=["weld"])
    assert "V_ODP@1" in labels(record, "pass") and "switch_survives" in labels(record, "fail")
    assert max(length_s for _, length_s, _ in pulses(record)) < 3e-3


@pytest.mark.parametrize(
    ("volts", "ohms", "verdict"), [(0.1095, 4.96e-3, "pass"), (0.1, 4.4e-3, "fail")]
)
def test_trip_currents_are_judged_in_amperes_with_the_shunt_s_tolerance(volts, ohms, verdict):
    record = run(BOARD_4S, "V_EC2", {"V_EC2": volts, "R_SHUNT": ohms})
    found = record.measurement("I_EC2")
    assert (found.min, found.max) == pytest.approx((0.09 / 5.05e-3, 0.11 / 4.95e-3))
    assert (found.unit, found.verdict) == ("A", verdict)
    assert abs(found.value - volts / ohms) <= found.uncertainty < 0.1


def test_sensing_across_the_fets_gives_volts_and_amperes_apart():
    record = run(BOARD_1S, "V_OI", {"R_FETS": 0.028})
    assert record.measurement("I_OI").value == pytest.approx(0.15 / 0.028, rel=0.01)
    assert labels(record, "fail") == {"I_OI"} and "V_OI" in labels(record, "pass")


def test_cells_that_droop_like_a_ladder_are_a_tester_error_and_no_verdict():
    record = run(ADAS, faults=["ladder"])
    assert record.verdict == "error" and "cell1" in record.message
    assert not labels(record, "fail")


def test_the_board_is_connected_unpowered_and_its_cells_rise_together_softly():
    """Before that, cell 1 alone has 0.2 V, which tells the fixtures apart and starts no part."""
    taps = (0.25, 0.5, 1.5, 2.5, 3.4)
    passed = {}

    class Recorder:
        def __init__(self, specimen):
            self.part = make_device(specimen)

        def step(self, now_s, pins):
            for cell in range(1, 5):
                for volts in (*taps, 3.52):
                    if pins.above(f"cell{cell}", volts):
                        passed.setdefault(volts, {}).setdefault(cell, now_s)
            return self.part.step(now_s, pins)

    assert_passes(Simulation(ADAS, device=Recorder).tester().run(ADAS, only=["I_VDD"]))
    assert 3.52 not in passed
    first = [min(passed[volts].values()) for volts in taps]
    last = [max(passed[volts].values()) for volts in taps]
    assert all(len(passed[volts]) == 4 for volts in taps)
    assert all(end_s - begin_s < 1e-3 for begin_s, end_s in zip(first, last, strict=True))
    assert first[0] > 0 and first[-1] - first[0] > 0.015


def test_the_wrong_suffix_is_measured_and_the_variants_that_fit_are_named():
    tester = Simulation("LPB3044-AABS").tester()
    record = tester.run(load(ADAS), only=["V_OC@1", "V_OD@1"])
    assert labels(record, "fail") == {"V_OC@1", "V_OD@1"}
    assert record.measurement("V_OC", 1).value == pytest.approx(4.175, abs=1e-3)
    # Only these two have 4.175 V and 2.8 V.
    assert "fit LPB3044-AABS, LPB3044-AACS:" in record.notes[-1]
