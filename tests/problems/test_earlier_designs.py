"""`--current` and `--start` after the user's lists have changed."""

import random
from pathlib import Path

import pytest

import jaxnet
from jaxnet.problems import NAMES

import tiny

TESTS = Path(__file__).parents[1]
TREE, DEMANDS = [("a", "b", 1), ("b", "c", 1)], [("a", "b", 8), ("b", "c", 30)]


def priced(*sizes, own=False):
    lines = [{"capacity": size, "setup_cost": size} for size in sizes]
    links = [(*link, {"line_types": lines} if own else {}) for link in TREE]
    return tiny.instance("cfa", links, DEMANDS, {"line_types": lines * (not own), "delay_cost": 0})


@pytest.fixture
def live(save, tmp_path):
    return lambda case, earlier: jaxnet.read(tmp_path / save("a.json", case), current=earlier)


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize("recorded", [True, False])
def test_installed_lines_are_matched_by_what_they_are(live, own, recorded):
    built = jaxnet.solve(priced(10, 40, own=own), 0)
    built.positions = built.positions if recorded else None
    case = live(priced(1, 40, 10, own=own), built)
    assert [link.get("installed_line") for link in case.links] == [2, 1]
    assert jaxnet.solve(case, 0).objective == 0
    with pytest.raises(jaxnet.InputError, match="line of 40 on b–c is not among the line types"):
        live(priced(10, 100, own=own), built)


def test_of_two_lines_of_one_size_the_name_decides(live):
    def case(*names):
        lines = [{"capacity": 40, "name": x, "setup_cost": len(x)} for x in names]
        return tiny.instance("cfa", TREE, DEMANDS, {"line_types": lines, "delay_cost": 0})

    built = jaxnet.solve(case("own", "leased"), 0)
    assert live(case("leased", "own"), built).links[0].get("installed_line") == 1


def shuffled(case):
    rng = random.Random(0)
    links, demands = (rng.sample(x, len(x)) for x in (case.links, case.demands))
    params = dict(case.params)
    for key in params.keys() & {"line_types", "ring_types"}:
        params[key] = params[key][::-1]
    return case.changed(links=links, demands=demands, params=params)


@pytest.mark.parametrize("problem", NAMES)
def test_a_start_costs_the_same_after_every_list_is_shuffled(problem):
    case = jaxnet.generate(problem, 1, {"nodes": 10})
    earlier = jaxnet.Solution.model_validate(jaxnet.solve(case, 0).to_dict())
    again = jaxnet.solve(shuffled(case), 0, start=earlier)
    assert again.run["found_by"] == "the given start"
    assert again.objective == pytest.approx(earlier.objective)


@pytest.mark.parametrize("problem", ["cfa", "mpls"])
def test_parallel_links_and_repeated_pairs_keep_their_routes(problem, live):
    links = [("a", "b", 1, {"id": name, "capacity": 1000}) for name in "NS"]
    demands = [
        ("a", "b", 10, {"id": "gold", "avoid_links": [0]}),
        ("a", "b", 20, {"id": "tin", "avoid_links": [1]}),
    ]
    earlier = jaxnet.solve(tiny.instance(problem, links, demands), 0)
    grown = [("b", "a", 1), ("a", "b", 10, {"id": "tin"}), ("a", "b", 20, {"id": "gold"})]
    case = live(tiny.instance(problem, links[::-1], grown), earlier)
    assert [demand.get("current_routes") for demand in case.demands] == [None, [[1]], [[0]]]
    assert "the links are in a new order" in " ".join(case.assumptions)
    with pytest.raises(jaxnet.InputError, match="uses its link 1, which this network does not"):
        live(tiny.instance(problem, links[:1], grown), earlier)


def test_a_solution_of_an_earlier_release_is_still_a_live_network():
    files = [TESTS / "saved" / f"cfa.{kind}-1.json" for kind in ("instance", "solution")]
    installed = [x.get("installed_line") for x in jaxnet.read(files[0], current=files[1]).links]
    assert installed == jaxnet.read_solution(files[1]).design["line_types"]


def test_a_start_does_not_hide_that_there_is_no_design():
    earlier = jaxnet.solve(priced(10, 40), 0)
    case = tiny.instance("cfa", TREE, [*DEMANDS, ("a", "island", 1)], priced(10, 40).params)
    assert jaxnet.solve(case, 0, start=earlier).status == "infeasible"


def test_regeneration_points_follow_the_reach_and_are_checked():
    file = TESTS / "cases" / "regenerator-stale.json"
    earlier, case = jaxnet.solve(jaxnet.read(file), 0), jaxnet.read(file, params={"reach_km": 150})
    solution = jaxnet.solve(case, 0, start=earlier)
    connection = solution.design["connections"][0]
    assert connection["regenerators"] == [["B", "C"]]
    for points, fault in (
        ([["C"]], "beyond the reach"),
        ([["C", "B"]], "not sites along the path"),
        ([["B", "C", "nowhere"]], "not sites along the path"),
        ([], "needs regenerators"),
    ):
        connection["regenerators"] = points
        with pytest.raises(jaxnet.Violation, match=fault):
            jaxnet.check(case, solution)
