"""Circuits, ceilings and scenarios for cfa, against a plain reading of the model."""

import csv
import itertools
import math
import random
from collections import Counter

import pytest

import jaxnet
from jaxnet.graph.circuits import _mixes
from jaxnet.run.programs import encoded_alone
from jaxnet_kernels import check_kernel

import tiny

CIRCUITS = [
    {"name": "10G", "capacity": 10, "cost": 9, "cost_per_km": 0.1},
    {"name": "35G", "capacity": 35, "cost": 25},
]


def mixed(seed):
    rng = random.Random(seed)
    links = [(*ends, rng.randint(5, 40), {}) for ends in ("ab", "bc", "cd", "da", "ac")]
    links[0][3].update(capacity=20, id="BB-1")
    links[1][3].update(setup_cost=15, max_utilisation=0.9)
    links[4][3].update(capacity=10, circuits=[])
    demands = []
    for _ in range(3):
        values = [rng.randint(0, 12) for _ in range(2)]
        demands.append((*rng.sample("abcd", 2), max(values), {"values": values}))
    params = {"circuits": CIRCUITS, "max_utilisation": 0.6, "max_failure_utilisation": 0.8}
    params |= [
        {"protection": "link", "spare": "shared", "max_hops": 2, "backup_stretch": 1.5},
        {"delay_cost": 6},
        {"protection": "link", "max_hops": 2, "backup_stretch": None, "link_load": "sum"},
    ][seed % 3]
    scenarios = [{"name": "day"}, {"name": "evening"}]
    return tiny.instance("cfa", links, demands, params, scenarios=scenarios)


def link_cost(case, link, usual, failed):
    """`usual` has each scenario's flows by way, and `failed` is the most in any failure."""
    params, own = case.params, case.links[link]
    offered = own.get("circuits", CIRCUITS)
    most = max(flow for ways in usual for flow in ways)
    least = math.inf
    for counts in itertools.product(range(7), repeat=len(offered)):
        room = own.get("capacity", 0) + sum(n * x["capacity"] for n, x in zip(counts, offered))
        ceiling = own.get("max_utilisation", params["max_utilisation"])
        if most <= ceiling * room + 1e-9 and failed <= 0.8 * room + 1e-9:
            prices = (x["cost"] + x.get("cost_per_km", 0) * own.length_km for x in offered)
            cost = sum(map(math.prod, zip(counts, prices))) + any(counts) * own.get("setup_cost", 0)
            queued = sum(flow / (room - flow) for ways in usual for flow in ways if flow) / 2
            least = min(least, cost + params.get("delay_cost", 0) * queued)
    return least


def optimum(case):
    params = case.params
    hops, shared = params.get("max_hops", 9), params.get("spare") == "shared"
    options = []
    for demand in case.demands:
        found = tiny.simple_paths(case, demand.source, demand.target)
        pairs = [(route, []) for route in found]
        if "protection" in params:
            pairs = [
                (route, backup)
                for route, backup in itertools.product(found, found)
                if dict(route).keys().isdisjoint(dict(backup))
                and len(backup) <= hops * (params["backup_stretch"] or 9)
            ]
        options.append([pair for pair in pairs if len(pair[0]) <= hops])

    def flows(choice, scenario, down):
        load = Counter()
        for demand, (route, backup) in zip(case.demands, choice):
            used = (backup if down in dict(route) else route) if shared else route + backup
            for link, tail in used:
                way = params.get("link_load") != "sum" and tail == case.links[link].source
                load[link, way] += demand.get("values")[scenario]
        return load

    def cost(choice):
        usual = [flows(choice, scenario, None) for scenario in range(2)]
        failed = [flows(choice, x, down) for x in range(2) for down in range(5 * shared)]
        return sum(
            link_cost(
                case,
                link,
                [[load[link, way] for way in (0, 1)] for load in usual],
                max((load[link, way] for load in failed for way in (0, 1)), default=0),
            )
            for link in range(5)
        )

    return min(map(cost, itertools.product(*options)))


@pytest.mark.parametrize("seed", range(6))
def test_each_method_finds_the_optimum_and_no_bound_passes_it(seed):
    case = mixed(seed)
    job, least = tiny.job_of(case), optimum(case)
    for method in job.methods:
        solution = jaxnet.solve(tiny.searched_by(case, method), iterations=300, threads=1)
        assert jaxnet.check(case, solution) == pytest.approx(least), method.KEY
        assert solution.run["rejected_states"] == 0
        assert solution.lower_bound <= least * (1 + 1e-9)


@pytest.mark.parametrize("seed", [0, 1])
def test_scores_hold_over_scenarios(seed):
    job = tiny.job_of(mixed(seed))
    encoding, state = encoded_alone(job, job.methods[0])
    assert check_kernel(encoding.kernel, encoding.data, state, steps=6, compiler=jaxnet.jit)


def test_the_mixes_are_the_cheapest_for_every_need():
    sizes, prices = (10.0, 35.0, 100.0), (9.0, 25.0, 80.0)
    mixes = _mixes(sizes, prices, 330.0)
    every = [
        (10 * a + 35 * b + 100 * c, 9 * a + 25 * b + 80 * c)
        for a, b, c in itertools.product(range(34), range(11), range(5))
    ]
    for need in range(0, 331, 5):
        cheapest = min(cost for capacity, cost in every if capacity >= need)
        assert mixes.cost[mixes.capacity >= need].min() == cheapest


