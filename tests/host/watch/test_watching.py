"""True values are set on the simulated board; windows are the datasheets'."""

import random

import pytest

from tripbench import errors
from watch_runs import DW01A_BOARD, covers, edges, ramp, symbols, watch

LPB = "LPB3044-ADAS"
THREE = {"cells": "3"}


def test_a_ramp_gives_the_threshold_and_no_delay():
    moves = ramp(0.3, "cell1", 4.275, 4.3, 0.01, 0.1)
    record = watch("LPB1006", moves, values={"V_OCP": "4.29V"}, calibrated=True)
    assert (record.verdict, symbols(record)) == ("pass", {"V_OCP@1": "pass"})
    found = record.measurement("V_OCP", 1)
    assert found.value == pytest.approx(4.29, abs=2e-3) and covers(found, 4.29)
    assert "t_OC" in found.note
    assert edges(record) == [("CO", False, "overcharge")]
    assert {"t_OC", "V_ODP", "I_DD"} <= {row.symbol for row in record.not_tested}


@pytest.mark.parametrize(("true_v", "start_v"), [(4.385, 4.37), (4.2, 4.185)])
def test_a_threshold_outside_its_window_fails_by_name(true_v, start_v):
    moves = ramp(0.3, "cell1", start_v, start_v + 0.025, 0.02, 0.1)
    record = watch("LPB1006", moves, values={"V_OCP": f"{true_v}V"})
    found = record.measurement("V_OCP", 1)
    assert (record.verdict, found.verdict) == ("fail", "fail")
    assert found.value == pytest.approx(true_v, abs=0.01) and covers(found, true_v)


@pytest.mark.parametrize(("true_s", "verdict"), [(0.05, "pass"), (0.02, "fail"), (0.2, "fail")])
def test_a_step_gives_the_delay_and_no_threshold(true_s, verdict):
    record = watch("LPB1006", [(0.3, {"cell1": 2.1})], values={"t_OD": f"{true_s}s"})
    found = record.measurement("t_OD", 1)
    assert (record.verdict, found.verdict) == (verdict, verdict)
    assert abs(found.value - true_s) < 0.01 * true_s + 100e-6 and covers(found, true_s)
    assert "V_ODP@1" not in symbols(record)
    assert record.events[0].time_s == pytest.approx(0.3 + true_s, abs=200e-6)


@pytest.mark.slow
def test_a_quick_turn_gives_neither():
    record = watch(LPB, ramp(0.3, "cell2", 4.1, 4.5, 0.2), options=THREE, tail_s=0.1)
    assert edges(record) == [("CO", False, "overcharge")]
    assert (record.verdict, symbols(record)) == ("inconclusive", {})


def test_a_late_trip_after_a_step_into_the_window_is_not_read_as_the_threshold():
    record = watch("LPB1006", [(0.3, {"cell1": 4.31})], values={"t_OC": "0.6s"}, tail_s=0.8)
    assert edges(record) == [("CO", False, "overcharge")]
    assert (record.verdict, symbols(record)) == ("inconclusive", {})


@pytest.mark.slow
def test_a_later_step_corrects_a_threshold_that_a_long_delay_had_raised():
    moves = ramp(0.3, "cell1", 4.31, 4.4, 0.05, 0.1)
    moves += [(2.6, {"cell1": 3.7}), (3.1, {"cell1": 4.6})]
    record = watch("LPB1006", moves, values={"V_OCP": "4.33V", "t_OC": "1s"}, tail_s=1.1)
    assert symbols(record)["t_OC@1"] == "fail"
    assert symbols(record).get("V_OCP@1") != "fail"


@pytest.mark.slow
def test_a_noisy_supply_is_still_read():
    noise = random.Random(5)
    moves = ramp(0.3, "cell1", 2.43, 2.38, 0.015, 0.02)
    moves = [(time_s, {"cell1": at["cell1"] + noise.gauss(0, 1.5e-3)}) for time_s, at in moves]
    record = watch("DW01A", moves, calibrated=True)
    found = record.measurement("V_ODP", 1)
    assert record.verdict == "pass" and covers(found, 2.4) and abs(found.value - 2.4) < 3e-3


def test_a_board_that_never_cuts_off_raises_the_alarm_when_it_is_due():
    told = []
    record = watch("LPB1006", [(0.3, {"cell1": 4.45})], faults=["stuck-high@CO"], tell=told.append)
    assert (record.verdict, record.events) == ("fail", ())
    assert record.violation.output == "CO" and "V_OCP or t_OC" in record.message
    assert record.violation.time_s == pytest.approx(0.3 + 0.120, abs=2e-3)
    assert [news.event for news in told] == [None]


