"""Failures, path limits and the live network."""

import math
import re

import numpy as np
import pytest

import jaxnet
from jaxnet.problems import NAMES

import awkward
import brute
import tiny

LINES = [{"capacity": size, "setup_cost": size} for size in (10, 20, 40)]
PRICED = {"line_types": LINES, "delay_cost": 0, "allow_unused_links": True}
SQUARE = [(*ends, 1) for ends in ("ab", "bc", "cd", "da")]


@pytest.mark.parametrize("spare", ["dedicated", "shared"])
def test_the_kernel_finds_the_optimum_with_every_option_in_use(spare):
    case = tiny.planned_cfa(spare)
    solution, optimum = jaxnet.solve(case, iterations=400), brute.optimum(case)
    assert solution.objective == pytest.approx(optimum)
    assert spare == "dedicated" or solution.history[0][1] > optimum
    assert solution.lower_bound <= optimum * (1 + 1e-9)


def test_backups_share_spare_capacity():
    def cost(spare):
        params = PRICED | {"protection": "link", "spare": spare}
        return jaxnet.solve(
            tiny.instance("cfa", SQUARE, [("a", "b", 10), ("c", "d", 10)], params), 0
        ).objective

    assert (cost("dedicated"), cost("shared")) == (4 * 20, 2 * 20 + 2 * 10)


def test_a_shortest_path_that_blocks_its_own_backup_proves_nothing():
    links = [("s", "a", 1), ("a", "b", 1), ("b", "t", 1), ("s", "b", 9), ("a", "t", 9)]
    lines = [{"capacity": 10, "cost_per_km": 1}]
    case = tiny.instance(
        "cfa", links, [("s", "t", 1)], PRICED | {"line_types": lines, "protection": "link"}
    )
    assert jaxnet.solve(case, 0).objective == 20


@pytest.mark.parametrize(
    ("links", "fields", "risks", "named"),
    [
        (tiny.TWO_TRIANGLES, {}, [], "link 3 \\(c–d\\) leaves demand 0 .*link-where-possible"),
        (SQUARE, {}, [{"name": "duct", "links": [0, 3]}], "risk duct leaves demand 0"),
        (SQUARE, {"max_hops": 2}, [], "demand 0 .* no path within its limits \\(max_hops 2"),
    ],
)
def test_what_cannot_be_protected_is_named_with_its_cure(links, fields, risks, named):
    params = PRICED | {"protection": "link"}
    solution = jaxnet.solve(
        tiny.instance("cfa", links, [("a", "d", 1, fields)], params, risks=risks), 0
    )
    assert solution.status == "infeasible"
    assert re.search(named, solution.reason)


@pytest.mark.parametrize(
    ("fields", "complaint"),
    [
        ({"avoid_links": [9]}, r"demands\[0\].avoid_links: there is no link 9"),
        ({"avoid_nodes": ["e"]}, r"demands\[0\].avoid_nodes: unknown node 'e'"),
        ({"current_routes": [[1]]}, r"demands\[0\].current_routes\[0\]: not a path"),
    ],
)
def test_a_wrong_reference_is_a_located_error(fields, complaint):
    with pytest.raises(jaxnet.InputError, match=complaint):
        jaxnet.solve(tiny.instance("cfa", SQUARE, [("a", "b", 1, fields)], PRICED))


def test_too_many_links_times_failures_are_refused():
    case = tiny.instance("cfa", [("a", "b", 1)] * 1500, [("a", "b", 1)], {"protection": "link"})
    with pytest.raises(jaxnet.InputError, match=r"links times failures.*2,000,000"):
        jaxnet.solve(case)


def test_the_papers_refuse_what_they_do_not_model():
    with pytest.raises(
        jaxnet.InputError, match="does not model protection, installed_line, max_hops"
    ):
        jaxnet.solve(tiny.planned_cfa(), preset="paper")
    case = tiny.mpls(0)
    with pytest.raises(jaxnet.InputError, match="does not model peak_weight"):
        jaxnet.solve(case.changed(params=case.params | {"peak_weight": 1}), preset="paper")


@pytest.mark.parametrize("problem", ["cfa", "mpls", "protected"])
def test_neighbours_keep_to_the_limits_and_count_the_changes(problem):
    if problem == "protected":
        case = tiny.planned_cfa()
    else:
        document = tiny.case(problem, 1).to_dict()
        document["params"] |= {"max_hops": 2, "change_cost": 3}
        case = awkward.with_current_routes(document)
    near = jaxnet.neighbours(case, jaxnet.solve(case, iterations=30, bound=False))
    moves = np.flatnonzero(np.isfinite(near.objectives))
    assert len(moves)
    for move in moves:
        assert jaxnet.check(case, near.solution(move)) == pytest.approx(
            near.objectives[move], rel=1e-4
        )


@pytest.mark.parametrize("problem", ["cfa", "mpls"])
def test_with_a_prohibitive_change_cost_nothing_moves(problem, tmp_path, save):
    case = jaxnet.generate(problem, 1, {"nodes": 8})
    today = jaxnet.solve(case, time_limit=0)
    live = jaxnet.read(tmp_path / save("a.json", case), params={"change_cost": 1e9}, current=today)
    solution = jaxnet.solve(live, iterations=100, bound=False)
    assert solution.details["changes"]["moved"] == []
    assert solution.objective <= today.objective


def test_grown_traffic_lists_the_changes_and_what_they_save(tmp_path, save):
    today = jaxnet.Solution(problem="cfa", design={"routes": [[0]], "line_types": [0, 1, 1, 1]})
    case = tiny.instance(
        "cfa", SQUARE, [("a", "b", 15), ("b", "c", 1)], PRICED | {"change_cost": 3}
    )
    live = jaxnet.read(tmp_path / save("a.json", case), current=today)
    assert [demand.get("current_routes") for demand in live.demands] == [[[0]], None]
    solution = jaxnet.solve(live, iterations=100, bound=False)
    changes = solution.details["changes"]
    assert (solution.objective, changes["saved"]) == (3, 20 - 3)
    assert [move["new route"] for move in changes["moved"]] == ["a > d > c > b"]
    other = jaxnet.Solution(problem="cfa", design={"routes": [[1]], "line_types": [0] * 4})
    with pytest.raises(jaxnet.InputError, match="does not fit tiny-cfa: demand 0: link 1"):
        jaxnet.read(tmp_path / "a.json", current=other)


@pytest.mark.parametrize("problem", NAMES)
def test_a_start_that_no_longer_fits_is_mended_and_anothers_is_refused(problem):
    case = jaxnet.generate(
        problem, 1, {"nodes": 12, **({"load": 0.5} if problem == "mpls" else {})}
    )
    before = jaxnet.solve(case, time_limit=0)
    change = {"demand_scale": 3 if problem == "cfa" else 1.4}
    if problem == "regenerator":
        before.design["sites"].pop()
    if problem == "igp":
        before.design["weights"][0], change = 999, {"max_weight": 99}
    grown = case.changed(params=case.params | change)
    solution = jaxnet.solve(grown, iterations=100, bound=False, start=before)
    assert "no longer fits, and is mended" in " ".join(solution.assumptions)
    assert jaxnet.check(grown, solution) < math.inf
    with pytest.raises(jaxnet.InputError, match="start from a design for this network"):
        jaxnet.solve(tiny.case(problem, 1), 0, start=before)
