import random
import statistics

import pytest
from cpkmetrics.process_capability import ProcessCapability
from pytest import approx

from tripbench.statistics.figures import index, percent
from tripbench.statistics.process import analyse, signals

# The individuals chart in section 6.3.2.2 of the NIST/SEMATECH e-Handbook of Statistical Methods.
FLOW_RATES = [49.6, 47.6, 49.9, 51.3, 47.8, 51.2, 52.6, 52.4, 53.6, 52.1]


def noise(count, seed=1):
    chance = random.Random(seed)
    return [chance.gauss(4.25, 0.004) for _ in range(count)]


def test_control_limits_and_cpk_follow_the_handbook_s_example():
    process = analyse(FLOW_RATES, 45, 57)
    assert (process.mean, process.moving_range) == approx((50.81, 1.8778), abs=5e-5)
    assert process.control_limits == approx((45.8159, 55.8041), abs=5e-5)
    # Three sigma is the distance from the centre line to a control limit.
    assert process.cpk == approx((50.81 - 45) / (55.8041 - 50.81), abs=1e-4)
    assert signals(FLOW_RATES, process) == {}


@pytest.mark.parametrize(("low", "high"), [(4.225, 4.275), (4.26, 4.3), (None, 4.27), (4.2, None)])
def test_indices_match_an_independent_library(low, high):
    values = noise(200)
    process = analyse(values, low, high)

    def theirs(sigma):
        return ProcessCapability(statistics.mean(values), sigma, high, low, print_results=False)

    short_term = theirs(process.short_term_sigma)
    assert process.cpk == approx(short_term.process_capability_index)
    assert process.cp == approx(short_term.process_capability)
    assert process.ppk == approx(theirs(statistics.stdev(values)).process_capability_index)


def test_no_index_without_spread_limits_or_two_values():
    assert analyse([4.25], 4, 5) is None
    assert analyse([0.1] * 51, 0, 1).cpk is None
    assert analyse([1.0, 2.0], None, None).ppk is None


def test_a_drift_is_seen_long_before_a_board_fails():
    values = [v + 0.0002 * max(0, n - 100) for n, v in enumerate(noise(140))]
    assert max(values) < 4.275
    assert analyse(values, 4.225, 4.275).drift == approx(0.006, abs=0.003)
    assert [seed for seed in range(100) if analyse(noise(140, seed), 4.225, 4.275).drift] == []


@pytest.mark.parametrize(
    ("values", "broken"),
    [
        ([0, 5.0, 0], {1: "beyond"}),
        ([1] * 8, {}),
        ([1] * 9, {8: "shift"}),
        ([-2, -1, 0, 1, 2], {}),
        ([2, 1, 0, -1, -2, -2.5], {5: "trend"}),
    ],
)
def test_nelson_s_rules(values, broken):
    centred_on_zero = analyse([-0.564, 0.564], None, None)  # a moving range of 1.128: sigma is 1
    assert signals(values, centred_on_zero) == broken


def test_rounding_never_flatters():
    assert (index(1.3299), index(1.33), percent(0.99999)) == ("1.32", "1.33", "99.9 %")
