"""Risks, limits and ids as planners write them."""

import json
from pathlib import Path

import networkx
import numpy as np
import pytest

import jaxnet
from jaxnet.formats.names import names_in

CASES = Path(__file__).parents[1] / "cases"
UNIFORM = {"traffic": "uniform", "default_capacity": 9}
LINKS = "id,From,To,km\nL1,A,B,10\nL2,B,C,10\nL3,C,A,10\n"


def groups(case):
    return sorted([*risk["links"], *risk["nodes"]] for risk in case.get("risks") or [])


def column(records, field):
    return [record.get(field) for record in records]


@pytest.mark.parametrize(
    ("file", "risks"),
    [
        ("merged-duct.xlsx", [[0, 1]]),
        ("srlgs-of-each-link", [[0, 1], [0, 3]]),
        ("no-duct", [[1, 2]]),
        ("srlg-list.gml", [[0, 1], [0, 3]]),
        ("postgres-array.csv", [[0, 1], [0, 3]]),
        ("python-list.csv", [[0, 1], [0, 3]]),
        ("spaces-between-ducts.csv", [[0, 1], [0, 3]]),
        ("srlg-as-float", [[0, 2, "Eden"]]),
        ("duct-yes-no.csv", []),
        ("topology_srlg.csv", [[0, 1]]),
        ("hyphens", [[0, 2]]),
        ("srg-v1.n2p", [[0, 1, "C"]]),
        ("srg-v3.n2p", []),
        ("inventory.csv", [[0, 1], [0, 2]]),
    ],
)
def test_risks(file, risks):
    assert groups(jaxnet.read(CASES / file)) == risks


@pytest.mark.parametrize(
    ("file", "table", "field", "values"),
    [
        ("round-trip", "demands", "max_km", [400]),
        ("latency.n2p", "demands", "max_km", [400]),
        ("units-row", "demands", "max_km", [400]),
        ("hops-today", "demands", "max_hops", [None]),
        ("no-limit", "demands", "max_hops", [None, 3]),
        ("no-limit", "demands", "avoid_nodes", [None, ["Cove"]]),
        ("time-series", "demands", "values", [[10, 14, 12], [20, 22, 18]]),
        ("bundles.csv", "links", "capacity", [20_000, 100_000]),
        ("node-link.json", "links", "capacity", [100, 400]),
        ("inventory.csv", "links", "weight", [10, 30, 20]),
        ("inventory.csv", "links", "id", ["C-1", "C-2", "C-3"]),
    ],
)
def test_fields(file, table, field, values):
    assert column(getattr(jaxnet.read(CASES / file), table), field) == values


@pytest.mark.parametrize(
    "cell",
    [
        *("a;7", "a, 7.0", "{a,7}", '{"a",7}', "['a', 7]", "('a', np.int64(7))", "['a' '7']"),
        *('["a", 7, null]', "[a, 7]", "a|N/A|7", ["a", 7.0, np.nan]),
    ],
)
def test_one_reader_of_lists(cell):
    assert names_in(cell) == ["a", "7"]


@pytest.mark.parametrize(("file", "words"), [("semicolons", "more cells"), ("via", "both ends")])
def test_refusals(file, words):
    with pytest.raises(jaxnet.InputError, match=words):
        jaxnet.read(CASES / file)


@pytest.mark.parametrize(
    ("file", "problem", "params", "words"),
    [
        ("inventory.csv", "igp", UNIFORM, "risks; --set protection=link"),
        ("inventory.csv", None, {}, "2 risks: Bridge (2 links), Tunnel (2 links)"),
        ("null-island", None, {}, "0, 0 is taken to be none: Cove"),
    ],
)
def test_notes(file, problem, params, words):
    assert words in " ".join(jaxnet.read(CASES / file, problem, params).assumptions)


def test_a_field_that_a_setting_wakes_is_no_longer_called_unused(tmp_path):
    (tmp_path / "saved.json").write_text(
        json.dumps(jaxnet.read(CASES / "inventory.csv", "igp", UNIFORM).to_dict())
    )
    case = jaxnet.read(tmp_path / "saved.json", params={"protection": "link"})
    assert "not used by" not in " ".join(case.assumptions)


def test_ids_survive_a_second_file_and_tie_the_two_directions():
    files = CASES / "link-numbers"
    case = jaxnet.read(files / "net.csv", demands=files / "traffic.csv")
    assert case.demands[0].get("avoid_links") == [1]
    merged = jaxnet.read(CASES / "interfaces.csv", params={"directed": False})
    assert [set(risk["links"]) for risk in merged.get("risks")] == [{0}, {1}]


def test_a_node_may_be_called_none(folder):
    links = "From,To\nA,None\nNone,B\nA,B\n"
    case = jaxnet.read(folder(links=links, demands="From,To,value,Avoid nodes\nA,B,1,None\n"))
    assert case.demands[0].get("avoid_nodes") == ["None"]


def test_a_risk_with_one_member_is_pointed_out(folder):
    case = jaxnet.read(folder(links="From,To,Duct\nA,B,North\nB,C,North\nC,A,Nroth\n"))
    assert "a single member, which may be misspelt: Nroth" in " ".join(case.assumptions)


def test_networkxs_node_link_json(tmp_path):
    graph = networkx.MultiDiGraph([("a", "b", {"srlg": ["duct"]}), ("a", "b", {"srlg": ["duct"]})])
    (tmp_path / "g.json").write_text(json.dumps(networkx.node_link_data(graph, edges="links")))
    case = jaxnet.read(tmp_path / "g.json")
    assert (case.directed, groups(case)) == (True, [[0, 1]])


def test_several_files_of_demands_are_scenarios(folder):
    files = folder(net=LINKS, day="From,To,value\nA,B,3\nA,C,1\n", night="From,To,value\nA,C,5\n")
    both = [files / "day.csv", files / "night.csv"]
    case = jaxnet.read(files / "net.csv", demands=both)
    assert case.get("scenarios") == [{"name": "day"}, {"name": "night"}]
    assert [(x.value, x.get("values")) for x in case.demands] == [(3, [3, 0]), (5, [1, 5])]
    summed = jaxnet.read(files / "net.csv", params={"demand_table": "all"}, demands=both)
    assert sum(x.value for x in summed.demands) == 9


def test_a_price_list_and_a_sheet_of_limits(folder):
    prices = "Product,Capacity (Gbit/s),Setup (EUR),Port cost (EUR),Cost per km\n10G,10,7,2,3\n"
    demands = "From,To,Gbit/s\nA,B,1\nB,A,1\nA,C,1\n"
    files = folder(links=LINKS, demands=demands, prices=prices, sla="From,To,Max km\nA,B,15\n")
    case = jaxnet.read(files, "cfa")
    circuit = {"name": "10G", "capacity": 10_000, "cost": 9, "cost_per_km": 3}
    assert (case.params["circuits"], case.get("currency")) == ([circuit], "EUR")
    assert column(case.demands, "max_km") == [15, 15, None]


def test_ring_types_from_a_table(folder):
    rings = "Name,Capacity,ADM cost,Count\nOC-48,48,50,2\n"
    case = jaxnet.read(
        folder(links=LINKS, demands="From,To,value\nA,B,1\n", rings=rings),
        "ringmesh",
        {"dcs_cost": 9},
    )
    assert case.params["ring_types"][0].items() >= {"adm_cost": 50, "count": 2}.items()
