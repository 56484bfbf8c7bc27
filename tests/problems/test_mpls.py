"""mpls's splits, limits and generated traffic."""

import numpy as np
import pytest
from scipy import optimize

import jaxnet
from jaxnet.backend.budget import Budget
from jaxnet.lp.flows import least_load
from jaxnet.problems import model_of
from jaxnet.problems.mpls.bounds.stages import bound
from jaxnet.run import bounds
from jaxnet.run.job import Job
from jaxnet.run.options import Options

import tiny


def test_mpls_splits_a_demand_that_no_path_can_take_whole():
    links = [(*ends, 1, tiny.WIDE) for ends in ("ab", "ac", "cb")]
    solution = jaxnet.solve(
        tiny.instance("mpls", links, [("a", "b", 1200), ("c", "b", 600)]), iterations=300
    )
    assert (solution.objective, solution.details["split_demands"]) == (4, 1)


def test_mpls_classes_and_demands_have_limits_of_their_own():
    links = [("a", "b", 1, {"capacity": 100}), ("a", "c", 1, tiny.WIDE), ("c", "b", 1, tiny.WIDE)]
    classes = {"default": {}, "voice": {"max_delay_us": 5}}
    demands = [
        ("a", "b", 10, {"class": "voice"}),
        ("a", "b", 10, {"max_path_flow": 5}),
        ("a", "b", 10),
    ]
    solution = jaxnet.solve(
        tiny.instance("mpls", links, demands, {"classes": classes}), iterations=300
    )
    assert [(x["demand"], x["links"]) for x in solution.design["lsps"]] == [
        (0, [1, 2]),
        (1, [0]),
        (1, [1, 2]),
        (2, [0]),
    ]


def test_generated_mpls_traffic_has_the_load_asked_for():
    network = model_of(jaxnet.generate("mpls", 0, {"nodes": 6, "load": 0.8})).network
    incidence = np.eye(6)[network.tail].T - np.eye(6)[network.head].T
    supply = np.zeros((6, 6))
    for (source, target), volume in zip(network.demand_ends, network.volume):
        supply[source, [source, target]] += volume, -volume
    balance = np.c_[np.kron(np.eye(6), incidence), np.zeros(36)]
    loads = np.c_[np.tile(np.eye(network.arcs), 6), np.full(network.arcs, -2500)]
    fullest = optimize.linprog(
        np.eye(loads.shape[1])[-1], loads, np.zeros(network.arcs), balance, supply.ravel()
    ).fun
    assert fullest == pytest.approx(0.8, rel=1e-4)
    assert least_load(network, np.arange(network.arcs), np.full(network.arcs, 2500.0), Budget())[
        0
    ] == pytest.approx(fullest)


def test_a_design_that_overloads_a_link_is_mended():
    links = [(*ends, 1, tiny.WIDE) for ends in ("ab", "ac", "cb")]
    crowded = {"lsps": [{"demand": d, "links": [0], "flow": 600} for d in (0, 1)]}
    start = jaxnet.Solution(problem="mpls", design=crowded)
    solution = jaxnet.solve(tiny.instance("mpls", links, [("a", "b", 600)] * 2), 0, start=start)
    assert (solution.objective, solution.run["found_by"]) == (3, "the mended start")


def test_the_delay_objective_escapes_the_steep_end_of_full_links():
    weights = {"hop_weight": 0, "delay_weight": 1}
    case = jaxnet.read(tiny.SUITE / "mpls-nobel-us-s1.json", params=weights)
    solution = jaxnet.solve(case, iterations=1500, seed=1)
    assert solution.objective < 0.65 * solution.history[0][1]


@pytest.mark.parametrize("limits", [{}, {"max_path_flow": 600}, {"max_delay_us": 1e18}])
def test_the_bound_charges_for_the_delay_of_load_that_has_no_other_way(limits):
    params = {"hop_weight": 0, "delay_weight": 1, "headroom": 0, "classes": {"default": limits}}
    demands = [("a", "b", 600), ("a", "b", 300)]
    known = tiny.job_of(tiny.instance("mpls", [("a", "b", 1, {"capacity": 1000})], demands, params))
    bound(known.model, known.best, Budget())
    only_cost = 2 * 1024 / (1000 - 900)
    assert 0.5 * only_cost < known.best.bound <= only_cost


PEAK = {"hop_weight": 0, "peak_weight": 100, "classes": {"default": {"max_delay_us": None}}}


def test_with_splitting_the_least_peak_is_the_lps_and_is_called_optimal():
    links = [
        ("a", "b", 1, {"capacity": 300}),
        ("a", "c", 1, tiny.WIDE),
        ("c", "b", 1, {"capacity": 100}),
    ]
    case = tiny.instance("mpls", links, [("a", "b", 200)], PEAK)
    solution = jaxnet.solve(case, time_limit=0)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(50))
    whole = jaxnet.solve(case.changed(params=PEAK | {"max_lsps": 1}), iterations=50)
    assert whole.objective == pytest.approx(100 * 200 / 300)


def test_a_demand_that_needs_more_lsps_than_it_may_have_is_named():
    links = [(*ends, 1, tiny.WIDE) for ends in ("ab", "ac", "cb")]
    solution = jaxnet.solve(tiny.instance("mpls", links, [("a", "b", 1200, {"max_lsps": 1})]), 0)
    assert solution.status == "infeasible"
    assert "demand 0 (a–b) needs 2 LSPs, but its max_lsps is 1" in solution.reason


def test_without_the_lp_the_peak_is_spread_and_its_bound_stays_below_the_lps(monkeypatch):
    case = jaxnet.generate("mpls", 1, {"nodes": 16})
    classes = {name: {"max_delay_us": None} for name in case.params["classes"]}
    case = case.changed(
        params=case.params | {"hop_weight": 0, "peak_weight": 100, "classes": classes}
    )
    exact = tiny.job_of(case)
    bounds.prove(exact, Budget())
    monkeypatch.setattr("jaxnet.problems.mpls.bounds.stages._MOST_FLOWS", 0)
    job = Job(case, Options(), Budget())
    bounds.prove(job, Budget())
    assert (
        0.9 * exact.best.bound
        < job.best.bound
        <= exact.best.bound * (1 + 1e-6)
        <= job.best.cost * (1 + 1e-6)
    )
    assert job.best.cost < 1.1 * exact.best.bound
