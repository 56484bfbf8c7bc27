"""cfa's Lagrangean bound. The device trains the multipliers; the bound is worked out here, in
float64, and is valid whatever they are.

With flow conservation relaxed, a link pays for a line and earns, for each demand that it
carries, the demand's rise in potential. This is far tighter than pricing link flows, because a
large line cannot be filled with a fraction of one demand carried many times over.
"""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.backend.compiling import Program
from jaxnet.backend.devices import spare_core
from jaxnet.backend.padding import padded, power_of_two, real, round_up
from jaxnet.graph import paths
from jaxnet.problems.cfa.model import CfaModel
from jaxnet.problems.cfa.start import least_unit_costs, typical_unit_costs
from jaxnet_kernels import cfa_dual
from jaxnet_kernels.shapes import Float

_GROUPS = 8
_CALLS, _FEWEST_CALLS, _HOPELESS_CALLS = 120, 20, 8


def value(model: CfaModel, potential: Float[np.ndarray, "demands nodes"]) -> float:
    """The bound at these potentials, each link's share solved exactly as a knapsack."""
    network, volume, delay = model.network, model.network.volume, model.params.delay_cost
    source, target = (potential[np.arange(network.demands), end] for end in network.demand_ends.T)
    total = volume @ (target - source)
    for link, (tail, head) in enumerate(network.link_ends):
        rise = potential[:, head] - potential[:, tail]
        gain = rise if network.directed else np.abs(rise)
        order = np.argsort(-gain)[: np.count_nonzero(gain > 0)]
        capacity = model.capacity[link, :, None] * (1 + 1e-9)
        carried = np.where(volume[order] <= capacity, volume[order], 0.0)
        # The best flow at which each demand, taken in turn, still pays for itself.
        margin = gain[order] - model.unit_cost[link, :, None]
        room = np.sqrt(delay * capacity / np.maximum(margin, 1e-100))
        worthwhile = np.where(margin > 0, capacity - room, 0)
        taken = np.clip(worthwhile - (carried.cumsum(1) - carried), 0, carried)
        flow = taken.sum(1)
        queued = delay * flow / np.maximum(capacity[:, 0] - flow, 1e-300) if delay else 0.0
        total += (model.fixed_cost[link] + queued - (taken * margin).sum(1)).min()
    return float(total)


def _grouped(table: Float[np.ndarray, "links types"], links: int) -> Any:
    """The smallest types each on their own, and the larger ones in groups that share a price."""
    types = table.shape[1]
    edges = np.arange(types + 1)
    if types > _GROUPS:
        edges = np.unique(np.r_[0:4, np.geomspace(4, types, _GROUPS - 3).round()]).astype(int)
    members = np.minimum(edges[:-1] + np.arange(np.diff(edges).max())[:, None], edges[1:] - 1)
    return padded(table.T[members], *members.shape, links)


def bounds(model: CfaModel, budget: Budget) -> Iterator[float]:
    """Ever better bounds, as a rule, from training that is paced to fit the budget."""
    network = model.network
    demands, nodes, links = map(round_up, (network.demands, network.nodes, network.links))
    price_unit = power_of_two(float(np.median(typical_unit_costs(model))))
    flow_unit = power_of_two(network.volume.sum() / network.links)
    cost_unit, identity = price_unit * flow_unit, np.eye(network.nodes)
    data = cfa_dual.Data(
        volume=padded(network.volume / flow_unit, demands),
        supply=padded(np.diff(identity[network.demand_ends], axis=1)[:, 0], demands, nodes),
        incidence=padded(np.diff(identity[network.link_ends], axis=1)[:, 0].T, nodes, links),
        backwards=real(not network.directed),
        capacity=_grouped(model.capacity / flow_unit, links),
        fixed_cost=_grouped(model.fixed_cost / cost_unit, links),
        unit_cost=_grouped(model.unit_cost / price_unit, links),
        delay_cost=real(model.params.delay_cost / cost_unit),
    )
    price = np.minimum(least_unit_costs(model), 1e3 * price_unit)
    trees = paths.Trees(network, price[network.arc_link], network.demand_ends[:, 0])
    distance = trees.distance[np.searchsorted(trees.sources, network.demand_ends[:, 0])]
    distance = np.minimum(distance, trees.distances(network.demand_ends)[:, None])
    groups = data.capacity.shape[1]
    at = cfa_dual.Multipliers(
        padded(distance / price_unit, demands, nodes),
        padded(np.tile(price / price_unit, (groups, 1)), groups, links),
    )
    moments = jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), jax.eval_shape(cfa_dual.begin, at))
    device = spare_core()
    train = Program(cfa_dual.train, device, (data, at, moments, *np.ones(3, np.float32)))
    data, clock = jax.device_put(data, device), budget.share(0.3)
    overtime = budget.share(0.8)
    link_cost = float(distance.max(1) @ network.volume) / network.links / cost_unit
    progress, calls, checked = 0.0, 0, 0.0
    while progress < 1 and not budget.stopped():
        fading = 0.03**progress
        # The step, the blur of a demand's choice, and the softness of a link's choice of type.
        settings = np.array([0.05, 0.1, 0.2 * link_cost], np.float32) * np.float32(fading)
        at, moments = jax.block_until_ready(train(data, at, moments, *settings))
        calls += 1
        if calls == 1 and overtime.elapsed() > max(overtime.left() / _HOPELESS_CALLS, 1.0):
            return
        # Training cut too short proves less than none, so it may then overrun its share.
        by_share, by_budget = (x.elapsed() / (x.elapsed() + x.left()) for x in (clock, overtime))
        progress = max(calls / _CALLS, min(by_share, calls / _FEWEST_CALLS), by_budget)
        if progress >= min(checked + 0.34, 1):
            checked = progress
            potential = np.array(at.potential, float)[: network.demands, : network.nodes]
            yield value(model, potential * price_unit)
