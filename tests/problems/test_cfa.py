"""cfa's costs, bound, starts and modules."""

import itertools

import numpy as np
import pytest

import jaxnet
from jaxnet.backend.budget import Budget
from jaxnet.problems import model_of
from jaxnet.problems.cfa import cutting, lagrangean
from jaxnet.problems.cfa.prepare import Module, module_mixes

import brute
import tiny


def cuts_bound(case):
    return max(cutting.Relaxation(model_of(case)).bounds(Budget()))


def test_cfa_reports_its_cost_parts_and_delay():
    case = tiny.instance(
        "cfa",
        [("a", "b", 0)],
        [("a", "b", 1200), ("b", "a", 1200)],
        {"packet_bits": 400, "delay_cost": 100},
    )
    details, packets = jaxnet.solve(case, time_limit=0).details, 2400 / (50000 - 2400)
    assert [details[f"{x}_cost"] for x in ("delay", "fixed", "variable")] == pytest.approx(
        [100 * packets, 850, 0.03 * 2400]
    )
    assert details["mean_packet_delay_s"] == pytest.approx(400 * packets / 2400)


@pytest.mark.parametrize("seed", range(6))
def test_cfas_lagrangean_bound_holds_trained_or_not(seed):
    case, rng = tiny.cfa(seed), np.random.default_rng(seed)
    model, optimum = model_of(case), brute.optimum(case)
    trained = [value for value, _ in lagrangean.bounds(model, [], Budget(600))]
    untrained = [lagrangean.value(model, rng.normal(0, 0.1, (5, 4)), [])[0] for _ in range(20)]
    assert max(untrained + trained) <= optimum * (1 + 1e-9)
    assert max(trained) > 0.7 * optimum


@pytest.mark.parametrize("seed", range(6))
def test_cfas_cuts_bound_holds_in_every_round(seed):
    case = tiny.cfa(seed)
    assert cuts_bound(case) <= brute.optimum(case) * (1 + 1e-9)


def test_a_tree_of_whole_links_is_paid_for():
    pairs = list(itertools.combinations("abcde", 2))
    params = {"line_types": [{"capacity": 100, "setup_cost": 10}], "delay_cost": 0}
    params["allow_unused_links"] = True
    case = tiny.instance("cfa", [(*x, 1) for x in pairs], [(*x, 1) for x in pairs], params)
    assert cuts_bound(case) == pytest.approx(4 * 10)
    assert cuts_bound(case.changed(params=params | {"protection": "link"})) == pytest.approx(5 * 10)


def test_traffic_beyond_the_installed_capacity_is_charged_a_whole_line():
    lines = [{"capacity": 10, "setup_cost": 0}, {"capacity": 20, "setup_cost": 50}]
    params = {"line_types": lines, "delay_cost": 0}
    case = tiny.instance("cfa", [("a", "b", 1)] * 2, [("a", "b", 8)] * 3, params)
    assert cuts_bound(case) == pytest.approx(50)


def test_cfas_paper_starts_differ_as_their_names_say():
    def cost(start):
        case = jaxnet.read(tiny.SUITE / "cfa-polska-uniform.json", params={"search.start": start})
        return jaxnet.solve(case, time_limit=0, preset="paper").objective

    assert max(cost("SRM"), cost("MHM")) < cost("RRM") < cost("LRM")


def test_module_mixes_are_the_undominated_ones():
    modules = [Module(capacity=10, cost=4), Module(capacity=40, cost=10)]
    assert module_mixes(modules, 55, "") == [(0, 0), (10, 4), (20, 8), (40, 10), (50, 14), (60, 18)]


def test_the_first_bound_pays_for_the_lines_of_links_that_no_demand_can_avoid():
    params = {"line_types": [{"capacity": 100, "setup_cost": 10}], "delay_cost": 0}
    params["allow_unused_links"] = True
    case = tiny.instance("cfa", [(*x, 1) for x in ("ab", "bc", "bd")], [("a", "c", 1)], params)
    solution = jaxnet.solve(case, time_limit=0)
    assert (solution.status, solution.objective) == ("optimal", 20)