def test_a_level_ignored_just_past_the_limit_keeps_other_rows_from_making_a_pass():
    """A DW01A must act by 4.35 V, and the uncalibrated probe may be 7 mV wrong."""
    moves = [(0.3, {"cell1": 2.1}), (0.5, {"cell1": 3.7}), (0.8, {"cell1": 4.355})]
    record = watch("DW01A", moves, faults=["stuck-high@OC"], tail_s=0.4)
    assert symbols(record) == {"t_OD@1": "pass", "envelope": "inconclusive"}
    assert record.verdict == "inconclusive" and "go further" in record.message


@pytest.mark.slow
@pytest.mark.parametrize(("hysteresis_v", "verdict"), [(0.1, "pass"), (0.03, "fail")])
def test_a_release_given_by_its_hysteresis_is_judged_without_the_trip_level(hysteresis_v, verdict):
    """The BQ29700 trips at 4.275 V, and releases 100 +- 20 mV lower."""
    release_v = 4.275 - hysteresis_v
    moves = [(0.3, {"cell1": 4.4}), *ramp(1.7, "cell1", release_v + 0.012, release_v - 0.006, 0.02)]
    record = watch("BQ29700", moves, values={"V_OVP_HYS": f"{hysteresis_v}V"})
    assert [event.on for event in record.events] == [False, True]
    assert record.verdict == verdict
    assert ("V_OVP_HYS" in record.message) == (verdict == "fail")


@pytest.mark.slow
def test_a_release_is_read_and_a_board_that_never_releases_fails():
    moves = [
        (0.3, {"cell1": 4.45}),
        *ramp(0.6, "cell1", 4.125, 4.095, 0.015, 0.1),
        (2.8, {"cell1": 3.7}),
    ]
    good = watch("DW01A", moves, values={"V_OCR": "4.11V"})
    assert good.verdict == "pass" and covers(good.measurement("V_OCR", 1), 4.11)
    stuck = watch("DW01A", [moves[0], (0.6, {"cell1": 3.7})], faults=["no-release"], tail_s=4)
    assert stuck.verdict == "fail" and "after it had to be released" in stuck.message


@pytest.mark.slow
def test_the_cell_is_named_and_cells_that_move_together_are_not_told_apart():
    together = dict.fromkeys(("cell1", "cell2", "cell3"), 4.4)
    moves = [(0.3, {"cell2": 2.4}), (1.5, {"cell2": 3.5}), (2.2, together)]
    record = watch(LPB, moves, options=THREE, values={"t_OD@2": "0.9s"}, tail_s=1.1)
    assert covers(record.measurement("t_OD", 2), 0.9)
    assert "moved together" in record.measurement("t_OC").note
    assert record.verdict == "pass"


@pytest.mark.parametrize(
    ("sense_v", "symbol", "true_s"), [(0.15, "t_EC2", 0.11), (0.4, "t_SHORT", 240e-6)]
)
def test_a_current_step_is_put_down_to_its_own_level(sense_v, symbol, true_s):
    moves = [(0.3, {"sense": sense_v}), (0.45, {"sense": 0.0})]
    record = watch(LPB, moves, options=THREE, values={symbol: f"{true_s}s"}, tail_s=0.2)
    found = record.measurement(symbol)
    assert abs(found.value - true_s) < 0.01 * true_s + 100e-6 and covers(found, true_s)
    assert (record.verdict, [event.on for event in record.events]) == ("pass", [False, True])


def test_a_load_on_a_whole_board_is_timed_although_the_trip_ends_it():
    moves = [(0.3, {"current": 6.0}), (0.6, {"current": 0.0})]
    record = watch("DW01A", moves, options=DW01A_BOARD)
    assert edges(record) == [("OD", False, "overcurrent"), ("OD", True, "overcurrent released")]
    assert covers(record.measurement("t_OI1"), 0.010) and record.verdict == "pass"


@pytest.mark.slow
def test_a_ramp_of_load_gives_the_current_threshold():
    moves = ramp(0.3, "current", 2.7, 3.1, 0.2, 0.1)
    record = watch("DW01A", moves, options=DW01A_BOARD, calibrated=True)
    assert covers(record.measurement("V_OIP"), 0.150) and record.verdict == "pass"


def test_a_short_circuit_too_quick_to_see_is_named_and_not_timed():
    record = watch("DW01A", [(0.3, {"current": 50.0})], options=DW01A_BOARD)
    assert edges(record) == [("OD", False, "short circuit")]
    assert (record.verdict, symbols(record)) == ("inconclusive", {})


