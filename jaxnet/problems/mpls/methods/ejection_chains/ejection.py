"""mpls by ejection chains (Glover, 1996) under adaptive penalties, compiled by Numba.

A chain moves an LSP, or a part of its flow, to its cheapest path at the change in penalised cost,
then one that it crowds there, and so on. It is kept as soon as it pays. All demands draw on one
pool of LSPs, which is as large as any feasible instance can need.
"""

from typing import NamedTuple

import numpy as np

from jaxnet.backend.draws import allowance, below, chance
from jaxnet.backend.numba_cache import compiled_in_place, inlined, inner
from jaxnet.backend.penalties import updated_weight
from jaxnet.graph import frontier as search
from jaxnet.graph import rule_tables as rules
from jaxnet.graph.frontier import UNREACHED, Arcs, Frontier
from jaxnet.graph.rule_tables import Limits, Listed
from jaxnet_kernels.mpls.params import EjectionChains
from jaxnet_kernels.shapes import Float, Int

LONGEST_CHAIN = 5
_TRIALS_PER_UPDATE = 8
_LEAST_BREACH = 0.05
"""What any breach counts for, so that the last of it is worth mending."""


class Problem(NamedTuple):
    capacity: Float[np.ndarray, "arcs"]
    most_load: Float[np.ndarray, "arcs"]
    hop_cost: Float[np.ndarray, "arcs"]
    ends: Int[np.ndarray, "demands 2"]
    most_delay: Float[np.ndarray, "demands"]
    most_flow: Float[np.ndarray, "demands"]
    most_lsps: Float[np.ndarray, "demands"]
    packet_bits: float
    delay_weight: float
    peak_weight: float
    usual_cost: float
    """Of one hop. Penalty weights and the temperature are multiples of it."""
    usual_flow: float


class Pool(NamedTuple):
    """A slot with flow is an LSP."""

    owner: Int[np.ndarray, "slots"]
    flow: Float[np.ndarray, "slots"]
    hops: Int[np.ndarray, "slots"]
    arcs: Int[np.ndarray, "slots room"]


class Figures(NamedTuple):
    """What follows from the pool, and the penalty weights."""

    load: Float[np.ndarray, "arcs"]
    arc_delay: Float[np.ndarray, "arcs"]
    lsp_delay: Float[np.ndarray, "slots"]
    price: Float[np.ndarray, "arcs"]
    added_delay: Float[np.ndarray, "arcs"]
    arc_weight: Float[np.ndarray, "arcs"]
    demand_weight: Float[np.ndarray, "demands"]


@inlined
def _delay(problem: Problem, arc: int, load: float) -> float:
    return problem.packet_bits / (problem.capacity[arc] - min(load, problem.most_load[arc]))


@inlined
def _overload(problem: Problem, arc: int, load: float) -> float:
    over = load - problem.most_load[arc]
    return _LEAST_BREACH + over / problem.usual_flow if over > 0 else 0.0


@inlined
def _lateness(problem: Problem, demand: int, delay: float) -> float:
    most = problem.most_delay[demand]
    return _LEAST_BREACH + np.log(delay / most) if delay > most else 0.0


@inner
def _evaluate(problem: Problem, listed: Listed, pool: Pool, now: Figures) -> tuple[float, float]:
    """Work the figures out afresh. Gives the cost, and the penalty."""
    cost = penalty = peak = 0.0
    for arc in range(len(now.load)):
        now.load[arc] = 0.0
    for slot in range(len(pool.flow)):
        for hop in range(pool.hops[slot]):
            now.load[pool.arcs[slot, hop]] += pool.flow[slot]
    for arc in range(len(now.load)):
        now.arc_delay[arc] = _delay(problem, arc, now.load[arc])
        penalty += now.arc_weight[arc] * _overload(problem, arc, now.load[arc])
        peak = max(peak, now.load[arc] / problem.capacity[arc])
    for slot in range(len(pool.flow)):
        delay = 0.0
        for hop in range(pool.hops[slot]):
            delay += now.arc_delay[pool.arcs[slot, hop]]
            cost += problem.hop_cost[pool.arcs[slot, hop]]
        now.lsp_delay[slot] = delay
        if pool.hops[slot]:
            demand = pool.owner[slot]
            cost += problem.delay_weight * delay
            cost += rules.change_charge(listed, demand, pool.arcs[slot], pool.hops[slot])
            penalty += now.demand_weight[demand] * _lateness(problem, demand, delay)
    return cost + problem.peak_weight * peak, problem.usual_cost * penalty


