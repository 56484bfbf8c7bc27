"""Tight instances that are known to have a design: each is made from one, and its limits are
then drawn in to a share `slack` above what that design needs."""

import collections
import math
import random
from collections import Counter

import networkx

import brute_igp
import tiny

SLACKS = 0.002, 0.02, 0.1


def _network(rng, nodes):
    names = [f"n{at}" for at in range(nodes)]
    pairs = list(zip(names, names[1:] + names[:1]))
    while len(pairs) < 1.8 * nodes:
        at = rng.randrange(nodes)
        pairs.append((names[at], names[(at + rng.randint(1, 4)) % nodes]))
    return names, [(a, b, rng.randint(10, 100)) for a, b in pairs]


def _path(rng, links, source, target, barred=()):
    """A short path, though seldom the shortest, as (link, node it leaves) pairs."""
    graph = networkx.Graph()
    for link, (a, b, _) in rng.sample(list(enumerate(links)), len(links)):
        if link not in barred:
            graph.add_edge(a, b, link=link, weight=rng.uniform(1, 3))
    nodes = networkx.shortest_path(graph, source, target, "weight")
    return [(graph[a][b]["link"], a) for a, b in networkx.utils.pairwise(nodes)]


def _links(path):
    return [link for link, _ in path]


def cfa(rng, slack):
    names, links = _network(rng, rng.randint(8, 14))
    demands = [(*rng.sample(names, 2), rng.randint(10, 200)) for _ in range(4 * len(names))]
    routes, flow = [_links(_path(rng, links, a, b)) for a, b, _ in demands], Counter()
    for route, (*_, value) in zip(routes, demands):
        flow.update(dict.fromkeys(route, value))

    def lines(most):
        return [{"capacity": most * x, "setup_cost": 10 + 20 * x} for x in (0.5, 1)]

    priced = [
        (*x, {"line_types": lines((flow[at] or 5) * (1 + slack))}) for at, x in enumerate(links)
    ]
    design = {"routes": routes, "line_types": [1] * len(links)}
    return tiny.instance("cfa", priced, demands, {"delay_cost": 0}), design


def mpls(rng, slack):
    """Either the capacities are tight or the delays are, with demands whole or split."""
    names, links = _network(rng, rng.randint(8, 14))
    most_lsps, by_delay = rng.choice([1, 3]), rng.random() < 0.5
    demands = [(*rng.sample(names, 2), rng.randint(10, 200)) for _ in range(5 * len(names))]
    lsps, load = [], Counter()
    for demand, (a, b, value) in enumerate(demands):
        own = dict.fromkeys(tuple(_path(rng, links, a, b)) for _ in range(most_lsps))
        for path in own:
            lsps.append((demand, path, value / len(own)))
            load.update(dict.fromkeys(path, value / len(own)))
    room = 1.15 if by_delay else 1 + slack
    capacity = [room * max(load[at, a], load[at, b], 5) for at, (a, b, _) in enumerate(links)]
    delays = Counter()
    for demand, path, _ in lsps:
        delay = sum(1024 / (capacity[arc[0]] - load[arc]) for arc in path)
        delays[demand] = max(delays[demand], delay * (1 + slack))
    if by_delay:
        demands = [(*x, {"max_delay_us": delays[at]}) for at, x in enumerate(demands)]
    params = {"headroom": 0, "classes": {"default": {"max_delay_us": None}}}
    params["max_lsps"] = 1 if most_lsps == 1 else None
    links = [(*link, {"capacity": size}) for link, size in zip(links, capacity)]
    design = {"lsps": [{"demand": d, "links": _links(path), "flow": x} for d, path, x in lsps]}
    return tiny.instance("mpls", links, demands, params), design


