"""Assembled boards as they are sold, with parts that behave as other makers' do."""

from dataclasses import replace
from itertools import pairwise

import pytest

from procedure_runs import ADAS, BOARD_1S, BOARD_4S, IP3103, assert_passes, edited, labels, run
from tripbench import load
from tripbench.errors import InputError
from tripbench_boards.fixture.file import REFERENCE
from tripbench_sim import Simulation, make_device
from tripbench_sim.devices.blocks import conditions
from tripbench_sim.devices.lagging import SlowNearThreshold

DW01A = {"hookup": "terminals", "fets": "50 mohm 20 %"}

ONE_CELL = """
format = 1
name = "X"
cells = [1]
nominal_cell = "3.6 V"
senses_on = "vm"
fets = "50 mohm"
fets_tolerance = "20 %"
[outputs]
CO = { role = "charge" }
DO = { role = "discharge" }
[ratings]
cell = { min = "0 V", max = "8 V" }
vm = { min = "VDD - 20 V", max = "VDD + 0.3 V" }
"""

BALANCER = """
format = 1
name = "X"
cells = [1]
nominal_cell = "3.6 V"
[outputs]
OUT = { role = "signal", bleeds = true }
[ratings]
cell = { min = "0 V", max = "8 V" }
[windows]
V_CU = { typ = "4.2 V", tolerance = "25 mV" }
V_CR = { typ = "4.1 V", tolerance = "35 mV" }
t_CU = { typ = "25 ms", tolerance = "20 %" }
[[protections]]
name = "balance"
trip = "cell > V_CU for t_CU"
closes = ["OUT"]
release = ["cell < V_CR"]
"""


def part(folder, text):
    (folder / "part.toml").write_text(text)
    return folder / "part.toml"


def simulate(target, only=None, plan="full", options=None, **settings):
    loaded = load(target, options)
    tester = Simulation(loaded, **settings).tester()
    return tester.run(loaded, plan=plan, only=only and only.split(","))


def reasons(record):
    return {row.symbol: row.reason for row in record.not_tested}


def assert_reads(record, symbol, true, within):
    found = next(m for m in record.measurements if m.symbol == symbol)
    assert abs(found.value - true) <= found.uncertainty < within


@pytest.mark.parametrize(("true", "stated"), [("0 F", None), ("1 uF", None), ("10 uF", "10 uF")])
def test_a_capacitor_across_the_pack_changes_no_result(true, stated):
    options = DW01A | ({"terminal_capacitance": stated} if stated else {})
    only = None if stated else "V_OCR,V_ODR,t_OD,V_SIP,overcharge.release2,short_circuit.unloaded"
    record = simulate("DW01A", only, options=options, values={"C_TERM": true})
    assert_passes(record)
    assert_reads(record, "V_OCR", 4.1, 2e-3)
    assert_reads(record, "V_ODR", 3.0, 2e-3)
    # Into 10 uF the cell takes 3 ms to come down without ringing, and half of that is in doubt.
    assert_reads(record, "t_OD", 0.04, 2e-3 if stated == "10 uF" else 1e-3)
    assert_reads(record, "V_SIP", 1.35, 0.02)


@pytest.mark.parametrize(
    ("true_s", "verdict"), [(0.025, "pass"), (0.0135, "fail"), (0.0365, "fail")]
)
@pytest.mark.slow
def test_a_delay_from_vm_counts_from_the_pin_s_crossing_and_not_from_the_order(true_s, verdict):
    options, values = {"terminal_capacitance": "10 uF"}, {"t_LD_DEC": f"{true_s} s"}
    record = simulate(BOARD_4S, "t_LD_DEC", options=options, values=values)
    assert_reads(record, "t_LD_DEC", true_s, 1.5e-3)
    assert record.verdict == verdict


@pytest.mark.parametrize("release_s", [20e-6, 0.4])
@pytest.mark.parametrize("hookup", ["pins", "terminals"])
@pytest.mark.slow
def test_a_release_that_nobody_times_may_be_prompt_or_slow(monkeypatch, hookup, release_s):
    monkeypatch.setattr(conditions, "UNSTATED_DELAY_S", release_s)
    values = {"C_TERM": "1 uF"} if hookup == "terminals" else {}
    record = simulate("DW01A", options=DW01A | {"hookup": hookup}, values=values)
    assert_passes(record)
    assert_reads(record, "V_OCR", 4.1, 2e-3)