@pytest.mark.slow
@pytest.mark.parametrize(("shunt", "read"), [({}, set()), ({"shunt": "5mohm 1%"}, {"I_OC"})])
def test_amperes_are_read_across_a_shunt_and_only_timed_across_fets(shunt, read):
    moves = [(0.3, {"current": 40.0}), (0.4, {"current": 0.0})]
    moves += ramp(0.7, "current", 19.4, 20.4, 1.0, 0.1)
    record = watch("examples/specification-sheet.toml", moves, options=shunt, calibrated=True)
    assert symbols(record) == dict.fromkeys({"t_OCD", *read}, "pass")
    assert all(covers(record.measurement(symbol), 20.0) for symbol in read)


def test_a_charge_gate_that_vm_carries_up_is_no_early_release():
    """The XB5358D0's file does not say where its charge gate's low level is."""
    moves = [(0.3, {"cell1": 4.4}), (0.5, {"current": 25.0}), (0.6, {"current": 0.0})]
    record = watch("XB5358D0", moves)
    assert record.verdict == "pass"
    assert ("CO", True) not in [edge[:2] for edge in edges(record)]


def test_a_shorted_fet_fails_although_its_gate_works():
    record = watch("DW01A", [(0.3, {"current": 6.0})], options=DW01A_BOARD, faults=["bypass"])
    assert record.verdict == "fail" and "its FET is shorted" in record.message


@pytest.mark.slow
def test_the_offset_of_an_uncalibrated_sense_probe_is_no_current():
    board = THREE | {"hookup": "terminals", "shunt": "5mohm 1%"}
    record = watch(LPB, [(0.3, {"cell1": 4.4})], options=board, seed=2151, tail_s=1.8)
    assert record.trace["sense"].points[0].value <= -0.003
    assert (record.verdict, edges(record)) == ("pass", [("CO", False, "overcharge")])


@pytest.mark.slow
def test_a_short_dip_is_not_taken_for_the_start_of_the_delay():
    moves = [(0.3, {"cell1": 4.4}), (0.9, {"cell1": 3.5}), (0.905, {"cell1": 4.4})]
    record = watch(LPB, moves, options=THREE, tail_s=0.6)
    assert edges(record) == [("CO", False, "overcharge")]
    assert "fail" not in symbols(record).values()


def test_switching_the_supply_off_and_on_is_no_trip():
    record = watch("DW01A", [(0.3, {"cell1": 0.0}), (0.6, {"cell1": 3.7})])
    assert {cause for *_, cause in edges(record)} <= {"power-down", "power-up", "released"}
    assert (record.verdict, symbols(record)) == ("inconclusive", {})


def test_a_board_that_never_starts_cannot_pass():
    record = watch("LPB1006", [(0.3, {"cell1": 4.45})], faults=["stuck-low@DO"])
    assert record.verdict == "inconclusive" and "DO never came to rest" in record.message


def test_swapped_gates_fail():
    record = watch("DW01A", [(0.3, {"cell1": 4.45})], faults=["swapped-gates"])
    assert record.verdict == "fail"


@pytest.mark.parametrize("clip", ["B1", "B3", "G2"])
def test_an_open_clip_is_the_testers_fault(clip):
    with pytest.raises(errors.TesterError, match=f"the clip {clip}"):
        watch(LPB, [(0.1, {})], options=THREE, faults=[f"open-clip@{clip}"])


@pytest.mark.slow
def test_it_works_without_the_vm_and_sense_clips():
    moves = [(0.3, {"cell1": 4.4})]
    faults = ["open-clip@VM", "open-clip@SENSE"]
    record = watch(LPB, moves, options=THREE, faults=faults, tail_s=1.1)
    assert covers(record.measurement("t_OC", 1), 1.0) and record.verdict == "pass"


@pytest.mark.parametrize("fault", ["link-drop", "dead-adc"])
def test_a_fault_of_the_tester_is_no_verdict(fault):
    assert watch("DW01A", [(0.3, {"cell1": 4.45})], faults=[fault], tail_s=1).verdict == "error"


@pytest.mark.slow
def test_skipping_scans_changes_nothing_that_matters():
    moves = [(0.2, {"cell1": 2.1})]
    quick, whole = (watch("DW01A", moves, tail_s=0.06, skip=skip) for skip in (True, False))
    assert edges(quick) == edges(whole) == [("OD", False, "overdischarge")]
    assert quick.measurement("t_OD", 1).value == pytest.approx(
        whole.measurement("t_OD", 1).value, abs=60e-6
    )
