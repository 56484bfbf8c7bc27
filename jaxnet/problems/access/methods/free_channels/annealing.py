"""access by annealing under adaptive penalties, compiled by Numba.

The kernel chooses among a few channel plans, each of which holds when all switches are full.
Here the channels are moves like any other, and every move is judged by the exact Erlang limits.
That is slower, and finds the designs that fit only because some switches are not full.
"""

from typing import NamedTuple

import numpy as np

from jaxnet.backend.draws import allowance, below, chance
from jaxnet.backend.numba_cache import compiled_in_place, inner
from jaxnet.backend.penalties import updated_weight
from jaxnet_kernels.access.params import FreeChannels
from jaxnet_kernels.shapes import Bool, Float, Int

NODE, PARENT, SUBSCRIBERS = range(3)
"""The rows of a layout's table."""
PORTS, QUOTAS, BANDWIDTH, SUBTREES, QUALITY = range(5)
"""The rows of the tables of breaches and weights. The columns are levels, or else services."""
_TRIALS_PER_UPDATE = 50


class Problem(NamedTuple):
    first: Int[np.ndarray, "levels+1"]
    """Where each level's switches begin."""
    level: Int[np.ndarray, "switches"]
    upward: Int[np.ndarray, "nodes"]
    """The nodes, each before the one above it."""
    above: Int[np.ndarray, "nodes"]
    below: Bool[np.ndarray, "nodes nodes"]
    depth_km: Float[np.ndarray, "nodes"]
    subscribers: Float[np.ndarray, "nodes"]
    switch_cost: Float[np.ndarray, "levels nodes"]
    most_switches: Float[np.ndarray, "levels nodes"]
    cable_cost: Float[np.ndarray, "levels"]
    ports: Float[np.ndarray, "levels"]
    capacity: Float[np.ndarray, "levels"]
    rate: Float[np.ndarray, "services"]
    erlangs: Float[np.ndarray, "services"]
    limit: Float[np.ndarray, "services"]
    """On blocking, or on the delay factor's excess over 1."""
    is_stream: Bool[np.ndarray, "services"]


class Layout(NamedTuple):
    """A switch exists while it has subscribers beneath it."""

    switches: Int[np.ndarray, "3 switches"]
    channels: Int[np.ndarray, "levels services"]


class Figures(NamedTuple):
    load: Float[np.ndarray, "switches"]
    plugged: Float[np.ndarray, "switches"]
    offered: Float[np.ndarray, "switches"]
    blocked: Float[np.ndarray, "switches"]
    per_node: Float[np.ndarray, "2 nodes"]
    breach: Float[np.ndarray, "5 columns"]
    weight: Float[np.ndarray, "5 columns"]


@inner
def _erlang_b(erlangs: float, channels: int) -> float:
    inverse, per_erlang = 1.0, 1 / erlangs
    for channel in range(1, channels + 1):
        inverse = 1 + channel * per_erlang * inverse
        if inverse > 1e100:
            return 0.0
    return 1 / inverse


@inner
def _quality_breach(problem: Problem, layout: Layout, now: Figures, service: int) -> float:
    """The sum, over the switches, of the logarithm of how far each is past the limit."""
    parent, count = layout.switches[PARENT], len(now.load)
    breach, limit = 0.0, problem.limit[service]
    for switch in range(count):
        now.offered[switch] = layout.switches[SUBSCRIBERS, switch] * problem.erlangs[service]
    for switch in range(count):
        erlangs, channels = now.offered[switch], layout.channels[problem.level[switch], service]
        blocking = now.blocked[switch] = _erlang_b(erlangs, channels) if erlangs else 0.0
        if problem.is_stream[service]:
            erlangs *= 1 - blocking
        elif erlangs:
            spare = max(channels - erlangs, 1e-3)
            waiting = max(channels, 1) * blocking / (spare + erlangs * blocking) / spare
            breach += max(np.log(waiting / limit), 0.0) + max(erlangs - channels, 0.0)
            breach += erlangs >= channels
        if parent[switch] >= 0:
            now.offered[parent[switch]] += erlangs
    for switch in range(count - 1 if problem.is_stream[service] else -1, -1, -1):
        if now.offered[switch] and parent[switch] >= 0:
            now.blocked[switch] += (1 - now.blocked[switch]) * now.blocked[parent[switch]]
        if problem.level[switch] == 0 and now.blocked[switch] > limit:
            breach += np.log(now.blocked[switch] / limit)
    return breach


