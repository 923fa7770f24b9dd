from math import inf

import pytest

from tripbench_sim.device import FLOATING, Drive

LPB3044, LPB3106 = "LPB3044-ADAS", "LPB3106-ADAQ"
DETECTION_S = {LPB3044: 0.025, LPB3106: 0.005}


@pytest.fixture(params=[LPB3044, LPB3106])
def part(request):
    return request.param


def test_at_rest(rig, part):
    r = rig(part)
    assert r.drive("CO") == r.drive("DO") == Drive(11, 350)
    assert r.drive("vm") == FLOATING
    assert (r.response.supply_a, r.response.wake_s) == (pytest.approx(15e-6), inf)


def test_gates_follow_a_supply_under_the_regulated_level(rig):
    assert rig(LPB3044, options={"cells": "3"}).drive("DO").volts == pytest.approx(10.5 - 0.7)


def test_overcharge_with_a_charger_releases_at_its_release_level(rig, part):
    r = rig(part)
    assert r.set(cell2=4.249).falls("CO") == inf
    assert r.set(cell2=4.251).falls("CO") == 1
    assert r.drive("CO") == pytest.approx(Drive(0.18, 200))
    assert r.high("DO")
    assert r.set(cell2=4.151).rises("CO") == inf
    assert r.set(cell2=4.149).rises("CO") == 0.1


def test_overcharge_releases_at_its_trip_level_once_the_charger_is_gone(rig, part):
    r = rig(part).set(cell1=4.3).wait(2).set(cell1=4.24)
    assert r.set(vm=0.24).rises("CO") == inf
    assert r.set(vm=0.26).rises("CO") == 0.1


def test_a_release_level_beyond_the_trip_level_does_not_oscillate(rig):
    r = rig(LPB3044, values={"V_OCR": 4.4}).set(cell1=4.3).wait(1.01)
    assert r.rises("CO") == inf
    assert r.set(cell1=4.24).rises("CO") == 0.1


@pytest.mark.parametrize(
    ("faults", "dip_s", "left_s"),
    [((), 0.019, 0.481), ((), 0.021, 1), (["no-dip-filter"], 1e-3, 1)],
)
def test_dips(rig, part, faults, dip_s, left_s):
    r = rig(part, *faults).set(cell1=4.3).wait(0.5).set(cell1=4.2).wait(dip_s)
    assert r.set(cell1=4.3).falls("CO") == left_s


def test_each_cell_has_its_own_values(rig):
    r = rig(LPB3044, values={("V_OC", 2): 4.281, ("t_OC", 2): 1.25, ("t_OCR", 2): 0.3})
    assert r.set(cell2=4.28).falls("CO") == inf
    assert r.set(cell2=4.29).falls("CO") == 1.25
    assert r.set(cell2=3.5).rises("CO") == 0.3
    assert r.set(cell3=4.26).falls("CO") == 1
    assert r.set(cell3=3.5).rises("CO") == 0.1


def test_overdischarge_with_no_load_and_no_charger(rig, part):
    r = rig(part, vm=1)
    assert r.set(cell3=2.701).falls("DO") == inf
    assert r.set(cell3=2.699).falls("DO") == 1
    assert r.set(cell3=2.999).rises("DO") == inf
    assert r.set(cell3=3.001).rises("DO") == 0.24


def test_overdischarge_ends_in_a_load_lock(rig, part):
    r = rig(part, vm=5).set(cell1=2).wait(2)
    assert r.drive("vm") == FLOATING
    assert r.set(cell1=3.5, vm=2.01).rises("DO", 60) == inf
    assert r.drive("vm") == Drive(0, 100e3)
    assert r.high("CO")
    assert r.set(vm=1.99).rises("DO") == DETECTION_S[part]
    assert r.drive("vm") == FLOATING


@pytest.mark.parametrize(("part", "pin"), [(LPB3044, "vm"), (LPB3106, "vm"), (LPB3106, "aux")])
def test_a_charger_releases_overdischarge_at_its_trip_level(rig, part, pin):
    r = rig(part, vm=1).set(cell1=2).wait(2).set(cell1=2.71)
    assert r.set(**{pin: 0.26}).rises("DO") == inf
    assert r.set(**{pin: 0.24}).rises("DO") == DETECTION_S[part]


def test_sleep(rig, part):
    r = rig(part, vm=1).set(cells=2)
    assert r.falls("CO", 60) == 31
    assert r.response.supply_a == pytest.approx(5e-6)
    assert r.set(vm=0).rises("CO") == DETECTION_S[part]
    assert r.set(cells=2.8).rises("DO") == 1e-3
    assert r.response.supply_a == pytest.approx(15e-6)


@pytest.mark.parametrize(
    ("sense", "trip_s", "release_s"), [(0.051, 1, 0.05), (0.101, 0.1, 0.06), (0.201, 250e-6, 0.08)]
)
def test_overcurrent_releases_with_the_delay_of_its_level(rig, part, sense, trip_s, release_s):
    r = rig(part, values={"t_EC1R": 0.05, "t_EC2R": 0.06}, vm=5)
    assert r.set(sense=sense).falls("DO") == trip_s
    assert r.drive("vm") == Drive(0, 100e3)
    assert r.wait(3).set(sense=0).rises("DO") == inf
    assert r.set(vm=1.9).rises("DO") == release_s


