"""The descriptions, from which host and simulator take their figures, against ngspice."""

import os
import shutil
from dataclasses import replace
from fnmatch import fnmatch
from functools import cache

import pytest

from simulator_figures import simulator_figures
from tripbench_boards.circuit import products, spice
from tripbench_boards.circuit.__main__ import TRIALS
from tripbench_boards.circuit.design import Design
from tripbench_boards.circuit.trials import cells, starter
from tripbench_boards.circuit.trials.common import stress
from tripbench_boards.fixture import stage
from tripbench_boards.fixture.booster import BOOSTER_OHMS, BOOSTER_TOLERANCE
from tripbench_boards.fixture.file import load_fixture

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not shutil.which("ngspice") and os.environ.get("CI") != "true", reason="needs ngspice"
    ),
]

# What the manual promises beyond the description, as bounds on a figure's size.
BOUNDS = {
    "cards": {
        "*stress": 1,
        "corner.*": 1,
        "cell1.settling_s": 200e-6,
        "cell1.overshoot_v": 1e-3,
        "cell1.10u.overshoot_v": 30e-3,
        "cell1.*.overshoot_v": 1e-3,
        "cell1.*.settling_s": 500e-6,
        "cell1.short_w": 1.0,
        "cell1.after_short_v": 0.3,
        "cell1_fine.settling_s": 5e-3,
        "cell1_fine.leaving_v": 0.7,
        "battery.drawn_a": 5e-6,
        "stack.error_v": 0.2e-3,
        "stack.glitch_v": 0.05,
        "stack.meter_error_v": 0.1e-3,
        # What the description allows for the INA149s' common mode, which their model has.
        "stack.neighbour_a": 0.22e-3,
        "stop.mute_s": 1e-6,
        "stop.reversal_v": 5e-3,
        "power_up.tap_v": 0.1,
        "booster.*.ripple_v": 2e-3,
        "booster.abrupt.overshoot_v": 0.75,
        "booster.*.overshoot_v": 0.3,
        "booster.*.settling_s": 3e-3,
        "booster.*.dip_v": 0.25,
        "sense.*overshoot_v": 0.1e-3,
        "sense.*settling_s": 3e-6,
        "vm.*.overshoot_v": 1e-3,
        "vm.10u.settling_s": 5e-3,
        "vm.filtered.settling_s": 600e-6,
        "vm.*.settling_s": 300e-6,
        "flow.delay_s": 3e-6,
        "aux.source_ohms": 15,
        "aux.*.overshoot_v": 0.1e-3,
        "aux.*.settling_s": 1e-3,
        "aux.under_top_v": 0.1,
        "ntc1.pulsed.settling_s": 2e-3,
        "pulse.1A.to_*": 110e-6,
        "pulse.-0.8A.to_*": 115e-6,
        "pulse.*.to_50_s": 30e-6,
        "pulse.*.to_90_s": 80e-6,
        "pulse.beyond.overshoot": 0.1,
        "pulse.*.overshoot": 0.005,
        "pulse.*.ripple": 2e-3,
        "pulse.*.error": 0.015,
        "compliance.*.error": 0.02,
        "compliance.*.ripple_v": 5e-3,
        "cut.*.board_v": 110,
        "cut.*.vm_switch_v": 50,
        "cut.*.seen_s": 4e-6,
        "cut.*.after_v": 3.2,
        "stopped.under_1A_s": 100e-6,
        "limit.sink_w": 230,
        "low_bank.stop_s": 10e-6,
        "low_bank.amps": 1e-3,
        "switch_on.*.amps": 0.05,
        "switch_on.*.charging_a": 4.0,
    },
    "starter": {
        "*stress": 1,
        "cell1.100n.overshoot_v": 1e-3,
        "cell1.10u.overshoot_v": 0.08,
        "cell1.*.settling_s": 3e-3,
        "cell1.after_short_v": 2.0,
        "sense.10n.overshoot_v": 0.05,
        "sense.*overshoot_v": 2e-3,
        "sense.*settling_s": 6e-6,
        "vm.source_ohms": 25,
        "vm.after_short_v": 6.0,
    },
}


def near(value, share):
    return value * (1 - share), value * (1 + share)