def test_a_level_behind_a_body_diode_is_not_tested_and_on_pins_it_is(tmp_path):
    target = part(
        tmp_path,
        ONE_CELL
        + """
[windows]
V_DU = { typ = "3 V", tolerance = "100 mV" }
V_CH = { min = "-1.2 V", typ = "-0.7 V", max = "-0.2 V" }
[[protections]]
name = "flat"
trip = "cell < 2.4 V for 40 ms"
opens = ["DO"]
release = ["cell > V_DU", "cell > 2.4 V and vm < V_CH"]
""",
    )
    record = run(target, "V_DU,V_CH", hookup="terminals")
    assert_passes(record)
    assert "body diode" in reasons(record)["V_CH"]
    assert_reads(run(target, "V_CH"), "V_CH", -0.7, 0.01)


def test_watching_a_switch_trips_no_other_protection(tmp_path):
    target = part(
        tmp_path,
        ONE_CELL
        + """
[windows]
V_CL = { typ = "4.25 V", tolerance = "50 mV" }
[[protections]]
name = "full"
trip = "cell > 4.425 V for 130 ms"
opens = ["CO"]
release = ["cell < V_CL"]
[[protections]]
name = "abnormal charge"
trip = "vm < -0.12 V for 130 ms"
opens = ["CO"]
release = ["vm > -0.12 V"]
""",
    )
    assert_reads(run(target, "V_CL", hookup="terminals"), "V_CL", 4.25, 2e-3)


def test_a_release_that_another_protection_hides_is_not_tested(tmp_path):
    target = part(
        tmp_path,
        ONE_CELL
        + """
[windows]
V_REL2 = { typ = "4.4 V", tolerance = "25 mV" }
[[protections]]
name = "full"
trip = "cell > 4.25 V for 100 ms"
opens = ["CO"]
release = ["cell < 4.1 V"]
[[protections]]
name = "overfull"
trip = "cell > 4.5 V for 10 ms"
opens = ["CO"]
release = ["cell < V_REL2"]
""",
    )
    record = run(target, "V_REL2")
    assert not labels(record, "fail") and "trip the full protection" in reasons(record)["V_REL2"]


@pytest.mark.parametrize("hookup", ["pins", "terminals"])
@pytest.mark.parametrize(("true_v", "verdict"), [(2.3, "pass"), (2.55, "fail")])
def test_a_level_that_follows_the_supply_is_judged_at_the_supply_of_its_test(
    tmp_path, hookup, true_v, verdict
):
    target = part(
        tmp_path,
        ONE_CELL
        + """
[windows]
V_WAKE = { typ = "VDD - 1.3 V", tolerance = "0.2 V" }
[[protections]]
name = "flat"
trip = "cell < 2.4 V for 40 ms"
opens = ["DO"]
release = ["cell > 3 V and vm < V_WAKE"]
""",
    )
    found = run(target, "V_WAKE", {"V_WAKE": true_v}, hookup=hookup).measurement("V_WAKE")
    assert found.verdict == verdict
    assert found.value - found.typ == pytest.approx(true_v - 2.3, abs=0.01)


@pytest.mark.parametrize("kind", [{"port": "separate"}, {"fet_side": "high"}], ids=str)
@pytest.mark.parametrize("plan", ["full", "screen"])
@pytest.mark.slow
def test_each_kind_of_board_passes_and_fails(kind, plan):
    only = "V_OC@1,V_OD@1,I_SHORT,t_SHORT,I_COC,overcharge.outputs"
    assert_passes(simulate(BOARD_4S, only, plan, kind, values={"C_TERM": "470 nF"}))
    for fault, label in (("fet-short@CO", "V_OC@1"), ("fet-short@DO", "V_OD@1")):
        assert label in labels(simulate(BOARD_4S, label, plan, kind, faults=[fault]), "fail")


@pytest.mark.parametrize(
    ("target", "options", "fixture", "message"),
    [
        ("DW01A", DW01A | {"port": "separate"}, "reference", "across both FETs"),
        ("LPB3106-ADAQ", {"fet_side": "high"}, "reference", "only to 20 V"),
        (IP3103, {"fet_side": "high"}, "starter", "nowhere"),
    ],
)
def test_a_board_that_the_fixture_cannot_test_is_refused(target, options, fixture, message):
    with pytest.raises(InputError, match=message):
        simulate(target, options=options, fixture=fixture)


