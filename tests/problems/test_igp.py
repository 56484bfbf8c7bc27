"""ECMP against networkx, the search against brute force, and the audit."""

import json
import random

import numpy as np
import pytest

import jaxnet
from jaxnet.problems import model_of, problem_named

import brute_igp
import tiny


@pytest.mark.parametrize("seed", range(24))
def test_any_routing_costs_what_networkx_says(seed):
    rng, case = random.Random(seed), tiny.igp(seed)
    free = {"tune": "both", "max_weight": 3, "max_waypoints": 2, "max_changes": 99}
    case = case.changed(params=case.params | free, directed=False)
    for _ in range(5):
        weights = [rng.randint(1, 3) for _ in case.links]
        others = [sorted(set("abcd") - {x.source, x.target}) for x in case.demands]
        waypoints = [rng.sample(names, rng.randint(0, 2)) for names in others]
        solution = jaxnet.Solution(
            problem="igp", design={"weights": weights, "waypoints": waypoints}
        )
        assert jaxnet.check(case, solution) == pytest.approx(
            brute_igp.igp_cost(case, weights, waypoints)
        )


@pytest.mark.parametrize("seed", range(12))
def test_the_host_finds_the_optimum_and_the_bound_stays_below_it(seed):
    case = tiny.igp(seed)
    host = tiny.job_of(case).methods[-1]
    solution = jaxnet.solve(tiny.searched_by(case, host), iterations=3000)
    assert solution.objective == pytest.approx(optimum := brute_igp.igp(case))
    assert solution.lower_bound <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_a_link_that_is_down_in_a_scenario_counts_as_networkx_says(seed):
    document = tiny.igp(seed).to_dict()
    document["params"] |= {"protection": "none", "change_cost": 0}
    usual = jaxnet.Instance.from_dict(document)
    without = jaxnet.Instance.from_dict(document | {"links": document["links"][1:]})
    scenarios = [{"name": "day"}, {"name": "works", "links": [0]}]
    case = jaxnet.Instance.from_dict(document | {"scenarios": scenarios})
    weights, straight = [link.weight for link in usual.links], [[]] * len(usual.demands)
    each = (brute_igp.igp_cost(x, weights[-len(x.links) :], straight) for x in (usual, without))
    solution = jaxnet.Solution(problem="igp", design={"weights": weights})
    assert jaxnet.check(case, solution) == pytest.approx(max(each))


@pytest.mark.parametrize("tune", ["weights", "waypoints"])
@pytest.mark.parametrize("with_circuits", [False, True])
def test_the_hosts_running_cost_is_that_of_its_design(tune, with_circuits):
    document = jaxnet.generate("igp", 2, {"nodes": 9}).to_dict()
    rng = np.random.default_rng(0)
    document["params"] |= {"tune": tune, "protection": "link", "max_waypoints": 2}
    document["scenarios"] = [{"name": "day"}, {"name": "night"}, {"name": "works", "links": [1]}]
    for demand in document["demands"]:
        demand["values"] = [demand["value"], *(demand["value"] * rng.random(2)).tolist()]
    if with_circuits:
        size = document["links"][0]["capacity"] / 3
        document["params"] |= {"circuits": [{"capacity": size, "cost": 5}], "max_utilisation": 0.3}
        document["links"].append(document["links"][2] | {"capacity": 0})
    problem, model = problem_named("igp"), model_of(jaxnet.Instance.from_dict(document))
    start = problem.start(model, rng, None)
    search = problem.methods(model)[-1](model, start, rng)
    for progress in np.linspace(0, 1, 12):
        search.advance(300, progress)
        assert model.cost(search.best_design()) == pytest.approx(search.best_cost)
    assert search.best_cost < model.cost(start)


def triangle(**params):
    ends = "ab", "bc", "ac", "cd"
    links = [(*x, 100, {"capacity": 10, "weight": 1}) for x in ends]
    return tiny.instance("igp", links, [("a", "c", 12), ("a", "d", 2)], params)


def test_no_change_is_kept_that_gains_nothing():
    case = triangle()
    host = tiny.job_of(case).methods[-1]
    solution = jaxnet.solve(tiny.searched_by(case, host), iterations=2000)
    assert solution.objective == pytest.approx(70)
    assert solution.details["weights_changed"] <= 3
    for link in range(4):
        weights = [1 if at == link else x for at, x in enumerate(solution.design["weights"])]
        undone = jaxnet.Solution(problem="igp", design={"weights": weights})
        assert weights == solution.design["weights"] or jaxnet.check(case, undone) > 70 + 1e-6


def test_sizing_for_todays_routing_is_exact():
    circuits = [{"capacity": 3, "cost": 4}, {"capacity": 10, "cost": 7}]
    solution = jaxnet.solve(triangle(tune="nothing", protection="link", circuits=circuits), 0)
    # Each side of the triangle carries 14 in some state, and has 10.
    assert (solution.status, solution.objective) == ("optimal", 3 * 7)


def test_an_audit_changes_nothing_and_names_what_is_lost(run, save, tmp_path):
    said = run("audit", save("a.json", triangle()), "--out", "audit")
    [file] = (tmp_path / "audit").glob("*.json")
    details = json.loads(file.read_text())["details"]
    assert file.with_suffix(".html").exists()
    assert (details["weights_changed"], details["peak_utilisation"]) == (0, pytest.approx(1.4))
    assert [x["traffic lost"] for x in details["failures"]] == [2, 0, 0, 0]
    assert "traffic is lost in 1 of 4 failures" in said
