"""regenerator's paths, cuts and optimum."""

import itertools

import numpy as np
import pytest
from scipy import optimize

import jaxnet
from jaxnet.problems import model_of
from jaxnet.problems.regenerator.pathsearch import FOUND, NO_PATHS
from jaxnet.problems.regenerator.router import Router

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
            outside = np.delete(names, router.cut(sites, pair, verdict).nodes)
            assert not brute.can_serve(case, outside, *names[ends])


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


@pytest.mark.parametrize("protection", ["link", "node"])
def test_paths_shared_out_from_other_pairs_cycles_are_sound(protection):
    case = jaxnet.generate("regenerator", 0, {"nodes": 40, "protection": protection})
    solution = jaxnet.solve(case, time_limit=0)
    assert jaxnet.check(case, solution) == len(solution.design["sites"])
