"""Sequential rivals for ringmesh, compiled by Numba. One anneals with single moves and swaps, at a
price for overload. The other is for equal demands on equal rings, and only swaps seats."""

import time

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


@numba.njit(inline="always")
def _joining(counts, ends, ring, comer, goer):
    """The change in a ring's ADMs when one demand takes another's seat. -1 is an empty seat."""
    change = 0
    for end in range(2):
        new, old = ends[comer, end], ends[goer, end]
        change += comer >= 0 and counts[ring, new] == 0
        change -= (
            goer >= 0 and counts[ring, old] == 1 and old != ends[comer, 0] and old != ends[comer, 1]
        )
    return change


@numba.njit
def swap_seats(ends, seats, room, counts, totals, best, temperature, proposals):
    for _ in range(proposals):
        one, other = np.random.randint(len(seats)), np.random.randint(len(seats))
        here, there, first, second = one // room, other // room, seats[one], seats[other]
        if here == there:
            continue
        change = _joining(counts, ends, here, second, first) + _joining(
            counts, ends, there, first, second
        )
        if change > 0 and change > temperature * np.random.exponential():
            continue
        seats[one], seats[other] = second, first
        for end in range(2):
            counts[here, ends[first, end]] -= 1
            counts[there, ends[first, end]] += 1
            counts[here, ends[second, end]] += 1
            counts[there, ends[second, end]] -= 1
        totals[0] += change
        if totals[0] < totals[2]:
            totals[2] = totals[0]
            for seat in range(len(seats)):
                best[seats[seat]] = 1 + seat // room


def _priced(model):
    """A function that anneals for a while, its totals, and where it keeps the best places."""
    network, place = model.network, residual_capacity_assignment(model)
    counts = np.zeros((network.nodes, len(model.type_of)), np.int64)
    np.add.at(counts, (network.demand_ends, place[:, None]), 1)
    load = np.bincount(place, network.volume, len(model.type_of))
    problem = network.demand_ends, network.volume, model.capacity, model.most_nodes, model.adm_cost
    state = place, load, (counts > 0).sum(0), counts, (counts > 0) @ model.adm_cost
    cost, over = (
        np.minimum(state[4], model.dcs_cost).sum(),
        np.maximum(load - model.capacity, 0).sum(),
    )
    totals, best, adm = np.array([cost, over, np.inf]), place.copy(), model.adm_cost[1:].max()

    price = np.array(0.06 * adm)

    def go_on(progress):
        temperature = 0.16 * adm * 0.25**progress
        anneal(problem, state, totals, best, temperature, price * 4**progress, PROPOSALS)
        # An overload that lasts grows dearer, or a large instance would never be rid of it.
        price[...] = price * 1.02 if totals[1] > 1e-9 else max(price / 1.02, 0.06 * adm)

    return go_on, totals, best


def _seated(model):
    network, room = model.network, int(model.capacity[1] // model.network.volume[0])
    rings = min(int(1.1 * network.demands / room) + 1, len(model.type_of) - 1)
    seats, ends = np.full(rings * room, -1), np.vstack([network.demand_ends, [network.nodes] * 2])
    seats[: network.demands] = np.arange(network.demands)
    counts = np.zeros((rings, network.nodes + 1), np.int64)
    np.add.at(counts, (np.arange(len(seats))[:, None] // room, ends[seats]), 1)
    totals, best = np.array([np.count_nonzero(counts[:, :-1]), 0, np.inf]), np.zeros(len(ends), int)

    def go_on(progress):
        swap_seats(ends, seats, room, counts, totals, best, 0.26 - 0.16 * progress, PROPOSALS)

    return go_on, totals, best[:-1]


def solve(model, seconds):
    """The design, its history, and the moves tried a second."""
    alike = (
        not model.has_mesh
        and len(model.params.ring_types) == 1
        and not np.ptp(model.network.volume)
    )
    go_on, totals, best = (_seated if alike else _priced)(model)
    go_on(0.0)
    began, history, calls, unit = time.monotonic(), [], 0, model.adm_cost[1] if alike else 1
    while (progress := (time.monotonic() - began) / seconds) < 1:
        go_on(progress)
        calls += 1
        if totals[2] * unit < (history[-1][1] if history else np.inf):
            history.append((time.monotonic() - began, float(totals[2] * unit)))
    return history and model.design_for(best), history, calls * PROPOSALS / seconds