def ringmesh(rng, slack):
    """Every ring is nearly full and at its limit of nodes, and there is no mesh."""
    names, demands, rings = [f"n{at}" for at in range(rng.randint(10, 16))], [], []
    for _ in range(rng.randint(4, 7)):
        members, count = rng.sample(names, 6), rng.randint(6, 10)
        cuts = [0, *sorted(rng.sample(range(1, 200), count - 1)), 200]
        own = [(*rng.sample(members, 2), b - a) for a, b in networkx.utils.pairwise(cuts)]
        adms = sorted({end for demand in own for end in demand[:2]})
        rings.append({"type": 0, "demands": [len(demands) + x for x in range(count)], "adms": adms})
        demands += own
    kind = {"capacity": 200 * (1 + slack), "adm_cost": 10, "count": len(rings), "max_nodes": 6}
    case = tiny.instance("ringmesh", [], demands, {"ring_types": [kind], "dcs_cost": None})
    return case, {"rings": rings, "mesh_demands": [], "dcs": []}


def regenerator(rng, slack):
    """Only the planted sites and a few more are allowed, and the reach is just enough."""
    names, links = _network(rng, rng.randint(14, 24))
    sites, connections, reach = rng.sample(names, len(names) // 2), [], 0
    while len(connections) < len(names):
        a, b = rng.sample(names, 2)
        first = _path(rng, links, a, b)
        try:
            both = first, _path(rng, links, a, b, _links(first))
        except networkx.NetworkXException:
            continue
        connections.append({"source": a, "target": b, "paths": list(map(_links, both))})
        for path in both:
            stretch = 0
            for link, node in path:
                stretch = links[link][2] + (0 if node in sites else stretch)
                reach = max(reach, stretch)
    nodes = {x: {} if x in sites or rng.random() < 0.2 else {"site": "forbidden"} for x in names}
    demands = [(x["source"], x["target"], 1) for x in connections]
    params = {"reach_km": reach * (1 + slack), "pairs": "demands"}
    case = tiny.instance("regenerator", links, demands, params, nodes)
    return case, {"sites": sites, "connections": connections}


def _blocking(erlangs, channels):
    terms = [erlangs**k / math.factorial(k) for k in range(channels + 1)]
    return terms[-1] / sum(terms)


def _switches(rng, above, count):
    """Three levels, from the top down, each switch at or below its parent."""

    def at_or_below(node):
        while (lower := [x for x in range(1, count) if above[x] == node]) and rng.random() < 0.7:
            node = rng.choice(lower)
        return node

    switches = [{"level": 2, "node": 0, "parent": None} for _ in range(rng.randint(1, 3))]
    for number, switch in enumerate(switches):
        for _ in range(rng.randint(1, 3) if switch["level"] else 0):
            node = at_or_below(switch["node"])
            switches.append({"level": switch["level"] - 1, "node": node, "parent": number})
        if not switch["level"]:
            homes = (at_or_below(switch["node"]) for _ in range(rng.randint(3, 8)))
            switch["subscribers"] = dict(Counter(f"n{home}" for home in homes))
    return [switch | {"node": f"n{switch['node']}"} for switch in switches]


def _offered(switches, number, erlangs, channels, stream):
    total = erlangs * sum(switches[number].get("subscribers", {}).values())
    for child, switch in enumerate(switches):
        if switch["parent"] == number:
            own = _offered(switches, child, erlangs, channels, stream)
            total += own * (1 - stream * _blocking(own, channels[switch["level"]]))
    return total


def _service(rng, switches, kind, rate, erlangs, slack):
    """A service whose limit the design just meets, and its channels on each level."""
    stream, channels, figures = kind == "stream", [0, 0, 0], {}
    for level in range(3):
        own = [at for at, x in enumerate(switches) if x["level"] == level]
        loads = {at: _offered(switches, at, erlangs, channels, stream) for at in own}
        most = max(loads.values())
        count = channels[level] = math.ceil(most + rng.uniform(1.5, 3) * math.sqrt(most))
        for at, load in loads.items():
            lost = _blocking(load, count)
            waits = count * lost / (count - load + load * lost)
            figures[at] = lost if stream else 1 + waits / (count - load)
    for at, switch in enumerate(switches if stream else []):
        if switch["parent"] is not None:
            figures[at] += (1 - figures[at]) * figures[switch["parent"]]
    worst = max(figures.values())
    limit = worst * (1 + slack) if stream else 1 + (worst - 1) * (1 + slack)
    return {"kind": kind, "rate": rate, "erlangs": erlangs, "limit": limit}, channels


def access(rng, slack):
    """Each node may have just the switches that the design has there."""
    count = rng.randint(8, 16)
    above = [None, *(rng.randrange(max(at - 3, 0), at) for at in range(1, count))]
    switches = _switches(rng, above, count)
    kinds = ("stream", 2, 0.1), ("stream", 0.064, 0.3), ("elastic", 0.064, 1)
    services, columns = zip(*(_service(rng, switches, *kind, slack) for kind in kinds))
    channels = [list(row) for row in zip(*columns)]
    plugged = Counter(switch["parent"] for switch in switches)
    plugged.update({at: sum(x.get("subscribers", {}).values()) for at, x in enumerate(switches)})
    levels = [
        {
            "capacity": (1 + slack) * sum(x * y["rate"] for x, y in zip(channels[level], services)),
            "ports": max(plugged[at] for at, x in enumerate(switches) if x["level"] == level),
            "cost": 100 * (level + 1),
            "cable_cost_per_km": 20 * (level + 1),
        }
        for level in range(3)
    ]
    standing = Counter((switch["node"], switch["level"]) for switch in switches)
    nodes = {
        name: {
            "subscribers": sum(x.get("subscribers", {}).get(name, 0) for x in switches),
            "max_switches": [standing[name, level] for level in range(3)],
        }
        for name in (f"n{at}" for at in range(count))
    }
    links = [(f"n{above[at]}", f"n{at}", rng.randint(1, 20) / 10) for at in range(1, count)]
    params = {"root": "n0", "levels": levels, "services": list(services)}
    case = tiny.instance("access", links, [], params, nodes)
    return case, {"switches": switches, "channels": channels}


def igp(rng, slack):
    """No circuit is for sale, so only weights that are nearly as good as these give a design."""
    names = list("abcdef")
    ends = [*zip(names, names[1:] + names[:1]), *(rng.sample(names, 2) for _ in range(3))]
    demands = [(*rng.sample(names, 2), rng.randint(1, 9)) for _ in range(8)]
    bare, weights = tiny.instance("igp", [(*x, 1) for x in ends]), [rng.randint(1, 4) for _ in ends]
    load = collections.Counter()
    for source, target, value in demands:
        shares = brute_igp.ecmp(bare, weights, (), source, target)
        load.update({arc: share * value for arc, share in shares.items()})
    sizes = [max(load[at, a], load[at, b], 1) * (1 + slack) for at, (a, b) in enumerate(ends)]
    links = [
        (*x, 1, {"capacity": size, "weight": 1, "circuits": []}) for x, size in zip(ends, sizes)
    ]
    params = {"circuits": [{"capacity": 1, "cost": 1}], "change_cost": 1, "max_weight": 6}
    design = {"weights": weights, "added": [[] for _ in ends]}
    return tiny.instance("igp", links, demands, params), design


def wavelength(rng, slack):
    """Each slot is filled with paths, and each span has just the free slots that they take."""
    names, links = _network(rng, rng.randint(8, 12))
    demands, lightpaths, load = [], [], Counter()
    for slot in range(8):
        taken = set()
        for ends in (rng.sample(names, 2) for _ in range(6)):
            if taken.isdisjoint(path := _links(_path(rng, links, *ends))):
                taken.update(path)
                lightpaths.append({"demand": len(demands), "links": path, "slots": [slot]})
                demands.append((*ends, 1))
        load.update(taken)
    links = [(*x, {"free_slots": round(load[at] * (1 + slack))}) for at, x in enumerate(links)]
    return tiny.instance("wavelength", links, demands, {"max_slots": 8}), {"lightpaths": lightpaths}


def case(problem, seed):
    """An instance, and the design that was planted in it. Seeds take the slacks in turn."""
    instance, design = globals()[problem](random.Random(seed), SLACKS[seed % len(SLACKS)])
    return instance.changed(name=f"planted-{problem}-{seed}"), design
