"""The last pass: the same sites, and paths that regenerate less often."""

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import flat_paths, paths
from jaxnet.problems.model import Design
from jaxnet.problems.regenerator.cuts import sites_of
from jaxnet.problems.regenerator.model import RegeneratorModel

_PAIRS_AT_ONCE = 256
_SPARE_HOPS = 8


def tidy(model: RegeneratorModel, design: Design, budget: Budget) -> Design | None:
    from jaxnet.graph import frontier  # Numba is slow to import
    from jaxnet.problems.regenerator import routes
    from jaxnet.problems.regenerator.methods import fewest

    network = model.network
    connections = design["connections"]
    ends = [[network.index[own[end]] for end in ("source", "target")] for own in connections]
    if not ends or ends != model.pairs.tolist():
        return None
    sites = sites_of(model, design)
    found = [path for own in connections for path in own["paths"]]
    points = routes.regeneration_points(
        model, sites, model.pairs[:, 0], flat_paths.from_lists(found)
    )
    counts = points.hops.reshape(len(ends), -1)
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
        if budget.spent():
            break
        some = slice(first, first + _PAIRS_AT_ONCE)
        own = slice(some.start * model.path_count, some.stop * model.path_count)
        table = np.pad(
            paths.from_lists(found[own]), ((0, 0), (0, _SPARE_HOPS)), constant_values=paths.END
        )
        pairs, binding = (np.array(x[some], order="C") for x in (model.pairs, model.binding))
        by_pair = table.reshape(len(pairs), model.path_count, -1)
        fewest.improve(plant, room, pairs, binding, by_pair, counts[some])
        table[np.maximum.accumulate(table == paths.END, 1)] = paths.END
        shorter_first = np.append(network.length_km, 0)[by_pair].sum(2).argsort(1, kind="stable")
        in_order = np.take_along_axis(by_pair, shorter_first[..., None], 1)
        found[own] = paths.to_lists(in_order.reshape(table.shape))
    return routes.routed(model, sites, flat_paths.from_lists(found)).design()
