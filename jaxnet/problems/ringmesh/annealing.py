"""ringmesh by annealing, one move at a time, compiled by Numba. As in the kernels, the mesh is a
ring whose ADM costs a DCS, so a node costs the lesser of a DCS and its ADMs."""

from typing import NamedTuple

import numpy as np

from jaxnet.backend.draws import allowance, below, chance
from jaxnet.backend.jit import compiled_in_place, inlined
from jaxnet.backend.penalties import updated_weight
from jaxnet_kernels.ringmesh.params import HostAnnealing
from jaxnet_kernels.shapes import Float, Int

PLACE, NEXT, PREVIOUS = range(3)
LOAD, SIZE, PENALTY_WEIGHT = range(3)
CAPACITY, MOST_NODES, ADM_COST = range(3)
_ANY_PLACE = 0.1
"""The share of the moves that need not go where one of the demand's ends already is."""
_LEAST_BREACH = 0.2
_TRIALS_PER_PLACE = 32
"""Between two updates of the weights."""


class Problem(NamedTuple):
    ends: Int[np.ndarray, "demands 2"]
    volume: Float[np.ndarray, "demands"]
    """In average demands, and rounded so that sums are exact."""
    first: Int[np.ndarray, "nodes+1"]
    """Where each node's part of `touching` begins."""
    touching: Int[np.ndarray, "ends"]
    places: Float[np.ndarray, "places 3"]
    first_open: int
    dcs_cost: float
    overload_price: float


class State(NamedTuple):
    demands: Int[np.ndarray, "demands+places 3"]
    """Each place's demands form a circular list, through an entry of its own after the demands."""
    places: Float[np.ndarray, "places 3"]
    counts: Int[np.ndarray, "nodes places"]
    adms: Float[np.ndarray, "nodes"]


@inlined
def _breach(problem: Problem, state: State, place: int) -> float:
    over = max(state.places[place, LOAD] - problem.places[place, CAPACITY], 0.0)
    over += max(state.places[place, SIZE] - problem.places[place, MOST_NODES], 0.0)
    return over + _LEAST_BREACH if over else 0.0


@inlined
def _count(problem: Problem, state: State, demand: int, old: int, new: int) -> float:
    """Count a demand in another place. Gives the change in the cost of equipment."""
    change = 0.0
    state.places[old, LOAD] -= problem.volume[demand]
    state.places[new, LOAD] += problem.volume[demand]
    for end in range(1 + (problem.ends[demand, 0] != problem.ends[demand, 1])):
        node = problem.ends[demand, end]
        state.counts[node, old] -= 1
        state.counts[node, new] += 1
        leaves, joins = state.counts[node, old] == 0, state.counts[node, new] == 1
        state.places[old, SIZE] -= leaves
        state.places[new, SIZE] += joins
        change -= min(state.adms[node], problem.dcs_cost)
        state.adms[node] += (
            joins * problem.places[new, ADM_COST] - leaves * problem.places[old, ADM_COST]
        )
        change += min(state.adms[node], problem.dcs_cost)
    return change


@inlined
def _relink(table: np.ndarray, demand: int, entry: int) -> None:
    table[table[demand, PREVIOUS], NEXT] = table[demand, NEXT]
    table[table[demand, NEXT], PREVIOUS] = table[demand, PREVIOUS]
    table[demand, NEXT], table[demand, PREVIOUS] = table[entry, NEXT], entry
    table[table[entry, NEXT], PREVIOUS] = table[entry, NEXT] = demand
    table[demand, PLACE] = table[entry, PLACE]


@inlined
def _neighbour(problem: Problem, demand: int) -> int:
    """A demand that shares an end with this one."""
    node = problem.ends[demand, below(2)]
    return problem.touching[
        problem.first[node] + below(problem.first[node + 1] - problem.first[node])
    ]


@compiled_in_place
def run(
    problem: Problem,
    state: State,
    moved: Int[np.ndarray, "most_moved"],
    best: Int[np.ndarray, "demands"],
    params: HostAnnealing,
    temperature: float,
    best_cost: float,
    trials: int,
    seed: int,
) -> float:
    """Advance `state`, and keep in `best` feasible places below `best_cost`. Gives that cost."""
    np.random.seed(seed)
    table, demands, places = state.demands, len(problem.volume), len(problem.places)
    cost, broken, until_update = 0.0, 0, 0
    was_feasible = False
    for adms in state.adms:
        cost += min(adms, problem.dcs_cost)
    for _ in range(trials + 1):
        if until_update == 0:
            until_update, broken = _TRIALS_PER_PLACE * places, 0
            for place in range(places):
                overloaded = _breach(problem, state, place) > 0
                weight = state.places[place, PENALTY_WEIGHT]
                # Where all rings are full, overload would otherwise only hop from one to the next.
                if overloaded or was_feasible:
                    state.places[place, PENALTY_WEIGHT] = updated_weight(weight, overloaded, params)
                broken += overloaded
            was_feasible = False
        was_feasible |= not broken
        until_update -= 1
        if not broken and cost < best_cost * (1 - 1e-9):
            best_cost = cost
            for demand in range(demands):
                best[demand] = table[demand, PLACE]

        demand, kind = below(demands), chance()
        guide = _neighbour(problem, demand)
        if chance() < _ANY_PLACE:
            guide = demands + problem.first_open + below(places - problem.first_open)
        old, new = table[demand, PLACE], table[guide, PLACE]
        if old == new:
            continue
        moved[0], going, count = demand, 1, 1
        if kind < params.star_share:
            node, going = problem.ends[demand, below(2)], 0
            for other in problem.touching[problem.first[node] : problem.first[node + 1]]:
                moved[going] = other
                going += table[other, PLACE] == old
            count = going
        elif kind > 1 - params.swap_share:
            for _ in range(1 + below(8)):
                guide = table[guide, NEXT]
            moved[1] = guide
            count += guide < demands

        breach_left, breach_entered = _breach(problem, state, old), _breach(problem, state, new)
        change = 0.0
        for at in range(count):
            change += _count(
                problem, state, moved[at], old if at < going else new, new if at < going else old
            )
        left, entered = _breach(problem, state, old), _breach(problem, state, new)
        penalty = state.places[old, PENALTY_WEIGHT] * (left - breach_left)
        penalty += state.places[new, PENALTY_WEIGHT] * (entered - breach_entered)
        total = change + problem.overload_price * penalty
        if total <= 0 or (total < 20 * temperature and total < allowance(temperature)):
            cost += change
            broken += (left > 0) + (entered > 0) - (breach_left > 0) - (breach_entered > 0)
            for at in range(count):
                _relink(table, moved[at], demands + (new if at < going else old))
        else:
            for at in range(count):
                _count(
                    problem,
                    state,
                    moved[at],
                    new if at < going else old,
                    old if at < going else new,
                )
    return best_cost
