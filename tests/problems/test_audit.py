"""Verdicts, whose traffic is where, what if, comparisons, and matrices from counters."""

import csv
import itertools
import json
import random
from collections import Counter

import openpyxl
import pytest

import jaxnet

import brute_igp
import tiny

NETWORK = {
    "nodes": "name,standby\nA,\nB,C\nC,\nD,\n",
    "links": "id,From,To,Capacity (Gbit/s),Weight,km,SRLG\nL1,A,B,10,1,100,\nL2,B,C,10,1,100,Duct\n"
    "L3,A,D,10,1,1000,Duct\nL4,D,C,10,1,1000,\nL5,A,C,10,5,300,\n",
    "demands": "id,From,To,Traffic (Gbit/s),Customer,Max latency (ms)\nT1,A,C,8,Acme,20\n"
    "T2,B,A,3,Bolt,1\nT3,A,D,5,Bolt,\n",
}


def shown(rows, *columns):
    return [tuple(row[column] for column in columns) for row in rows]


def test_an_audit_gives_a_verdict_and_no_cost(folder, run, tmp_path):
    said = run("audit", str(folder(**NETWORK)))
    assert "fail: ceilings 100%, and 100% in a failure; usual peak 90.0%; worst peak 130.0%" in said
    assert "no failure loses traffic" not in said
    assert "1 demand over the latency limit in a failure" in said
    page = next((tmp_path / "out").glob("*.html")).read_text()
    for words in ("optimal", "Bill of", "no design costs less", "left to gain"):
        assert words not in said + page
    written = jaxnet.read_solution(next((tmp_path / "out").glob("*.json")))
    assert written.details == jaxnet.audit(jaxnet.read(tmp_path / "net")).details
    first = written.details["links"][0]
    assert (first["link"], first["load there"], first["load back"]) == ("L1 (A–B)", 4000, 3000)


def test_a_failed_nodes_own_traffic_is_counted_apart(folder):
    case = jaxnet.read(folder(**NETWORK), "igp", {"protection": "node"})
    lost = {
        row["failure"]: (row["traffic lost"], row["of that, at the failed nodes"])
        for row in jaxnet.audit(case).details["failures"]
    }
    assert (lost["node D"], lost["node B"]) == ((5000, 5000), (0, 0))


def test_a_links_demands_and_a_demands_links(folder):
    case = jaxnet.read(folder(**NETWORK))
    rows = jaxnet.explain(case, link="L3", fail=["L1"])
    assert shown(rows, "demand", "id", "Customer", "traffic", "moved here") == [
        (0, "T1", "Acme", 8000, True),
        (2, "T3", "Bolt", 5000, False),
        (1, "T2", "Bolt", 3000, True),
    ]
    assert jaxnet.explain(case, link="d-a") == jaxnet.explain(case, link=2)
    assert shown(jaxnet.explain(case, demand="T1"), "link", "share") == [(x, 0.5) for x in range(4)]
    assert shown(jaxnet.explain(case, demand="A-C", fail="Duct"), "id", "share") == [("L5", 1)]
    assert shown(jaxnet.explain(case, demand="T2", fail="B"), "id") == [("L4",), ("L3",)]
    with pytest.raises(jaxnet.InputError, match="did you mean 'Duct'"):
        jaxnet.explain(case, link="L1", fail="Dukt")


@pytest.mark.parametrize("seed", range(3))
def test_shares_are_those_of_networkx(seed):
    case = tiny.igp(seed)
    weights = [link.get("weight") for link in case.links]
    for (at, demand), down in itertools.product(enumerate(case.demands), ([], [0])):
        rows = jaxnet.explain(case, demand=at, fail=down)
        shares = brute_igp.ecmp(case, weights, down + [1] * len(down), demand.source, demand.target)
        shares = {arc: share for arc, share in shares.items() if share}
        assert {(x["link"], x["source"]): x["share"] for x in rows} == pytest.approx(dict(shares))


def test_cfa_and_mpls_are_explained():
    case = tiny.planned_cfa("shared")
    solution = jaxnet.solve(case, 0)
    route, backup = solution.design["routes"][0], solution.design["backups"][0]
    assert [row["link"] for row in jaxnet.explain(case, solution, demand=0)] == route
    assert [x["link"] for x in jaxnet.explain(case, solution, demand=0, fail=route[0])] == backup
    solution = jaxnet.solve(case := tiny.mpls(0), 0)
    carried = sum(lsp["flow"] for lsp in solution.design["lsps"] if 0 in lsp["links"])
    assert sum(x["traffic"] for x in jaxnet.explain(case, solution, link=0)) == pytest.approx(
        carried
    )


def test_what_if_is_recorded_and_applied_once(folder, run, tmp_path):
    net, words = (
        str(folder(**NETWORK)),
        ("--down", "L5", "--down", "B", "--scale", "customer=bolt:2"),
    )
    run("convert", net, "changed.json", *words)
    for case in (
        jaxnet.read(tmp_path / "changed.json", params=x) for x in ({}, {"scale": words[-1]})
    ):
        assert [link.get("id") for link in case.links] == ["L3", "L4"]
        assert [(x.source, x.value) for x in case.demands] == [
            ("A", 8000),
            ("C", 6000),
            ("A", 10000),
        ]
        assert case.get("risks")[0]["links"] == [0]
    run("audit", net, *words, "--out", "b")
    run("audit", net, "--out", "a")
    recorded = json.loads((tmp_path / "b/net.json").read_text())["overrides"]
    assert (recorded["down"], recorded["scale"]) == (["L5", "B"], [words[-1]])
    said = run("compare", net, "a/net.json", net, "b/net.json", "--out", "both.html")
    assert ["usual", "peak", "90.0%", "180.0%"] in [line.split() for line in said.splitlines()]
    assert "L3 A–D" in (tmp_path / "both.html").read_text()
    assert "Acme" in run("explain", net, "b/net.json", "--link", "L4")


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"down": "L9"}, "no link, node or risk 'L9'"),
        ({"scale": "Customer=Acne:2"}, "did you mean 'Acme'"),
        ({"scale": "Costumer=Acme:2"}, "did you mean 'Customer'"),
        ({"scale": "Acme"}, "FIELD=VALUE:FACTOR"),
    ],
)
def test_a_what_if_that_names_nothing_is_refused(folder, params, words):
    with pytest.raises(jaxnet.InputError, match=words):
        jaxnet.read(folder(**NETWORK), params=params)


