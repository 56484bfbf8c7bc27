"""The annealing loop. A trial is about one link: it takes the link a size down, or tries it a size
up, or shuffles the demands around it. It ends as soon as it can no longer pay."""

from typing import NamedTuple

import numpy as np

from jaxnet.backend.draws import allowance, below, chance
from jaxnet.backend.numba_cache import compiled_in_place, inlined, inner
from jaxnet.backend.penalties import updated_weight
from jaxnet.graph import rule_tables as rules
from jaxnet.graph.frontier import Arcs, Frontier
from jaxnet.graph.rule_tables import Limits, Listed
from jaxnet.problems.cfa.methods.host_rerouting.loads import (
    CAPACITY,
    FIRST_FIT,
    NEED,
    OVERLOADED,
    PENALTY_WEIGHT,
    TRUE_COST,
    USERS,
    Failures,
    Lines,
    Loads,
    Paths,
    carry,
    link_of,
    reprice,
)
from jaxnet.problems.cfa.methods.host_rerouting.repair import (
    AHEAD_ROW,
    PROTECTED,
    SOURCE,
    TARGET,
    VOLUME,
    Guide,
    RepairParams,
    cheapest_path,
    close_links,
)
from jaxnet_kernels.cfa.params import HostRerouting
from jaxnet_kernels.shapes import Float, Int

MOST_MOVED = 256
PROHIBITIVE = 1e6
"""In steps of line cost. A demand of the start that breaks a rule pays it until it is moved."""
CHARGE, FLOOR, IS_UNSAVED = range(3)
_TRIALS_PER_UPDATE = 64
_SMALL_TRIAL = 6
_ANY_DEMAND = 0.1
"""The share of the trials that begin with any demand, on a link or not."""


class Work(NamedTuple):
    """What the loop keeps beside the paths."""

    per_demand: Float[np.ndarray, "demands 3"]
    """Its charge; the least that its traffic costs; whether it has moved since `best` was kept."""
    unsaved: Int[np.ndarray, "demands+1"]
    """The demands that have, with their count in front."""
    taken: Int[np.ndarray, "most_moved"]
    keys: Float[np.ndarray, "most_moved"]
    old_arcs: Int[np.ndarray, "2*most_moved room"]
    old_hops: Int[np.ndarray, "2*most_moved"]
    best_arcs: Int[np.ndarray, "rows room"]
    best_hops: Int[np.ndarray, "rows"]


@inlined
def _need(loads: Loads, link: int) -> int:
    return max(loads.sides[link, NEED], loads.sides[link + len(loads.links), NEED])


@inner
def _drawn_repair(
    lines: Lines,
    loads: Loads,
    params: HostRerouting,
    draws: int,
    size: int,
    step: float,
    softness: float,
    two_ways: bool,
) -> RepairParams:
    links, purpose = len(loads.links), chance()
    grows = purpose < params.growing_share
    link = below(links)
    for _ in range(0 if grows else 8):
        link = link if loads.counts[link, USERS] else below(links)
    room = np.inf
    if purpose > 1 - params.shrinking_share:
        kind, depth = loads.counts[link, FIRST_FIT], chance()
        if loads.links[link, TRUE_COST] < OVERLOADED:
            kind = -1 if kind == 0 else 0 if depth < 0.1 else max(kind - 1 - (depth < 0.2), 0)
        filling = 0.5 + 0.48 * chance() if lines.delay_cost else 1.0
        smaller = lines.table[link, max(kind, 0), CAPACITY] * filling
        to_move = loads.counts[link, USERS] * (1 - smaller / max(_need(loads, link), 1))
        room = smaller if kind >= 0 and to_move <= size else np.inf
    discounting = room < np.inf and chance() < 0.5
    # The steep powers spread the trials' prices over several orders of magnitude.
    return RepairParams(
        link=link,
        room=room,
        link_discount=0.0 if grows else 1.0,
        discounted_share=0.2 * chance() * discounting,
        fixed_cost_discount=params.fixed_cost_discount,
        capacity_price=1 + 5 * chance() ** 4,
        limit_price=1e4 * step * max(chance() - 0.6, 0.0) ** 6,
        first_chance=below(draws - links),
        softness=softness,
        two_ways=two_ways,
        prohibitive=PROHIBITIVE * step,
    )


