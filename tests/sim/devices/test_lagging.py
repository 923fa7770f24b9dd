"""The wrappers, around an XP101 whose overcharge is 4.28 V +- 25 mV for 1 s."""

import pytest

from procedure_runs import MY_PART
from tripbench import load
from tripbench_sim import Specimen
from tripbench_sim.devices import make_device
from tripbench_sim.devices.lagging import Scanning, SlowNearThreshold


class OneCell:
    volts = 3.6

    def above(self, name, level):
        return (self.volts if name == "cell1" else 0.0) > level

    def pack_v(self):
        return self.volts


def delay_s(wrapper, lag, step_s, volts):
    specimen = Specimen(load(MY_PART))
    device, pins = wrapper(make_device(specimen), specimen, lag), OneCell()
    for now_s in (0.0, 0.1, 0.2):
        device.step(now_s, pins)
    pins.volts, now_s = volts, step_s
    while (response := device.step(now_s, pins)).drives["CO"].volts > 1:
        now_s = response.wake_s
        if now_s > 100:
            return None
    return now_s - step_s


@pytest.mark.parametrize(("step_s", "wanted_s"), [(1.001, 1.003), (1.0039, 1.0001)])
def test_a_scanning_part_waits_for_its_next_scan(step_s, wanted_s):
    assert delay_s(Scanning, 4e-3, step_s, 4.4) == pytest.approx(wanted_s)


@pytest.mark.parametrize(
    ("volts", "wanted_s"), [(4.279, None), (4.2801, 1.08), (4.285, 1.04), (4.293, 1.0)]
)
def test_the_delay_falls_to_its_own_at_a_quarter_of_the_window(volts, wanted_s):
    assert delay_s(SlowNearThreshold, 0.08, 1.0, volts) == pytest.approx(wanted_s)
