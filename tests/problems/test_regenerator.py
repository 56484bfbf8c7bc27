"""regenerator's paths, cuts and optimum."""

import itertools

import numpy as np
import pytest
from scipy import optimize

import jaxnet
from jaxnet.backend.budget import Budget
from jaxnet.problems import model_of
from jaxnet.problems.regenerator import exact_paths, path_checks
from jaxnet.problems.regenerator.methods.host_weighting import HostWeighting
from jaxnet.problems.regenerator.pathsearch import FOUND, NO_PATHS
from jaxnet.problems.regenerator.router import Router
from jaxnet.run.job import Job
from jaxnet.run.options import Options

import awkward
import brute
import tiny


@pytest.mark.parametrize("seed", range(12))
def test_the_path_search_and_its_cuts_agree_with_enumeration(seed):
    case, rng = tiny.regenerator(seed), np.random.default_rng(seed)
    model = model_of(case)
    router, names = Router(model), np.array(model.network.names)
    for pair, ends in enumerate(model.pairs):
        sites = (rng.random(7) < 0.3) | model.installed
        verdict = router.verdict(sites, pair)
        assert verdict == (FOUND if brute.can_serve(case, names[sites], *names[ends]) else NO_PATHS)
        if verdict == NO_PATHS:
            others = np.setdiff1d(np.flatnonzero(~sites & model.choosable), ends)
            cuts = router.cut_in_one_failure(sites, pair, others), router.cut(sites, pair, verdict)
            for cut in filter(None, cuts):
                assert not brute.can_serve(case, np.delete(names, cut.nodes), *names[ends])


@pytest.mark.parametrize(
    ("links", "reach", "sites"),
    [
        ([("s", "a", 1), ("a", "b", 1), ("b", "t", 1), ("s", "b", 5), ("a", "t", 5)], 6, 0),
        ([("s", "t", 3), ("s", "t", 3)], 3, 0),
        ([("s", "a", 0), ("a", "t", 0), ("s", "t", 0)], 0, 0),
        ([("s", "a", 0.1), ("a", "t", 0.2), ("s", "t", 0.3)], 0.3, 0),
        ([("s", "a", 0.1), ("a", "t", 0.21), ("s", "t", 0.3)], 0.3, 1),
    ],
    ids=[
        "shortest path blocks its backup",
        "parallel",
        "length 0",
        "exactly at the reach",
        "just past it",
    ],
)
def test_regenerator_paths_where_libraries_slip(links, reach, sites):
    case = tiny.instance(
        "regenerator", links, [("s", "t", 1)], {"reach_km": reach, "pairs": "demands"}
    )
    solution = jaxnet.solve(case, time_limit=0)
    assert solution.objective == sites
    assert sum(map(len, solution.design["connections"][0]["regenerators"])) == sites


def test_bridges_may_be_shared_where_nothing_else_is_possible():
    case = tiny.instance(
        "regenerator", tiny.TWO_TRIANGLES, [], {"reach_km": 9, "protection": "link-where-possible"}
    )
    solution = jaxnet.solve(case, time_limit=0)
    assert (solution.objective, solution.details["bridges"]) == (0, ["c–d"])


def arc_program_optimum(case):
    """The paper's arc-based integer program, with its big-M rows repaired."""
    names, reach, columns, rows = [x.name for x in case.nodes], case.params["reach_km"], {}, []
    arcs = [
        (at, *ends, x.length_km)
        for at, x in enumerate(case.links)
        for ends in ((x.source, x.target), (x.target, x.source))
    ]

    def row(terms, low, high):
        rows.append(
            ({columns.setdefault(key, len(columns)): x for key, x in terms.items()}, low, high)
        )

    for pair in ((d.source, d.target) for d in case.demands):
        for path in ((pair, 0), (pair, 1)):
            for node in names:
                into = {("uses", path, arc): 1 for arc in arcs if arc[2] == node}
                out = {("uses", path, arc): -1 for arc in arcs if arc[1] == node}
                row(into | out, *[(node == pair[1]) - (node == pair[0])] * 2)
                row(into, 0, node != pair[0])
                row(
                    {("leaves", path, node): 1, ("arrives", path, node): -1, ("site", node): reach},
                    0,
                    np.inf,
                )
            for arc in arcs:
                terms = {("arrives", path, arc[2]): 1, ("leaves", path, arc[1]): -1}
                row(terms | {("uses", path, arc): -(reach + arc[3])}, -reach, np.inf)
        for link in range(len(case.links)):
            row(
                {("uses", (pair, k), arc): 1 for k in (0, 1) for arc in arcs if arc[0] == link},
                0,
                1,
            )
    matrix = np.zeros((len(rows), len(columns)))
    for at, (terms, _, _) in enumerate(rows):
        matrix[at, list(terms)] = list(terms.values())
    whole = np.array([key[0] in ("uses", "site") for key in columns])
    cost = [
        case.nodes[names.index(key[1])].get("site_cost") if key[0] == "site" else 0
        for key in columns
    ]
    limits = optimize.LinearConstraint(matrix, *zip(*(row[1:] for row in rows)))
    return optimize.milp(
        cost, integrality=whole, bounds=(0, np.where(whole, 1, reach)), constraints=limits
    ).fun


