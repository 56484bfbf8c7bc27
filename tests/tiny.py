"""Seeded instances small enough to solve by enumeration, and that enumeration.

Nothing here uses jaxnet's models: costs are written out again from the problem statements.
"""

import itertools
import math
import random
from collections import Counter
from pathlib import Path

import jaxnet

SUITE = Path(__file__).parents[1] / "instances" / "suite"
WIDE = {"capacity": 1000}
TWO_TRIANGLES = [(*ends, 1) for ends in ("ab", "bc", "ca", "cd", "de", "ef", "fd")]
PROBLEMS = ("cfa", "ringmesh", "regenerator", "mpls", "access")


def document(problem, links, demands=(), params=None, nodes=None, **fields):
    """Links are (source, target, km, fields) and demands (source, target, value, fields)."""
    names = dict.fromkeys([*(end for row in (*links, *demands) for end in row[:2]), *(nodes or {})])
    return {
        "format": "jaxnet-instance/1",
        "problem": problem,
        "name": f"tiny-{problem}",
        "params": params or {},
        "nodes": [{"name": name, **(nodes or {}).get(name, {})} for name in sorted(names)],
        "links": [
            {"source": a, "target": b, "length_km": km, **dict(*more)} for a, b, km, *more in links
        ],
        "demands": [
            {"source": a, "target": b, "value": x, **dict(*more)} for a, b, x, *more in demands
        ],
        **fields,
    }


def instance(*args, **fields):
    return jaxnet.Instance.from_dict(document(*args, **fields))


def simple_paths(case, source, target, seen=()):
    """Each path as (link, node it leaves) pairs."""
    if source == target:
        return [[]]
    found = []
    for number, link in enumerate(case.links):
        ways = [(link.source, link.target), (link.target, link.source)][: 2 - case.directed]
        for a, b in ways:
            if a == source and b not in (*seen, source):
                found += [
                    [(number, a), *rest] for rest in simple_paths(case, b, target, (*seen, a))
                ]
    return found


def _ring(rng, names, chords, length):
    pairs = [*zip(names, names[1:] + names[:1]), *(rng.sample(names, 2) for _ in range(chords))]
    return [(a, b, length()) for a, b in pairs]


def cfa(seed):
    rng = random.Random(seed)
    links = _ring(rng, list("abcd"), 2, lambda: rng.randrange(0, 300))
    own = [{"capacity": 70000, "setup_cost": 900, "cost_per_km": 1.0, "cost_per_unit": 0.01}]
    links[0] = (*links[0], {"line_types": own})
    demands = [(*rng.sample("abcd", 2), rng.randrange(1000, 16000)) for _ in range(5)]
    params = {"delay_cost": 2000 * (seed % 2), "allow_unused_links": seed % 3 > 0}
    return instance("cfa", links, demands, params, directed=seed % 4 == 3)


def cfa_optimum(case):
    from jaxnet.problems.cfa.model import PAPER_LINE_TYPES

    delay, best = case.params["delay_cost"], math.inf

    def link_cost(link, flow):
        costs = [0.0] if case.params["allow_unused_links"] and not flow else [math.inf]
        for line in link.get("line_types", PAPER_LINE_TYPES):
            if flow < line["capacity"] or (flow == line["capacity"] and not delay):
                queued = delay and delay * flow / (line["capacity"] - flow)
                fixed = line["setup_cost"] + line["cost_per_km"] * link.length_km
                costs.append(queued + fixed + line["cost_per_unit"] * flow)
        return min(costs)

    for routes in itertools.product(
        *(simple_paths(case, d.source, d.target) for d in case.demands)
    ):
        flows = Counter()
        for demand, route in zip(case.demands, routes):
            flows.update({link: demand.value for link, _ in route})
        best = min(best, sum(link_cost(link, flows[at]) for at, link in enumerate(case.links)))
    return best


def ringmesh(seed):
    rng = random.Random(seed)
    demands = [(*rng.sample("abcdef", 2), rng.randint(1, 10)) for _ in range(7)]
    types = [
        {"name": "large", "capacity": 40, "adm_cost": 50, "count": 1},
        {"name": "small", "capacity": 16, "adm_cost": 18, "count": 2, "max_nodes": 4},
    ]
    params = {"ring_types": types, "dcs_cost": None if seed % 3 == 2 else 60, "mesh_capacity": 20}
    return instance("ringmesh", [], demands, params)


def ringmesh_optimum(case):
    dcs, best = case.params["dcs_cost"] or math.inf, math.inf
    places = [x for x in case.params["ring_types"] for _ in range(x["count"])]
    places.append({"capacity": case.params["mesh_capacity"], "adm_cost": dcs})
    for choice in itertools.product(range(len(places)), repeat=len(case.demands)):
        paid = Counter()
        for at, place in enumerate(places):
            own = [demand for demand, chosen in zip(case.demands, choice) if chosen == at]
            ends = {end for demand in own for end in (demand.source, demand.target)}
            if sum(d.value for d in own) > place["capacity"] or len(ends) > place.get(
                "max_nodes", 16
            ):
                break
            paid.update(dict.fromkeys(ends, place["adm_cost"]))
        else:
            best = min(best, sum(min(cost, dcs) for cost in paid.values()))
    return best


def regenerator(seed):
    rng = random.Random(seed)
    links = _ring(rng, list("abcdefg"), 3, lambda: rng.choice([0, 40, 60, 70, 100]))
    nodes = {name: {"site_cost": rng.choice([1, 1.5, 2])} for name in "abcdefg"}
    nodes["c"] |= {"site": "installed"} if seed % 2 else {}
    params = {"reach_km": 110, "protection": ("link", "node", "none")[seed % 3]}
    return instance("regenerator", links, [], params, nodes)


