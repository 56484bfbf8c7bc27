"""Bounds for ringmesh that need only counting."""

from functools import cache

import numpy as np

from jaxnet.graph.network import TOLERANCE, within
from jaxnet.problems.model import once_per_model
from jaxnet.problems.ringmesh.model import RingMeshModel
from jaxnet_kernels.shapes import Float


@once_per_model
def node_covers(model: RingMeshModel) -> Float[np.ndarray, "nodes"]:
    """The least that each node pays: a DCS, or ADMs enough for its traffic."""
    network = model.network
    types = [kind for kind in model.types if model.most_rings(kind)]
    rate = min((kind.adm_cost / kind.capacity for kind in types if kind.capacity), default=np.inf)

    @cache
    def cover(traffic: float, adms_left: int) -> float:
        if not adms_left:
            return rate * traffic * (1 - 1e-8)
        rest = (float(f"{traffic - kind.capacity * (1 + 1e-9):.13g}") for kind in types)
        costs = (
            x.adm_cost + (cover(left, adms_left - 1) if left > 0 else 0)
            for x, left in zip(types, rest)
        )
        return min(costs, default=np.inf)

    depth, covers = 8 if len(types) < 6 else 2, np.zeros(network.nodes)
    for node in np.unique(network.demand_ends):
        volumes = network.volume[(network.demand_ends == node).any(1)]
        one_ring = [kind.adm_cost for kind in types if within(volumes.max(), kind.capacity)]
        adms = max(cover(float(volumes.sum()), depth), min(one_ring, default=np.inf))
        covers[node] = min(model.dcs_cost, adms)
    return covers


def by_pairs(model: RingMeshModel) -> float:
    """A ring of k ADMs holds at most k(k - 1)/2 pairs, and no more demands than fit. That is the
    least that each demand costs, unless it has a DCS at one end."""
    network, ends = model.network, np.sort(model.network.demand_ends)
    pairs, repeats = np.unique(ends, axis=0, return_counts=True)
    sizes, rate = np.arange(1, network.nodes + 1), np.inf

    def most(counts: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        return np.append(0, np.sort(counts)[::-1].cumsum())[np.minimum(chosen, len(counts))]

    loop = pairs[:, 0] == pairs[:, 1]
    among = most(repeats[~loop], sizes * (sizes - 1) // 2) + most(repeats[loop], sizes)
    for kind in (kind for kind in model.types if model.most_rings(kind)):
        room = kind.capacity * (1 + 2 * TOLERANCE)
        held = np.minimum(among, np.searchsorted(np.sort(network.volume).cumsum(), room, "right"))
        possible = (held > 0) & (sizes <= model.node_limit(kind))
        rate = min(rate, (kind.adm_cost * sizes[possible] / held[possible]).min(initial=np.inf))
    dcs = np.arange(network.nodes + 1 if model.has_mesh else 1)
    left = np.maximum(network.demands - most(np.bincount(ends.ravel()), dcs), 0)
    return float((dcs * (model.params.dcs_cost or 0) + np.where(left > 0, rate, 0) * left).min())
