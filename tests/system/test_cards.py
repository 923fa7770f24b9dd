"""Runs on the simulated cards, where they differ from the reference fixture."""

from dataclasses import replace

import pytest

from procedure_runs import IP3103, assert_passes, labels
from tripbench import Tester, load
from tripbench.health.selftest import selftest
from tripbench.tester import open_rig
from tripbench_boards.fixture.file import load_fixture
from tripbench_sim import Simulation
from tripbench_sim.bare_fixture import BareFixture
from tripbench_sim.devices import make_device

CARDS = load_fixture("cards")
ON_VM = {"sensing": "VM", "V_DOC1": "3mV", "t_DOC1": "16ms"}
ON_A_SHUNT = {"hookup": "terminals", "shunt": "5 mohm 1 %", "fets": "8 mohm 30 %"}
LARGE = ON_A_SHUNT | {"V_DOC1": "100mV", "V_DOC2": "200mV", "V_SC": "300mV", "V_COC": "-200mV"}


def run(options, only, values=None, faults=(), fixture=CARDS, target=IP3103, plan="full"):
    loaded = load(target, options)
    simulation = Simulation(loaded, values=values, faults=faults, fixture=fixture, seed=16)
    return simulation.tester().run(loaded, only=only, plan=plan)


class Watched:
    """A device that notes whether any pin has left the range that an unpowered part bears."""

    def __init__(self, specimen):
        self._device, self.strained = make_device(specimen), set()

    def step(self, now_s, pins):
        for pin in ("cell1", "sense", "vm", "aux"):
            if pins.above(pin, 0.25) or not pins.above(pin, -0.05):
                self.strained.add(pin)
        return self._device.step(now_s, pins)


@pytest.mark.parametrize(
    ("real", "said", "target"),
    [
        ("cards", "reference", IP3103),
        ("reference", "cards", IP3103),
        ("cards", "reference", "LS3960"),
    ],
)
def test_the_wrong_description_is_an_error_before_any_pin_is_strained(real, said, target):
    devices = []
    simulation = Simulation(
        target, fixture=real, device=lambda s: devices.append(Watched(s)) or devices[0]
    )
    record = Tester(simulation.port(), fixture=said).run(simulation.target, plan="screen")
    assert record.verdict == "error"
    assert f"this is not the fixture '{said}'" in record.message
    assert f"as on '{real}'" in record.message
    assert not record.measurements
    assert not devices[0].strained


@pytest.mark.parametrize("faults", [(), ("dead-meter@aux",)])
def test_the_self_test_allows_for_the_plug_on_every_soft_source(faults):
    bare = BareFixture(CARDS, faults=faults, worst=True, plug=True)
    with open_rig(bare.port(), CARDS) as rig:
        troubles = selftest(rig, plug=True, with_stage=True).troubles
    assert all(line.startswith("aux should read") for line in troubles)
    assert bool(troubles) == bool(faults)


def test_a_dead_cell_meter_is_not_taken_for_another_fixture():
    record = run({}, ["V_OV"], faults=["dead-meter@cell1"])
    assert record.verdict == "error"
    assert "contact check: cell1 should read" in record.message


@pytest.mark.parametrize(("ohms", "verdict"), [("10.5k", "pass"), ("9.5k", "fail"), ("7k", "fail")])
def test_a_strong_pull_on_vm_is_judged_and_not_blamed_on_the_fixture(ohms, verdict):
    """At 2 V, 10 kohm drops 15 mV across the source. The limit is 10 kohm."""
    assert run(ON_VM, ["R_VMD"], {"R_VMD": f"{ohms}ohm"}).verdict == verdict


def test_a_vm_source_that_is_one_percent_low_is_still_found():
    record = run({}, ["R_VMU"], faults=["drift@vm"])
    assert record.verdict == "error"


@pytest.mark.slow
def test_a_release_at_a_few_millivolts_is_seen_through_the_source_resistance():
    """30 mV drives 0.4 mA through 75 ohm, and the flow comparator needs 0.5 mA."""
    options = ON_VM | {"hookup": "terminals", "fets": "1 mohm 40 %"}
    only = ["discharge_overcurrent_1.release1", "discharge_overcurrent_1.in_use", "R_PATH"]
    assert_passes(run(options, only))
    assert run(options, only[:1], faults=["no-release"]).verdict == "fail"


@pytest.mark.parametrize(("volts", "verdict"), [(0.2, "pass"), (0.208, "fail")])
def test_a_window_of_two_percent_is_judged_by_the_calibrated_meter(volts, verdict):
    """200 +- 2 mV on 5 milliohm +- 1 % is 39.2 to 40.8 A, and the source is good to 0.94 A."""
    found = run(LARGE, ["V_DOC2"], {"V_DOC2": f"{volts}V"}).measurement("I_DOC2")
    assert found.verdict == verdict
    assert abs(found.value - volts / 5e-3) <= found.uncertainty < 0.45


@pytest.mark.parametrize(("delay_s", "verdict"), [(100e-6, "fail"), (280e-6, "pass")])
def test_a_short_circuit_of_60_a_is_timed(delay_s, verdict):
    found = run(LARGE, ["t_SC"], {"t_SC": f"{delay_s}s"}).measurement("t_SC")
    assert found.verdict == verdict
    assert abs(found.value - delay_s) <= found.uncertainty < 40e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "henries", "why"),
    [
        ({"shunt": "3 mohm 1 %"}, 1e-6, "the power stage's limit is 59.4 A"),
        ({"shunt": "3 mohm 1 %"}, 0.5e-6, ""),
        ({"V_COC": "-3mV"}, 1e-6, "pulses are clean from 800 mA"),
    ],
    ids=["it would overshoot", "with shorter leads", "it would be lost in the start's spike"],
)
def test_a_pulse_that_would_not_be_clean_is_not_given(options, henries, why):
    """2 V drives 59.4 A through 1 uH in 0.9 of a time constant of 33 us."""
    fixture = replace(CARDS, stage_henries=henries)
    record = run(LARGE | options | {"fets": "2 mohm 30 %"}, None, fixture=fixture, plan="line")
    reason = next((row.reason for row in record.not_tested if row.symbol == "V_COC"), "")
    assert why in reason
    assert ("t_COC" in labels(record, "pass")) == (not why)


def test_a_path_that_the_compliance_cannot_drive_fails_the_board():
    """10 A from 1.2 V behind 20 milliohm passes no more than 100 milliohm."""
    record = run(LARGE, ["R_PATH"], {"R_FETS": "0.13ohm"})
    assert labels(record, "fail") == {"R_PATH"}
    assert record.verdict == "fail"