def expected(fixture):
    """For each figure, what the description allows."""
    allowed = {}
    # The nominal circuit may take a quarter of an error; the rest is for tolerances.
    for name, channel in fixture.sources.items():
        for end in ("low", "high"):
            value = getattr(channel, end)
            doubt = (abs(value) * channel.gain_error + channel.offset_error) / 4
            allowed[f"{name}.{end}"] = value - doubt, value + doubt
        for figure in (f"{name}.tau_s", f"{name}.filtered.tau_s"):
            allowed[figure] = near(channel.tau_s, fixture.tau_tolerance)
    for name, channel in fixture.meters.items():
        allowed[f"meter.{name}"] = -channel.gain_error / 4, channel.gain_error / 4
        for end in ("low", "high"):
            allowed[f"meter.{name}.{end}"] = -channel.offset_error / 4, channel.offset_error / 4
    if "current" in fixture.sources:
        cut_s = stage.Limiter(fixture).carry(0, 80)
        tau_s = fixture.sources["current"].tau_s
        level_doubt_a = fixture.sources["power_level"].offset_error
        for pulse in ("70A", "-70A", "20A", "1A", "-0.8A", "70A.1uH", "80A.1uH"):
            allowed[f"pulse.{pulse}.tau_s"] = near(tau_s, fixture.tau_tolerance)
        allowed |= {
            # From 50 to 82 %, the host allows 0.75 * 1.69 - 1.25 * 0.69 time constants or more.
            "pulse.-59A.1uH.tau_s": (0.41 * tau_s, 1.25 * tau_s),
            "pulse.spike_a": (0, fixture.stage_least_a / 2 - level_doubt_a),
            "power.delay_s": (0, 1.5e-6),
            "limit.80A_s": (1.1 * cut_s, 1.5 * cut_s),
            "stage_ohms": (0.8 * fixture.stage_ohms, fixture.stage_ohms),
            "vm.source_ohms": (0.8 * fixture.probe_ohms, fixture.probe_ohms),
        }
    return allowed | {
        "cell1.source_ohms": (0, fixture.cell_source_ohms),
        "cell1.short_a": (fixture.cell_limit_a * 1.1, fixture.cell_limit_a * 2),
        "mute_tau_s": near(fixture.mute_tau_s, 0.05),
        "battery.read_v": near(4.2, 1e-3),
        "probe_limit_a": near(fixture.probe_limit_a, 0.05),
        "probe_overshoot_v": (0, fixture.probe_overshoot_v),
        "flow.out_a": near(fixture.probe_limit_a / 2, 0.03),
        "flow.in_a": near(fixture.probe_limit_a / 2, 0.03),
        "gate_load_ohms": near(fixture.gate_load_ohms, 0.01),
        "gate_farads": (fixture.gate_farads * 0.8, fixture.gate_farads),
        "gate.hysteresis_v": (4e-3, 15e-3),
        "pull_up_ohms": near(fixture.pull_up_ohms, 0.01),
        "comparator_delay_s": (fixture.comparator_delay_s * 0.6, fixture.comparator_delay_s),
        "step.delay_s": (0, fixture.comparator_delay_s),
        "stack.top_v": near(49, 1e-4),
        "stack.bleeding_a": near(50e-3, 0.02),
        "stop.disconnect_s": (8 * fixture.mute_tau_s, 0.1),
        "booster1.ohms": near(BOOSTER_OHMS, BOOSTER_TOLERANCE / 2),
        "booster2.ohms": near(BOOSTER_OHMS, BOOSTER_TOLERANCE / 2),
        "switch_on.empty.charging_a": (fixture.stage_steady_a, 4.0),
    }


def departures(figures, fixture):
    """Every figure must have a bound: the description's, or else the first that matches."""
    allowed, found = expected(fixture), {}
    for name, value in figures.items():
        bounds = (most for pattern, most in BOUNDS[fixture.name].items() if fnmatch(name, pattern))
        most = next(bounds, float("nan"))
        low, high = allowed.get(name, (-most, most))
        if not low <= value <= high:
            found[name] = value, (low, high)
    return found


@cache
def simulated(name, trial):
    return trial(products.design(name), load_fixture(name))


