"""A sequential rival for cfa: ruin and recreate under annealing, compiled by Numba.

A trial takes demands off one link, until it can go a size down, or off a few links that meet. It
puts them back, the larger ones first as a rule, each on its cheapest path at the exact change in
cost, and gives up as soon as it has cost too much. It knows no failures and no path limits.
"""

import time
from typing import NamedTuple

import numba
import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.problems.cfa import start
from jaxnet.problems.cfa.methods import line_steps
from jaxnet.problems.cfa.model import Routing

HOT, COLD = 0.4, 0.005
MOST_MOVED, OVERLOAD = 80, 1e4
compiled = numba.njit(fastmath=True, error_model="numpy")
inlined = numba.njit(fastmath=True, error_model="numpy", forceinline=True)


class Problem(NamedTuple):
    capacity: np.ndarray
    fixed_cost: np.ndarray
    unit_cost: np.ndarray
    delay_cost: float
    step: float
    first: np.ndarray
    """Where each node's part of `leaving` begins."""
    leaving: np.ndarray
    tail: np.ndarray
    head: np.ndarray
    link: np.ndarray
    ends: np.ndarray
    volume: np.ndarray
    rent: np.ndarray
    ahead: np.ndarray
    """The least that a unit pays from node to node, which steers the path search."""


@inlined
def line(capacity, fixed_cost, unit_cost, delay_cost, step, link, flow):
    """The cheapest type's cost and position."""
    low, high = 0, capacity.shape[1]
    while low < high:
        middle = (low + high) // 2
        if capacity[link, middle] * (1 + 1e-10) + 1e-7 < flow:
            low = middle + 1
        else:
            high = middle
    best, chosen = OVERLOAD * step * (1 + flow / capacity[link, -1]), capacity.shape[1] - 1
    for kind in range(low, min(low + (4 if delay_cost else 1), capacity.shape[1])):
        cost = fixed_cost[link, kind] + unit_cost[link, kind] * flow
        if delay_cost and flow > 1e-7:
            cost += delay_cost * flow / max(capacity[link, kind] - flow, 1e-9)
        if cost < best:
            best, chosen = cost, kind
    return best, chosen


