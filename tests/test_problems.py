"""What is particular to each problem: its rules, its proofs, and its hard cases."""

import copy
import itertools
import json
from pathlib import Path

import numpy as np
import pytest
import tiny
from scipy import optimize

import jaxnet
from jaxnet.budget import Budget
from jaxnet.flows import least_load
from jaxnet.problems import NAMES, model_of
from jaxnet.problems.cfa import lagrangean
from jaxnet.problems.cfa.prepare import Module, module_mixes
from jaxnet.problems.regenerator.router import FOUND, NO_PATHS, Router
from jaxnet.reading import generated

SAVED = Path(__file__).parent / "saved"
LINE = {"line_types": [{"capacity": 10, "setup_cost": 1}]}
RINGS = [{"name": "small", "capacity": 12, "adm_cost": 18, "count": 2}]
WIDE = {"capacity": 1000}
TWO_TRIANGLES = [(*ends, 1) for ends in ("ab", "bc", "ca", "cd", "de", "ef", "fd")]


def saved(problem):
    return jaxnet.read(SAVED / f"{problem}.instance-1.json"), jaxnet.read_solution(
        SAVED / f"{problem}.solution-1.json"
    )


@pytest.mark.parametrize("problem", NAMES)
def test_files_of_the_first_format_still_open_whole(problem):
    for document, kind in zip(saved(problem), ("instance", "solution")):
        written = json.loads((SAVED / f"{problem}.{kind}-1.json").read_text())
        assert {key: document.to_dict()[key] for key in written} == written
    assert jaxnet.check(*saved(problem)) == pytest.approx(written["objective"])


@pytest.mark.parametrize(
    ("problem", "where", "value", "complaint"),
    [
        ("cfa", ("routes", 0), [], "the path ends at"),
        ("cfa", ("routes", 0), [99], "no link 99"),
        ("cfa", ("routes", 0), [-1], "no link -1"),
        ("cfa", ("line_types",), [None] * 6, "has no line"),
        ("cfa", ("line_types",), [0] * 6, "on a line of 4800"),
        ("cfa", ("routes",), "none", "should be a valid list"),
        ("ringmesh", ("mesh_demands",), list(range(7)), "placed 2 times"),
        ("ringmesh", ("rings", 0, "type"), 5, "no ring type 5"),
        ("ringmesh", ("dcs",), ["nowhere"], "no node 'nowhere'"),
        ("regenerator", ("sites",), [], "exceed the reach"),
        ("regenerator", ("connections",), [], "has no connection"),
        ("regenerator", ("connections", 0, "paths"), [[0], [0]], "share a link"),
        ("mpls", ("lsps", 0, "flow"), 1.0, "not carried in full"),
        ("mpls", ("lsps", 0, "flow"), 0.0, "without flow"),
        ("access", ("channels", 0), [6], "need 6 Mbit/s"),
        ("access", ("channels", 1), [2], "voice has a blocking"),
        ("access", ("switches", 0, "parent"), None, "has no parent"),
        ("access", ("switches", 0, "subscribers"), {}, "subscribers are served"),
    ],
)
def test_the_checker_names_what_a_design_breaks(problem, where, value, complaint):
    case, solution = saved(problem)
    holder = design = copy.deepcopy(solution.design)
    for step in where[:-1]:
        holder = holder[step]
    holder[where[-1]] = value
    with pytest.raises(jaxnet.Violation, match=complaint):
        jaxnet.check(case, jaxnet.Solution(problem=problem, design=design))


