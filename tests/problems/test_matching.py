"""A solution knows its instance, whichever release stored it."""

import json
import random
from pathlib import Path

import pytest

import jaxnet
from jaxnet import checking, migration
from jaxnet.problems.method import method_keys
from jaxnet.problems.ringmesh.fields import Search

import tiny
from tiny import CASES

FIRST_RELEASE = Path(__file__).parents[1] / "saved" / "0.1.0"
STORED = sorted(file.name.partition(".")[0] for file in FIRST_RELEASE.glob("*.solution-1.json"))
SIZE = "--problem", "igp", "--set", "tune=nothing"


@pytest.mark.parametrize("problem", tiny.PROBLEMS)
@pytest.mark.parametrize("seed", range(4))
def test_a_sort_changes_no_verdict(problem, seed):
    case, rng = tiny.case(problem, seed), random.Random(seed)
    solution = jaxnet.Solution(**json.loads(json.dumps(jaxnet.solve(case, 0).to_dict())))
    tables = {x: rng.sample(own, len(own)) for x, own in case if x in ("links", "demands")}
    model, matched = checking.checked(case.changed(**tables), solution)
    if solution.design is not None:
        assert model.cost(matched.design) == pytest.approx(solution.objective)


def test_parallel_links_that_swap_places_change_no_weight(tmp_path):
    links = [("a", "b", 1, {"capacity": 10, "weight": weight}) for weight in (1, 5)]
    case = tiny.instance("igp", links, [("a", "b", 1)])
    jaxnet.export(case.changed(links=case.links[::-1]), jaxnet.solve(case, 0), tmp_path)
    assert not (tmp_path / "weights-to-change.csv").exists()


def test_a_sorted_price_list_orders_the_same_circuits():
    offers = [{"name": "S", "capacity": 4, "cost": 5}, {"name": "L", "capacity": 9, "cost": 7}]
    case = tiny.instance("igp", [("a", "b", 1)], [("a", "b", 8)], {"circuits": offers})
    turned = case.changed(params={"circuits": offers[::-1]})
    assert checking.checked(turned, jaxnet.solve(case, 0)).solution.design["added"] == [[1, 0]]


@pytest.mark.parametrize(
    ("demands", "words"),
    [
        ([("a", "b", 7, {"values": [7, 1]})], "a–b was 8 and is 7"),
        ([("a", "b", 8, {"values": [8, 2]})], "the scenarios differ"),
        ([("a", "b", 8, {"values": [8, 1]}), ("b", "a", 1)], "b–a is new"),
    ],
)
def test_traffic_that_has_changed_is_named_even_if_the_cost_holds(demands, words, tmp_path):
    def case(demands):
        params = {"circuits": [{"capacity": 10, "cost": 1}]}
        scenarios = [{"name": "day"}, {"name": "night"}]
        return tiny.instance("igp", [("a", "b", 1)], demands, params, scenarios=scenarios)

    solution = jaxnet.solve(case([("a", "b", 8, {"values": [8, 1]})]), 0)
    for call in (jaxnet.export, jaxnet.write_report):
        with pytest.raises(jaxnet.Violation, match=f"traffic has changed.*{words}"):
            call(case(demands), solution, tmp_path / "made")


def test_a_forgotten_file_is_named(run):
    net, more = CASES / "forgot-demands/net", CASES / "forgot-demands/next-year.csv"
    run("solve", net, "--demands", more, *SIZE)
    assert "--demands next-year.csv" in run("check", net, "out/net.json", status=1)
    run("check", net, "out/net.json", "--demands", more)
    net, words = CASES / "two-tunnels", ("--problem", "mpls", "--time-limit", 0)
    run("solve", net, *words, "--out", "first")
    run("solve", net, *words, "--current", "first/two-tunnels.json")
    assert "--current two-tunnels.json" in run("check", net, "out/two-tunnels.json", status=1)
    run("check", net, "out/two-tunnels.json", "--current", "first/two-tunnels.json")


def test_a_solution_records_the_version():
    assert jaxnet.solve(tiny.cfa(0), 0).run["version"] == jaxnet.__version__


@pytest.mark.parametrize("name", STORED)
def test_the_first_releases_files_open_whole_and_are_checked_as_they_were_made(name):
    files = [FIRST_RELEASE / f"{name}.{kind}-1.json" for kind in ("instance", "solution")]
    case, solution = jaxnet.read(files[0]), jaxnet.read_solution(files[1])
    for document, file in zip((case, solution), files):
        written = json.loads(file.read_text())
        written.pop("assumptions")
        assert {key: document.to_dict()[key] for key in written} == written
    from_tables = jaxnet.read(FIRST_RELEASE / name, case.problem, migration.settings_of(solution))
    for own in (case, from_tables):
        assert checking.checked(own, solution).solution.objective == solution.objective


@pytest.mark.parametrize("name", ["day-night", "no-cabinet", "protected-yes"])
@pytest.mark.parametrize("form", [".xlsx", ".graphml", "-tables"])
def test_the_first_releases_other_forms_open_alike(name, form):
    stored = jaxnet.read(FIRST_RELEASE / f"{name}.instance-1.json")
    assert jaxnet.read(FIRST_RELEASE / f"{name}{form}").to_dict() == stored.to_dict()


def test_a_stored_instance_of_a_wider_model_gets_no_bound():
    solution = jaxnet.solve(jaxnet.read(FIRST_RELEASE / "split-model.instance-1.json"), 0)
    assert (solution.status, solution.lower_bound) == ("feasible", None)


def test_a_removed_method_or_setting_stops_no_stored_file():
    stars = method_keys(Search())["stars"]
    spelt_out = stars().model_dump()
    search = {"methods": ["gone", "stars"], "gone": {}, "stars": spelt_out | {"gone": 1}, "typo": 1}
    assert migration.current_search(search, {"stars", "gone"}, {"stars": stars}) == {
        "methods": ["stars"],
        "stars": spelt_out,
        "typo": 1,
    }
    overrides = {"gone": 1, "search.gone.x": 2, "dcs_cost": 3}
    solution = jaxnet.Solution(problem="ringmesh", overrides=overrides)
    assert migration.settings_of(solution) == {"dcs_cost": 3}
