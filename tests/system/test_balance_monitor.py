"""The model samples for 16 ms and bleeds for 64 ms, odd and even cells in turn."""

import re
from dataclasses import replace

import pytest

from tripbench import load
from tripbench.driver.scales import Scales
from tripbench.hookups.choice import hook_up
from tripbench.plans.choice import choose_plan
from tripbench_boards.fixture.file import REFERENCE
from tripbench_sim import Simulation
from tripbench_sim.devices import make_device


def monitor(only="balancing.order", part="LPB3044-ADAS", **simulated):
    simulation = Simulation(part, **simulated)
    return simulation.tester().run(simulation.target, only=only)


def test_a_good_device_passes_with_its_period_and_duty():
    record = monitor()
    assert record.passed
    for symbol, true in (("t_BAL", 2 * (0.016 + 0.064)), ("D_BAL", 0.064 / 0.16)):
        found = record.measurement(symbol)
        assert abs(found.value - true) <= found.uncertainty < true / 100


@pytest.mark.parametrize(
    ("simulated", "symbol", "words"),
    [
        ({"faults": ["balance-overlap"]}, "exclusion", "cells 1 and 2 bleed together"),
        ({"faults": ["balance-even-first"]}, "order", "an even cell bleeds before any odd one"),
        ({"faults": ["balance-stuck@3"]}, None, "cell"),
        ({"values": {"V_BAL@2": "3.4V"}}, None, "cell"),
        ({"values": {"V_BAL@4": "4.21V"}}, "all_above", "every cell is above"),
    ],
)
def test_a_fault_fails_with_the_time_of_the_violation(simulated, symbol, words):
    record = monitor(**simulated)
    [failed] = [found for found in record.measurements if found.verdict == "fail"]
    assert failed.symbol.startswith(f"balancing.{symbol or ''}")
    assert words in failed.note
    time_s = float(re.search(r"at ([\d.]+) s", failed.note)[1])
    assert failed.evidence.start_s < time_s < failed.evidence.end_s


class NeverPauses:
    """It bleeds cell 1 or 2 whenever that cell is high, whatever its state."""

    def __init__(self, specimen):
        self._inner = make_device(specimen)

    def step(self, now_s, pins):
        high = frozenset(n for n in (1, 2) if pins.above(f"cell{n}", 4.125))
        return replace(self._inner.step(now_s, pins), bleeding=high)


@pytest.mark.parametrize("symbol", ["balancing.open_wire", "balancing.sleep"])
def test_bleeding_is_forbidden_on_an_open_wire_and_in_sleep(symbol):
    assert monitor(symbol).passed
    assert monitor(symbol, device=NeverPauses).measurement(symbol).verdict == "fail"


@pytest.mark.parametrize("part", ["LPB3044-ADAS", "LPB3106"])
def test_the_monitor_is_in_the_full_plan(part):
    hookup = hook_up(load(part), REFERENCE, Scales(REFERENCE, None))
    assert {"balancing.order", "t_BAL"} <= set(choose_plan(hookup, "full", None, ()).symbols)


@pytest.mark.slow
def test_ten_cells_on_the_faster_core():
    assert monitor(part="LPB3106", fpga="ulx3s").passed
    assert monitor(part="LPB3106", fpga="ulx3s", faults=["balance-stuck@10"]).verdict == "fail"


class Miswired:
    """The part's own schedule, with its balance switches on other cells."""

    def __init__(self, specimen, wiring):
        self._inner, self._wiring = make_device(specimen), wiring

    def step(self, now_s, pins):
        response = self._inner.step(now_s, pins)
        cells = (cell for n in response.bleeding for cell in self._wiring.get(n, [n]))
        return replace(response, bleeding=frozenset(cells))


@pytest.mark.parametrize(
    ("wiring", "symbol", "words"),
    [
        ({2: []}, "balancing.in_turn", "cell 2 never bled"),
        ({2: [2, 4]}, "balancing.above_only", "cell 4 bleeds while it is below the level"),
    ],
)
def test_a_cell_that_is_left_out_or_bled_for_another_fails(wiring, symbol, words):
    found = monitor(device=lambda specimen: Miswired(specimen, wiring)).measurement(symbol)
    assert found.verdict == "fail"
    assert words in found.note


def test_bleeding_may_go_on_until_a_slowly_drifting_tap_has_been_found_open():
    """Its cell protections turn both outputs off first, which says nothing of the open wire."""
    target = load("LPB3044-ADAS", {"cell_filter": "1 ms"})
    values = {"V_LV": "0.79V", "t_LV": "25ms", "t_OD": "0.81s"}
    record = Simulation(target, values=values).tester().run(target, only=["balancing.open_wire"])
    assert record.measurement("balancing.open_wire").verdict == "pass"
