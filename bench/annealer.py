"""A scalar simulated annealer for ringmesh, compiled by Numba: single moves and swaps."""

import numba
import numpy as np

from jaxnet.problems.ringmesh.start import residual_capacity_assignment

PROPOSALS = 200_000


@numba.njit(inline="always")
def shift(problem, state, demand, new):
    """Move a demand. Returns the change in cost and the change in overload."""
    ends, volume, capacity, most_nodes, adm_cost = problem
    place, load, size, counts, adms = state
    old, cost = place[demand], 0.0
    before = max(load[old] - capacity[old], 0) + max(load[new] - capacity[new], 0)
    before += 5 * (max(size[old] - most_nodes[old], 0) + max(size[new] - most_nodes[new], 0))
    for end in range(2):
        node = ends[demand, end]
        cost -= min(adms[node], adm_cost[0])
        counts[node, old] -= 1
        counts[node, new] += 1
        leaves, joins = counts[node, old] == 0, counts[node, new] == 1
        size[old] -= leaves
        size[new] += joins
        adms[node] += joins * adm_cost[new] - leaves * adm_cost[old]
        cost += min(adms[node], adm_cost[0])
    place[demand] = new
    load[old] -= volume[demand]
    load[new] += volume[demand]
    after = max(load[old] - capacity[old], 0) + max(load[new] - capacity[new], 0)
    after += 5 * (max(size[old] - most_nodes[old], 0) + max(size[new] - most_nodes[new], 0))
    return cost, after - before


@numba.njit
def anneal(problem, state, totals, best, temperature, price, proposals):
    place, ends = state[0], problem[0]
    for _ in range(proposals):
        first, second = np.random.randint(len(place)), np.random.randint(len(place))
        old, draw = place[first], np.random.random()
        if draw < 0.5:
            # A place where one of the demand's ends has other traffic is the likeliest to pay.
            node = ends[first, np.random.randint(2)]
            for _ in range(len(place)):
                second = second + 1 if second + 1 < len(place) else 0
                if ends[second, 0] == node or ends[second, 1] == node:
                    break
        swaps = draw > 0.8
        new = np.random.randint(len(state[1])) if 0.5 < draw < 0.8 else place[second]
        if new == old:
            continue
        cost, over = shift(problem, state, first, new)
        if swaps:
            more_cost, more_over = shift(problem, state, second, old)
            cost, over = cost + more_cost, over + more_over
        if cost + price * over > -temperature * np.log(np.random.random()):
            if swaps:
                shift(problem, state, second, new)
            shift(problem, state, first, old)
            continue
        totals[0] += cost
        totals[1] += over
        if totals[1] < 1e-9 and totals[0] < totals[2]:
            totals[2] = totals[0]
            best[:] = place


def ringmesh(model, budget):
    network, place = model.network, residual_capacity_assignment(model)
    counts = np.zeros((network.nodes, len(model.type_of)), np.int64)
    np.add.at(counts, (network.demand_ends, place[:, None]), 1)
    load = np.bincount(place, network.volume, len(model.type_of))
    problem = network.demand_ends, network.volume, model.capacity, model.most_nodes, model.adm_cost
    state = place, load, (counts > 0).sum(0), counts, (counts > 0) @ model.adm_cost
    totals, best = np.array([0.0, np.maximum(load - model.capacity, 0).sum(), np.inf]), place.copy()
    while not budget.spent():
        progress = budget.elapsed() / (budget.elapsed() + budget.left())
        anneal(problem, state, totals, best, 8 * 0.25**progress, 3 * 4**progress, PROPOSALS)
    return model.design_for(best)
