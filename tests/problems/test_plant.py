"""Rings, access networks and LSPs that can be ordered, against brute force."""

import functools
import itertools
import math
import random
from collections import Counter

import networkx
import numpy as np
import pytest

import jaxnet
from jaxnet.problems import model_of, problem_named
from jaxnet_kernels import check_kernel

import tiny

RING_FEATURES = "ports", "sites", "ceiling", "split", "fibres", "installed"
ACCESS_FEATURES = "sizes", "reach", "ceiling", "fibres", "sites", "installed"


def mixes(features):
    """Each alone, all together, and some at random."""
    rng = random.Random(0)
    return [*([x] for x in features), features, *(rng.sample(features, 3) for _ in range(3))]


def rings(features, seed):
    """A square with a chord, and a spur to e."""
    rng = random.Random(seed)
    links = [(*ends, rng.randint(1, 5), {}) for ends in ("ab", "bc", "cd", "da", "ac", "de")]
    demands = [("a", "c", 4), ("b", "e", rng.randint(2, 3)), ("a", "b", rng.randint(1, 2))]
    types = [{"capacity": 4, "adm_cost": 10}, {"capacity": 7, "adm_cost": 17, "count": 1}]
    params, nodes = {"ring_types": types, "dcs_cost": 22, "mesh_capacity": 4}, {}
    if "ports" in features:
        types[0]["port_cost"], types[1]["port_cost"] = 3, 19
    if "sites" in features:
        nodes = {"a": {"site": "installed"}, "b": {"site": "forbidden"}, "c": {"site_cost": 5}}
    params |= {"max_utilisation": 0.8} if "ceiling" in features else {}
    params |= {"split_unit": 2} if "split" in features else {}
    if "fibres" in features:
        params |= {"fibre_cost_per_km": 0.5, "max_ring_km": 24}
        links[0][3]["spare_fibres"], links[4][3]["spare_fibres"] = 4, 2
    if "installed" in features:
        params["installed_rings"] = [{"type": 0, "adms": ["b"], "ports": ["a"], "route": [0, 1, 4]}]
    return tiny.instance("ringmesh", links, demands, params, nodes)


def closed_walks(case):
    """Each as its uses of the links, with its nodes."""
    for uses in itertools.product(*[(0, 1)] * 5, (0, 2)):
        used = [link for link, count in zip(case.links, uses) for _ in range(count)]
        graph = networkx.MultiGraph((link.source, link.target) for link in used)
        is_short = sum(link.length_km for link in used) <= case.params["max_ring_km"]
        if used and is_short and networkx.is_eulerian(graph):
            yield np.array(uses), set(graph)


