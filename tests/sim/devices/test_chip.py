"""What every model does: power, ratings and the common faults."""

from math import inf

import pytest

from tripbench_sim.device import RatingError

PARTS = ["LPB3044-ADGS", "LPB3106-ADAQ", "IP3103", "LPB1006B5F-43"]


@pytest.fixture(params=[False, True], ids=["named", "generic"])
def build(rig, request):
    return lambda *args, **kwargs: rig(*args, generic=request.param, **kwargs)


@pytest.mark.parametrize("part", PARTS)
def test_power(build, part):
    r = build(part)
    assert r.high("CO") and r.high("DO") and r.response.wake_s == inf
    assert r.device.step(r.now_s, r) == r.response
    r.set(cells=0)
    assert r.drive("CO").volts == r.drive("DO").volts == r.response.supply_a == 0
    assert r.wait(1).set(cells=3.6).rises("DO") == 2e-3


@pytest.mark.parametrize(
    ("part", "delay"), list(zip(PARTS, ["t_LV", "t_OD", "t_UV", "t_OD"], strict=True))
)
def test_a_soft_start_trips_nothing_however_short_the_delay(build, part, delay):
    r = build(part, "no-release", values={delay: 0})
    assert r.high("CO") and r.high("DO")


@pytest.mark.parametrize("part", PARTS)
def test_no_release_latches_until_a_power_cycle(build, part):
    r = build(part, "no-release").set(cell1=4.4).wait(2)
    assert r.set(cell1=3.5).rises("CO") == inf
    assert r.power_up().high("CO")


@pytest.mark.parametrize("part", PARTS)
def test_starts_locked_until_a_charger_is_seen(build, part):
    r = build(part, "starts-locked")
    assert r.set(vm=-0.04).rises("DO") == inf
    assert r.set(vm=-0.06).rises("DO") == 1e-3
    assert not r.set(vm=0).power_up().high("DO")


@pytest.mark.parametrize("part", PARTS)
def test_a_dead_cell_trips_nothing(build, part):
    r = build(part, "dead-cell@1")
    assert r.set(cell1=4.5).falls("CO") == r.set(cell1=2).falls("DO") == inf


@pytest.mark.parametrize(
    ("part", "pin", "within", "beyond", "limit"),
    [
        ("LPB3044-ADAS", "cell2", 5, 5.01, "5 V"),
        ("LPB3044-ADAS", "cell1", -0.3, -0.31, "-0.3 V"),
        ("LPB3044-ADAS", "sense", -0.3, -0.31, "-0.3 V"),
        ("LPB3106-ADAQ", "aux", 45, 45.1, "45 V"),
        ("IP3103", "vm", 3.9, 3.91, "3.9 V"),
        ("LPB1006B5F-43", "vm", -2.3, -2.31, "-2.3 V"),
    ],
)
def test_ratings(build, part, pin, within, beyond, limit):
    r = build(part).set(**{pin: within}).wait(5)
    with pytest.raises(RatingError, match=f"{pin} .* {limit}"):
        r.set(**{pin: beyond})


def test_ratings_hold_unpowered(build):
    r = build("IP3103").set(cells=0)
    with pytest.raises(RatingError, match="aux"):
        r.set(aux=1)