@inner
def _price_arcs(problem: Problem, pool: Pool, now: Figures, demand: int, amount: float) -> None:
    """What it costs to add this flow to each arc alone."""
    # How much the LSP's own delay matters depends on the path, so its weight is drawn.
    own_delay = now.demand_weight[demand] / problem.most_delay[demand] * 3 * chance() ** 3
    for arc in range(len(now.load)):
        after = now.load[arc] + amount
        delay = _delay(problem, arc, after)
        now.added_delay[arc] = delay - now.arc_delay[arc]
        over = _overload(problem, arc, after) - _overload(problem, arc, now.load[arc])
        penalty = now.arc_weight[arc] * over + own_delay * delay + 0.3 * chance()
        now.price[arc] = problem.hop_cost[arc] + problem.delay_weight * delay
        now.price[arc] += problem.usual_cost * penalty
    for slot in range(len(pool.flow)):
        other, delay = pool.owner[slot], now.lsp_delay[slot]
        before = _lateness(problem, other, delay)
        for hop in range(pool.hops[slot]):
            arc = pool.arcs[slot, hop]
            later = _lateness(problem, other, delay + now.added_delay[arc]) - before
            now.price[arc] += problem.usual_cost * now.demand_weight[other] * later
            now.price[arc] += problem.delay_weight * now.added_delay[arc]


@inner
def _cheapest_path(
    arcs: Arcs,
    frontier: Frontier,
    limits: Limits,
    price: Float[np.ndarray, "arcs"],
    demand: int,
    ends: Int[np.ndarray, "2"],
    limit_price: float,
    path: Int[np.ndarray, "room"],
) -> int:
    """Gives its hops, or -1 if it breaks a limit."""
    avoided = limits.avoided[limits.avoidance[demand]]
    size = search.begin(frontier, ends[0])
    while size and frontier.nodes[0] != ends[1]:
        node = frontier.nodes[0]
        size = search.pop(frontier, size)
        distance, frontier.distance[node] = frontier.distance[node], -1.0
        for at in range(arcs.first[node], arcs.first[node + 1] if distance >= 0 else 0):
            arc = arcs.leaving[at]
            offer = distance + price[arc] + limit_price * rules.share_of_limits(limits, demand, arc)
            if offer < frontier.distance[arcs.head[arc]] and not avoided[arc]:
                frontier.distance[arcs.head[arc]] = offer
                frontier.arc_into[arcs.head[arc]] = arc
                size = search.push(frontier, size, arcs.head[arc], offer)
    if frontier.distance[ends[1]] == UNREACHED:
        return -1
    hops = search.trace(arcs, frontier, ends[0], ends[1], path)
    return hops if (rules.used_up(limits, demand, path, hops) <= rules.ALL) else -1


@inner
def _copy_slot(source: Pool, slot: int, target: Pool, into: int) -> None:
    target.owner[into] = source.owner[slot]
    target.flow[into] = source.flow[slot]
    target.hops[into] = rules.copy_path(source.arcs[slot], source.hops[slot], target.arcs[into])


@inner
def _drawn_user(pool: Pool, arc: int, spared: int) -> int:
    """One of the LSPs on an arc, or on any arc for -1. It is -1 if there is none."""
    chosen, seen = -1, 0
    for slot in range(len(pool.flow)):
        uses = arc < 0 and pool.hops[slot] > 0
        for hop in range(pool.hops[slot]):
            uses |= pool.arcs[slot, hop] == arc
        if uses and slot != spared:
            seen += 1
            chosen = slot if below(seen) == 0 else chosen
    return chosen


@inner
def _drawn_hot_arc(problem: Problem, pool: Pool, now: Figures) -> int:
    """An overloaded arc, or a slow one of a late LSP. The heavier the breach, the likelier."""
    chosen, total = -1, 0.0
    for arc in range(len(now.load)):
        breach = now.arc_weight[arc] * _overload(problem, arc, now.load[arc])
        if breach:
            total += breach
            chosen = arc if chance() * total < breach else chosen
    for slot in range(len(pool.flow)):
        demand = pool.owner[slot]
        breach = now.demand_weight[demand] * _lateness(problem, demand, now.lsp_delay[slot])
        for hop in range(pool.hops[slot] if breach else 0):
            share = breach * now.arc_delay[pool.arcs[slot, hop]] / now.lsp_delay[slot]
            total += share
            chosen = pool.arcs[slot, hop] if chance() * total < share else chosen
    return chosen


@inner
def _family(pool: Pool, demand: int, spared: int) -> tuple[int, int]:
    """How many LSPs a demand has, and one of them other than `spared`, or -1."""
    count, others, sibling = 0, 0, -1
    for slot in range(len(pool.flow)):
        if pool.hops[slot] and pool.owner[slot] == demand:
            count += 1
            if slot != spared:
                others += 1
                sibling = slot if below(others) == 0 else sibling
    return count, sibling


@inner
def _slot_for(pool: Pool, demand: int, path: np.ndarray, hops: int) -> int:
    """The demand's LSP on this path, or else a free slot, or else -1."""
    free = -1
    for slot in range(len(pool.flow)):
        if not pool.hops[slot]:
            free = slot
        elif pool.owner[slot] == demand and rules.is_same(
            path, hops, pool.arcs[slot], pool.hops[slot]
        ):
            return slot
    return free