@pytest.mark.parametrize(
    "claim", [{"objective": 1.0}, {"lower_bound": 1e9}, {"status": "optimal", "lower_bound": 1.0}]
)
def test_the_checker_rejects_false_claims(claim):
    case, solution = saved("cfa")
    with pytest.raises(jaxnet.Violation):
        jaxnet.check(case, solution.model_copy(update=claim))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("cfa", [("a", "b", 1)], [("a", "c", 1)]), "no path joins the ends of demand 0 (a–c)"),
        (("cfa", [("a", "b", 1)], [("a", "b", 10)], LINE), "fits no path"),
        (("cfa", [("a", "b", 1)], [("a", "b", 6), ("b", "a", 6)], LINE), "enter or leave node a"),
        (
            ("cfa", TWO_TRIANGLES, [("a", "e", 6), ("b", "f", 6)], LINE),
            "its links (c–d) carry less than 10",
        ),
        (
            ("ringmesh", [], [("a", "b", 13)], {"ring_types": RINGS, "dcs_cost": None}),
            "fits no ring, and there is no mesh",
        ),
        (
            ("ringmesh", [], [("a", "b", 9)] * 4, {"ring_types": RINGS, "mesh_capacity": 9}),
            "sum to 36",
        ),
        (
            ("ringmesh", [], [("a", "b", 7)] * 3, {"ring_types": RINGS, "dcs_cost": None}),
            "cannot be packed",
        ),
        (("regenerator", TWO_TRIANGLES, [], {"reach_km": 5}), "link 3 (c–d) is a bridge"),
        (
            (
                "regenerator",
                [*TWO_TRIANGLES, ("c", "e", 1)],
                [],
                {"reach_km": 5, "protection": "node"},
            ),
            "c is a cut node",
        ),
        (
            ("regenerator", [*TWO_TRIANGLES, ("a", "f", 8), ("b", "f", 9)], [], {"reach_km": 5}),
            "would do is 8 km",
        ),
        (
            ("regenerator", TWO_TRIANGLES[:3], [], {"reach_km": 1}, {"a": {"site": "forbidden"}}),
            "b–c cannot be served",
        ),
        (
            ("mpls", [("a", "b", 1, {"capacity": 20})], [("a", "b", 1)]),
            "takes 51.2 µs even when empty",
        ),
        (
            ("mpls", [(*x, WIDE) for x in TWO_TRIANGLES], [("a", "e", 600), ("b", "f", 600)]),
            "its links (c–d)",
        ),
        (
            ("mpls", [("a", "b", 1, WIDE)], [("a", "b", 9, {"max_path_flow": 5})]),
            "needs 2 LSPs, but has 1",
        ),
        (
            (
                "access",
                [("r", "a", 1)],
                [],
                {
                    "root": "r",
                    "levels": [
                        {"name": "S", "capacity": 20, "ports": 4, "cost": 1, "cable_cost_per_km": 1}
                    ],
                },
                {"a": {"subscribers": 1}},
            ),
            "a S switch has 20 Mbit/s, but one subscriber needs",
        ),
    ],
)
def test_infeasible_instances_name_their_cause(arguments, cause):
    solution = jaxnet.solve(tiny.instance(*arguments), iterations=20)
    assert (solution.status, solution.design, solution.lower_bound) == ("infeasible", None, None)
    assert cause in solution.reason


def test_a_failed_search_says_what_is_still_violated():
    links = [("a", "b", 1, WIDE), ("b", "c", 1, WIDE)]
    solution = jaxnet.solve(tiny.instance("mpls", links, [("a", "c", 970)]), iterations=20)
    assert (solution.status, solution.reason) == (
        "not_found",
        "demand 0 (a–c) exceeds its delay limit",
    )


def test_cfa_reports_its_cost_parts_and_delay():
    case = tiny.instance(
        "cfa",
        [("a", "b", 0)],
        [("a", "b", 1200), ("b", "a", 1200)],
        {"packet_bits": 400, "delay_cost": 100},
    )
    details, packets = jaxnet.solve(case, time_limit=0).details, 2400 / (50000 - 2400)
    assert [details[f"{x}_cost"] for x in ("delay", "fixed", "variable")] == pytest.approx(
        [100 * packets, 850, 0.03 * 2400]
    )
    assert details["mean_packet_delay_s"] == pytest.approx(400 * packets / 2400)


@pytest.mark.parametrize("seed", range(6))
def test_cfas_lagrangean_bound_holds_trained_or_not(seed):
    case, rng = tiny.cfa(seed), np.random.default_rng(seed)
    model, optimum = model_of(case), tiny.optimum(case)
    trained = list(lagrangean.bounds(model, Budget(600)))
    untrained = [lagrangean.value(model, rng.normal(0, 0.1, (5, 4))) for _ in range(20)]
    assert max(untrained + trained) <= optimum * (1 + 1e-9)
    assert max(trained) > 0.7 * optimum


def test_cfas_paper_starts_differ_as_their_names_say():
    def cost(start):
        case = jaxnet.read(tiny.SUITE / "cfa-polska-uniform.json", params={"search.start": start})
        return jaxnet.solve(case, time_limit=0, preset="paper").objective

    assert max(cost("SRM"), cost("MHM")) < cost("RRM") < cost("LRM")


def test_module_mixes_are_the_undominated_ones():
    modules = [Module(capacity=10, cost=4), Module(capacity=40, cost=10)]
    assert module_mixes(modules, 55, "") == [(0, 0), (10, 4), (20, 8), (40, 10), (50, 14), (60, 18)]


