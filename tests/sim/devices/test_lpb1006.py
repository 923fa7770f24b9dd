from math import inf

import pytest

PART = "LPB1006B5F-43"


def test_overcharge(rig):
    r = rig(PART)
    assert r.drive("CO").volts == pytest.approx(3.7)
    assert r.set(cells=4.31).falls("CO") == 0.08
    assert r.set(cells=4.11).rises("CO") == inf
    assert r.set(cells=4.09).rises("CO") == 1e-3


def test_a_load_on_the_body_diode_releases_overcharge_and_is_no_overcurrent(rig):
    r = rig(PART).set(cells=4.4).wait(1)
    assert r.set(vm=0.7).falls("DO") == inf
    assert r.set(cells=4.29).rises("CO") == 1e-3


def test_overdischarge_and_power_down(rig):
    r = rig(PART)
    assert r.set(cells=2.39).falls("DO") == 0.055
    assert r.drive("vm").volts == 2.39
    assert r.set(vm=2.39).wait(0.01).response.supply_a == pytest.approx(2.2e-6)
    assert r.set(cells=3.7).rises("DO") == inf
    assert r.set(cells=2.99, vm=0).rises("DO") == inf
    assert r.response.supply_a == pytest.approx(3.5e-6)
    assert r.set(cells=3.01).rises("DO") == 1e-3


def test_a_charger_releases_overdischarge_before_its_current_is_judged(rig):
    r = rig(PART).set(cells=2.2).wait(1)
    assert r.set(vm=-0.7).falls("CO") == inf
    assert r.set(cells=2.41).rises("DO") == 1e-3
    assert r.falls("CO") == 0.08


@pytest.mark.parametrize(("vm", "trip_s"), [(0.16, 7e-3), (0.81, 250e-6)])
def test_overcurrent(rig, vm, trip_s):
    r = rig(PART)
    assert r.set(vm=vm).falls("DO") == trip_s
    assert r.drive("vm").volts == 0 and r.drive("vm").ohms < inf
    assert r.set(vm=0.16).rises("DO") == inf
    assert r.set(vm=0.14).rises("DO") == 1e-3


def test_the_short_delay_starts_at_the_overcurrent_level(rig):
    assert rig(PART).set(vm=0.2).wait(100e-6).set(vm=1).falls("DO") == 150e-6


@pytest.mark.parametrize(
    ("values", "trip_s"), [({}, 0.08), ({"t_OC": 0.1}, 0.1), ({"t_OC": 0.1, "t_CI": 0.05}, 0.05)]
)
def test_charge_overcurrent(rig, values, trip_s):
    r = rig(PART, values=values)
    assert r.set(vm=-0.16).falls("CO") == trip_s
    assert r.set(vm=-0.14).rises("CO") == 1e-3


@pytest.mark.parametrize("generic", [False, True])
def test_a_charger_alone_turns_on_the_charge_switch_of_an_empty_cell(rig, generic):
    r = rig(PART, values={"V_0CH": 1}, generic=generic).set(cells=0, vm=-0.99)
    assert not r.high("CO")
    assert r.set(vm=-1.01).high("CO") and r.drive("CO").from_vm
    assert not r.high("DO")