@inlined
def _link_nearby(arcs: Arcs, link: int, links: int) -> int:
    """One that leaves an end of this link."""
    node = arcs.tail[link] if chance() < 0.5 else arcs.head[link]
    count = arcs.first[node + 1] - arcs.first[node]
    return link_of(arcs.leaving[arcs.first[node] + below(count)], links) if count else link


@inlined
def _keep_if_best(
    loads: Loads, paths: Paths, work: Work, charges: float, best_cost: float
) -> float:
    cost = charges
    for link in range(len(loads.links)):
        cost += loads.links[link, TRUE_COST]
    if cost >= min(best_cost * (1 - 1e-10), OVERLOADED):
        return best_cost
    for demand in work.unsaved[1 : work.unsaved[0] + 1]:
        work.per_demand[demand, IS_UNSAVED] = 0.0
        for row in range(2 * demand, 2 * demand + 2):
            work.best_hops[row] = rules.copy_path(
                paths.arcs[row], paths.hops[row], work.best_arcs[row]
            )
    work.unsaved[0] = 0
    return cost


@inner
def _total_charges(per_demand: Float[np.ndarray, "demands 3"], prohibitive: float) -> float:
    total = 0.0
    for charge in per_demand[:, CHARGE]:
        total += OVERLOADED if charge == prohibitive else charge
    return total


