import math

import pytest

from tripbench_sim.node import Node


def rising():
    node = Node()
    node.move(1.0, 4.0, 0.01)
    return node


def test_it_settles_exponentially_and_turns_from_where_it_is():
    node = rising()
    assert node.at(0.5) == 0
    assert node.at(1.01) == pytest.approx(4 * (1 - 1 / math.e))
    assert node.at(node.settled_s) == pytest.approx(4, abs=4e-6)
    half_s = 1 + 0.01 * math.log(2)
    node.move(half_s, 0.0, 0.1)
    assert node.at(half_s + 0.1) == pytest.approx(2 / math.e)


@pytest.mark.parametrize(("level", "taus"), [(2.0, math.log(2)), (3.6, math.log(10))])
def test_it_wakes_just_past_a_crossing(level, taus):
    node = rising()
    assert not node.above(1.0, level)
    assert 0 < node.wake_s - (1 + 0.01 * taus) < 1e-8
    assert node.above(node.wake_s, level)


@pytest.mark.parametrize("level", [-1.0, 4.0, 5.0])
def test_a_level_that_is_never_crossed_wakes_nobody(level):
    node = rising()
    node.above(1.0, level)
    assert node.wake_s == math.inf


def test_the_nearest_question_is_watched_through_a_move_until_forgotten():
    node = rising()
    assert node.above(9.0, 1.0) and node.above(9.0, 3.0)
    node.move(10.0, 0.0, 2.0)
    assert node.wake_s == pytest.approx(10 + 2 * math.log(4 / 3))
    node.move(10.1, 4.0, 2.0)
    assert node.wake_s == math.inf
    node.forget()
    node.move(20.0, 0.0, 2.0)
    assert node.wake_s == math.inf
