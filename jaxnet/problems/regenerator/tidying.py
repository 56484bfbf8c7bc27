"""The last pass: the same sites, and paths that regenerate less often."""

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.problems.model import Design
from jaxnet.problems.regenerator.deferred_paths import pending
from jaxnet.problems.regenerator.model import RegeneratorModel
from jaxnet.problems.regenerator.router import Router, regeneration_points

_PAIRS_AT_ONCE = 256


def tidy(model: RegeneratorModel, design: Design, budget: Budget) -> Design | None:
    from jaxnet.graph import frontier  # Numba is slow to import
    from jaxnet.problems.regenerator import fewest

    network, connections = model.network, design["connections"]
    ends = [[network.index[own[end]] for end in ("source", "target")] for own in connections]
    if not ends or ends != model.pairs.tolist() or pending(model).writing_s > budget.left():
        return None
    sites = model.installed | np.isin(network.names, design["sites"])
    routes = [own["paths"] for own in connections]
    points = regeneration_points(model, sites, model.pairs[:, 0], routes)[1]
    counts = np.array([list(map(len, own)) for own in points], np.int64)
    table = paths.from_lists([path for own in routes for path in own])
    table = np.pad(table, ((0, 0), (0, 8)), constant_values=paths.END).reshape(*counts.shape, -1)
    plant = fewest.Plant(
        frontier.arcs_of(network),
        np.where(model.usable, network.length_km, np.inf),
        float(model.reach),
        sites,
        model.shareable,
        model.params.protection == "node",
        np.ascontiguousarray(model.risks.links),
    )
    entries = network.arcs + network.nodes + 1
    heap = frontier.frontier_for(network)._replace(
        keys=np.zeros(entries), nodes=np.zeros(entries, np.int32)
    )
    layers = np.zeros((counts.max() + 2, network.nodes), np.int32)
    flags = np.zeros(network.links, bool), np.zeros(network.nodes, bool)
    room = fewest.Room(heap, np.zeros(network.nodes), layers, *flags)
    for first in range(0, len(ends), _PAIRS_AT_ONCE):
        if budget.left() < pending(model).writing_s / 2:
            break
        some = slice(first, first + _PAIRS_AT_ONCE)
        pairs, binding = (np.array(x[some], order="C") for x in (model.pairs, model.binding))
        fewest.improve(plant, room, pairs, binding, table[some], counts[some])
    table[np.maximum.accumulate(table == paths.END, 2)] = paths.END
    found = iter(paths.to_lists(table.reshape(counts.size, -1)))
    km = network.length_km
    routes = [sorted((next(found) for _ in own), key=lambda x: km[x].sum()) for own in routes]
    return Router(model).design(sites, routes)