@compiled_in_place
def run(
    lines: Lines,
    failures: Failures,
    loads: Loads,
    paths: Paths,
    guide: Guide,
    arcs: Arcs,
    frontier: Frontier,
    limits: Limits,
    listed: Listed,
    work: Work,
    two_ways: bool,
    step: float,
    params: HostRerouting,
    is_new: bool,
    temperature: float,
    softness: float,
    best_cost: float,
    trials: int,
    seed: int,
) -> float:
    """Advance `paths`, and keep any feasible ones below `best_cost`. Gives that cost. Paths that
    are new are first put on their links."""
    np.random.seed(seed)
    links, demands, cutting = len(loads.links), guide.demands, failures.marks[0]
    # As literals, these would have the functions that take them compiled twice.
    yes, no = np.bool_(True), np.bool_(False)
    for demand in range(len(demands) if is_new else 0):
        carry(
            lines, failures, loads, paths, demand, demands[demand, VOLUME], yes, two_ways, softness
        )
    charges = _total_charges(work.per_demand, PROHIBITIVE * step)
    for trial in range(trials + 1):
        for link in range(links if trial % _TRIALS_PER_UPDATE == 0 else 0):
            overloaded = loads.links[link, TRUE_COST] == OVERLOADED
            weight = updated_weight(loads.links[link, PENALTY_WEIGHT], overloaded, params)
            loads.links[link, PENALTY_WEIGHT] = weight
            reprice(lines, loads, link, softness)
        if trial == 0:
            best_cost = _keep_if_best(loads, paths, work, charges, best_cost)
            continue
        size = int(min(_SMALL_TRIAL * (1 - chance()) ** (-1 / params.size_exponent), MOST_MOVED))
        repair = _drawn_repair(
            lines, loads, params, len(guide.chance), size, step, softness, two_ways
        )

        # Ruin. `change` counts the least that the demands which are off will cost again.
        wanted = below(min(size, 2 * _SMALL_TRIAL) // 2 + 1) + (repair.room == np.inf)
        moved, change, order_noise = 0, 0.0, 3 * chance() ** 2
        for _ in range(min(2 * size, MOST_MOVED)):
            link = repair.link
            if _need(loads, link) <= repair.room:
                if wanted <= 0:
                    break
                if not loads.counts[link, USERS] or (moved and chance() > params.own_share):
                    link = _link_nearby(arcs, link, links)
            if not moved and chance() < _ANY_DEMAND:
                demand = below(len(demands))
            elif loads.counts[link, USERS]:
                user = loads.users[link, below(loads.counts[link, USERS])]
                demand = user // (2 * paths.arcs.shape[1])
            else:
                continue
            if demands[demand, SOURCE] == demands[demand, TARGET]:
                continue
            wanted -= _need(loads, repair.link) <= repair.room
            volume = demands[demand, VOLUME]
            change += carry(lines, failures, loads, paths, demand, volume, no, two_ways, softness)
            change += work.per_demand[demand, FLOOR] - work.per_demand[demand, CHARGE]
            # The larger go back first, as a rule.
            at, key = moved, volume * (1 + order_noise * chance())
            while at and work.keys[at - 1] < key:
                work.keys[at], work.taken[at] = work.keys[at - 1], work.taken[at - 1]
                at -= 1
            work.keys[at], work.taken[at] = key, demand
            moved += 1

        # Recreate.
        most, placed, begun = allowance(temperature), 0, 0
        while placed == begun < moved and change < most:
            demand = work.taken[begun]
            route, volume = 2 * demand, demands[demand, VOLUME]
            for role in range(2):
                row, kept = route + role, 2 * begun + role
                work.old_hops[kept] = rules.copy_path(
                    paths.arcs[row], paths.hops[row], work.old_arcs[kept]
                )
            begun += 1
            change -= work.per_demand[demand, FLOOR]
            # Prices run above the true change by about this much, for the room that they take.
            ahead = guide.ahead[demands[demand, AHEAD_ROW], demands[demand, SOURCE]]
            leeway = (
                4 * repair.capacity_price * abs(volume * ahead - work.per_demand[demand, FLOOR])
            )
            affordable = (
                most
                - change
                + leeway
                + 2 * repair.limit_price * (limits.per_hop[demand] + limits.per_km[demand] > 0)
                + 1e-3 * step
            )
            # A protected demand often keeps its route, or takes its backup for one.
            sound = paths.hops[route + 1] and work.per_demand[demand, CHARGE] != repair.prohibitive
            keeping = below(6) if sound else 2
            used = rules.used_up(limits, demand, paths.arcs[route + 1], paths.hops[route + 1])
            keeping = 2 if keeping == 1 and used > rules.ALL else keeping
            if keeping == 1:
                paths.hops[route] = rules.copy_path(
                    paths.arcs[route + 1], paths.hops[route + 1], paths.arcs[route]
                )
            for role in range(keeping < 2, 1 + demands[demand, PROTECTED]):
                if role:
                    close_links(
                        failures, guide.closed, demand, paths.arcs[route], paths.hops[route], yes
                    )
                paths.hops[route + role] = cheapest_path(
                    lines, loads, cutting, guide, arcs, frontier, limits, listed, repair,
                    demand, role == 1, affordable, paths.arcs[route + role],
                )  # fmt: skip
                if role:
                    close_links(
                        failures, guide.closed, demand, paths.arcs[route], paths.hops[route], no
                    )
                if paths.hops[route + role] < 0:
                    break
            if min(paths.hops[route], paths.hops[route + 1]) >= 0:
                change += carry(
                    lines, failures, loads, paths, demand, volume, yes, two_ways, softness
                )
                charge = rules.change_charge(listed, demand, paths.arcs[route], paths.hops[route])
                work.keys[placed] = charge
                change += charge
                placed += 1

        if placed == moved and change < most:
            recharged = False
            for at in range(moved):
                own = work.per_demand[work.taken[at]]
                recharged |= own[CHARGE] != work.keys[at]
                own[CHARGE] = work.keys[at]
                if not own[IS_UNSAVED]:
                    own[IS_UNSAVED] = 1.0
                    work.unsaved[0] += 1
                    work.unsaved[work.unsaved[0]] = work.taken[at]
            if recharged:
                charges = _total_charges(work.per_demand, repair.prohibitive)
            if change < -1e-9 * step or best_cost == np.inf:
                best_cost = _keep_if_best(loads, paths, work, charges, best_cost)
            continue
        for at in range(moved):
            demand = work.taken[at]
            volume = demands[demand, VOLUME]
            if at < placed:
                carry(lines, failures, loads, paths, demand, volume, no, two_ways, softness)
            for role in range(2 if at < begun else 0):
                row, kept = 2 * demand + role, 2 * at + role
                paths.hops[row] = rules.copy_path(
                    work.old_arcs[kept], work.old_hops[kept], paths.arcs[row]
                )
            carry(lines, failures, loads, paths, demand, volume, yes, two_ways, softness)
    return best_cost
