"""What a table of loads costs, and where it is full."""

from typing import NamedTuple

import numpy as np

from jaxnet.backend.draws import chance
from jaxnet.backend.numba_cache import inlined, inner
from jaxnet.graph.network import TOLERANCE
from jaxnet_kernels.shapes import Bool, Float

_SOFTNESS = 0.35
"""Of a step to the next mix of circuits, the part that the guide spreads over the load."""
_NOISE = 1e-10


class Prices(NamedTuple):
    capacity: Float[np.ndarray, "links mixes"]
    cost: Float[np.ndarray, "links mixes"]
    per_ceiling: Float[np.ndarray, "rows arcs"]
    is_failure: Bool[np.ndarray, "rows"]
    peak_weight: float
    failure_weight: float
    change_cost: float
    max_changes: int
    overload_price: float
    has_circuits: bool
    per_unit: Float[np.ndarray, "arcs"]
    """Working room: one over each arc's capacity, as `priced` last found it."""
    need: Float[np.ndarray, "arcs"]
    """Working room."""


@inlined
def raised(share: float, squarings: int) -> float:
    for _ in range(squarings):
        share *= share
    return share


@inner
def _circuits(prices: Prices, load: np.ndarray) -> tuple[float, float]:
    links, last = len(prices.capacity), prices.capacity.shape[1] - 1
    guide = cost = 0.0
    for arc in range(load.shape[1]):
        prices.need[arc] = 0.0
    for row in range(len(load)):
        for arc in range(load.shape[1]):
            need = load[row, arc] * prices.per_ceiling[row, arc]
            prices.need[arc] = need if need > prices.need[arc] else prices.need[arc]
    for link in range(links):
        capacity = prices.capacity[link]
        need = max(prices.need[link], prices.need[link + load.shape[1] - links])
        need = need / (1 + TOLERANCE / 2) if need > _NOISE * capacity[last] else 0.0
        low, mix = 0, last
        while low < mix:
            middle = (low + mix) // 2
            low, mix = (middle + 1, mix) if capacity[middle] < need else (low, middle)
        for arc in range(link, load.shape[1], links):
            prices.per_unit[arc] = 1 / capacity[mix] if capacity[mix] else 0.0
        cost += prices.cost[link, mix]
        guide += prices.cost[link, mix]
        if need > capacity[mix]:
            cost = np.inf
            guide += prices.overload_price * (need / max(capacity[mix], 1e-3 * need) - 0.9)
        elif mix:
            unused = (capacity[mix] - need) / (capacity[mix] - capacity[mix - 1])
            guide -= _SOFTNESS * unused * (prices.cost[link, mix] - prices.cost[link, mix - 1])
    return guide, cost


@inner
def priced(
    prices: Prices, load: Float[np.ndarray, "rows arcs"], changes: int, squarings: int
) -> tuple[float, float]:
    """What guides the search, with norms in place of peaks; and the true cost."""
    guide, cost = _circuits(prices, load) if prices.has_circuits else (0.0, 0.0)
    for is_failure in (False, True):
        weight = prices.failure_weight if is_failure else prices.peak_weight
        peak = crowd = 0.0
        for row in range(len(load) if weight else 0):
            for arc in range(load.shape[1] if prices.is_failure[row] == is_failure else 0):
                peak = max(peak, load[row, arc] * prices.per_unit[arc])
        for row in range(len(load) if peak else 0):
            for arc in range(load.shape[1] if prices.is_failure[row] == is_failure else 0):
                usage = load[row, arc] * prices.per_unit[arc]
                crowd += raised(usage / peak, squarings) if usage > 0.2 * peak else 0.0
        guide += weight * peak * crowd ** (0.5**squarings)
        cost += weight * peak
    return guide + prices.change_cost * changes, cost + prices.change_cost * changes


@inner
def heat_up(
    prices: Prices, load: np.ndarray, squarings: int, heat: Float[np.ndarray, "rows*arcs"]
) -> None:
    """Write the running sum of the odds with which each row's arcs are to be relieved. Each kind
    of row counts beside its own peak. With circuits, an arc counts beside its ceiling."""
    arcs = load.shape[1]
    usual = failed = 1e-300
    for row in range(len(load)):
        for arc in range(arcs):
            usage = max(load[row, arc], 0.0) * prices.per_unit[arc]
            heat[row * arcs + arc] = (
                usage * prices.per_ceiling[row, arc] if prices.has_circuits else usage
            )
            usual = max(usual, heat[row * arcs + arc] * (not prices.is_failure[row]))
            failed = max(failed, heat[row * arcs + arc] * prices.is_failure[row])
    total = 0.0
    for row in range(len(load)):
        peak = failed if prices.is_failure[row] else usual
        for cell in range(row * arcs, (row + 1) * arcs):
            total += raised(heat[cell] / peak, squarings) if heat[cell] > 0.2 * peak else 0.0
            heat[cell] = total


@inner
def drawn_from(running_sum: np.ndarray) -> int:
    wanted, low, high = chance() * running_sum[-1], 0, len(running_sum) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if running_sum[middle] <= wanted else (low, middle)
    return low


@inlined
def copy_into(source: np.ndarray, target: np.ndarray) -> None:
    for at in range(source.size):
        target.flat[at] = source.flat[at]