def one_link(**link):
    demands = [("a", "b", 170, {"values": [100, 170]})]
    params = {"circuits": [{"name": "100G", "capacity": 100, "cost": 7}], "max_utilisation": 0.5}
    link = {"id": "BB-017", "capacity": 200} | link
    scenarios = [{"name": "day"}, {"name": "evening"}]
    return tiny.instance("cfa", [("a", "b", 1, link)], demands, params, scenarios=scenarios)


def test_the_order_says_what_to_add_and_why():
    solution = jaxnet.solve(one_link(), 0)
    [row] = solution.details["order"]
    assert (solution.objective, row["add"], row["scenario"]) == (
        14,
        "2 × 100G on BB-017",
        "evening",
    )
    assert (row["utilisation without it"], row["largest demands"]) == (0.85, "a–b (100%)")


def test_infeasible_names_the_link_the_scenario_and_the_ceiling():
    solution = jaxnet.solve(one_link(circuits=[]), 0)
    assert solution.status == "infeasible"
    assert all(x in solution.reason for x in ("a–b", "evening", "50%", "max_utilisation"))


@pytest.mark.parametrize(
    ("change", "place"),
    [
        ({"scenarios": [{"name": "day"}]}, r"demands\[0\].values"),
        ({"params": {"circuits": CIRCUITS, "line_types": [{"capacity": 1}]}}, "params.line_types"),
    ],
)
def test_faults_are_located(change, place):
    with pytest.raises(jaxnet.InputError, match=place):
        jaxnet.solve(one_link().changed(**change), 0)


def test_of_many_scenarios_those_that_bind_are_searched_and_all_are_checked():
    rng = random.Random(0)
    values = [[rng.randint(0, 9) for _ in range(200)] for _ in range(2)]
    values[0][137] = values[1][137] = 30
    demands = [("a", end, max(own), {"values": own}) for end, own in zip("bc", values)]
    links = [("a", "b", 0), ("b", "c", 0), ("a", "c", 0, {"setup_cost": 99})]
    case = tiny.instance("cfa", links, demands, {"circuits": CIRCUITS}, scenarios=[{}] * 200)
    job = tiny.job_of(case)
    assert 137 in job.model.binding(job.model.routing(job.start))
    assert jaxnet.solve(tiny.searched_by(case, job.methods[-1]), iterations=50).objective == 75


def test_periods_build_on_each_other(run, save, tmp_path):
    words = "solve", save("a.json", one_link()), "--periods", "demand_scale=1,1.1,2"
    assert "does not look ahead" in run(*words, "--time-limit", 0, "--report")
    rows = csv.DictReader((tmp_path / "out/periods.csv").read_text("utf-8-sig").splitlines())
    assert [(x["demand_scale"], x["quantity"]) for x in rows] == [("1", "2"), ("2", "3")]
    assert "Link by link" in (tmp_path / "out/index.html").read_text()
    run("check", "out/instances/tiny-cfa-demand_scale=2.json", "out/tiny-cfa-demand_scale=2.json")


@pytest.mark.parametrize("problem", ["cfa", "mpls"])
def test_the_last_pass_puts_routes_back_and_shortens_the_others(problem):
    links = [
        (*ends, km, {"capacity": 5000}) for ends, km in zip(("ab", "bd", "ac", "cd"), (1, 1, 9, 9))
    ]
    demands = [
        ("a", "d", 1, {"current_routes": [[0, 1]]}),
        ("a", "d", 1),
        ("a", "d", 1, {"current_routes": [[2, 3]]}),
    ]
    params = {"circuits": []} if problem == "cfa" else {}
    job = tiny.job_of(tiny.instance(problem, links, demands, params))
    strayed = [[2, 3], [2, 3], [0, 1]]
    lsps = [{"demand": at, "links": route, "flow": 1.0} for at, route in enumerate(strayed)]
    job.best.design = {"routes": strayed, "added": [[]] * 4} if problem == "cfa" else {"lsps": lsps}
    job.tidy(job.budget)
    routes = job.best.design.get("routes") or [lsp["links"] for lsp in job.best.design["lsps"]]
    assert routes == [[0, 1], [0, 1], [2, 3]]


def test_the_last_pass_regenerates_less_often():
    case = jaxnet.read(tiny.SUITE / "regenerator-janos-us-1500.json")
    job = tiny.job_of(case)
    before = job.solution()
    job.tidy(job.budget)
    counts = [sum(x.details["regenerations"].values()) for x in (before, job.solution())]
    assert counts[1] < counts[0]
    assert jaxnet.check(case, job.solution()) <= before.objective


@pytest.mark.parametrize("problem", ["cfa", "igp"])
def test_scenarios_times_demands_has_a_limit(problem):
    links, params = [("a", "b", 1, {"capacity": 5})], {"circuits": CIRCUITS}
    case = tiny.instance(problem, links, [("a", "b", 1)] * 3000, params, scenarios=[{}] * 7000)
    with pytest.raises(jaxnet.InputError, match="scenarios times demands: 21,000,000 is past"):
        jaxnet.solve(case, 0)
