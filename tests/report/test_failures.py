"""The worst failure in the summary is the worst in the table."""

import networkx
import pytest

import jaxnet
from jaxnet.problems import model_of, problem_named

import tiny

STUB = [(*ends, 1, tiny.WIDE) for ends in ("ab", "bc", "ca", "cd")]


def said_and_listed(case):
    problem, solution = problem_named(case.problem), jaxnet.solve(case, 0)
    rows = problem.view.tables(model_of(case), solution.design)["failures"]
    assert rows[0].items() <= solution.details["worst_failure"].items()
    return " | ".join(problem.view.summary(solution.details)), rows


def test_a_small_loss_is_worse_than_a_large_cut():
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


@pytest.mark.parametrize("nodes", [12, 130])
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


def test_the_worst_failure_may_be_one_that_cuts_little():
    """A large grid with room to spare, and a spur whose detour has none."""
    grid = networkx.grid_2d_graph(12, 12)
    links = [(str(a), str(b), 1, {"capacity": 1e6}) for a, b in grid.edges]
    links += [("(0, 0)", "x", 1, tiny.WIDE), ("(0, 1)", "x", 1, {"capacity": 2})]
    demands = [(str(node), "(5, 5)", 100) for node in grid if node != (5, 5)]
    params = {"classes": {"default": {"max_delay_us": None}}}
    said, rows = said_and_listed(
        tiny.instance("mpls", links, [*demands, ("(0, 0)", "x", 10)], params)
    )
    assert "link (0, 0)–x cuts traffic of 10;" in said
    assert rows[0]["its utilisation"] == 5


def test_the_worst_failure_may_be_in_any_scenario():
    """Only the last scenario loads the spur, and far less than the others load the triangle."""
    days = [("a", "b", 900, {"values": [900 - day for day in range(60)] + [0]})]
    days += [("c", "d", 1e-3, {"values": [0] * 60 + [1e-3]})]
    params = {"line_types": [{"capacity": 1000}], "delay_cost": 0}
    scenarios = [{"name": f"day {day}"} for day in range(61)]
    _, rows = said_and_listed(tiny.instance("cfa", STUB, days, params, scenarios=scenarios))
    assert (rows[0]["failure"], rows[0]["scenario"]) == ("link c–d", "day 60")
