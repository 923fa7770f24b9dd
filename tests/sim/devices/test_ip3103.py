from math import inf

import pytest

from tripbench_sim.device import Drive


@pytest.fixture
def ip3103(rig):
    def build(*faults, values=None, **options):
        return rig("IP3103", *faults, values=values, options=options)

    return build


def test_gates_without_the_pump_track_the_supply(ip3103):
    r = ip3103(values={"V_DO": 3.5})
    assert r.drive("DO") == pytest.approx(Drive(3.5, 10e3))
    assert r.set(cells=4).drive("DO").volts == pytest.approx(3.9)
    assert r.response.supply_a == pytest.approx(1.2e-6)


def test_the_pump_runs_only_in_the_normal_state(ip3103):
    r = ip3103(pump="true")
    volts, ohms, _ = r.drive("CO")
    assert volts * 10e6 / (10e6 + ohms) == pytest.approx(6)
    assert r.response.supply_a == pytest.approx(2.5e-6)
    assert r.set(cells=4.3).wait(2).drive("DO").volts == 4.3


def test_overcharge(ip3103):
    r = ip3103()
    assert r.set(cells=4.251).falls("CO") == 1
    assert r.drive("CO") == Drive(0, 10e3, from_vm=True)
    assert r.set(cells=4.051).rises("CO") == inf
    assert r.set(cells=4.049).rises("CO") == 1e-3
    assert r.set(cells=4.3, vm=0.36).wait(2).set(cells=4.249).rises("CO") == 1e-3


def test_overcharge_without_hysteresis_needs_a_load(ip3103):
    r = ip3103(V_OV_HYS="0 V").set(cells=4.3).wait(2)
    assert r.set(cells=3.6, vm=0.34).rises("CO") == inf
    assert r.set(vm=0.36).rises("CO") == 1e-3


def test_overcurrent_is_not_seen_while_the_cell_is_overcharged(ip3103):
    r = ip3103().set(cells=4.3).wait(2)
    assert r.set(sense=0.1).falls("DO") == inf
    assert r.set(cells=4.2).falls("DO") == 280e-6


def test_sleep_holds_overdischarge_until_a_charger_comes(ip3103):
    r = ip3103()
    assert r.set(cells=1.8, vm=1.8).falls("DO") == 0.064
    assert r.wait(0.01).drive("vm") == Drive(1.8, 1.3e6)
    assert r.response.supply_a == pytest.approx(0.1e-6)
    assert r.set(cells=3, vm=1).rises("DO") == inf
    assert r.set(vm=0.8).rises("DO") == 1e-3


@pytest.mark.parametrize(("faults", "sleep"), [((), "false"), (["no-sleep"], "true")])
def test_without_sleep_overdischarge_releases_by_itself(ip3103, faults, sleep):
    r = ip3103(*faults, sleep=sleep).set(cells=2.4, vm=2.4).wait(1)
    assert r.response.supply_a == pytest.approx(1.2e-6)
    assert r.set(cells=2.89).rises("DO") == inf
    assert r.set(cells=2.91).rises("DO") == 1e-3


@pytest.mark.parametrize(("faults", "after_s"), [((), 1e-3), (["ignores-charger"], inf)])
def test_a_charger_releases_overdischarge_at_its_trip_level(ip3103, faults, after_s):
    r = ip3103(*faults).set(cells=2.4, vm=0.01).wait(1)
    assert r.set(cells=2.51).rises("DO") == inf
    assert r.set(vm=-0.01).rises("DO") == after_s


@pytest.mark.parametrize(("sense", "trip_s"), [(0.0151, 0.256), (0.031, 0.016), (0.081, 280e-6)])
def test_overcurrent_releases_at_a_share_of_the_supply(ip3103, sense, trip_s):
    r = ip3103().set(cells=4, vm=4)
    assert r.set(sense=sense).falls("DO") == trip_s
    assert (r.drive("vm"), r.drive("DO")) == (Drive(0, 20e3), Drive(0, 2e3))
    assert r.set(sense=0, vm=3.21).rises("DO") == inf
    assert r.set(vm=3.19).rises("DO") == 1e-3


def test_charge_overcurrent(ip3103):
    r = ip3103()
    assert r.set(sense=-0.016).falls("CO") == 0.016
    assert r.set(sense=0, vm=0.34).rises("CO") == inf
    assert r.set(vm=0.36).rises("CO") == 1e-3
    assert r.set(cells=2.2).wait(1).set(sense=-0.1).falls("CO") == inf


def test_vm_sensing(ip3103):
    r = ip3103(sensing="VM")
    del r.levels["sense"]
    assert r.set(vm=0.031).falls("DO") == 0.016
    assert r.set(vm=0.016).rises("DO") == inf
    assert r.set(vm=0.014).rises("DO") == 1e-3
    assert r.set(cells=4.3).wait(2).set(cells=4.2, vm=0.3).falls("DO") == inf


@pytest.mark.parametrize(
    ("active", "level", "safe", "trips", "holds", "releases"),
    [
        ("high", "VSS", 0.79, 0.81, 0.71, 0.69),
        ("low", "VSS", 0.71, 0.69, 0.79, 0.81),
        ("high", "VDD", 3.39, 3.41, 3.31, 3.29),
        ("low", "VDD", 3.31, 3.29, 3.39, 3.41),
    ],
)
def test_ctl(ip3103, active, level, safe, trips, holds, releases):
    r = ip3103(ctl_active=active, ctl_level=level)
    assert r.set(cells=4, aux=safe).falls("CO") == inf
    assert r.set(aux=trips).falls("CO") == 0.064
    assert r.set(aux=holds).rises("DO") == inf
    assert r.set(aux=releases).rises("DO") == 1e-3


@pytest.mark.parametrize(("pull", "volts"), [("up", 3.6), ("down", 0)])
def test_ctl_pull(ip3103, pull, volts):
    assert ip3103(ctl_pull=pull).drive("aux") == pytest.approx(Drive(volts, 5e6))


@pytest.mark.parametrize("resets", [True, False])
def test_ctl_reset(ip3103, resets):
    r = ip3103(ctl_reset=str(resets).lower()).set(sense=0.1, vm=3.6).wait(0.1).set(sense=0)
    assert r.set(aux=2).falls("CO") == (0.064 if resets else inf)
    assert r.set(aux=0).rises("DO") == (1e-3 if resets else inf)


def test_zero_volt_inhibit_works_under_the_least_supply(ip3103):
    r = ip3103()
    assert r.set(cells=1.21).falls("CO") == inf
    assert r.set(cells=1.19).falls("CO") == 1e-3
    assert r.set(cells=0).wait(1).set(cells=1).rises("CO") == inf
    assert r.set(cells=1.21).rises("CO") == 1e-3
