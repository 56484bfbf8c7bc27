"""Whatever a problem works out, what is written opens again and says the same."""

import csv
import json
import math
import re
import zipfile
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest

import jaxnet
from jaxnet.formats import excel
from jaxnet.formats.plain import plain
from jaxnet.problems import NAMES, View, problem_named
from jaxnet.report.page import write_report

import awkward
import tiny

CASES = Path(__file__).parents[1] / "cases"
LINES = {"line_types": [{"capacity": 20, "setup_cost": 1}], "delay_cost": 0}


def table(file):
    assert file.read_bytes().startswith(b"\xef\xbb\xbf")
    return list(csv.DictReader(file.read_text("utf-8-sig").splitlines()))


def sound_workbook(file):
    with zipfile.ZipFile(file) as book:
        for name in book.namelist():
            for cell in ElementTree.fromstring(book.read(name)).findall(".//{*}c[@t='n']/{*}v"):
                assert math.isfinite(float(cell.text or 0))
    return openpyxl.load_workbook(file)


def with_changes(problem):
    """An instance with ids and an awkward name. If it can have a live network, that must change."""
    if problem == "cfa":
        document = tiny.planned_cfa().to_dict()
        for line in document["params"]["line_types"]:
            line["cost_per_km"] = 0.5
        document["demands"][0] |= {"avoid_nodes": ["b"], "protected": False}
    elif problem == "mpls":
        document = awkward.with_current_routes(tiny.mpls(2).to_dict()).to_dict()
        document["demands"][0]["avoid_links"] = document["demands"][0]["current_routes"][0][:1]
    else:
        document = tiny.case(problem, 1).to_dict()
    for kind in ("nodes", "links", "demands"):
        for at, item in enumerate(document[kind]):
            item |= {"id": f"{kind}-{at}"} | ({"lon": at, "lat": at**2} if kind == "nodes" else {})
    return jaxnet.Instance.from_dict(json.loads(json.dumps(document).replace('"c"', '"ç\\uffff"')))


@pytest.mark.parametrize("problem", NAMES)
def test_every_export_opens_again_with_the_same_cells(problem, tmp_path):
    solution = jaxnet.solve(case := with_changes(problem), time_limit=0)
    for name in ("a.xlsx", "tables", "a.geojson"):
        jaxnet.export(case, solution, tmp_path / name)
    write_report(case, solution, tmp_path / "a.html")
    workbook = sound_workbook(tmp_path / "a.xlsx")
    summary, *sheets = workbook
    assert summary["A3"].value.startswith("cost: ")
    for sheet in sheets:
        assert sheet.max_row < 2 or (sheet.freeze_panes, bool(sheet.auto_filter.ref)) == (
            "A2",
            True,
        )
        rows = table(tmp_path / "tables" / f"{sheet.title.replace(' ', '-')}.csv")
        cells = [["" if x is None else str(x) for x in row] for row in list(sheet.values)[1:]]
        assert cells == [[x.replace("\uffff", "_xFFFF_") for x in row.values()] for row in rows]
    changed = {"cfa": ["lines to change", "demands to move"], "mpls": ["demands to move"]}
    assert all(workbook[name].max_row > 1 for name in changed.get(problem, []))
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    ids = [x["properties"]["id"] for x in features if x["properties"]["kind"] == "link"]
    assert ids == [link.get("id") for link in case.links]
    assert table(tmp_path / "a.bill.csv") == table(tmp_path / "tables/bill.csv")
    assert "np." not in (tmp_path / "a.html").read_text()


def test_a_price_per_km_on_a_changed_line_is_a_number(tmp_path):
    case = jaxnet.read(CASES / "xlsx-live.json")
    jaxnet.export(case, solution := jaxnet.solve(case, 0), tmp_path / "a.xlsx")
    _, *rows = sound_workbook(tmp_path / "a.xlsx")["lines to change"].values
    assert sum(row[-1] for row in rows) == solution.objective > 0


def test_numpys_values_become_plain_ones():
    given = {np.int64(1): (np.float32(0.5), np.arange(2), np.bool_(True)), "x": np.float64("inf")}
    assert json.dumps(plain(given)) == '{"1": [0.5, [0, 1], true], "x": null}'
    assert type(plain(np.float64(2))) is float