def cheapest_rings(case):
    params, unit = case.params, case.params.get("split_unit")
    types, fill = params["ring_types"], params.get("max_utilisation", 1)
    parts = [
        (demand, part)
        for demand in case.demands
        for part in (
            [unit] * int(demand.value // unit) + [demand.value % unit] if unit else [demand.value]
        )
        if part
    ]
    places = [(None, {}), (0, {}), (0, {}), (0, {}), (1, {})]
    places += [(ring["type"], ring) for ring in params.get("installed_rings", [])]
    walks = list(closed_walks(case)) if "max_ring_km" in params else []

    @functools.cache
    def fibre_cost(members):
        km, spare = np.array([(x.length_km, x.get("spare_fibres", 99)) for x in case.links]).T
        choices = [
            [
                uses * ~np.isin(range(6), places[at][1].get("route", []))
                for uses, on in walks
                if on >= own
            ]
            for at, own in members
        ]
        totals = (sum(chosen, np.zeros(6)) for chosen in itertools.product(*choices))
        return min((0.5 * own @ km for own in totals if (2 * own <= spare).all()), default=math.inf)

    def cost_of(chosen):
        load, members = Counter(), {}
        for (demand, part), at in zip(parts, chosen):
            load[at] += part
            members[at] = members.get(at, frozenset()) | {demand.source, demand.target}
        rooms = [params["mesh_capacity"], *(types[kind]["capacity"] for kind, _ in places[1:])]
        if any(load[at] > fill * rooms[at] for at in load):
            return math.inf
        meshed, cost = members.pop(0, ()), 0
        for node in case.nodes:
            dcs = {"installed": 0, "forbidden": math.inf}.get(
                node.get("site"), node.get("site_cost", 22)
            )
            alone = math.inf if node.name in meshed else 0
            for kind, old in (places[at] for at, own in members.items() if node.name in own):
                adm = types[kind]["adm_cost"] * (node.name not in old.get("adms", []))
                port = types[kind].get("port_cost", 0) * (node.name not in old.get("ports", []))
                alone, dcs = alone + adm, dcs + min(adm, port)
            cost += min(alone, dcs)
        return cost + (fibre_cost(tuple(sorted(members.items()))) if walks else 0)

    return min(map(cost_of, itertools.product(range(len(places)), repeat=len(parts))))


def area(features, seed):
    """A loop of ducts, in which b's way to the root leads through a."""
    rng = random.Random(seed)
    links = [("r", "a", 0.3, {}), ("a", "b", rng.randint(2, 4) / 10, {}), ("b", "r", 0.9, {})]
    nodes = {"r": {}, "a": {"subscribers": 1}, "b": {"subscribers": 3}}
    low = {"capacity": 9, "ports": 4, "cost": 40, "cable_cost_per_km": rng.choice([10, 60])}
    top = {"capacity": 20, "ports": 6, "cost": 90, "cable_cost_per_km": 70}
    voice = {"kind": "stream", "rate": 1, "erlangs": 0.1, "limit": 0.01}
    params = {"root": "r", "levels": [low, top], "services": [voice]}
    if "sizes" in features:
        low["sizes"] = [{"ports": 2, "cost": 15}, {"ports": 4, "cost": 40}]
    low |= {"max_km": 0.45} if "reach" in features else {}
    params |= {"max_utilisation": 0.8} if "ceiling" in features else {}
    links[0][3].update({"spare_fibres": 2} if "fibres" in features else {})
    if "sites" in features:
        nodes["a"]["site"], nodes["b"]["site_cost"] = "forbidden", 25
    if "installed" in features:
        nodes["b"]["installed_switches"] = [{"level": 0} | ({"size": 0} if "sizes" in low else {})]
    return tiny.instance("access", links, [], params, nodes)


def cheapest_area(case):
    model, sizes = model_of(case), [0, 1] if "sizes" in case.params["levels"][0] else [None]
    kinds = [(node, size, own) for node in "rab" for size in sizes for own in np.ndindex(2, 4)]
    kinds = [x for x in kinds if any(x[2]) and not (x[0] == "b" and x[2][0])]
    choices = (itertools.combinations_with_replacement(kinds, count) for count in range(1, 5))
    costs = []
    for chosen in itertools.chain(*choices):
        if [sum(own[at] for *_, own in chosen) for at in (0, 1)] == [1, 3]:
            switches = [{"level": 1, "node": "r"}]
            for node, size, own in chosen:
                homes = {home: count for home, count in zip("ab", own) if count}
                switches.append(
                    {"level": 0, "node": node, "size": size, "parent": 0, "subscribers": homes}
                )
            costs.append(model.cost_or_infinity({"switches": switches, "channels": [[9], [20]]}))
    return min(costs)


def solved_as_brute_force_says(cases, optima, steps):
    for case, optimum, found in zip(cases, optima, jaxnet.solve_many(cases, iterations=steps)):
        assert (found.objective or math.inf) == pytest.approx(optimum), case.params
        assert (found.lower_bound or 0) <= optimum * (1 + 1e-9), case.params
        assert found.run["rejected_states"] == 0


def test_rings_are_optimal_with_each_field_alone_and_in_mixes():
    cases = [rings(features, seed) for seed, features in enumerate(mixes(RING_FEATURES))]
    solved_as_brute_force_says(cases, map(cheapest_rings, cases), 400)


def test_areas_are_optimal_with_each_field_alone_and_in_mixes():
    cases = [area(features, seed) for seed, features in enumerate(mixes(ACCESS_FEATURES))]
    solved_as_brute_force_says(cases, map(cheapest_area, cases), 200)


@pytest.mark.parametrize("problem", ["ringmesh", "access"])
def test_scores_are_changes_and_the_kernels_cost_is_the_models(problem):
    case = jaxnet.generate(problem, 1, {"nodes": 8, "plant": True})
    view = jaxnet.arrays(case, jaxnet.solve(case, 0))
    assert check_kernel(view.kernel, view.data, view.state, 8, compiler=jaxnet.jit)
    near = jaxnet.neighbours(case, jaxnet.solve(case, 0))
    for move in np.flatnonzero(np.isfinite(near.objectives))[::7].tolist():
        assert near.solution(move).objective == pytest.approx(near.objectives[move], rel=1e-5)
        assert near.describe(move) != "no move"
    with pytest.raises(jaxnet.InputError, match="the paper does not model"):
        jaxnet.solve(case, 0, preset="paper")


@pytest.mark.parametrize(
    ("case", "table"), [(rings(RING_FEATURES, 0), "links"), (area(ACCESS_FEATURES, 1), "switches")]
)
def test_what_is_installed_costs_nothing_again_and_the_bill_adds_up(case, table, save, tmp_path):
    first = jaxnet.solve(case, 0)
    model, view = model_of(case), problem_named(case.problem).view
    assert sum(x["cost"] for x in view.exhibit(model, first.design, None).bill) == pytest.approx(
        first.objective
    )
    assert view.tables(model, first.design)[table]
    again = jaxnet.solve(
        jaxnet.read(tmp_path / save("a.json", case), current=first), iterations=200
    )
    assert again.details["order"] == []
    assert again.details["kept"]


def test_a_span_or_a_duct_that_allows_no_design_is_named():
    case = rings(["fibres", "sites"], 0).to_dict()
    case["links"][5]["spare_fibres"] = 2
    assert "lacks fibres on d–e" in jaxnet.solve(jaxnet.Instance.from_dict(case), 0).reason
    case = area(["fibres"], 0).to_dict()
    case["nodes"][0]["site"] = case["nodes"][1]["site"] = "forbidden"
    solution = jaxnet.solve(jaxnet.Instance.from_dict(case), 0)
    assert (solution.status, "r–a has 2 spare fibres" in solution.reason) == ("infeasible", True)


def test_rows_of_one_level_are_its_sizes_and_a_fibre_map_gives_routes(folder):
    levels = (
        "Level,Name,Capacity (Mbit/s),Ports,Cost,Cable cost per km\n1,S,9,2,15,1\n1,L,9,4,40,1\n"
    )
    network = folder(
        nodes="name,subscribers\nr,0\na,3\n",
        links="from,to,length (km)\nr,a,1\nr,a,2\n",
        demands="from,to,traffic\nr,a,3\n",
        switches=levels,
    )
    case = jaxnet.read(network, "access", {"root": "r", "defaults": "paper"})
    assert [size["name"] for size in case.params["levels"][0]["sizes"]] == ["S", "L"]
    prices = {"ring_types": [{"capacity": 4, "adm_cost": 1}], "dcs_cost": None}
    assert sorted(
        jaxnet.solve(jaxnet.read(network, "ringmesh", prices), 0).design["rings"][0]["route"]
    ) == [0, 1]


def swapping(capacity, **params):
    """Two demands, each of which must take the link that the other has today."""
    links = [("a", "b", 1, {"capacity": capacity})] * 2
    demands = [
        ("a", "b", 6.0004, {"current_routes": [[x]], "allowed_routes": [[1 - x]]}) for x in (0, 1)
    ]
    return tiny.instance(
        "mpls", links, demands, {"classes": {"default": {"max_delay_us": None}}} | params
    )


def order_of(case):
    solution = jaxnet.solve(case, 0)
    rows = problem_named("mpls").view.tables(model_of(case), solution.design)["order of moves"]
    return [(row["demand"], row["action"], row["kbit/s"]) for row in rows], solution.details[
        "breaks"
    ]


def test_new_lsps_come_before_the_old_go_or_else_the_break_is_named():
    roomy = [(demand, action, 6001) for demand in (0, 1) for action in ("set up", "tear down")]
    assert order_of(swapping(13)) == (roomy, [])
    assert order_of(swapping(10)) == ([roomy[1], *roomy[2:], roomy[0]], ["a–b"])


def test_mpls_keeps_a_ceiling():
    assert jaxnet.solve(swapping(10, max_utilisation=0.61), 0).design
    assert jaxnet.solve(swapping(10, max_utilisation=0.6), 0).design is None


@pytest.mark.parametrize("heading", ["Port cost", "DCS port cost", "port_cost"])
def test_a_rings_port_is_not_added_to_its_adm(folder, heading):
    network = folder(
        nodes="name\na\nb\n",
        demands="from,to,traffic\na,b,3\n",
        rings=f"Ring,Capacity,ADM cost,{heading}\nR,4,10,3\n",
    )
    (ring,) = jaxnet.read(network, "ringmesh", {"dcs_cost": 5}).params["ring_types"]
    assert (ring["adm_cost"], ring["port_cost"]) == (10, 3)