@inner
def _drawn_amount(problem: Problem, now: Figures, flow: float, arc: int) -> float:
    """A part of an LSP's flow: just what its arc cannot take, or a share of any size."""
    over = now.load[arc] - problem.most_load[arc] if arc >= 0 else 0.0
    if over > 0 and chance() < 0.5:
        return min(over + 1e-9 * flow, flow)
    return flow * 0.9 * 1e-3 ** (chance() ** 2)


@inner
def _update_weights(problem: Problem, pool: Pool, now: Figures, params: EjectionChains) -> None:
    for arc in range(len(now.load)):
        overloaded = now.load[arc] > problem.most_load[arc]
        now.arc_weight[arc] = updated_weight(now.arc_weight[arc], overloaded, params)
    for slot in range(len(pool.flow)):
        if pool.hops[slot]:
            demand = pool.owner[slot]
            late = now.lsp_delay[slot] > problem.most_delay[demand]
            now.demand_weight[demand] = updated_weight(now.demand_weight[demand], late, params)


@compiled_in_place
def run(
    problem: Problem,
    arcs: Arcs,
    limits: Limits,
    listed: Listed,
    frontier: Frontier,
    now: Figures,
    pool: Pool,
    best: Pool,
    undo: Pool,
    undo_slots: Int[np.ndarray, "entries"],
    path: Int[np.ndarray, "room"],
    params: EjectionChains,
    temperature: float,
    best_cost: float,
    trials: int,
    seed: int,
) -> float:
    """Advance `pool`, and keep in `best` any feasible one below `best_cost`. Gives that cost."""
    np.random.seed(seed)
    for trial in range(trials):
        if trial % _TRIALS_PER_UPDATE == 0:
            _update_weights(problem, pool, now, params)
        cost, penalty = _evaluate(problem, listed, pool, now)
        if penalty == 0 and cost < best_cost * (1 - 1e-9):
            best_cost = cost
            for slot in range(len(pool.flow)):
                _copy_slot(pool, slot, best, slot)
        most = cost + penalty + allowance(temperature * problem.usual_cost)
        arc = _drawn_hot_arc(problem, pool, now) if chance() < params.focus else -1
        changed, receiver = 0, -1
        for _ in range(LONGEST_CHAIN):
            slot = _drawn_user(pool, arc, receiver)
            if slot < 0:
                break
            demand, amount = pool.owner[slot], pool.flow[slot]
            count, sibling = _family(pool, demand, slot)
            may_open = count < problem.most_lsps[demand]
            if (may_open or sibling >= 0) and chance() < params.splitting_share:
                amount = _drawn_amount(problem, now, amount, arc)
            whole = amount == pool.flow[slot]

            _copy_slot(pool, slot, undo, changed)
            undo_slots[changed] = slot
            changed += 1
            pool.flow[slot] -= amount
            pool.hops[slot] *= not whole
            first, last = listed.first[demand], listed.first[demand + 1]
            if sibling >= 0 and (chance() < params.sibling_share or not (whole or may_open)):
                hops = rules.copy_path(pool.arcs[sibling], pool.hops[sibling], path)
            elif last > first and (listed.confined[demand] or chance() < params.sibling_share):
                at = first + below(last - first)
                hops = rules.copy_path(listed.arcs[at], listed.hops[at], path)
            else:
                _evaluate(problem, listed, pool, now)
                _price_arcs(problem, pool, now, demand, amount)
                if arc >= 0 and chance() < 0.5:
                    now.price[arc] += most  # or else it would mostly go back
                limit_price = most * chance() ** 8
                ends = problem.ends[demand]
                hops = _cheapest_path(
                    arcs, frontier, limits, now.price, demand, ends, limit_price, path
                )
            receiver = _slot_for(pool, demand, path, hops) if hops > 0 else -1
            if receiver < 0 or pool.flow[receiver] + amount > problem.most_flow[demand]:
                break

            _copy_slot(pool, receiver, undo, changed)
            undo_slots[changed] = receiver
            changed += 1
            pool.owner[receiver] = demand
            pool.flow[receiver] += amount
            pool.hops[receiver] = rules.copy_path(path, hops, pool.arcs[receiver])
            cost, penalty = _evaluate(problem, listed, pool, now)
            if cost + penalty < most:
                changed = 0
                break
            arc = _drawn_hot_arc(problem, pool, now)
            if arc < 0:
                break
        for entry in range(changed - 1, -1, -1):
            _copy_slot(undo, entry, pool, undo_slots[entry])
        if (trial + 1) % _TRIALS_PER_UPDATE == 0:
            _evaluate(problem, listed, pool, now)
    return best_cost