@inner
def _quota_breach(problem: Problem, layout: Layout, now: Figures, level: int) -> float:
    """The lightest switch of a crowded node counts too, so that emptying it is a gain."""
    standing, lightest, breach = now.per_node[0], now.per_node[1], 0.0
    for switch in range(problem.first[level], problem.first[level + 1]):
        standing[layout.switches[NODE, switch]] = 0.0
        lightest[layout.switches[NODE, switch]] = np.inf
    for switch in range(problem.first[level], problem.first[level + 1]):
        if now.load[switch]:
            node = layout.switches[NODE, switch]
            standing[node] += 1
            lightest[node] = min(lightest[node], now.load[switch])
    for switch in range(problem.first[level], problem.first[level + 1]):
        node = layout.switches[NODE, switch]
        over = standing[node] - problem.most_switches[level, node]
        if over > 0:
            breach += over * (1 + lightest[node])
            standing[node] = 0.0
    return breach


@inner
def _evaluate(problem: Problem, layout: Layout, now: Figures) -> tuple[float, float]:
    """Work the figures out afresh. Gives the cost and the weighted breaches."""
    node, parent = layout.switches[NODE], layout.switches[PARENT]
    cost, unserved = 0.0, now.per_node[0]
    for row in range(len(now.breach)):
        for column in range(now.breach.shape[1]):
            now.breach[row, column] = 0.0
    for at in range(len(unserved)):
        unserved[at] = problem.subscribers[at]
    for switch in range(len(node)):
        now.load[switch] = now.plugged[switch] = layout.switches[SUBSCRIBERS, switch]
        unserved[node[switch]] -= now.load[switch]
    for at in problem.upward:
        cost += (
            problem.cable_cost[0]
            * unserved[at]
            * (problem.depth_km[at] - problem.depth_km[problem.above[at]])
        )
        now.breach[SUBTREES, 0] += max(-unserved[at], 0.0)
        unserved[problem.above[at]] += unserved[at]
    for switch in range(len(node)):
        if now.load[switch]:
            level, up = problem.level[switch], parent[switch]
            cost += problem.switch_cost[level, node[switch]]
            now.breach[PORTS, level] += max(now.plugged[switch] - problem.ports[level], 0.0)
            if up >= 0:
                km = problem.depth_km[node[switch]] - problem.depth_km[node[up]]
                cost += problem.cable_cost[level + 1] * km
                now.load[up] += now.load[switch]
                now.plugged[up] += 1
                if not problem.below[node[switch], node[up]]:
                    return 0.0, np.inf
    for level in range(len(problem.ports)):
        now.breach[QUOTAS, level] = _quota_breach(problem, layout, now, level)
        over = -problem.capacity[level]
        for service in range(len(problem.rate)):
            over += layout.channels[level, service] * problem.rate[service]
        if over > 0:
            now.breach[BANDWIDTH, level] = 0.1 + 10 * over / problem.capacity[level]
    for service in range(len(problem.rate)):
        breach = _quality_breach(problem, layout, now, service)
        now.breach[QUALITY, service] = breach + 0.1 * (breach > 0)
    penalty = 0.0
    for row in range(len(now.breach)):
        for column in range(now.breach.shape[1]):
            penalty += now.weight[row, column] * now.breach[row, column]
    return cost, penalty


@inner
def _drawn_switch(problem: Problem, load: np.ndarray, level: int, in_use: bool) -> int:
    """One of a level's switches that are in use, or of those that are not. If none is, any."""
    chosen, seen = problem.first[level], 0
    for switch in range(problem.first[level], problem.first[level + 1]):
        if (load[switch] > 0) == in_use:
            seen += 1
            chosen = switch if below(seen) == 0 else chosen
    return chosen


