"""Annealing on waypoints. A trial takes a demand off a full arc. If that fills another, a demand is
taken off that in turn, so that large demands can change places."""

from typing import Any

import numpy as np

from jaxnet.backend.draws import allowance, below, chance
from jaxnet.backend.numba_cache import compiled_in_place, inlined, inner
from jaxnet.problems.igp.ecmp import Graph
from jaxnet.problems.igp.methods.host_tuning.costs import (
    Prices,
    copy_into,
    drawn_from,
    heat_up,
    priced,
)
from jaxnet.problems.igp.methods.host_tuning.steering import (
    Demands,
    Units,
    carry,
    set_scales,
    steer,
)
from jaxnet_kernels.igp.params import HostTuning

LONGEST_CHAIN = 4
_LOOKS = 2
"""For a demand that crosses the full arc, as a multiple of their number."""
_UNDOING_SHARE = 0.05
_SHUNNED = 4.0
"""How many times as full the first arc of a chain seems to the demand that must leave it."""


@inlined
def _is_changed(demands: Demands, demand: int) -> bool:
    changed = False
    for at in range(demands.stops.shape[1]):
        changed |= demands.stops[demand, at] != demands.given[demand, at]
    return changed


@inner
def _crossing(graph: Graph, units: Units, demands: Demands, row: int, arc: int, but: int) -> int:
    """The larger of two demands that cross an arc, or any if none is found."""
    distance = units.distance[row]
    tail, head = graph.tail[arc], graph.head[arc]
    count = len(demands.stops)
    found = below(count)
    left = 2
    for _ in range(_LOOKS * count):
        demand = below(count)
        for leg in range(demands.stops.shape[1] - 1 if demand != but else 0):
            start, end = demands.stops[demand, leg], demands.stops[demand, leg + 1]
            through = distance[tail, start] + units.weight[row, arc] + distance[end, head]
            if through == distance[end, start]:
                is_larger = demands.volume[demand, row] > demands.volume[found, row]
                found = demand if left == 2 or is_larger else found
                left -= 1
            if end == demands.stops[demand, -1]:
                break
        if left <= 0:
            break
    return found


@inner
def _fullest_on_the_way(units: Units, demands: Demands, demand: int) -> tuple[int, Any]:
    """A row and an arc."""
    most = -1.0
    found = 0, np.int64(0)
    stops = demands.stops[demand]
    for row in range(len(demands.load)):
        for leg in range(len(stops) - 1):
            first = units.first[row, stops[leg + 1]]
            for at in range(first[stops[leg]], first[stops[leg] + 1]):
                arc = np.int64(units.arc[at])
                if demands.load[row, arc] * demands.scale[row, arc] > most:
                    most = demands.load[row, arc] * demands.scale[row, arc]
                    found = row, arc
    return found


@inner
def _set(units: Units, demands: Demands, demand: int, stops: np.ndarray) -> int:
    """Gives the rise in the number of changes."""
    before = _is_changed(demands, demand)
    carry(units, demands, demand, -1.0)
    copy_into(stops, demands.stops[demand])
    carry(units, demands, demand, 1.0)
    return np.int64(_is_changed(demands, demand)) - before


@inner
def _move(units: Units, demands: Demands, params: HostTuning, demand: int, squarings: int) -> int:
    """As `_set`, to better waypoints."""
    before = _is_changed(demands, demand)
    carry(units, demands, demand, -1.0)
    steer(units, demands, params, demand, squarings)
    carry(units, demands, demand, 1.0)
    return np.int64(_is_changed(demands, demand)) - before


@inner
def _note(demands: Demands, noted: int, demand: int) -> int:
    demands.moved[noted] = demand
    copy_into(demands.stops[demand], demands.old[noted])
    return noted + 1


@inner
def _changed_demand(demands: Demands, but: int) -> int:
    """The next from a random place on, or `but` if there is no other."""
    count, begin = len(demands.stops), below(len(demands.stops))
    for turn in range(count):
        if (begin + turn) % count != but and _is_changed(demands, (begin + turn) % count):
            return (begin + turn) % count
    return but


@inner
def _keep(demands: Demands) -> None:
    if demands.unsaved[0] >= len(demands.unsaved):
        copy_into(demands.stops, demands.best)
    else:
        for demand in demands.unsaved[1 : demands.unsaved[0] + 1]:
            copy_into(demands.stops[demand], demands.best[demand])
    demands.unsaved[0] = 0


@compiled_in_place
def run(
    graph: Graph,
    units: Units,
    demands: Demands,
    prices: Prices,
    params: HostTuning,
    temperature: float,
    squarings: int,
    best_cost: float,
    trials: int,
    seed: int,
) -> float:
    """As `weights.run`, for `demands.stops`. In the last pass a trial is for its own demand."""
    np.random.seed(seed)
    changes = demands.other_changes
    for demand in range(len(demands.stops)):
        changes += _is_changed(demands, demand)
    guide, cost = priced(prices, demands.load, changes, squarings)
    is_last_pass = temperature < 0
    for trial in range(trials + 1):
        if cost < best_cost * (1 - 1e-10) or is_last_pass:
            best_cost = cost
            _keep(demands)
        if trial == trials:
            break
        if not is_last_pass and trial % 8 == 0:
            heat_up(prices, demands.load, max(squarings - 1, 2), demands.heat)
            set_scales(prices, demands)
        most = guide * (1 + allowance(max(temperature, 0.0)))
        new_changes, new_guide, new_cost = changes, guide, cost
        noted = 0
        is_kept = False
        row, arc = divmod(drawn_from(demands.heat), demands.load.shape[1])
        undoes = is_last_pass or (prices.change_cost > 0 and chance() < _UNDOING_SHARE)
        is_chain = not undoes and chance() < params.chain_share
        demand = trial % len(demands.stops) if is_last_pass else -1
        for turn in range(LONGEST_CHAIN if is_chain else 1):
            if undoes:
                demand = demand if is_last_pass else _changed_demand(demands, 0)
                if not _is_changed(demands, demand):
                    break
                noted = _note(demands, noted, demand)
                new_changes += _set(units, demands, demand, demands.given[demand])
            else:
                demand = _crossing(graph, units, demands, row, arc, demand)
                noted = _note(demands, noted, demand)
                scale = demands.scale[row, arc]
                demands.scale[row, arc] *= _SHUNNED if is_chain and not turn else 1.0
                new_changes += _move(units, demands, params, demand, squarings)
                demands.scale[row, arc] = scale
            if new_changes > prices.max_changes:
                other = _changed_demand(demands, demand)
                noted = _note(demands, noted, other)
                new_changes += _set(units, demands, other, demands.given[other])
            new_guide, new_cost = priced(prices, demands.load, new_changes, squarings)
            is_kept = new_cost <= cost * (1 + 1e-14) if is_last_pass else new_guide <= most
            is_kept &= new_changes <= prices.max_changes
            if is_kept or not is_chain:
                break
            row, arc = _fullest_on_the_way(units, demands, demand)
        for at in range(noted - 1, -1, -1):
            if not is_kept:
                _set(units, demands, demands.moved[at], demands.old[at])
                continue
            demands.unsaved[0] += 1
            if demands.unsaved[0] < len(demands.unsaved):
                demands.unsaved[demands.unsaved[0]] = demands.moved[at]
        if is_kept:
            guide, cost, changes = new_guide, new_cost, new_changes
    return best_cost