@pytest.mark.slow
def test_a_balancer_board_is_judged_by_its_cell_s_current(tmp_path):
    target, options = part(tmp_path, BALANCER), {"hookup": "terminals"}
    options["balance_resistance"] = "100 ohm"
    record = simulate(target, options=options)
    assert_passes(record)
    assert_reads(record, "V_CU", 4.2, 2e-3)
    assert_reads(record, "t_CU", 0.025, 0.3e-3)
    record = simulate(target, "I_BAL,t_CU", options=options, values={"R_BAL": "200 ohm"})
    assert labels(record, "fail") == {"I_BAL@1"}


def test_a_part_with_only_a_signal_is_tested_on_pins_and_refused_on_terminals(tmp_path):
    target = part(tmp_path, BALANCER.replace(", bleeds = true", ""))
    assert_passes(run(target))
    assert labels(run(target, values={"V_CU": 4.6}), "fail") == {"V_CU@1"}
    with pytest.raises(InputError, match="use the pins hook-up"):
        run(target, hookup="terminals")


@pytest.mark.parametrize(("ohms", "verdict"), [(10e6, "pass"), (100e3, "fail"), (10e3, "fail")])
@pytest.mark.parametrize("plan", ["full", "screen"])
def test_a_resistance_around_the_open_switch_reads_as_its_current_at_the_pack_s_voltage(
    plan, ohms, verdict
):
    found = simulate(BOARD_4S, "I_LEAK", plan, values={"R_LEAK": f"{ohms} ohm"})
    found = found.measurement("I_LEAK")
    assert found.verdict == verdict
    assert found.value == pytest.approx(14 / ohms, rel=0.01, abs=0.5e-6)


@pytest.mark.parametrize(
    ("only", "settings", "label"),
    [
        ("R_PATH", {"faults": ["balance-stuck@2"]}, "balance.idle"),
        ("I_VDD", {"values": {"R_SUPPLY_LEAK": "500 kohm"}}, "I_VDD"),
        ("R_PATH", {"values": {"R_FETS": "20 mohm"}}, "R_PATH"),
    ],
)
def test_the_screen_finds_what_drains_or_heats_a_pack(only, settings, label):
    assert label in labels(simulate(BOARD_4S, only, "screen"), "pass")
    assert labels(simulate(BOARD_4S, only, "screen", **settings), "fail") == {label}


def pulse_joules(record, ohms):
    points = record.trace["current"].points
    return [a.value**2 * ohms * (b.time_s - a.time_s) for a, b in pairwise(points)]


def test_no_pulse_goes_through_a_switch_that_was_seen_not_to_open():
    record = run(BOARD_1S, "V_OCP,I_CI", faults=["stuck-high@CO"])
    assert record.verdict == "fail" and "did not open" in reasons(record)["I_CI"]
    assert min(point.value for point in record.trace["current"].points) > -0.1


def test_a_pulse_that_nothing_ends_is_bounded_by_its_energy():
    # At its limits a good board lets 0.18 V / 13.6 mohm through for 120 ms: 0.36 J in 17 mohm.
    record = run(BOARD_1S, "I_CI", faults=["stuck-high@CO"])
    assert "I_CI" in labels(record, "fail")
    assert 0.36 < max(pulse_joules(record, 0.017)) < 5.1 * 0.36


@pytest.mark.slow
def test_a_max_current_too_low_for_one_item_leaves_that_item_out(tmp_path):
    record = simulate(edited(BOARD_1S, tmp_path, "hookup =", 'max_current = "30 A"\nhookup ='))
    assert_passes(record)
    assert "max_current is 30 A" in reasons(record)["V_SHORT"]
    assert max(abs(point.value) for point in record.trace["current"].points) <= 30.01


def test_a_slow_delay_is_not_read_as_the_faster_protection_s():
    record = run(BOARD_4S, "I_EC2,t_EC2", {"t_EC2": 1.0, "t_EC1": 10.0})
    assert labels(record, "fail") == {"I_EC2", "t_EC2"}
    assert record.measurement("t_EC2").value is None


def test_a_search_reaches_the_windows_of_the_other_variants():
    record = Simulation(ADAS).tester().run(load("LPB3044-AQAS"), only=["V_OC@1"])
    assert_reads(record, "V_OC", 4.25, 2e-3)
    assert "LPB3044-ADAS" in record.notes[-1]


class Hysteresis:
    """Each comparator on the sense pin lets go a millivolt from where it acted."""

    def __init__(self, specimen):
        self._part, self._high = make_device(specimen), {}

    def step(self, now_s, pins):
        self._pins = pins
        return self._part.step(now_s, self)

    def pack_v(self):
        return self._pins.pack_v()

    def above(self, name, level):
        if name != "sense":
            return self._pins.above(name, level)
        self._high[level] = self._pins.above(name, level - 1e-3 * self._high.get(level, False))
        return self._high[level]


