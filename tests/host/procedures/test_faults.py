"""A faulty board never passes, and the record says what was seen."""

from dataclasses import replace

import pytest

from procedure_runs import (
    ADAS,
    BOARD_1S,
    BOARD_4S,
    IP3103,
    MY_PART,
    USER_PARTS,
    assert_passes,
    edited,
    labels,
    run,
)
from tripbench import InputError, load
from tripbench_sim import Simulation, make_device
from tripbench_sim.devices.lagging import Scanning

CASES = [
    (ADAS, "stuck-high@CO", "V_OC@1", "CO did not turn off in"),
    (ADAS, "stuck-high@DO", "V_SHORT", "DO is at 11.00 V"),
    (ADAS, "stuck-low@DO", "startup", "DO is at 0.00 V"),
    (ADAS, "stuck-low@CO", "startup", "CO is at 0.00 V"),
    ("LPB3106-ADAQ", "stuck-low@CHDR", "V_CHGS", "CHDR did not turn on"),
    (ADAS, "dead-cell@3", "V_OD@3", "DO did not turn off"),
    (ADAS, "no-release", "V_OCR@1", "CO did not turn on"),
    (ADAS, "absent", "startup", "is a board connected?"),
    (ADAS, "chatter@DO", "no_bounce", "DO bounced"),
    (ADAS, "weak-low@DO", "V_EC2", "DO did not turn off"),
    (ADAS, "swapped-gates", "V_OC@1", "CO did not turn off"),
    (ADAS, "no-load-lock", "short_circuit.release1", "DO turned on"),
    (ADAS, "no-sleep", "t_SLP", "CO did not turn off"),
    (ADAS, "ignores-charger", "V_CHRG", "DO did not turn on"),
    (ADAS, "balance-stuck@2", "V_BAL@2", "bleeds with every cell at rest"),
    (ADAS, "vm-leak", "short_circuit.unloaded", "VM floats at 2.5"),
    (IP3103, "no-release", "V_CTLL", "CO and DO did not turn on"),
    (IP3103, "ignores-charger", "overdischarge.release2", "DO did not turn on"),
    ("LPB1006", "dead-cell@1", "V_OCP@1", "CO did not turn off"),
    ("LPB1006", "no-sleep", "overdischarge.release1", "DO turned on by itself"),
    (BOARD_1S, "absent", "startup", "is a board connected?"),
    (BOARD_1S, "stuck-high@CO", "V_OCP@1", "charge current flows"),
    (BOARD_1S, "stuck-low@DO", "startup", "discharge current is blocked"),
    (BOARD_1S, "chatter@DO", "no_bounce", "DO bounced"),
    (BOARD_4S, "bypass", "I_SHORT", "discharge current flows"),
    (BOARD_4S, "weld", "switch_survives", "DO did not turn off"),
]
_ASKED = {"startup": None, "no_bounce": "V_EC2", "switch_survives": "I_SHORT"}


def only_for(target, label: str) -> str | None:
    return "V_ODP" if (target, label) == (BOARD_1S, "no_bounce") else _ASKED.get(label, label)


@pytest.mark.parametrize(
    ("target", "fault", "label", "seen"), CASES, ids=[f"{case[1]} {case[2]}" for case in CASES]
)
def test_a_fault_fails_and_says_what_was_seen(target, fault, label, seen):
    record = run(target, only_for(target, label), faults=[fault])
    found = next(found for found in record.measurements if found.label == label)
    assert (record.verdict, found.verdict) == ("fail", "fail")
    assert seen in found.note
    assert record.message


@pytest.mark.slow
def test_a_whole_plan_comes_to_an_end_on_a_faulty_board():
    record = run(ADAS, faults=["no-release", "dead-cell@2"], cells="3")
    assert record.verdict == "fail"
    assert not any(row.reason.startswith("Not finished") for row in record.not_tested)
    assert {"V_EC1", "V_OD@1", "I_VDD"} <= labels(record, "pass")


def test_a_dead_cell_fails_on_that_cell_alone():
    record = run(ADAS, "V_OD", faults=["dead-cell@3"])
    assert labels(record, "fail", "inconclusive") == {"V_OD@3", "t_OD@3"}


def test_a_delay_that_any_dip_restarts_fails():
    found = run(ADAS, "t_RESET", faults=["no-dip-filter"]).measurement("t_RESET")
    assert found.verdict == "fail" and found.value < 1e-3


@pytest.mark.parametrize("target", [ADAS, BOARD_4S], ids=["pins", "terminals"])
def test_the_cell_protections_do_not_stand_in_for_open_wire_detection(target):
    assert_passes(run(target, "open_wire"))
    record = run(target, "open_wire", faults=["no-open-wire"])
    assert labels(record, "inconclusive") == {f"open_wire@{n}" for n in (1, 2, 3, 4)}
    assert "the cell protections alone" in record.message