def can_serve(case, sites, source, target):
    def within_reach(path):
        km = 0
        for link, node in path:
            km = (0 if node in sites else km) + case.links[link].length_km
            if km > case.params["reach_km"]:
                return False
        return True

    def parts(path):
        inner = {node for _, node in path[1:]} if case.params["protection"] == "node" else set()
        return inner | {link for link, _ in path}

    good = [parts(path) for path in simple_paths(case, source, target) if within_reach(path)]
    if case.params["protection"] == "none":
        return bool(good)
    return any(not a & b for a, b in itertools.combinations(good, 2))


def regenerator_optimum(case):
    cost = {x.name: x.get("site_cost", 1) * (x.get("site") != "installed") for x in case.nodes}
    subsets = (s for size in range(len(cost) + 1) for s in itertools.combinations(cost, size))
    for sites in sorted(subsets, key=lambda sites: sum(map(cost.get, sites))):
        if all(can_serve(case, sites, *pair) for pair in itertools.combinations(cost, 2)):
            return sum(map(cost.get, sites))


def mpls(seed):
    """Seeds take MPSFAP, MTDFAP and a mix in turn."""
    rng = random.Random(seed)
    links = [
        (*link, {"capacity": 1000, "weight": rng.choice([1, 2])})
        for link in _ring(rng, list("abcd"), 1, lambda: 1)
    ]
    demands = [(*rng.choice(["ac", "ab", "ac", "db"]), rng.randrange(150, 380)) for _ in range(5)]
    hop, delay = ((1, 0), (0, 1), (1, 0.3))[seed % 3]
    params = {
        "hop_weight": hop,
        "delay_weight": delay,
        "classes": {"default": {"max_delay_us": 14}},
    }
    return instance("mpls", links, demands, params)


def mpls_optimum(case):
    """Over layouts of whole demands and of one demand in two, in twentieths."""
    choices, best = [simple_paths(case, d.source, d.target) for d in case.demands], math.inf

    def cost(lsps):
        load, total = Counter(), 0
        for path, flow in lsps:
            load.update(dict.fromkeys(path, flow))
        if max(load.values()) >= 999.9:
            return math.inf
        for path, _ in lsps:
            delay = sum(1024 / (1000 - load[arc]) for arc in path)
            hops = sum(case.links[link].get("weight") for link, _ in path)
            total += case.params["hop_weight"] * hops + case.params["delay_weight"] * delay
            total += math.inf if delay > 14 else 0
        return total

    for routes in itertools.product(*choices):
        whole = [(route, demand.value) for route, demand in zip(routes, case.demands)]
        best = min(best, cost(whole))
        for at, (route, value) in enumerate(whole):
            for other, share in itertools.product(choices[at], range(1, 20)):
                if other > route:
                    split = [(route, value * share / 20), (other, value * (1 - share / 20))]
                    best = min(best, cost(whole[:at] + split + whole[at + 1 :]))
    return best


def access(seed):
    rng = random.Random(seed)
    links = [
        (rng.choice("rabc"[: at + 1]), name, rng.randint(1, 9) / 10)
        for at, name in enumerate("abc")
    ]
    nodes = {name: {"subscribers": count} for name, count in zip("abc", rng.sample([1, 2, 3], 3))}
    levels = [
        {"name": "low", "capacity": 5, "ports": 4, "cost": 40, "cable_cost_per_km": 100},
        {"name": "top", "capacity": 9, "ports": 3, "cost": 90, "cable_cost_per_km": 120},
    ]
    services = [{"name": "voice", "kind": "stream", "rate": 1, "erlangs": 0.4, "limit": 0.01}]
    return instance(
        "access", links, [], {"root": "r", "levels": levels, "services": services}, nodes
    )


def _partitions(items):
    if not items:
        yield []
        return
    for rest in _partitions(items[1:]):
        yield [[items[0]], *rest]
        yield from (
            [*rest[:at], [items[0], *part], *rest[at + 1 :]] for at, part in enumerate(rest)
        )


def access_optimum(case):
    low, top = case.params["levels"]
    up = {"r": {"r": 0}}
    for link in case.links:
        up[link.target] = {link.target: 0} | {
            x: km + link.length_km for x, km in up[link.source].items()
        }

    def blocking(erlangs, channels):
        terms = [erlangs**k / math.factorial(k) for k in range(channels + 1)]
        return terms[-1] / sum(terms)

    def placed(homes):
        return low["cost"] + min(
            sum(low["cable_cost_per_km"] * up[home][node] for home in homes)
            + top["cable_cost_per_km"] * up[node]["r"]
            for node in up
            if all(node in up[home] for home in homes)
        )

    def works(groups):
        lost = [blocking(0.4 * len(homes), low["capacity"]) for homes in groups]
        above = blocking(sum(0.4 * len(x) * (1 - b) for x, b in zip(groups, lost)), top["capacity"])
        ports = len(groups) <= top["ports"] and max(map(len, groups)) <= low["ports"]
        return ports and 1 - (1 - max(lost)) * (1 - above) <= 0.01

    people = [node.name for node in case.nodes for _ in range(node.get("subscribers", 0))]
    return min(
        sum(map(placed, groups)) + top["cost"] * len(tops)
        for groups in _partitions(people)
        for tops in _partitions(groups)
        if all(map(works, tops))
    )


def case(problem, seed=0):
    return globals()[problem](seed)


def optimum(case):
    return globals()[f"{case.problem}_optimum"](case)
