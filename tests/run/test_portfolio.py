"""Which methods get the devices."""

import math

import numpy as np
import pytest

from jaxnet.backend.machine import core_devices
from jaxnet.problems.method import Method
from jaxnet.run.portfolio import Ranking, deal, results_of, winners


class First(Method):
    pass


class Second(Method):
    pass


class Handicapped(Method):
    HANDICAP = 0.003


def race(costs):
    return {method: np.array([float(cost)]) for method, cost in costs.items()}


@pytest.mark.parametrize(
    ("costs", "wanted"),
    [
        ((100, 110, 120), [First]),
        ((110, 100, 100.1), [Second]),
        ((100.1, 100, 120), [Second, First]),
        ((110, 100, 99), [Handicapped]),
        ((math.inf,) * 3, [First, Second, Handicapped]),
    ],
)
def test_the_methods_that_pay_get_the_devices(costs, wanted):
    assert winners(race(dict(zip((First, Second, Handicapped), costs))), devices=2) == wanted


def test_devices_that_share_a_method_search_at_different_temperatures():
    tasks = deal([First, Second], core_devices(3))
    assert [(x.method, x.warmth) for x in tasks] == [(First, -1), (Second, 0), (First, 1)]


def left_after(costs, batch_size):
    """The contenders, when `First` always costs 100."""
    ranking = Ranking([First, Handicapped], batch_size)
    for cost in costs:
        ranking.take_note(race({First: 100, Handicapped: cost}))
    return ranking.contenders


@pytest.mark.parametrize(
    ("cost", "winner"), [(99.8, First), (99.5, Handicapped), (math.inf, First)]
)
def test_a_handicapped_method_wins_a_batch_only_if_it_is_clearly_better(cost, winner):
    assert len(left_after([cost] * 5, 2000)) == 2
    assert left_after([cost] * 6, 2000) == [winner]


@pytest.mark.parametrize(
    ("batch_size", "winner"), [(9, First), (100, Handicapped), (2000, Handicapped)]
)
def test_only_a_small_batch_trusts_a_few_close_races(batch_size, winner):
    assert left_after([103, 98] * 3 + [97] * 34, batch_size) == [winner]


def test_ties_decide_nothing():
    assert left_after([100] * 10 + [90] * 10, 100) == [Handicapped]


@pytest.mark.parametrize(
    ("cost", "wanted"), [(110, [First, Second]), (99, [First, Second]), (90, [Second])]
)
def test_a_method_with_no_feasible_state_yet_loses_only_to_a_real_gain(cost, wanted):
    reached = list(race({First: math.inf, Second: cost}).items())
    assert winners(results_of(reached, np.array([100.0])), 2) == wanted
