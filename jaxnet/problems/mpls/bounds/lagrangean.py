"""A bound for instances in which delay has a cost, arc by arc.

Every LSP on an arc pays that arc's delay. With flow conservation relaxed, each arc picks a load,
and then the demands whose gain in potential is worth the delay at that load.
"""

from collections.abc import Iterator

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.backend.padding import padded, power_of_two, real, round_up
from jaxnet.graph import paths
from jaxnet.lp import potentials
from jaxnet.problems.mpls.model import MplsModel
from jaxnet_kernels.ops import lagrangean
from jaxnet_kernels.shapes import Float

_TRAINED_LOADS, _CHECKED_LOADS = 24, 400
_LEAST_ROOM = 1e-4
_PRICE_RANGE = 400
"""An LSP that crowds an arc costs all the others too, so potentials reach this many tolls."""


def _loads(model: MplsModel, count: int, fullest: float) -> Float[np.ndarray, "arcs loads"]:
    """From none to that share of each arc, ever closer together as the arc fills."""
    most = np.minimum(model.utilisation(model.most_load), fullest)
    return model.capacity[:, None] * (1 - np.geomspace(np.ones(len(most)), 1 - most, count, axis=1))


def _tolls(model: MplsModel, loads: np.ndarray) -> Float[np.ndarray, "arcs loads"]:
    """What an LSP pays on each arc at these loads."""
    room = np.maximum(model.capacity[:, None] - loads, 1e-12 * model.capacity.max())
    return model.hop_cost[:, None] + model.params.delay_weight * model.packet_bits / room


def _lsps_per_flow(model: MplsModel) -> Float[np.ndarray, "routed"]:
    """The fewest LSPs that a unit of each demand's flow takes."""
    return 1 / np.minimum(model.network.volume, model.most_flow)[model.routed]


def value(model: MplsModel, potential: Float[np.ndarray, "routed nodes"]) -> float:
    """The bound at these potentials. Between two loads, an arc has the delay of the lower, and
    the room of the higher."""
    network, volume = model.network, model.network.volume[model.routed]
    source, target = (
        potential[np.arange(len(volume)), end] for end in network.demand_ends[model.routed].T
    )
    loads = _loads(model, _CHECKED_LOADS, 1 - _LEAST_ROOM)
    loads[:, -1] = model.most_load * (1 + 1e-9)
    tolls, lsps, total = _tolls(model, loads), _lsps_per_flow(model), volume @ (target - source)
    for arc, (tail, head) in enumerate(zip(network.tail, network.head)):
        gain = potential[:, head] - potential[:, tail]
        own = np.flatnonzero(gain > tolls[arc, 0] * lsps)
        margin = np.maximum(gain[own] - tolls[arc, :-1, None] * lsps[own], 0)
        order = np.argsort(-margin)
        sizes = volume[own][order]
        taken = np.clip(loads[arc, 1:, None] - (sizes.cumsum(1) - sizes), 0, sizes)
        total -= (taken * np.take_along_axis(margin, order, 1)).sum(1).max()
    return float(total)


def bounds(model: MplsModel, load: Float[np.ndarray, "arcs"], budget: Budget) -> Iterator[float]:
    """Ever better bounds, as a rule. `load` is that of some good routing, to begin from."""
    network, ends = model.network, model.network.demand_ends[model.routed]
    volume, lsps = network.volume[model.routed], _lsps_per_flow(model)
    demands, nodes, arcs = map(round_up, (len(volume), network.nodes, network.arcs))
    usual = _tolls(model, np.minimum(load, 0.9 * model.most_load)[:, None])[:, 0]
    trees = paths.Trees(network, usual, ends[:, 0])
    distance = trees.distance[np.searchsorted(trees.sources, ends[:, 0])]
    distance = np.minimum(distance, trees.distances(ends)[:, None])
    price_unit = power_of_two(_PRICE_RANGE * float(np.median(usual)))
    flow_unit = power_of_two(np.average(volume, weights=volume))
    fullest = min(1 - 0.3 * (1 - model.utilisation(load).max()), 1 - _LEAST_ROOM)
    loads = _loads(model, _TRAINED_LOADS + 1, fullest)[:, 1:]
    nothing = padded(np.zeros((1, 0, 0)), 1, _TRAINED_LOADS, arcs)
    data = lagrangean.Data(
        volume=padded(volume * lsps, demands),
        supply=potentials.incidence(ends, network.nodes),
        incidence=potentials.incidence(
            np.column_stack([network.tail, network.head]), network.nodes
        ).T,
        backwards=real(0),
        capacity=padded(loads.T[None] / flow_unit, *nothing.shape),
        fixed_cost=nothing,
        unit_cost=nothing,
        delay_cost=real(0),
        toll=padded(np.minimum(_tolls(model, loads).T / price_unit, 1e9), _TRAINED_LOADS, arcs),
        size=padded(1 / (lsps * flow_unit), demands),
    )
    at = lagrangean.Multipliers(padded(distance / price_unit, demands, nodes), nothing[0])
    link_cost = 3 * float(distance.max(1).sum()) / network.arcs / price_unit
    for now in potentials.trained(data, at, link_cost, budget, last_step=0.003):
        yield value(
            model, now.potential[: len(volume), : network.nodes] * price_unit * lsps[:, None]
        )