def test_a_millivolt_of_hysteresis_is_no_fault():
    assert_passes(simulate(ADAS, "V_DSC,discharge_state.release1", device=Hysteresis))


def test_the_starter_s_soft_source_does_not_shift_a_level_on_vm():
    def pulled_hard(specimen):
        return make_device(replace(specimen, values={("R_VMD", None): pull.low}))

    target = load(IP3103)
    pull, level = target.windows["R_VMD"], target.windows["V_DOCR"]
    record = simulate(IP3103, "V_DOCR", fixture="starter", device=pulled_hard)
    droop_v = level.nominal * 352 / (352 + pull.low)
    assert_reads(record, "V_DOCR", level.nominal, droop_v / 2)


def test_a_power_stage_that_runs_on_stored_charge_is_rested_and_never_cuts_off():
    limits = {"stage_steady_a": 2.8, "stage_steady_s": 40.0, "stage_ohms": 0.02}
    fixture = replace(REFERENCE, stage_burst_a=28.0, stage_burst_s=0.13, **limits)
    assert_passes(simulate(BOARD_4S, "I_EC2,t_EC2", fixture=fixture))
    # 22 A for 130 ms is beyond a stage that can give 10 A for no longer than its filter's time.
    with pytest.raises(InputError, match="more than the power stage can store"):
        simulate(BOARD_4S, "t_EC2", fixture=replace(fixture, stage_burst_a=10.0))


def test_more_capacitance_than_allowed_for_is_measured_and_named():
    record = simulate("DW01A", "V_OCR,V_ODR,t_OD", options=DW01A, values={"C_TERM": "22 uF"})
    assert_passes(record)
    assert "about 22 uF across its terminals" in record.notes[-1]


def test_a_delay_that_is_lost_in_a_slow_filter_is_not_tested_unless_it_is_far_out():
    options = DW01A | {"vm_filter": "1 ms"}
    record = simulate("DW01A", "V_SIP,t_OI2", options=options)
    assert_passes(record)
    assert_reads(record, "V_SIP", 1.35, 0.02)
    assert "1 ms input filter" in reasons(record)["t_OI2"]
    slow = simulate("DW01A", "V_SIP,t_OI2", options=options, values={"t_OI2": "2 ms"})
    assert "t_OI2" in labels(slow, "fail")


@pytest.mark.parametrize(("true_s", "verdict"), [(38e-6, "pass"), (62e-6, "fail")])
def test_a_delay_near_the_vm_source_s_own_rise_is_still_judged(true_s, verdict):
    record = run("DW01A", "t_OI2", {"t_OI2": true_s, "V_SIP": 1.63})
    assert_reads(record, "t_OI2", true_s, 7e-6)
    assert record.verdict == verdict


def test_a_small_filter_on_vm_does_not_wait_for_a_large_capacitor():
    """3 us after the cut the pin is at the terminal's 3 V, over the release level of 2.6 V."""
    board = DW01A | {"terminal_capacitance": "8 uF", "vm_filter": "3 us"}
    target = load("BQ29700", board)
    assert_passes(Simulation(target).tester().run(target, only=["I_SCC", "t_SCCD"]))


@pytest.mark.parametrize(("fault", "verdict"), [([], "pass"), (["stuck-high@CO"], "fail")])
def test_a_slow_look_at_one_switch_does_not_release_the_other(fault, verdict):
    """Into 10 uF and through the port's relay, a look lasts longer than the 45 ms of a release."""
    target = load(BOARD_4S, {"terminal_capacitance": "10 uF", "port": "separate"})
    simulation = Simulation(target, values={"t_COCR": "45 ms"}, faults=fault)
    assert simulation.tester().run(target, only=["charge_overcurrent.outputs"]).verdict == verdict


def test_a_cell_s_step_does_not_throw_vm_far_enough_to_end_a_held_trip():
    """From -1.2 V, a step of 0.26 V would pass -0.95 V, at which the charger counts as gone."""
    target = load("S-8261AAG", DW01A | {"terminal_capacitance": "7 uF"})
    simulation = Simulation(
        target,
        values={"V_CHA": "-0.96 V"},
        device=lambda specimen: SlowNearThreshold(make_device(specimen), specimen, 0.08),
    )
    assert_passes(simulation.tester().run(target, only=["overdischarge.in_use"]))