def test_years_have_a_running_total_and_a_workbook_has_units(folder, run, tmp_path):
    net = str(folder(**NETWORK, prices="Product,Capacity (Gbit/s),Cost (EUR)\n10G,10,100\n"))
    words = "solve", net, "--problem", "igp", "--set", "tune=nothing", "--time-limit", "0"
    run(*words, "--periods", "demand_scale=2,4")
    rows = list(csv.DictReader((tmp_path / "out/periods.csv").open(encoding="utf-8-sig")))
    assert float(rows[-1]["running total"]) == sum(float(row["cost"]) for row in rows) == 600
    case = jaxnet.read(net, "igp", {"tune": "nothing", "demand_scale": 2})
    jaxnet.export(case, jaxnet.solve(case, 0), tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert dict(zip(*list(book["links"].values)[:2]))["load (Gbit/s)"] == 8
    assert dict(zip(*list(book["summary"].values)[:3:2]))["cost (EUR)"] == 100


def counted(scenarios):
    """A gravity matrix behind its counters, which are worked out with networkx."""
    rng, names = random.Random(1), "abcdef"
    links = [
        (*ends, 1, {"capacity": 99, "weight": 1})
        for ends in ("ab", "bc", "cd", "de", "ef", "fa", "ad")
    ]
    mass, bare = {name: rng.uniform(1, 3) for name in names}, tiny.instance("igp", links)
    matrix, load = (
        {(a, b): mass[a] * mass[b] for a, b in itertools.permutations(names, 2)},
        Counter(),
    )
    for (a, b), value in matrix.items():
        load.update({arc: x * value for arc, x in brute_igp.ecmp(bare, [1] * 7, (), a, b).items()})
    for at, (a, b, _, fields) in enumerate(links):
        fields |= {"load": [load[at, a] * x for x in scenarios]}
        fields |= {"reverse_load": [load[at, b] * x for x in scenarios]}
    sent = {
        a: [sum(y * x for (s, _), y in matrix.items() if s == a) for x in scenarios] for a in names
    }
    nodes = {name: {"sent": sent[name], "received": sent[name]} for name in names}
    return tiny.document("igp", links, [], {}, nodes), matrix


def test_a_gravity_matrix_is_recovered_in_each_scenario_and_known_demands_stay():
    document, matrix = counted([1, 0.5])
    known = {"value": matrix["a", "d"], "values": [matrix["a", "d"], matrix["a", "d"] / 2]}
    document["demands"] = [{"source": "a", "target": "d"} | known]
    found = jaxnet.estimate(jaxnet.Instance.from_dict(document))
    assert [demand.get("deduced") for demand in found.demands] == [None] + [True] * 29
    for demand in found.demands:
        true = matrix[demand.source, demand.target]
        assert demand.get("values") == pytest.approx([true, true / 2], rel=0.15)
    assert found.links[0].get("residual") == pytest.approx([0, 0], abs=0.1)
    assert jaxnet.audit(found).details["misfit"] < 0.005
    assert jaxnet.estimate(found).demands == found.demands


def test_a_counter_that_contradicts_the_rest_is_named():
    document, _ = counted([1])
    document["links"][1]["load"] = [10 * document["links"][1]["load"][0]]
    notes = jaxnet.estimate(jaxnet.Instance.from_dict(document)).assumptions
    assert "contradict the rest" in notes[-1]
    assert "b–c has" in notes[-1]


def test_counters_for_each_direction_stay_with_their_arcs(folder):
    links = "From,To,Capacity (Gbit/s),Metric A-Z,Metric Z-A,"
    links += "Traffic A-Z (Gbit/s),Traffic Z-A (Gbit/s)\n"
    network = jaxnet.read(folder(links=f"{links}A,B,10,1,2,4,3\n"))
    assert [link.get("load") for link in network.links] == [4000, 3000]
    assert [x.value for x in jaxnet.estimate(network).demands] == pytest.approx(
        [4000, 3000], rel=0.01
    )
    with pytest.raises(jaxnet.InputError, match="jaxnet estimate"):
        jaxnet.audit(network)


def test_a_link_is_taken_down_only_after_the_fit(run, save, tmp_path):
    document, _ = counted([1])
    file = save("net.json", case := jaxnet.Instance.from_dict(document))
    run("estimate", file, "later.json", "--down", "b-c")
    later = jaxnet.read(tmp_path / "later.json")
    assert len(later.links) == len(case.links) - 1
    assert later.demands == jaxnet.estimate(case).demands
    with pytest.raises(jaxnet.InputError, match="measured before this change: down b-c"):
        jaxnet.estimate(later)


def test_an_mpls_network_is_not_explained_by_igp_weights(run, save):
    said = run("explain", save("net.json", tiny.mpls(0)), "--link", "[0]", status=2)
    assert "give a solution" in said