def test_an_open_wire_behind_a_slow_filter_is_not_tested():
    """Its tap may drift for 1.5 s, and the cell protections act in 1 s."""
    plain = load(ADAS)
    slow = replace(plain, board=replace(plain.board, cell_filter_s=1e-3))
    record = Simulation(slow).tester().run(slow, only=["t_OD@1", "open_wire@1"])
    assert record.verdict == "pass"
    assert "open_wire" in {row.symbol for row in record.not_tested}


def test_an_open_wire_that_turns_nothing_off_fails():
    record = run("LPB3106-ADAQ", "open_wire@10", faults=["no-open-wire"])
    assert record.verdict == "fail" and "CO stayed on" in record.message


def test_a_release_delay_is_timed_on_every_cell():
    record = run(ADAS, "t_LVR", {"t_LVR@3": 4.0})
    assert labels(record, "fail", "inconclusive") == {"t_LVR@3"}


def test_an_unpowered_part_does_not_pass_its_supply_current(tmp_path):
    assert_passes(run(MY_PART, "I_OPE"))
    part = edited(
        MY_PART, tmp_path, "[windows]", '[windows]\nI_PD = { typ = "1 uA", max = "2 uA" }'
    )
    dead = 'I_PD = { measure = "supply_current", during = "overdischarge", cell = "0.5 V" }'
    record = run(edited(part, tmp_path, "[readings]", f"[readings]\n{dead}"), "I_PD")
    assert record.verdict == "inconclusive" and "no current" in record.message


@pytest.mark.parametrize(
    ("ohms", "verdict"), [(8e-3, "pass"), (15e-3, "fail"), (1e-6, "inconclusive")]
)
def test_a_path_that_shows_no_voltage_does_not_pass_its_resistance(ohms, verdict):
    values = {"R_FETS": ohms, "R_SHUNT": min(ohms, 5e-3)}
    assert run(BOARD_4S, "R_PATH", values).measurement("R_PATH").verdict == verdict


def test_live_outputs_do_not_raise_the_question_of_a_missing_board():
    record = run(USER_PARTS / "starts-tripped.toml", faults=["stuck-low@DO"])
    assert record.verdict == "fail" and "DO is at 0.00 V" in record.message
    assert "connected" not in record.message


def test_a_missing_part_with_an_active_high_output_fails():
    record = run(USER_PARTS / "secondary.toml", faults=["absent"], cells="2")
    assert {"V_OV@1", "V_OV@2"} <= labels(record, "fail")


@pytest.mark.parametrize("fault", ["weld", "swapped-gates", "vm-leak"])
def test_a_fault_that_could_change_nothing_is_refused(fault):
    with pytest.raises(InputError, match=fault):
        run(load(USER_PARTS / "secondary.toml"), faults=[fault])


def test_a_protection_that_never_stays_tripped_fails_and_does_not_hang():
    """The release has no delay, and a dead VM input says that the load has gone."""

    class BlindToLoads:
        def __init__(self, specimen):
            self.part = make_device(specimen)

        def step(self, now_s, pins):
            self.pins, self.pack_v = pins, pins.pack_v
            return self.part.step(now_s, self)

        def above(self, name, level):
            return level < 0 if name == "vm" else self.pins.above(name, level)

    record = Simulation(load(IP3103), device=BlindToLoads).tester().run(IP3103, only=["V_DOCR"])
    assert record.verdict == "fail"
    assert "DO turned on by itself" in record.message


def test_a_filter_on_vm_is_no_such_fault():
    assert run(IP3103, "V_DOCR", vm_filter="1 ms").passed


@pytest.mark.parametrize("plan", ["screen", "full"])
@pytest.mark.parametrize(("true_ms", "verdict"), [(2.9, "fail"), (3.1, "pass")])
def test_a_cell_scan_does_not_lengthen_a_delay_on_another_pin(plan, true_ms, verdict):
    """t_CHRG is at least 3 ms, and releases only once the part has seen its cell above V_OD."""
    target = load("LPB3106-ADAQ")
    simulation = Simulation(
        target,
        values={"t_CHRG": f"{true_ms} ms"},
        device=lambda specimen: Scanning(make_device(specimen), specimen, 9e-3),
    )
    found = simulation.tester().run(target, plan=plan, only=["t_CHRG"]).measurement("t_CHRG")
    assert found.verdict == verdict
    assert found.value == pytest.approx(true_ms * 1e-3, abs=100e-6)
