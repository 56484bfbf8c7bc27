"""Cuts: sets of nodes of which one must be a site. Importing this does not import Numba."""

from typing import Any, NamedTuple

import numpy as np

from jaxnet.graph import paths
from jaxnet.problems.model import Design, once_per_model
from jaxnet.problems.regenerator.model import RegeneratorModel
from jaxnet_kernels.shapes import Bool, Float

_APART = 1e30
"""The distance of nodes that no path joins."""
Sites = Bool[np.ndarray, "nodes"]


class Cut(NamedTuple):
    """One of these nodes must be a site."""

    nodes: tuple[int, ...]
    proved: bool
    """If not, the path search only gave up. Such a cut may steer the search, never a bound."""


def sites_of(model: RegeneratorModel, design: Design) -> Sites:
    return model.installed | np.isin(model.network.names, design["sites"])


def arc_lengths(model: RegeneratorModel) -> Float[np.ndarray, "arcs"]:
    return np.where(model.usable, model.network.length_km, np.inf)[model.network.arc_link]


@once_per_model
def distances(model: RegeneratorModel) -> Float[np.ndarray, "nodes nodes"]:
    trees = paths.Trees(model.network, arc_lengths(model), np.arange(model.network.nodes))
    return np.ascontiguousarray(np.minimum(trees.distance, _APART))


@once_per_model
def graph_of(model: RegeneratorModel) -> Any:
    """The links within reach, as a `pathsearch.Graph`."""
    network = model.network
    arcs = np.flatnonzero(model.usable[network.arc_link])
    arcs = arcs[np.argsort(network.tail[arcs], kind="stable")]
    first = np.searchsorted(network.tail[arcs], np.arange(network.nodes + 1))
    link = network.arc_link[arcs]
    return first, network.head[arcs], link, network.length_km[link], model.reach


@once_per_model
def known_cuts(model: RegeneratorModel) -> list[Cut]:
    """At first: a node that cannot reach all its partners needs a site within reach, whichever
    of its links fails. The search adds to the list, and the bound reads it."""
    from jaxnet.problems.regenerator import pathsearch

    network = model.network
    found = set()
    room = pathsearch.working_room(network.nodes, network.links)
    near = np.zeros(network.nodes, bool)
    partner = np.zeros((network.nodes, network.nodes), bool)
    partner[model.pairs, model.pairs[:, ::-1]] = True
    for node in np.unique(model.pairs).tolist():
        own = np.flatnonzero(model.usable & ~model.shareable & (network.link_ends == node).any(1))
        nearest = own[np.argsort(network.length_km[own])[: 3 if model.path_count == 2 else 0]]
        for link in nearest if len(nearest) else [-1]:
            pathsearch.within_reach(graph_of(model), node, int(link), near, room)
            stranded = (partner[node] & ~near).any()
            near[node] = False
            if stranded and not (near & model.installed).any():
                found.add(Cut(tuple(np.flatnonzero(near & model.choosable).tolist()), True))
    return sorted(found)