@inner
def _drawn_site(problem: Problem, level: int, lowest: int) -> int:
    """A node that may have a switch of this level: at or above `lowest`, or anywhere for -1."""
    chosen, seen = problem.above[problem.upward[-1]], 0
    for node in range(len(problem.above)):
        if problem.most_switches[level, node] and (lowest < 0 or problem.below[lowest, node]):
            seen += 1
            chosen = node if below(seen) == 0 else chosen
    return chosen


@inner
def _plug_in(problem: Problem, layout: Layout, load: np.ndarray, switch: int) -> None:
    """Give a switch a parent: one that is in use, or a new one, which then needs its own."""
    node, parent = layout.switches[NODE], layout.switches[PARENT]
    for level in range(problem.level[switch] + 1, len(problem.ports)):
        up = parent[switch] = _drawn_switch(problem, load, level, chance() < 0.7)
        if load[up]:
            return
        node[up] = _drawn_site(problem, level, node[switch])
        switch = up


@inner
def _move(problem: Problem, layout: Layout, load: np.ndarray) -> None:
    node, parent, count = (
        layout.switches[NODE],
        layout.switches[PARENT],
        layout.switches[SUBSCRIBERS],
    )
    levels, services = layout.channels.shape
    kind, level = chance(), below(levels)
    if kind < 0.3:  # a channel more or fewer, and often one the other way elsewhere
        service, sign = below(services), 2 * below(2) - 1
        layout.channels[level, service] = max(layout.channels[level, service] + sign, 0)
        if kind < 0.1:
            level = below(levels)
        elif kind < 0.2:
            freed, service = problem.rate[service], below(services)
            sign *= max(int(min(freed / problem.rate[service], 1e6) * (0.5 + chance())), 1)
        if kind < 0.2:
            layout.channels[level, service] = max(layout.channels[level, service] - sign, 0)
    elif kind < 0.65:  # subscribers go to another switch, which may be new
        giver = _drawn_switch(problem, load, 0, True)
        taker = _drawn_switch(problem, load, 0, chance() < 0.8)
        amount = 1 + below(count[giver]) if chance() < 0.4 else 1
        if not load[taker]:
            node[taker] = _drawn_site(problem, 0, -1)
            _plug_in(problem, layout, load, taker)
        count[giver] -= amount
        count[taker] += amount
    else:
        switch = _drawn_switch(problem, load, level, True)
        if kind < 0.75:
            other = _drawn_switch(problem, load, level, True)
            parent[switch], parent[other] = parent[other], parent[switch]
            return
        if kind > 0.87:
            node[switch] = _drawn_site(problem, level, -1)
        if kind < 0.92:
            _plug_in(problem, layout, load, switch)


@inner
def _copy(source: Layout, target: Layout) -> None:
    for table, into in ((source.switches, target.switches), (source.channels, target.channels)):
        for row in range(len(table)):
            for column in range(table.shape[1]):
                into[row, column] = table[row, column]


@compiled_in_place
def run(
    problem: Problem,
    now: Figures,
    layout: Layout,
    tried: Layout,
    best: Layout,
    load: Float[np.ndarray, "switches"],
    params: FreeChannels,
    usual_cost: float,
    temperature: float,
    best_cost: float,
    trials: int,
    seed: int,
) -> float:
    """Advance `layout`, and keep in `best` any feasible one below `best_cost`. Gives that cost."""
    np.random.seed(seed)
    total = np.inf
    for trial in range(trials):
        # Now and then a trial changes nothing, so that the weights see the present breaches.
        updating = trial % _TRIALS_PER_UPDATE < 2
        _copy(layout, tried)
        if not updating:
            _move(problem, tried, load)
        cost, penalty = _evaluate(problem, tried, now)
        if penalty == 0 and cost < best_cost * (1 - 1e-9):
            best_cost = cost
            _copy(tried, best)
        if updating or cost / usual_cost + penalty < total + allowance(temperature):
            total = cost / usual_cost + penalty
            _copy(tried, layout)
            for switch in range(len(load)):
                load[switch] = now.load[switch]
        for row in range(len(now.weight) if trial % _TRIALS_PER_UPDATE == 0 else 0):
            for at in range(now.weight.shape[1]):
                broken = now.breach[row, at] > 0
                now.weight[row, at] = updated_weight(now.weight[row, at], broken, params)
    return best_cost