def test_a_problems_own_values_pass_the_same_door(monkeypatch, tmp_path):
    problem, odd = problem_named("ringmesh"), {"n": np.int64(3), "list": np.ones(1), "nan": np.nan}
    view = View(lambda *_: odd, lambda _: [], lambda *_: {"in/out": [odd]})
    monkeypatch.setattr("jaxnet.problems.ringmesh.PROBLEM", replace(problem, view=view))
    solution = jaxnet.solve(case := tiny.ringmesh(0), 0)
    assert solution.to_dict()["details"] == {"n": 3, "list": [1.0], "nan": None}
    jaxnet.export(case, solution, tmp_path / "a.xlsx")
    jaxnet.export(case, solution, tmp_path / "tables")
    assert list(sound_workbook(tmp_path / "a.xlsx")["in_out"].values)[1] == (3, "[1.0]", None)
    assert table(tmp_path / "tables/in_out.csv") == [{"n": "3", "list": "[1.0]", "nan": ""}]


def test_long_cells_and_tables_go_on_where_excel_would_cut_them(monkeypatch):
    monkeypatch.setattr(excel, "MOST_ROWS", 2)
    text = "😀\x01" * 9000
    fitted = excel.within_limits({"paths": [{"path": text}, {"path": "a"}, {"path": "b"}]})
    assert fitted["paths 2"] == [{"path": "b"}]
    assert "".join(parts := fitted["paths"][0].values()) == text
    assert max(map(len, parts)) // 2 * len("xx_x0001_") <= 32_767


@pytest.mark.parametrize(
    ("ids", "names"), [(["N", "S"], ["N", "S"]), ([None] * 2, ["link 0", "link 1"])]
)
def test_parallel_links_read_differently(ids, names, tmp_path):
    links = [("a", "b", 1, {"id": own}) for own in ids]
    case = tiny.instance("cfa", links, [("a", "b", 8, {"id": 7})], LINES | {"protection": "link"})
    design = {"routes": [[0]], "backups": [[1]], "line_types": [0, 0]}
    jaxnet.export(case, jaxnet.Solution(problem="cfa", design=design), tmp_path)
    [row] = table(tmp_path / "paths.csv")
    assert [row["id"], row["path"], row["backup"]] == ["7", *(f"a > [{x}] > b" for x in names)]
    assert [row["id"] for row in table(tmp_path / "links.csv")] == names
    failures = [row["failure"] for row in table(tmp_path / "failures.csv")]
    assert failures[:2] == [f"link a–b [{name}]" for name in names]


def test_ids_come_from_tables_and_survive_every_format(tmp_path):
    (folder := tmp_path / "net").mkdir()
    (folder / "nodes.csv").write_text("id,name\nB,A\nA,B\n")
    (folder / "links.csv").write_text("Link ID,from,to,km\n007,A,B,1\n")
    (folder / "demands.csv").write_text("id,from,to,value\nD1,A,B,1\n")
    network = jaxnet.read(folder)
    for name in ("a.xlsx", "a.graphml", "a"):
        jaxnet.formats.write_network(network, tmp_path / name)
        again = jaxnet.read(tmp_path / name)
        assert [x.get("id") for x in (*again.nodes, *again.links, *again.demands)] == [
            "B",
            "A",
            "007",
            "D1",
        ]
        assert again.links[0].source == "B"
    assert table(tmp_path / "a/links.csv")[0]["id"] == "007"


def test_a_second_export_moves_our_tables_aside_and_names_the_users(tmp_path):
    live, plain_case = tiny.planned_cfa(), tiny.cfa(0)
    jaxnet.export(live, jaxnet.solve(live, 0), tmp_path)
    (tmp_path / "demands-to-move.csv").write_text("edited by hand")
    with pytest.warns(UserWarning) as notes:
        jaxnet.export(plain_case, jaxnet.solve(plain_case, 0), tmp_path)
    assert "also holds demands-to-move.csv, which" in str(notes[-1].message)
    assert list(tmp_path.glob("earlier/*/lines-to-change.csv"))
    assert not (tmp_path / "lines-to-change.csv").exists()
    assert (tmp_path / "demands-to-move.csv").read_text() == "edited by hand"


def test_a_users_own_fields_stand_under_their_headings(tmp_path):
    lines = [{"capacity": 9, "maxutilisation": "80%"}, {"capacity": 20, "x": 5, "utilisation": 80}]
    case = tiny.instance("cfa", [("a", "b", 1)], [("a", "b", 1)], LINES | {"line_types": lines})
    write_report(case, jaxnet.solve(case, 0), tmp_path / "a.html")
    shown = (tmp_path / "a.html").read_text().partition("<th>line_types</th>")[2]
    rows = [re.findall(r"<t[hd][^>]*>([^<]*)</t[hd]>", x)[-3:] for x in shown.split("<tr>")[1:4]]
    assert rows == [["maxutilisation", "x", "utilisation"], ["80%", "", ""], ["", "5", "80"]]
