"""A sequential rival for igp: annealing on one weight at a time, compiled by Numba."""

import time

import numba
import numpy as np

FAR = 10**9
FIRST_HEAT, LAST_HEAT, NORM = 3e-3, 1e-4, 16


@numba.njit
def route(target, first, into, tail, weight, traffic, away, flow):
    """Label correcting towards the target, and then the flows from the furthest node in."""
    away[:], away[target] = FAR, 0
    queue, at = [target], 0
    while at < len(queue):
        node, at = queue[at], at + 1
        for arc in into[first[node] : first[node + 1]]:
            if away[node] + weight[arc] < away[tail[arc]]:
                away[tail[arc]] = away[node] + weight[arc]
                queue.append(tail[arc])
    ways, held = np.zeros(len(away)), traffic.copy()
    for node in range(len(away)):
        for arc in into[first[node] : first[node + 1]]:
            ways[tail[arc]] += away[tail[arc]] == away[node] + weight[arc]
    for node in np.argsort(-away):
        for arc in into[first[node] : first[node + 1]]:
            is_tight = away[tail[arc]] == away[node] + weight[arc]
            flow[arc] = held[tail[arc]] / ways[tail[arc]] if is_tight else 0.0
            held[node] += flow[arc]


@numba.njit
def anneal(graph, link, capacity, traffic, weight, away, flow, best, heat, trials):
    """Change one link's weight, and route the targets that it touches. Gives the least peak."""
    first, into, tail, head = graph
    usage = flow.sum(0) / capacity
    guide, least = (usage**NORM).sum() ** (1 / NORM), best[0]
    new_away, new_flow = away.copy(), flow.copy()
    for _ in range(trials):
        arc = np.random.randint(len(tail))
        while np.random.random() < 0.6 and usage[arc] < 0.9 * usage.max():
            arc = np.random.randint(len(tail))
        arcs, old = np.flatnonzero(link == link[arc]), weight[arc]
        target = np.random.randint(len(away))
        tie = away[target, tail[arc]] - away[target, head[arc]]
        step = np.random.randint(1, 2 + old // 2) * (1 - 2 * np.random.randint(2))
        weight[arcs] = new = min(max(tie if tie != old and tie > 0 else old + step, 1), 65535)
        gaps = away[:, tail[arcs]] - away[:, head[arcs]]
        touched, tried = np.flatnonzero((gaps >= min(old, new)).sum(1)), usage.copy()
        for at in touched:
            route(at, first, into, tail, weight, traffic[at], new_away[at], new_flow[at])
            tried += (new_flow[at] - flow[at]) / capacity
        new_guide = (tried**NORM).sum() ** (1 / NORM)
        if new_guide > guide * (1 - heat * np.log(np.random.random())):
            weight[arcs] = old
            continue
        away[touched], flow[touched] = new_away[touched], new_flow[touched]
        usage, guide, least = tried, new_guide, min(least, tried.max())
    return least


def solve(case, seconds):
    """The cost of the least peak that it finds."""
    index, ways = {node.name: at for at, node in enumerate(case.nodes)}, 2 - case.directed
    ends = np.array([(index[x.source], index[x.target]) for x in case.links])
    tail, head = np.vstack([ends, ends[:, ::-1]][:ways]).T.copy()
    link = np.tile(np.arange(len(ends)), ways)
    capacity = np.array([x.get("capacity") for x in case.links], float)[link]
    weight = np.array([x.get("weight", 1) for x in case.links])[link]
    traffic = np.zeros((len(index), len(index)))
    for demand in case.demands:
        traffic[index[demand.target], index[demand.source]] += demand.value
    traffic *= case.params.get("demand_scale", 1)
    into = np.argsort(head)
    graph = np.searchsorted(head[into], np.arange(len(index) + 1)), into, tail, head
    away, flow = np.zeros(traffic.shape, int), np.zeros((len(index), len(tail)))
    for target in range(len(index)):
        route(target, *graph[:3], weight, traffic[target], away[target], flow[target])
    best = np.array([(flow.sum(0) / capacity).max()])
    state = graph, link, capacity, traffic, weight, away, flow, best
    anneal(*state, FIRST_HEAT, 0)
    began = time.perf_counter()
    while (now := time.perf_counter() - began) < seconds:
        best[0] = anneal(*state, FIRST_HEAT * (LAST_HEAT / FIRST_HEAT) ** (now / seconds), 50)
    return case.params.get("peak_weight", 100) * best[0]