@compiled
def anneal(problem, routes, hops, temperature, trials):
    """Changes the routes in place. Gives the best cost, its routes, and how many paths it found."""
    capacity, fixed_cost, unit_cost, delay_cost, step = problem[:5]
    first, leaving, tail, head, link_of, ends, volume, rent, ahead = problem[5:]
    links, nodes, demands = len(capacity), len(first) - 1, len(volume)

    def priced(link, flow):
        return line(capacity, fixed_cost, unit_cost, delay_cost, step, link, flow)

    flow, cost = np.zeros(links), np.array([priced(link, 0.0)[0] for link in range(links)])
    users, count = np.zeros((links, demands), np.int32), np.zeros(links, np.int64)
    seat = np.zeros((links, demands), np.int32)

    def carry(demand, sign):
        change = 0.0
        for hop in range(hops[demand]):
            link = link_of[routes[demand, hop]]
            flow[link] += sign * volume[demand]
            after = priced(link, flow[link])[0]
            change, cost[link] = change + after - cost[link], after
            count[link] += sign
            mover = demand if sign > 0 else users[link, count[link]]
            place = count[link] - 1 if sign > 0 else seat[link, demand]
            users[link, place], seat[link, mover] = mover, place
        return change

    distance, via, done = np.zeros(nodes), np.zeros(nodes, np.int64), np.zeros(nodes, np.bool_)
    waiting, eased = np.zeros(nodes, np.int64), np.ones(links)

    def reroute(demand, shrinking, room):
        """A* over the few nodes that are waiting."""
        source, target, size = ends[demand, 0], ends[demand, 1], volume[demand]
        distance[:], done[:] = 1e300, False
        distance[source], waiting[0], waiters = 0.0, source, 1
        while waiters:
            top, least = 0, 1e300
            for at in range(waiters):
                guess = distance[waiting[at]] + size * ahead[waiting[at], target]
                if guess < least:
                    top, least = at, guess
            node, waiters = waiting[top], waiters - 1
            waiting[top], done[node] = waiting[waiters], True
            for at in range(first[node], first[node + 1] if node != target else 0):
                arc = leaving[at]
                other, link = head[arc], link_of[arc]
                if not done[other]:
                    price = max(priced(link, flow[link] + size)[0] - cost[link], 0.0) * eased[link]
                    price += rent[link] * size * (1 + np.random.random())
                    price += OVERLOAD * step * (link == shrinking and flow[link] + size > room)
                    if distance[other] == 1e300:
                        waiting[waiters], waiters = other, waiters + 1
                    if distance[node] + price < distance[other]:
                        distance[other], via[other] = distance[node] + price, arc
            waiters *= node != target
        node, hops[demand] = target, 0
        while node != source:
            routes[demand, hops[demand]], node = via[node], tail[via[node]]
            hops[demand] += 1

    for demand in range(demands):
        carry(demand, 1)
    total = best = cost.sum()
    best_routes, best_hops, found = routes.copy(), hops.copy(), 0
    taken, old_hops = np.zeros(MOST_MOVED, np.int64), np.zeros(MOST_MOVED, np.int64)
    old_routes = np.zeros((MOST_MOVED, routes.shape[1]), routes.dtype)
    for _ in range(trials):
        arc, wanted = np.random.randint(len(tail)), 1 + np.random.randint(6)
        link, moved, change, shrinking, room = link_of[arc], 0, 0.0, -1, 0.0
        _, kind = priced(link, flow[link])
        if kind > 0 and np.random.random() < 0.3:
            shrinking = link
            room = capacity[link, kind - 1] * (np.random.uniform(0.5, 0.95) if delay_cost else 1)
        for _ in range(MOST_MOVED):
            if link != shrinking or flow[link] <= room + 1e-7:
                wanted -= 1
                if wanted < 0:
                    break
                node = tail[arc] if np.random.random() < 0.5 else head[arc]
                if moved and first[node + 1] > first[node] and np.random.random() < 0.6:
                    arc = leaving[np.random.randint(first[node], first[node + 1])]
                    link = link_of[arc]
            if count[link]:
                taken[moved] = demand = users[link, np.random.randint(count[link])]
                old_hops[moved] = hops[demand]
                for hop in range(hops[demand]):
                    old_routes[moved, hop] = routes[demand, hop]
                change, moved = change + carry(demand, -1), moved + 1
        easing = shrinking >= 0 and np.random.random() < 0.3
        if easing:
            for other in range(links):
                eased[other] = 0.2 if np.random.random() < 0.15 else 1.0
        allowed, placed = temperature * np.random.exponential(), 0
        order = np.argsort(-volume[taken[:moved]] * np.random.uniform(0.5, 1.5, moved))
        while placed < moved and change < allowed:
            reroute(taken[order[placed]], shrinking, room)
            change, placed = change + carry(taken[order[placed]], 1), placed + 1
        found += placed
        if easing:
            eased[:] = 1.0
        if placed == moved and change < allowed:
            total += change
            if total < best * (1 - 1e-9):
                best, best_routes[:], best_hops[:] = total, routes, hops
            continue
        for at in range(placed):
            carry(taken[order[at]], -1)
        for at in range(moved):
            hops[taken[at]] = old_hops[at]
            for hop in range(old_hops[at]):
                routes[taken[at], hop] = old_routes[at, hop]
            carry(taken[at], 1)
    return best, best_routes, best_hops, found


def _problem(model, step):
    network, typical = model.network, start.typical_unit_costs(model)
    leaving, rent = np.argsort(network.tail, kind="stable"), 0.03 * typical
    least = (rent + np.where(model.capacity > 0, model.unit_cost, np.inf).min(1))[network.arc_link]
    return Problem(
        *(model.capacity, model.fixed_cost, model.unit_cost, float(model.params.delay_cost), step),
        np.searchsorted(network.tail[leaving], np.arange(network.nodes + 1)),
        *(leaving, network.tail.copy(), network.head.copy(), network.arc_link),
        *(network.demand_ends, network.volume, rent),
        np.minimum(paths.Trees(network, least, np.arange(network.nodes)).distance, 1e200),
    )


def solve(model, seconds):
    """From jaxnet's start: the design, its history, and the paths found a second."""
    routing = model.routing(start.start(model, np.random.default_rng(0), Budget()))
    problem = _problem(model, float(line_steps.usual_step(model)))
    hops = np.array(list(map(len, routing.routes)))
    routes = np.zeros((len(hops), model.network.nodes), np.int32)
    for row, arcs in zip(routes, routing.routes):
        row[: len(arcs)] = arcs[::-1]
    best, *kept, _ = anneal(problem, routes, hops, 0.0, 0)
    began, history, trials, found = time.monotonic(), [(0.0, best)], 200, 0
    while (share := (time.monotonic() - began) / seconds) < 1:
        lap = time.monotonic()
        cost, *own, count = anneal(
            problem, routes, hops, problem.step * HOT * (COLD / HOT) ** share, trials
        )
        trials = int(trials * min(seconds / 100 / (time.monotonic() - lap), 4)) + 1
        found += count
        if cost < best * (1 - 1e-9):
            best, kept = cost, own
            history.append((time.monotonic() - began, cost))
    arcs = [row[:count][::-1].tolist() for row, count in zip(*kept)]
    feasible = [entry for entry in history if entry[1] < OVERLOAD * problem.step]
    return (
        feasible and model.design_for(Routing(arcs, [None] * len(arcs))),
        feasible,
        found / seconds,
    )
