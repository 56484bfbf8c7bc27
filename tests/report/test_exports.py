"""Exports, and the answers to "what if this fails?"."""

import csv
import json

import openpyxl
import pytest

import jaxnet
from jaxnet.problems import NAMES, model_of, problem_named

import tiny

SQUARE = [(*ends, 1) for ends in ("ab", "bc", "cd", "da")]
PARAMS = {"line_types": [{"capacity": 20, "setup_cost": 1}], "delay_cost": 0}


def placed(problem):
    document = json.loads(json.dumps(tiny.case(problem, 1).to_dict()).replace('"a"', '"=1+1"'))
    for at, node in enumerate(document["nodes"]):
        node |= {"lon": 10.0 + at, "lat": 50.0 - at**2 / 10}
    case = jaxnet.Instance.from_dict(document)
    return case, jaxnet.solve(case, time_limit=0)


@pytest.mark.parametrize("problem", NAMES)
def test_every_form_holds_the_design_and_names_stay_text(problem, tmp_path):
    case, solution = placed(problem)
    for name in ("a.xlsx", "tables", "a.geojson"):
        jaxnet.export(case, solution, tmp_path / name)
    workbook = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert sum(row[2] for row in list(workbook["bill"].values)[1:]) == pytest.approx(
        solution.objective
    )
    assert {
        cell.data_type for row in workbook["paths"] for cell in row if cell.value == "=1+1"
    } == {"s"}
    cells = [
        x
        for row in csv.reader((tmp_path / "tables/paths.csv").open(encoding="utf-8-sig"))
        for x in row
    ]
    assert "'=1+1" in cells
    assert not any(cell.startswith("=") for cell in cells)
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    kinds = ["Point"] * len(case.nodes) + ["LineString"] * len(case.links)
    assert [feature["geometry"]["type"] for feature in features] == kinds
    assert features[0]["geometry"]["coordinates"] == [10, 50]


def test_geojson_needs_coordinates_and_is_cut_at_the_antimeridian(tmp_path):
    case = tiny.instance("cfa", [("a", "b", 1)], [("a", "b", 1)])
    with pytest.raises(jaxnet.InputError, match="needs coordinates"):
        jaxnet.export(case, solution := jaxnet.solve(case, 0), tmp_path / "a.geojson")
    nodes = {"a": {"lon": 170, "lat": 0}, "b": {"lon": 190, "lat": 10}}
    jaxnet.export(
        tiny.instance("cfa", [("a", "b", 1)], [("a", "b", 1)], {}, nodes),
        solution,
        tmp_path / "a.geojson",
    )
    line = json.loads((tmp_path / "a.geojson").read_text())["features"][-1]["geometry"]
    assert line["coordinates"] == [[[170, 0], [180, 5]], [[-180, 5], [-170, 10]]]


def tables(case, **design):
    return problem_named(case.problem).view.tables(model_of(case), design)


def test_without_backups_traffic_is_rerouted_over_the_lines_that_exist():
    case = tiny.instance(
        "cfa", SQUARE, [("a", "b", 12), ("c", "d", 10)], PARAMS | {"allow_unused_links": True}
    )
    ring = tables(case, routes=[[0], [2]], line_types=[0] * 4)
    failures = {row["failure"]: list(row.values())[1:] for row in ring["failures"]}
    assert failures["link a–b"] == [12, 0, 0, "c–d", 22 / 20]
    assert failures["node a"] == [12, 12, 12, "c–d", 10 / 20]
    assert [ring["links"][1][key] for key in ("worst load", "in the failure of")] == [
        12,
        "link a–b",
    ]
    chain = tables(case, routes=[[0], [2]], line_types=[0, None, 0, 0])
    assert list(chain["failures"][0].values())[:3] == ["link a–b", 12, 12]


@pytest.mark.parametrize(("spare", "usual"), [("shared", 0), ("dedicated", 15)])
def test_backups_take_over(spare, usual):
    params = PARAMS | {"protection": "link", "spare": spare}
    case = tiny.instance("cfa", SQUARE, [("a", "b", 9), ("c", "d", 6)], params)
    found = tables(case, routes=[[0], [2]], backups=[[3, 2, 1], [1, 0, 3]], line_types=[0] * 4)
    assert found["paths"][0]["backup"] == "a > d > c > b"
    assert [found["links"][1][key] for key in ("load", "worst load")] == [usual, max(usual, 9)]
    row = next(row for row in found["failures"] if row["failure"] == "link a–b")
    assert (row["traffic lost"], row["fullest link"], row["its utilisation"]) == (0, "c–d", 15 / 20)


def test_a_sweep_of_change_costs_plots_cost_against_changes(run, save, tmp_path):
    save("a.json", tiny.planned_cfa())
    run("solve", "a.json", "--sweep", "change_cost=0,99", "--time-limit", 0, "--report")
    assert "number of changes" in (tmp_path / "out/index.html").read_text()
    solution = "out/tiny-cfa-change_cost=99.json"
    run("report", "a.json", solution, "--out", "pair.html", "--pair", "a", "c")
    for said in (
        "backup of a–c",
        "spare capacity",
        "What if this fails?",
        "against moving nothing",
    ):
        assert said in (tmp_path / "pair.html").read_text()