@pytest.mark.parametrize("seed", [0, 6])
def test_regenerator_meets_the_papers_integer_program(seed):
    document = tiny.regenerator(seed).to_dict()
    document["demands"] = [
        {"source": a, "target": b, "value": 1} for a, b in itertools.combinations("aceg", 2)
    ]
    document["params"]["pairs"] = "demands"
    case = jaxnet.Instance.from_dict(document)
    solution = jaxnet.solve(case, iterations=600)
    assert (solution.status, solution.objective) == (
        "optimal",
        pytest.approx(arc_program_optimum(case)),
    )


def with_spurs_and_risks(protection):
    case = jaxnet.generate("regenerator", 0, {"nodes": 40}).to_dict()
    case["params"]["protection"] = protection
    if protection == "link-where-possible":
        case["nodes"] += [{"name": "spur"}, {"name": "tip"}]
        spurs = (case["nodes"][0]["name"], "spur"), ("spur", "tip")
        case["links"] += [{"source": a, "target": b, "length_km": 90} for a, b in spurs]
        case["risks"] = [{"links": [at, at + 31]} for at in range(1, 30, 11)]
    return jaxnet.Instance.from_dict(case)


@pytest.mark.parametrize("protection", ["none", "link", "node", "link-where-possible"])
@pytest.mark.parametrize("is_hurried", [False, True])
def test_paths_that_are_handed_on_from_pair_to_pair_are_sound(protection, is_hurried):
    model = model_of(with_spurs_and_risks(protection))
    router, sites, searched = Router(model), model.installed.copy(), set()
    verdict = router.verdict
    router.verdict = lambda sites, pair, *more: (searched.add(pair), verdict(sites, pair, *more))[1]
    found = router.complete(sites) if is_hurried else router.repair(sites, np.inf, Budget())[1]
    assert model.cost(found.design()) == found.cost < 30
    assert len(searched) < len(model.pairs) / 2


@pytest.mark.parametrize("seed", range(12))
def test_the_host_finds_the_optimum(seed):
    case = tiny.regenerator(seed)
    solution = jaxnet.solve(tiny.searched_by(case, HostWeighting), iterations=20)
    assert (solution.objective or 0) == pytest.approx(brute.optimum(case) if solution.design else 0)
    assert solution.design or brute.optimum(case) == np.inf


def test_a_fault_in_a_later_block_of_connections_is_named(monkeypatch):
    monkeypatch.setattr(path_checks, "_CELLS", 500)
    case = jaxnet.generate("regenerator", 0, {"nodes": 12})
    solution = jaxnet.solve(case, time_limit=0)
    last = solution.design["connections"][-1]
    last["paths"][1], last["regenerators"][1] = last["paths"][0], last["regenerators"][0]
    with pytest.raises(jaxnet.Violation, match=f"{last['source']}.{last['target']}.*share a link"):
        jaxnet.check(case, solution)


def test_a_design_that_is_slow_to_write_waits_and_only_the_cheapest_is_written():
    case = jaxnet.generate("regenerator", 0, {"nodes": 12})
    job = Job(case, Options(time_limit=100), Budget(100))
    design, names = job.problem.start(job.model, job.rng, Budget()), job.model.network.names
    assert job.best.offer(design | {"sites": names}, "the start")
    job.best.check_s = 60.0
    job.best.offer_later(lambda: pytest.fail("it was written"), len(names) - 1, "one method")
    job.best.offer_later(lambda: design, len(design["sites"]), "another")
    assert (job.best.cost, job.best.least_cost) == (len(names), len(design["sites"]))
    job.tidy(Budget(0))
    assert (job.solution().objective, job.best.found_by) == (len(design["sites"]), "another")


@pytest.mark.parametrize("seed", range(40))
def test_the_exact_paths_exist_just_where_enumeration_finds_some(seed):
    case = awkward.case("planned_regenerator", seed)
    model = model_of(case)
    sites = [name for name, no in zip(model.network.names, model.forbidden) if not no]
    connections = []
    for pair, ends in enumerate(model.pairs):
        source, target = (model.network.names[end] for end in ends)
        found = exact_paths.shortest_paths(model, pair)
        assert (found is not None) == brute.can_serve(case, sites, source, target)
        connections.append({"source": source, "target": target, "paths": found})
    if all(own["paths"] for own in connections):
        model.cost({"sites": sites, "connections": connections})


def test_a_start_is_found_where_the_path_search_gives_up():
    assert jaxnet.solve(jaxnet.generate("regenerator", 4, {"nodes": 250}), 0).design
