"""All pairs' paths as arrays, and the design that they make with some sites."""

from typing import NamedTuple

import numpy as np

from jaxnet.backend.memory import uncollected
from jaxnet.graph import flat_paths, paths
from jaxnet.graph.flat_paths import FlatPaths
from jaxnet.problems.model import Design, once_per_model
from jaxnet.problems.regenerator import sharing
from jaxnet.problems.regenerator.model import RegeneratorModel
from jaxnet_kernels.shapes import Bool, Int

_LINK = np.int16
"""Holds any link within the model's limits."""


def _as_words(bits: Bool[np.ndarray, "rows bits"]) -> Int[np.ndarray, "rows words"]:
    padded = np.zeros((len(bits), -(-bits.shape[1] // 64) * 8), np.uint8)
    packed = np.packbits(bits, 1)
    padded[:, : packed.shape[1]] = packed
    return padded.view(np.int64)


@once_per_model
def links_of(model: RegeneratorModel) -> sharing.Links:
    network = model.network
    risks = _as_words(model.risks.links.T)
    km = np.array(network.length_km, float)
    return sharing.Links(network.link_ends.sum(1), km, model.shareable, risks)


@once_per_model
def pairs_of(model: RegeneratorModel) -> sharing.Pairs:
    network = model.network
    ends = np.array(model.pairs, np.int64, order="C")
    between = np.full((network.nodes, network.nodes), -1, np.int32)
    between[ends, ends[:, ::-1]] = np.arange(len(ends))[:, None]
    np.fill_diagonal(between, -1)
    one_each = np.where(model.usable, 1.0, np.inf)[network.arc_link]
    hops = paths.Trees(network, one_each, ends[:, 0]).distances(ends)
    fewest = np.minimum(hops, network.nodes).astype(np.int64)
    return sharing.Pairs(ends, between, fewest, _as_words(model.binding))


def store_like(model: RegeneratorModel, earlier: sharing.Store | None) -> sharing.Store:
    """A copy, or else an empty one."""
    if earlier is not None:
        return sharing.Store(*(part.copy() for part in earlier))
    count = len(model.pairs)
    return sharing.Store(
        links=np.zeros(0, _LINK),
        span=np.full((count, model.path_count, 2), -1),
        is_served=np.zeros(count, bool),
        detour=np.zeros(count, np.int64),
        queue=np.zeros(count, np.int64),
        counts=np.zeros(3, np.int64),
    )


def packed(links: np.ndarray, span: Int[np.ndarray, "pairs paths 2"]) -> FlatPaths:
    """A pair's paths stand side by side. Those of a pair that has none are empty."""
    each = span.reshape(-1, 2)
    first = np.append(0, (each[:, 1] - each[:, 0]).cumsum())
    flat = np.empty(first[-1], _LINK)
    sharing.pack(links, each, flat)
    return FlatPaths(flat, first)


def with_room(store: sharing.Store, nodes: int) -> sharing.Store:
    """With room for one more pair's paths. Making room drops the paths that are out of use."""
    if store.counts[sharing.USED] + 2 * nodes <= len(store.links):
        return store
    flat, first = packed(store.links, store.span)
    span = np.column_stack([first[:-1], first[1:]]).reshape(store.span.shape)
    links = np.empty(2 * len(flat) + 64 * nodes, _LINK)
    links[: len(flat)] = flat
    store.counts[sharing.USED] = len(flat)
    return store._replace(links=links, span=np.where(store.span < 0, -1, span))


def regeneration_points(
    model: RegeneratorModel,
    sites: Bool[np.ndarray, "nodes"],
    sources: Int[np.ndarray, "pairs"],
    routes: FlatPaths,
) -> FlatPaths:
    """The nodes at which each path regenerates, as late as it can."""
    links = routes.links.astype(_LINK, copy=False)
    points = np.empty(len(links), np.int16)
    first = np.zeros_like(routes.first)
    each = np.repeat(sources, model.path_count).astype(np.int64)
    sharing.regenerate(
        links_of(model), links, routes.first, each, sites, model.reach, points, first
    )
    return FlatPaths(points[: first[-1]].copy(), first)


def by_pair(model: RegeneratorModel, entries: FlatPaths, labels: list) -> list[list[list]]:
    lists = flat_paths.to_lists(*entries, labels)
    count = model.path_count
    return [lists[at : at + count] for at in range(0, len(lists), count)]


def named_points(
    model: RegeneratorModel, sites: Bool[np.ndarray, "nodes"], connections: list[dict]
) -> list[list[list[str]]]:
    """`regeneration_points` for a design's connections."""
    network = model.network
    sources = np.array([network.index[own["source"]] for own in connections], np.int64)
    routes = flat_paths.from_lists([path for own in connections for path in own["paths"]])
    return by_pair(model, regeneration_points(model, sites, sources, routes), network.names)


class Routed(NamedTuple):
    """A design before it is written out, which with many pairs takes longer than finding it."""

    model: RegeneratorModel
    sites: Bool[np.ndarray, "nodes"]
    """Those that some path needs."""
    routes: FlatPaths
    points: FlatPaths

    @property
    def cost(self) -> float:
        return float(self.model.site_cost[self.sites].sum())

    @uncollected()
    def design(self) -> Design:
        model = self.model
        names = np.array(model.network.names, object)
        routes = by_pair(model, self.routes, list(range(model.network.links)))
        points = by_pair(model, self.points, model.network.names)
        connections = [
            {"source": source, "target": target, "paths": own, "regenerators": at}
            for source, target, own, at in zip(*names[model.pairs.T].tolist(), routes, points)
        ]
        return {"sites": names[self.sites & model.choosable].tolist(), "connections": connections}


def routed(model: RegeneratorModel, sites: Bool[np.ndarray, "nodes"], routes: FlatPaths) -> Routed:
    """From the paths of all pairs, in order."""
    points = regeneration_points(model, sites, model.pairs[:, 0], routes)
    needed = np.bincount(points.links, minlength=len(sites)) > 0
    return Routed(model, needed | model.installed, routes, points)