@pytest.mark.parametrize("seed", range(12))
def test_the_path_search_and_its_cuts_agree_with_enumeration(seed):
    case, rng = tiny.regenerator(seed), np.random.default_rng(seed)
    model = model_of(case)
    router, names = Router(model), np.array(model.network.names)
    for pair, ends in enumerate(model.pairs):
        sites = (rng.random(7) < 0.3) | model.installed
        verdict = router.verdict(sites, pair)
        assert verdict == (FOUND if tiny.can_serve(case, names[sites], *names[ends]) else NO_PATHS)
        if verdict == NO_PATHS:
            outside = np.delete(names, router.cut(sites, pair, verdict).nodes)
            assert not tiny.can_serve(case, outside, *names[ends])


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
        "regenerator", TWO_TRIANGLES, [], {"reach_km": 9, "protection": "link-where-possible"}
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


def test_mpls_splits_a_demand_that_no_path_can_take_whole():
    links = [(*ends, 1, WIDE) for ends in ("ab", "ac", "cb")]
    solution = jaxnet.solve(
        tiny.instance("mpls", links, [("a", "b", 1200), ("c", "b", 600)]), iterations=300
    )
    assert (solution.objective, solution.details["split_demands"]) == (4, 1)


def test_mpls_classes_and_demands_have_limits_of_their_own():
    links = [("a", "b", 1, {"capacity": 100}), ("a", "c", 1, WIDE), ("c", "b", 1, WIDE)]
    classes = {"default": {}, "voice": {"max_delay_us": 5}}
    demands = [
        ("a", "b", 10, {"class": "voice"}),
        ("a", "b", 10, {"max_path_flow": 5}),
        ("a", "b", 10),
    ]
    solution = jaxnet.solve(
        tiny.instance("mpls", links, demands, {"classes": classes}), iterations=300
    )
    assert [(x["demand"], x["links"]) for x in solution.design["lsps"]] == [
        (0, [1, 2]),
        (1, [0]),
        (1, [1, 2]),
        (2, [0]),
    ]


def test_generated_mpls_traffic_has_the_load_asked_for():
    network = model_of(generated("mpls", 0, {"nodes": 6, "load": 0.8})).network
    incidence = np.eye(6)[network.tail].T - np.eye(6)[network.head].T
    supply = np.zeros((6, 6))
    for (source, target), volume in zip(network.demand_ends, network.volume):
        supply[source, [source, target]] += volume, -volume
    balance = np.c_[np.kron(np.eye(6), incidence), np.zeros(36)]
    loads = np.c_[np.tile(np.eye(network.arcs), 6), np.full(network.arcs, -2500)]
    fullest = optimize.linprog(
        np.eye(loads.shape[1])[-1], loads, np.zeros(network.arcs), balance, supply.ravel()
    ).fun
    assert fullest == pytest.approx(0.8, rel=1e-4)
    assert least_load(network, np.arange(network.arcs), np.full(network.arcs, 2500.0), Budget())[
        0
    ] == pytest.approx(fullest)


@pytest.mark.parametrize(
    ("links", "params", "complaint"),
    [
        ([("r", "a", 1), ("a", "b", 1), ("b", "r", 1)], {"root": "r"}, "form a cycle"),
        ([("r", "a", 1), ("r", "a", 1)], {"root": "r"}, "r – a – r form a cycle"),
        ([("r", "a", 1), ("b", "c", 1)], {"root": "r"}, "no links lead from b"),
        ([("r", "a", 1)], {}, "params.root: missing"),
        ([("root", "a", 1)], {"root": "roof"}, "did you mean 'root'"),
    ],
)
def test_access_needs_a_tree_and_its_root(links, params, complaint):
    with pytest.raises(jaxnet.InputError, match=complaint):
        jaxnet.solve(tiny.instance("access", links, [], params))


def test_access_honours_a_nodes_own_prices_and_limits():
    document = tiny.access(0).to_dict()
    for node in document["nodes"]:
        node |= {"switch_costs": [7, 1000]} if node["name"] == "r" else {"max_switches": [0, None]}
    solution = jaxnet.solve(jaxnet.Instance.from_dict(document), iterations=200)
    assert {switch["node"] for switch in solution.design["switches"]} == {"r"}
    assert solution.objective == pytest.approx(
        1000 + 2 * 7 + 100 * solution.details["levels"][0]["cable_km"]
    )


@pytest.mark.parametrize("protection", ["link", "node"])
def test_paths_shared_out_from_other_pairs_cycles_are_sound(protection):
    case = generated("regenerator", 0, {"nodes": 40, "protection": protection})
    solution = jaxnet.solve(case, time_limit=0)
    assert jaxnet.check(case, solution) == len(solution.design["sites"])