def test_charge_overcurrent_drops_both_gates(rig, part):
    r = rig(part)
    assert r.set(sense=-0.019).falls("CO") == inf
    assert r.set(sense=-0.021).falls("CO") == 0.5
    assert r.set(sense=0).rises("DO") == inf
    assert r.set(vm=0.3).rises("DO") == 0.08
    assert r.high("CO")


def test_a_charger_on_chse_holds_the_charge_protections(rig):
    r = rig(LPB3106, vm=1).set(aux=0, sense=-0.03).wait(1)
    assert r.set(sense=0).rises("CO") == inf
    assert r.set(aux=1).rises("CO") == 0.08
    assert r.set(aux=0, cell1=4.3).wait(2).set(cell1=4.2).rises("CO") == inf


@pytest.mark.parametrize("cause", [{"cell1": 4.3}, {"ntc1": 3500}])
def test_discharging_turns_the_charge_switch_back_on(rig, part, cause):
    r = rig(part).set(**cause).wait(3)
    assert r.set(sense=3.4e-3).rises("CO") == inf
    assert r.set(sense=3.6e-3).rises("CO") == 7e-3
    assert r.set(sense=0).falls("CO") == 1e-3


def test_chdr_is_on_while_charging(rig):
    r = rig(LPB3106)
    assert r.set(sense=-3.6e-3).rises("CHDR") == 7e-3
    assert r.drive("CHDR") == Drive(11, 1000)
    assert r.set(sense=-3.4e-3).falls("CHDR") == 1e-3


def test_low_voltage_inhibit(rig):
    r = rig(LPB3044)
    assert r.set(cell4=0.49).falls("CO") == 0.07
    assert r.set(cell4=0.51).rises("CO") == 2.5
    assert rig(LPB3106).set(cell4=0.1).falls("CO") == inf


@pytest.mark.parametrize(("part", "ntc"), [(LPB3044, "ntc1"), (LPB3106, "ntc1"), (LPB3106, "ntc2")])
@pytest.mark.parametrize(
    ("pin", "safe", "trips", "holds", "releases"),
    [
        ("CO", 4300, 4160, 4750, 5080),
        ("DO", 2230, 2170, 2930, 3120),
        ("CO", 26320, 28720, 23140, 21270),
        ("DO", 66330, 73250, 57290, 52050),
    ],
)
def test_temperatures(rig, part, ntc, pin, safe, trips, holds, releases):
    r = rig(part)
    assert r.set(**{ntc: safe}).falls(pin) == inf
    assert r.set(**{ntc: trips}).falls(pin) == 2
    assert (r.drive(pin) == FLOATING) == (part == LPB3106 and pin == "CO")
    assert r.set(**{ntc: holds}).rises(pin) == inf
    assert r.set(**{ntc: releases}).rises(pin) == 2


def test_open_wire_has_a_load_lock(rig, part):
    r = rig(part, vm=5)
    assert r.set(cell2=-0.2, cell3=7.2).falls("CO") == 1e-3
    assert not r.high("DO")
    assert r.wait(5).response.bleeding == set()
    assert r.set(cells=3.5).rises("CO") == 1e-3
    assert r.rises("DO") == inf
    assert r.set(vm=1).rises("DO") == DETECTION_S[part]


@pytest.mark.parametrize(
    ("faults", "first", "second"),
    [
        ((), {1, 3}, {2}),
        (["balance-even-first"], {2}, {1, 3}),
        (["balance-overlap"], {1, 2, 3}, {1, 2, 3}),
    ],
)
def test_balancing_takes_turns_also_in_overcharge(rig, part, faults, first, second):
    r = rig(part, *faults).set(cell1=4.126, cell2=4.2, cell3=4.3, cell4=4.124)
    assert r.bleeds(40) == 10 * [(0.016, first), (0.064, set()), (0.016, second), (0.064, set())]
    assert not r.high("CO")


def test_nothing_to_balance_needs_no_wake_ups(rig, part):
    r = rig(part).set(cell1=4.2).wait(0.03).set(cells=4.2).wait(0.1)
    assert (r.response.bleeding, r.response.wake_s) == (set(), inf)


def test_balancing_stops_in_sleep(rig):
    r = rig(LPB3044).set(cell1=4.2, cell2=2).wait(31.1)
    assert (r.response.bleeding, r.response.wake_s) == (set(), inf)


def test_faults(rig, part):
    assert rig(part, "dead-cell@3").set(cell3=4.4).falls("CO") == inf
    assert rig(part, "dead-cell@3").set(cell4=4.4).falls("CO") == 1
    assert rig(part, "balance-stuck@2").response.bleeding == {2}
    # With no detector the open tap is a flat cell, and DO falls only after t_OD.
    assert rig(part, "no-open-wire").set(cell1=-0.2, cell2=7.2).falls("DO") == 1.0
    assert rig(part, "no-sleep", vm=1).set(cells=2).falls("CO", 60) == inf
    assert rig(part, "ignores-charger").set(cell1=2).wait(2).set(cell1=2.8).rises("DO") == inf
    assert rig(part, "no-load-lock", vm=5).set(sense=0.3).wait(1).set(sense=0).rises("DO") == 0.08
