"""One demand's cheapest path at the change in line cost, by A*."""

from typing import NamedTuple

import numpy as np

from jaxnet.backend.numba_cache import inlined, inner
from jaxnet.graph import frontier as search
from jaxnet.graph import rule_tables as rules
from jaxnet.graph.frontier import UNREACHED, Arcs, Frontier
from jaxnet.graph.rule_tables import Limits, Listed
from jaxnet.problems.cfa.methods.host_rerouting.loads import (
    COST,
    FLOW,
    NEED,
    Failures,
    Lines,
    Loads,
    ceiled,
    line_cost,
    link_of,
    list_failures,
)
from jaxnet_kernels.shapes import Bool, Float, Int

RATE, CAPACITY_PRICE = range(2)
SOURCE, TARGET, VOLUME, AHEAD_ROW, PROTECTED = range(5)


class Guide(NamedTuple):
    """What steers the search for a path."""

    demands: Int[np.ndarray, "demands 5"]
    per_unit: Float[np.ndarray, "links 2"]
    """The least that a unit of flow costs, and what it is charged so that room is not wasted."""
    ahead: Float[np.ndarray, "targets nodes"]
    """The least of both that a unit pays from each node on."""
    chance: Float[np.ndarray, "draws"]
    """Random numbers. Each trial reads one for each link, from a place of its own."""
    closed: Bool[np.ndarray, "links"]
    backup_share: float
    """How much of a limit a backup's hop or km uses, beside a route's."""


class RepairParams(NamedTuple):
    """What makes a trial choose other paths than the next."""

    link: int
    room: float
    """What `link` should carry at most."""
    link_discount: float
    """On what a larger line costs there."""
    discounted_share: float
    """Of the other links, those on which the demands that follow may share a larger line."""
    fixed_cost_discount: float
    capacity_price: float
    limit_price: float
    """Of using up a whole limit of hops or length."""
    first_chance: int
    softness: float
    two_ways: bool
    prohibitive: float


@inner
def _need_with(
    lines: Lines, loads: Loads, cutting: np.ndarray, side: int, demand: int, is_spare: bool
) -> int:
    """A side's need over all scenarios, were the demand on it."""
    scenarios = loads.values.shape[1]
    failures = loads.extra.shape[1] // scenarios
    highest_flow = highest = 0
    for scenario in range(scenarios):
        flow, most = (
            loads.by_scenario[side, scenario, FLOW],
            loads.by_scenario[side, scenario, NEED],
        )
        volume = loads.values[demand, scenario]
        if is_spare:
            for at in range(1, cutting[0] + 1):
                most = max(
                    most, flow + loads.extra[side, scenario * failures + cutting[at]] + volume
                )
        else:
            flow += volume
            most += volume
        highest_flow = max(highest_flow, flow)
        highest = max(highest, most)
    return ceiled(lines, link_of(side, len(loads.links)), highest_flow, highest)


@inlined
def _price(
    lines: Lines,
    loads: Loads,
    cutting: Int[np.ndarray, "failures+1"],
    guide: Guide,
    repair: RepairParams,
    arc: int,
    demand: int,
    is_spare: bool,
) -> float:
    """A spare path carries the demand only in the failures that are `cutting` its route."""
    links = len(loads.links)
    link = link_of(arc, links)
    side = arc if repair.two_ways else link
    back = link if side >= links else link + links
    flow, need = loads.sides[side, FLOW], loads.sides[side, NEED]
    volume = guide.demands[demand, VOLUME]
    if loads.values.shape[1]:
        new_need = _need_with(lines, loads, cutting, side, demand, is_spare)
        added = 0 if is_spare else volume
    elif is_spare:
        extra = -flow
        for at in range(1, cutting[0] + 1):
            extra = max(extra, loads.extra[side, cutting[at]])
        new_need, added = max(need, flow + extra + volume), 0
    else:
        new_need, added = need + volume, volume
    most = max(new_need, loads.sides[back, NEED])
    cost = line_cost(
        lines,
        loads,
        side,
        -1 if is_spare else demand,
        flow + added,
        loads.sides[back, FLOW],
        most,
        repair.softness,
    )
    least = guide.per_unit[link, RATE] * added
    rise = max(cost[0] - loads.links[link, COST] - least, 0.0)
    chance = guide.chance[repair.first_chance + link]
    if link == repair.link:
        rise = repair.prohibitive if new_need > repair.room else rise * repair.link_discount
    elif chance < repair.discounted_share:
        rise *= repair.fixed_cost_discount
    occupied = (0.9 * (new_need - need) + 0.1 * volume) * (0.5 + chance)
    return least + rise + repair.capacity_price * guide.per_unit[link, CAPACITY_PRICE] * occupied


