"""ECMP against networkx, the search against brute force, and the audit."""

import json
import random

import numpy as np
import pytest

import jaxnet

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
def test_a_backbones_routing_costs_what_networkx_says_or_is_late(seed):
    rng, case = random.Random(seed), tiny.backbone(seed)
    case = case.changed(params=case.params | {"tune": "both"})
    for _ in range(8):
        weights = [rng.randint(1, 2) for _ in case.links]
        others = [sorted(set("abcd") - {x.source, x.target}) for x in case.demands]
        waypoints = [rng.sample(names, rng.random() < 0.3) for names in others]
        design = {"weights": weights, "waypoints": waypoints}
        solution = jaxnet.Solution(problem="igp", design=design)
        if np.isinf(cost := brute_igp.igp_cost(case, weights, waypoints)):
            with pytest.raises(jaxnet.Violation, match="past its limit"):
                jaxnet.check(case, solution)
        else:
            assert jaxnet.check(case, solution) == pytest.approx(cost)


@pytest.mark.parametrize(
    "case",
    [*map(tiny.igp, (1, 3, 4, 6)), *map(tiny.backbone, (0, 3))],
    ids=lambda case: f"{case.params['tune']}-{case.params['protection']}",
)
def test_the_kernels_find_the_optimum_and_the_bound_stays_below_it(case):
    solution = jaxnet.solve(case, iterations=300)
    assert solution.objective == pytest.approx(optimum := brute_igp.igp(case))
    assert solution.lower_bound <= optimum * (1 + 1e-9)
    assert solution.run["rejected_states"] == 0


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


@pytest.mark.parametrize(("tune", "with_circuits"), [("weights", True), ("waypoints", False)])
def test_a_kernels_cost_is_the_models_in_scenarios_and_failures(tune, with_circuits):
    document = jaxnet.generate("igp", 2, {"nodes": 7}).to_dict()
    rng = np.random.default_rng(0)
    document["params"] |= {"tune": tune, "protection": "link", "max_waypoints": 2}
    document["scenarios"] = [{"name": "day"}, {"name": "works", "links": [1]}]
    for demand in document["demands"]:
        demand["values"] = [demand["value"], demand["value"] * rng.random()]
    if with_circuits:
        size = document["links"][0]["capacity"] / 3
        document["params"] |= {"circuits": [{"capacity": size, "cost": 5}], "max_utilisation": 0.3}
        document["links"].append(document["links"][2] | {"capacity": 0})
    scorer = jaxnet.scorer(case := jaxnet.Instance.from_dict(document))
    states = scorer.encode([jaxnet.solve(case, 0)])
    costs = []
    for _ in range(8):
        states = scorer.apply(states, np.argmin(scorer.score(states), 1))
        costs.append(float(scorer.measure(states)[0][0]))
        assert scorer.solution(states, 0).objective == pytest.approx(costs[-1], rel=1e-4)
    assert len(set(costs)) > 1


def triangle(**params):
    ends = "ab", "bc", "ac", "cd"
    links = [(*x, 100, {"capacity": 10, "weight": 1}) for x in ends]
    return tiny.instance("igp", links, [("a", "c", 12), ("a", "d", 2)], params)


def test_no_change_is_kept_that_gains_nothing():
    case = triangle()
    solution = jaxnet.solve(case, iterations=200)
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


def duplex(*ends, **fields):
    """Each circuit as its two arcs."""
    pairs = (
        ((a, b, 1, fields | {"opposite": 2 * at + 1}), (b, a, 1, fields | {"opposite": 2 * at}))
        for at, (a, b) in enumerate(ends)
    )
    return [arc for pair in pairs for arc in pair]


def test_a_duplex_circuit_is_bought_once_for_its_fuller_direction():
    params = {"tune": "nothing", "circuits": [{"capacity": 10, "cost": 7}]}
    demands = [("a", "b", 25), ("b", "a", 12)]
    case = tiny.instance("igp", duplex("ab", capacity=10), demands, params, directed=True)
    solution = jaxnet.solve(case, 0)
    assert (solution.objective, solution.design["added"]) == (14, [[2], [2]])


def test_the_greatest_metric_takes_a_link_out_even_where_nothing_else_is_left():
    links = [("a", "b", 1, {"capacity": 10, "weight": weight}) for weight in (1, 16_777_215)]
    case = tiny.instance("igp", links, [("a", "b", 6)], {"tune": "nothing", "protection": "link"})
    assert max(x["traffic lost"] for x in jaxnet.solve(case, 0).details["failures"]) == 6


@pytest.mark.parametrize(
    ("name", "most"),
    [("closed-link", 7), ("closing-missed", 4e11), ("free-circuit", np.inf), ("noise", np.inf)],
)
def test_awkward_sizings_have_a_design(name, most):
    case = jaxnet.read(tiny.CASES / f"{name}.json")
    solution = jaxnet.solve(case, iterations=100)
    assert jaxnet.check(case, solution) <= most * (1 + 1e-9)


def test_an_audit_changes_nothing_and_names_what_is_lost(run, save, tmp_path):
    said = run("audit", save("a.json", triangle()), "--out", "audit")
    [file] = (tmp_path / "audit").glob("*.json")
    details = json.loads(file.read_text())["details"]
    assert file.with_suffix(".html").exists()
    assert (details["weights_changed"], details["peak_utilisation"]) == (0, pytest.approx(1.4))
    assert [x["traffic lost"] for x in details["failures"]] == [2, 0, 0, 0]
    assert "traffic is lost in 1 of 4 failures" in said
