import statistics

import pytest

from tripbench_sim.imperfections import noise


@pytest.mark.parametrize("stride", [1, 164, 1 << 32])
def test_noise_is_bounded_triangular_and_unrelated_from_one_sample_to_the_next(stride):
    values = [noise(12345, n * stride) for n in range(5000)]
    assert -1 <= min(values) < -0.9 and 0.9 < max(values) <= 1
    assert statistics.fmean(values) == pytest.approx(0, abs=0.03)
    assert statistics.pvariance(values) == pytest.approx(1 / 6, rel=0.1)
    assert abs(statistics.correlation(values[1:], values[:-1])) < 0.06


def test_noise_depends_on_its_key_and_tick_alone():
    forwards = [noise(1, tick) for tick in range(100)]
    assert [noise(1, tick) for tick in reversed(range(100))] == forwards[::-1]
    assert [noise(2, tick) for tick in range(100)] != forwards