@inner
def close_links(
    failures: Failures, closed: np.ndarray, demand: int, route: np.ndarray, hops: int, flag: bool
) -> None:
    """Close, or open again, the links that a failure would take down with a demand's route."""
    list_failures(failures, route, hops, len(closed))
    for at in range(1, failures.marks[0, 0] + 1):
        failure = failures.marks[0, at]
        for link in failures.links[failure]:
            if link < 0 or failures.excused[demand, failure]:
                break
            closed[link] = flag


@inner
def cheapest_path(
    lines: Lines,
    loads: Loads,
    cutting: Int[np.ndarray, "failures+1"],
    guide: Guide,
    arcs: Arcs,
    frontier: Frontier,
    limits: Limits,
    listed: Listed,
    repair: RepairParams,
    demand: int,
    is_backup: bool,
    most: float,
    path: Int[np.ndarray, "room"],
) -> int:
    """Write the path, and give its hops; or -1 if none that is allowed was found below `most`."""
    source, target = guide.demands[demand, SOURCE], guide.demands[demand, TARGET]
    volume, links = guide.demands[demand, VOLUME], len(loads.links)
    is_spare = is_backup and loads.extra.shape[1] > 0
    ahead, moving = guide.ahead[guide.demands[demand, AHEAD_ROW]], 0 if is_spare else volume
    share = guide.backup_share if is_backup else 1.0
    avoided = limits.avoided[limits.avoidance[demand]]
    size = search.begin(frontier, source) * (not listed.confined[demand])
    frontier.distance[target] = most
    while size and frontier.keys[0] < frontier.distance[target]:
        node = frontier.nodes[0]
        size = search.pop(frontier, size)
        distance, frontier.distance[node] = frontier.distance[node], -1.0
        for at in range(arcs.first[node], arcs.first[node + 1] if distance >= 0 else 0):
            arc = arcs.leaving[at]
            head, link = arcs.head[arc], link_of(arc, links)
            useful = min(frontier.distance[head], frontier.distance[target] - moving * ahead[head])
            # Most arcs are ruled out before their lines are priced.
            if distance + moving * guide.per_unit[link, RATE] >= useful:
                continue
            if guide.closed[link] or avoided[arc]:
                continue
            offer = distance + _price(lines, loads, cutting, guide, repair, arc, demand, is_spare)
            offer += repair.limit_price * share * rules.share_of_limits(limits, demand, arc)
            if offer < useful:
                frontier.distance[head] = offer
                frontier.arc_into[head] = arc
                if head != target:
                    size = search.push(frontier, size, head, offer + moving * ahead[head])
    cost, hops = UNREACHED, -1
    change_cost = 0.0 if is_backup else listed.change_cost[demand]
    if frontier.distance[target] < most:
        hops = search.trace(arcs, frontier, source, target, path)
        hops = hops if share * rules.used_up(limits, demand, path, hops) <= rules.ALL else -1
        cost = frontier.distance[target] + change_cost if hops >= 0 else UNREACHED
    for at in range(listed.first[demand], listed.first[demand + 1]):
        own = 0.0 if listed.is_current[at] else change_cost
        for arc in listed.arcs[at, : listed.hops[at]]:
            own += _price(lines, loads, cutting, guide, repair, arc, demand, is_spare)
            own += UNREACHED * guide.closed[link_of(arc, links)]
        if own < cost:
            cost, hops = own, rules.copy_path(listed.arcs[at], listed.hops[at], path)
    return hops
