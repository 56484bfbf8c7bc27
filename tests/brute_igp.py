"""igp by networkx's shortest paths, and its optimum by trying every routing."""

import functools
import itertools
import math
from collections import Counter

import networkx


def ecmp(case, weights, down, source, target):
    """The share of a demand on each arc, by networkx's distances; None if there is no path."""
    arcs = [
        (at, *ends)
        for at, link in enumerate(case.links)
        for ends in [(link.source, link.target), (link.target, link.source)][: 2 - case.directed]
        if at not in down
    ]
    graph = networkx.MultiDiGraph([(b, a, {"weight": weights[at]}) for at, a, b in arcs])
    graph.add_node(target)
    away = networkx.single_source_dijkstra_path_length(graph, target)
    if source not in away:
        return None
    held, shares = Counter({source: 1.0}), Counter()
    for node in sorted(away, key=away.get, reverse=True):
        ways = [
            (at, a, b) for at, a, b in arcs if a == node and away.get(b) == away[a] - weights[at]
        ]
        for at, a, b in ways:
            shares[at, a] += held[node] / len(ways)
            held[b] += held[node] / len(ways)
    return shares


def failures_of(case):
    """Each as the links that are down, and the node."""
    protection, links = case.params["protection"], list(enumerate(case.links))
    found = [({at, link.get("opposite", at)}, None) for at, link in links] * (protection != "none")
    for node in case.nodes * (protection == "node"):
        found.append(({at for at, x in links if node.name in (x.source, x.target)}, node))
    return [(tuple(sorted(down)), node) for down, node in found]


def longest(case, shares, source):
    """In km, over the arcs that a leg uses."""
    ends = [(case.links[at], tail) for at, tail in shares if shares[at, tail] and tail == source]
    onward = (
        link.length_km + longest(case, shares, link.target if link.source == tail else link.source)
        for link, tail in ends
    )
    return max(onward, default=0)


def is_late(case, demand, weights, via, route):
    def km(weights, via):
        legs = itertools.pairwise([demand.source, *via, demand.target])
        return sum(longest(case, route(case, weights, (), a, b) or {}, a) for a, b in legs)

    today = tuple(link.weight for link in case.links)
    return km(weights, via) > max(demand.get("max_km"), km(today, ()))


def igp_cost(case, weights, waypoints, route=ecmp):
    """For given capacities, and the default weights of the two peaks."""
    peaks = []
    for down, node in [((), None), *failures_of(case)]:
        load, moved = Counter(), {node.name: node.get("standby") or node.name} if node else {}
        for demand, via in zip(case.demands, waypoints):
            source, target = (moved.get(end, end) for end in (demand.source, demand.target))
            legs = [
                route(case, weights, down, *x) for x in itertools.pairwise([source, *via, target])
            ]
            if None in legs:
                legs = [route(case, weights, down, source, target) or {}]
            for leg in legs:
                load.update({arc: share * demand.value for arc, share in leg.items()})
        peaks.append(max((x / case.links[at].capacity for (at, _), x in load.items()), default=0))
    changes = sum(x != link.weight for x, link in zip(weights, case.links))
    changes += sum(map(bool, waypoints))
    if changes > case.params.get("max_changes", changes):
        return math.inf
    limited = [own for own in zip(case.demands, waypoints) if own[0].get("max_km")]
    if any(is_late(case, demand, weights, via, route) for demand, via in limited):
        return math.inf
    return 100 * (peaks[0] + max(peaks[1:], default=0)) + case.params["change_cost"] * changes


def igp(case):
    tune, names = case.params["tune"], [node.name for node in case.nodes]
    others = range(1, case.params["max_weight"] + 1) if tune in ("weights", "both") else ()
    weights = itertools.product(*({link.weight, *others} for link in case.links))
    vias = [
        [(), *((x,) for x in names if tune != "weights" and x not in (own.source, own.target))]
        for own in case.demands
    ]
    known = functools.cache(lambda *args: ecmp(case, *args))
    return min(
        igp_cost(case, own, waypoints, lambda _, *args: known(*args))
        for own in weights
        for waypoints in itertools.product(*vias)
    )
