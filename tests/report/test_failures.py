"""The worst failure in the summary is the worst in the table."""

import networkx
import pytest

import jaxnet
from jaxnet.graph import outages
from jaxnet.problems import model_of, problem_named

import tiny

STUB = [(*ends, 1, tiny.WIDE) for ends in ("ab", "bc", "ca", "cd")]


def said_and_listed(case):
    problem, solution = problem_named(case.problem), jaxnet.solve(case, 0)
    rows = problem.tables(model_of(case), solution.design)["failures"]
    assert rows[0].items() <= solution.details["worst_failure"].items()
    return " | ".join(problem.summary(solution.details)), rows


@pytest.mark.parametrize("work", [1e9, 1])
def test_a_small_loss_is_worse_than_a_large_cut(work, monkeypatch):
    monkeypatch.setattr(outages, "_REROUTING_WORK", work)
    said, _ = said_and_listed(tiny.instance("mpls", STUB, [("a", "b", 80), ("c", "d", 20)]))
    assert (
        "worst failure: link c–d cuts traffic of 20; rerouted on shortest paths, 20 is lost" in said
    )
    assert "unprotected: of 4 cuts, 1 loses traffic, and 0 " in said


def test_overloads_are_counted():
    demands = [("a", "b", 700), ("a", "c", 600)]
    said, _ = said_and_listed(tiny.instance("mpls", STUB[:3], demands))
    assert "of 3 cuts, 0 lose traffic, and 2 overload a link" in said
    assert "is overloaded" in said


def test_a_cable_that_is_two_arcs_fails_both_ways():
    arcs = [(*ends, 1, tiny.WIDE) for ends in ("ab", "ba")]
    case = tiny.instance("mpls", arcs, [("a", "b", 30), ("b", "a", 20)], directed=True)
    _, rows = said_and_listed(case)
    assert [row["traffic lost"] for row in rows[:3]] == [50, 30, 20]
    assert rows[0]["failure"] == "link a–b, both ways"


@pytest.mark.parametrize("nodes", [12, 70])
def test_the_loads_are_those_of_networkxs_shortest_paths(nodes):
    case = jaxnet.generate("cfa", 1, {"nodes": nodes, "demands": 40})
    design, (_, rows) = jaxnet.solve(case, 0).design, said_and_listed(case)
    lines = [case.params["line_types"][at]["capacity"] for at in design["line_types"]]
    for down, failed in enumerate(case.links[:10]):
        graph, load = networkx.Graph(), [0.0] * len(lines)
        for at, link in enumerate(case.links):
            if at != down:
                graph.add_edge(link.source, link.target, km=link.length_km, link=at)
        for demand, route in zip(case.demands, design["routes"]):
            if down in route:
                path = networkx.shortest_path(graph, demand.source, demand.target, "km")
                route = [graph[a][b]["link"] for a, b in networkx.utils.pairwise(path)]
            for link in route:
                load[link] += demand.value
        [row] = [x for x in rows if x["failure"] == f"link {failed.source}–{failed.target}"]
        assert row["its utilisation"] == pytest.approx(max(x / y for x, y in zip(load, lines)))


def test_reading_says_that_both_directions_share_a_line(tmp_path):
    (tmp_path / "a.csv").write_text("from,to,km\na,b,1\n")
    settings = {"traffic": "uniform", "line_types": [{"capacity": 9}]}
    assert "link_load=greater" in " ".join(
        jaxnet.read(tmp_path / "a.csv", "cfa", settings).assumptions
    )
