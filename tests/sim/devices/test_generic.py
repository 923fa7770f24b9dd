from math import inf

import pytest

from tripbench.parts.target import Condition, Output, Protection, Rating, Target, Window
from tripbench_sim.device import FLOATING, Drive

SWITCHES = (Output("CO", "charge"), Output("DO", "discharge"))


def literal(quantity, above, level, delay_s=None):
    delay = delay_s and Window("", "s", typ=delay_s)
    return Condition(quantity, above, Window("", "V", typ=level), delay)


def made_up(*protections, outputs=SWITCHES):
    return Target("X1", "X", 2, {}, protections, outputs, {"cell": Rating(0, 5)}, 3.6)


def test_a_current_trip_with_no_release_latches_until_a_power_cycle(rig):
    r = rig(made_up(Protection("fuse", literal("current", True, 5, 0.01), ("DO",))))
    assert r.set(current=5.1).falls("DO") == 0.01
    assert r.set(current=0).rises("DO") == inf
    assert r.power_up().high("DO")


def test_active_high_and_open_drain_outputs(rig):
    outputs = (Output("CO", "charge", on_high=False), Output("DO", "discharge", open_drain=True))
    r = rig(made_up(Protection("over", literal("cell", True, 4.2), ("CO", "DO")), outputs=outputs))
    assert r.drive("DO") == FLOATING
    assert r.set(cell2=4.3).rises("CO") == 1e-3
    assert r.drive("DO").volts == 0 and r.drive("DO") != FLOATING


def test_a_part_that_starts_tripped(rig):
    charger = (literal("vm", False, -0.5, 0.004),)
    under = Protection(
        "under", literal("cell", False, 2.5), ("DO",), releases=(charger,), starts_tripped=True
    )
    r = rig(made_up(under))
    assert r.rises("DO") == inf
    assert r.set(vm=-0.6).rises("DO") == 0.004


def test_a_soft_start_does_not_trip_a_quick_latching_undervoltage(rig):
    r = rig(made_up(Protection("under", literal("cell", False, 3.3), ("DO",))))
    assert r.set(cell1=3.2).falls("DO") == 1e-3


def test_each_condition_of_a_path_has_its_own_delay(rig):
    r = rig("LPB3044-ADAS", generic=True, vm=1)
    assert r.set(cell1=2).wait(2).set(cell1=3.5).rises("DO") == 0.24
    assert r.set(cell1=2, vm=5).wait(2).set(cell1=3.5).wait(1).set(vm=1).rises("DO") == 0.025


def test_dips_and_values_by_cell(rig):
    r = rig("LPB3044-ADAS", generic=True, values={("t_OC", 2): 1.5, ("t_OCR", 2): 0.2})
    r.set(cell2=4.3).wait(0.5).set(cell2=4.2).wait(0.01)
    assert r.set(cell2=4.3).falls("CO") == 0.99
    assert r.set(cell2=4).rises("CO") == 0.2


def test_slower_levels_stop_once_the_switch_is_off(rig):
    r = rig("LPB3044-ADAS", generic=True, values={"t_EC1R": 5}, vm=5)
    r.set(sense=0.3).wait(3)
    assert r.set(sense=0, vm=0).rises("DO") == 0.08


def test_during_turns_on_and_floats(rig):
    r = rig("LPB3106-ADAQ", generic=True)
    assert r.set(sense=-0.01).rises("CHDR") == 7e-3
    assert r.set(sense=0, cell1=4.3).wait(2).set(sense=0.01).rises("CO") == 7e-3
    assert r.set(ntc2=3500).falls("CO") == 2
    assert r.drive("CO") == FLOATING


@pytest.mark.parametrize(("resets", "after_s"), [("true", 1e-3), ("false", inf)])
def test_cleared_by(rig, resets, after_s):
    r = rig("IP3103", generic=True, options={"ctl_reset": resets})
    r.set(sense=0.02, vm=3.6).wait(1).set(sense=0, aux=2).wait(1)
    assert r.set(aux=0).rises("DO") == after_s


def test_sensing_on_vm_needs_both_switches(rig):
    r = rig("LPB1006B5F-43", generic=True)
    del r.levels["sense"]
    assert r.set(vm=0.2).falls("DO") == 7e-3
    assert r.set(vm=0, cells=4.4).wait(1).set(vm=0.7).falls("DO") == inf


def test_readings(rig):
    r = rig("LPB3044-ADAS", generic=True)
    assert r.drive("DO") == pytest.approx(Drive(11, 350))
    assert r.set(cells=11.6 / 4).drive("DO") == pytest.approx(Drive(10.9, 350))
    assert r.set(sense=0.15, vm=5).wait(1).drive("vm") == Drive(0, 100e3)
    assert r.drive("DO") == pytest.approx(Drive(0.18, 200))
    assert rig("IP3103", generic=True).set(cells=2).wait(1).drive("vm") == Drive(2, 1.3e6)


def test_sleep(rig):
    r = rig("LPB3044-ADAS", generic=True, vm=1)
    assert r.response.supply_a == pytest.approx(15e-6)
    assert r.set(cells=2).falls("CO", 60) == 31
    assert r.response.supply_a == pytest.approx(5e-6)
    assert r.set(vm=0).high("CO")


def test_balancing_and_open_wire(rig):
    r = rig("LPB3044-ADAS", generic=True, vm=5)
    assert r.set(cell1=4.2, cell2=4.2).bleeds(3) == [(0.016, {1}), (0.064, set()), (0.016, {2})]
    assert r.set(cell3=-0.2, cell4=7.2).falls("DO") == 1e-3
    assert r.response.bleeding == set()
    assert r.wait(5).set(cells=3.5).rises("CO") == 1e-3
    assert r.rises("DO") == inf
    assert r.set(vm=1).rises("DO") == 1e-3
