import pytest
from pytest import approx

from made_runs import level, run
from tripbench.statistics.gauge import study
from tripbench.statistics.repeats import gauge_studies
from tripbench.store.reading import Selection
from tripbench.store.writing import add

# The worked example of AIAG's Measurement Systems Analysis, 4th edition, in hundredths: a row for
# each of ten parts, with three trials by each of three appraisers.
ROWS = [
    (29, 41, 64, 8, 25, 7, 4, -11, -15),
    (-56, -68, -58, -47, -122, -68, -138, -113, -96),
    (134, 117, 127, 119, 94, 134, 88, 109, 67),
    (47, 50, 64, 1, 103, 20, 14, 20, 11),
    (-80, -92, -84, -56, -120, -128, -146, -107, -145),
    (2, -11, -21, -20, 22, 6, -29, -67, -49),
    (59, 75, 66, 47, 55, 83, 2, 1, 21),
    (-31, -20, -17, -63, 8, -34, -46, -56, -49),
    (226, 199, 201, 180, 212, 219, 177, 145, 187),
    (-136, -125, -131, -168, -162, -150, -149, -177, -216),
]
AIAG = [[[n / 100 for n in row[at : at + 3]] for at in (0, 3, 6)] for row in ROWS]


def check_published_results(gauge):
    """As Minitab publishes them for this example."""
    assert (gauge.boards, gauge.appraisers, gauge.trials) == (10, 3, 3)
    assert gauge.interaction_p == approx(0.974, abs=5e-4)
    assert gauge.repeatability**2 == approx(0.03997, abs=5e-6)
    assert gauge.reproducibility**2 == approx(0.05146, abs=5e-6)
    assert gauge.board_to_board**2 == approx(1.0864, abs=1e-4)
    assert gauge.of_variation == approx(0.2786, abs=5e-5)
    assert gauge.categories == 4


@pytest.mark.parametrize(
    ("tolerance", "rating"), [(20, "acceptable"), (8, "marginal"), (5, "unacceptable")]
)
def test_the_worked_example(tolerance, rating):
    gauge = study(AIAG, tolerance)
    check_published_results(gauge)
    assert gauge.of_tolerance == approx(6 * 0.09143**0.5 / tolerance, rel=1e-4)
    assert gauge.rating == rating


@pytest.mark.parametrize("by", ["site", "operator"])
def test_the_worked_example_from_stored_runs_among_strays(database, by):
    def reading(serial, person, value):
        who = {"site": person + 1} if by == "site" else {"operator": f"P{person}"}
        return run(serial, "pass", level(value), **who)

    for board, people in enumerate(AIAG):
        add(database, *(reading(f"B{board}", p, v) for p in range(3) for v in people[p]))
    add(database, reading("B0", 0, 99), reading("once", 1, 99), run("B1", "error", level(99)))
    [(item, gauge)] = gauge_studies(database, Selection(False), by)
    assert (item.label, gauge.tolerance) == ("V_OC@2", approx(0.05))
    check_published_results(gauge)


def test_an_interaction_counts_against_reproducibility():
    # Cell means 0, 10, 10, 0: the interaction's mean square is 200, and the error's is 2.
    gauge = study([[[-1, 1], [9, 11]], [[9, 11], [-1, 1]]])
    assert gauge.interaction_p < 0.001
    assert (gauge.repeatability**2, gauge.reproducibility**2) == approx((2, (200 - 2) / 2))


def test_one_appraiser_gives_repeatability_alone():
    gauge = study([[[-1, 1]], [[9, 11]]])
    assert (gauge.repeatability**2, gauge.reproducibility) == approx((2, 0))
    assert gauge.board_to_board**2 == approx((100 - 2) / 2)


def test_readings_that_never_differ_earn_no_rating():
    assert study([[[0.1] * 3] * 2] * 2, 1.0).rating is None