@pytest.mark.parametrize(
    ("name", "trial"),
    [(name, trial) for name, listed in TRIALS.items() for trial in listed],
    ids=lambda value: getattr(value, "__name__", value),
)
def test_the_circuit_does_what_the_description_says(name, trial):
    assert departures(simulated(name, trial), load_fixture(name)) == {}


# Figures with no counterpart in the simulator, and why none is needed or possible.
UNSIMULATED = {
    "the fixture's own ratings": ("*stress", "*_w", "cut.*.vm_switch_v", "switch_on.*.charging_a"),
    "inside the description's error bounds, which the simulator draws from": (
        *("corner.*", "stack.*error_v", "*.error", "*.ripple", "*.ripple_v", "cut.*.after_v"),
    ),
    "the outputs are off, and nothing is judged": (
        *("battery.drawn_a", "stop.*", "power_up.*", "low_bank.*", "switch_on.*.amps"),
    ),
    "a microsecond of the board's own avalanche, after it has decided": ("cut.*.board_v",),
    "the board's own filter, which no board file states": ("aux.filtered.settling_s",),
    "the manual states it as a limit: no device model pulses its bias": ("ntc1.pulsed.*",),
}


def kinder(figures, fixture):
    """Every figure must be the description's, or as large in the simulator, or be excused."""
    own, described, found = simulator_figures(fixture), expected(fixture), {}
    excused = [pattern for patterns in UNSIMULATED.values() for pattern in patterns]
    for name, value in figures.items():
        if name in own:
            # A time may be a twentieth short, and a level by what no calibration resolves.
            least = 0.95 * value if name.endswith("_s") else value - 0.1e-3
            least -= 0.5e-3 * fnmatch(name, "vm.*_v")
            if own[name] < least:
                found[name] = own[name], value
        elif name not in described and not any(fnmatch(name, each) for each in excused):
            found[name] = None, value
    return found


@pytest.mark.parametrize("trial", TRIALS["cards"], ids=lambda trial: trial.__name__)
def test_the_simulator_is_no_kinder_than_the_circuit(trial):
    assert kinder(simulated("cards", trial), load_fixture("cards")) == {}


def test_a_simulator_that_flatters_the_circuit_is_caught():
    flattered = replace(load_fixture("cards"), fine_tau_s=0.0, fine_ohms=1.0)
    found = kinder(simulated("cards", cells.cell_microamps) | {"new": 1.0}, flattered)
    assert set(found) == {"cell1_fine.settling_s", "cell1_fine.leaving_v", "new"}


def test_a_description_that_flatters_the_circuit_is_caught():
    fixture = load_fixture("starter")
    flattered = replace(fixture.sources["cell1"], tau_s=5e-6, high=5.12)
    fixture = replace(fixture, sources={"cell1": flattered})
    found = departures(simulated("starter", starter.cell), fixture)
    assert set(found) == {"cell1.tau_s", "cell1.high"}


def plain_rc():
    design = Design("rc", {}, ("", ""))
    design.r("IN", "OUT", 1e3)
    design.c("OUT", "GND", 10e-9)
    return design


def test_the_harness_measures_a_plain_rc_as_arithmetic_does():
    drives = {"IN": spice.steps([(0, 1), (10e-6, 2)])}
    wave = spice.transient(plain_rc(), [""], drives, [], 200e-6, 1000)["OUT"]
    assert wave.tau_s(10e-6, 200e-6) == pytest.approx(10e-6, rel=0.01)
    assert wave.settling_s(10e-6, 200e-6, 1e-3) == pytest.approx(69.1e-6, rel=0.01)
    with pytest.raises(spice.SpiceError, match="stopped early"):
        spice.transient(plain_rc(), [""], drives, ["Xnone IN OUT absent"], 200e-6)


@pytest.mark.parametrize(
    ("drives", "share"),
    [({"IN": 50}, 50 / 100), ({"IN": 120}, 120 / 100), ({"IN": 20, "OUT": 0}, 0.4 / 0.125)],
    ids=["inside", "volts on a capacitor", "watts in a resistor"],
)
def test_a_part_beyond_its_rating_is_found(drives, share):
    waves = spice.transient(plain_rc(), [""], drives, [], 1e-6)
    assert stress(waves) == pytest.approx(share, rel=1e-3)
