"""cfa's costs, bound, starts and modules."""

import itertools

import numpy as np
import pytest

import jaxnet
from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.problems import model_of
from jaxnet.problems.cfa.bounds import branching, diving, lagrangean, lp
from jaxnet.problems.cfa.prepare import Module, module_mixes

import brute
import tiny


def cuts_bound(case):
    return max(lp.Relaxation(model_of(case)).bounds(Budget()))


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
    trained = [proof.floor for proof in lagrangean.bounds(model, [], Budget(600))]
    untrained = [lagrangean.value(model, rng.normal(0, 0.1, (5, 4)), []).floor for _ in range(20)]
    assert max(untrained + trained) <= optimum * (1 + 1e-9)
    assert max(trained) > 0.7 * optimum


def test_training_that_the_clock_paces_comes_to_an_end_and_gives_its_result():
    assert (Budget().progress(), Budget(0).progress()) == (0, 1)
    proofs = list(lagrangean.bounds(model_of(tiny.cfa(0)), [], Budget(0)))
    assert len(proofs) == 1


@pytest.mark.parametrize("seed", range(8))
def test_no_design_is_cheaper_than_what_its_arcs_and_lines_are_said_to_cost(seed):
    case = tiny.cfa(seed)
    model, rng = model_of(case), np.random.default_rng(seed)
    *_, proof = lagrangean.bounds(model, [], Budget(600))
    by_arc = proof.floor + paths.lightest_through(model.network, proof.arc_rise(model))
    choices = [tiny.simple_paths(case, x.source, x.target) for x in case.demands]
    for _ in range(300):
        routes = [brute.links_of(own[rng.integers(len(own))]) for own in choices]
        routing = model.routing({"routes": routes})
        lines = model.line_costs(model.loads(routing))
        by_line = proof.floor + proof.type_rise[np.arange(len(lines)), lines.argmin(1)]
        claims = [by_arc[demand, arcs].max() for demand, arcs in enumerate(routing.routes)]
        assert max(*claims, *by_line) <= lines.min(1).sum() * (1 + 1e-9)
    assert by_arc.max() > brute.optimum(case)


@pytest.mark.parametrize("seed", [0, 2, 4, 6])
def test_rising_ceilings_end_at_the_optimum_where_delay_is_free(seed):
    job = tiny.job_of(tiny.cfa(seed))
    *_, proof = lagrangean.bounds(job.model, [], Budget(600))
    branching.branch(job.model, proof, [], job.best, Budget(600))
    assert [job.best.bound, job.best.cost] == pytest.approx(
        [brute.optimum(job.instance)] * 2, rel=1e-6
    )


def test_a_dive_rounds_the_lines_into_a_tree():
    pairs = list(itertools.combinations("abcde", 2))
    params = {"line_types": [{"capacity": 100, "setup_cost": 10}], "delay_cost": 0}
    params["allow_unused_links"] = True
    demands = [(*x, 1) for x in itertools.permutations("abcde", 2)]
    job = tiny.job_of(tiny.instance("cfa", [(*x, 1) for x in pairs], demands, params))
    assert job.best.cost > 4 * 10
    assert diving.is_promising(job.model)
    flows = lp.Relaxation(job.model)
    list(flows.bounds(Budget()))
    diving.dive(flows, job.best, Budget())
    assert job.model.cost(job.best.warm_start) == job.best.cost == 4 * 10


def test_the_start_packs_demands_that_each_fill_a_line():
    links = [("a", "b", km) for km in range(1, 13)]
    params = {"line_types": [{"capacity": 10, "cost_per_km": 1}], "delay_cost": 0}
    case = tiny.instance("cfa", links, [("a", "b", 9)] * 12, params)
    assert jaxnet.solve(case, time_limit=0).objective == sum(range(1, 13))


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
