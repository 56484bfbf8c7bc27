"""The paper's candidates: each pair's shortest paths, each with its shortest disjoint backups."""

from itertools import islice

import numpy as np

from jaxnet.graph import flat_paths, paths
from jaxnet.problems.model import Design, once_per_model
from jaxnet.problems.regenerator.cuts import Sites, arc_lengths
from jaxnet.problems.regenerator.model import RegeneratorModel

Choice = list[list[int]]
"""A primary path and, under protection, a backup, as arcs."""


def choices(
    model: RegeneratorModel, source: int, target: int, primaries: int, backups: int
) -> list[Choice]:
    network, lengths, found = model.network, arc_lengths(model), []
    for primary in islice(paths.k_shortest(network, lengths, source, target), primaries):
        if model.path_count == 1:
            found.append([primary])
            continue
        closed = (np.isin(np.arange(network.links), network.arc_link[primary]) & ~model.shareable)[
            network.arc_link
        ]
        if model.params.protection == "node":
            closed |= np.isin(network.head, network.head[primary[:-1]])
        others = paths.k_shortest(network, np.where(closed, np.inf, lengths), source, target)
        found += [[primary, backup] for backup in islice(others, backups)]
    return found


def long_stretches(model: RegeneratorModel, choice: Choice) -> list[list[int]]:
    """The inner nodes of each shortest stretch that exceeds the reach: one must be a site."""
    stretches = []
    for arcs in choice:
        km = np.append(0, model.network.length_km[model.network.arc_link[arcs]].cumsum())
        ends = np.searchsorted(km, km + model.reach, "right")
        latest_start = {int(end): start for start, end in enumerate(ends) if end < len(km)}
        stretches += [
            model.network.head[arcs[start : end - 1]].tolist()
            for end, start in latest_start.items()
        ]
    return stretches


@once_per_model
def candidates(model: RegeneratorModel) -> list[list[tuple[Choice, list[list[int]]]]]:
    """For each pair, its choices with their long stretches."""
    search = model.params.search
    listed = (choices(model, a, b, search.paths, search.backups) for a, b in model.pairs.tolist())
    return [[(choice, long_stretches(model, choice)) for choice in own] for own in listed]


def design(model: RegeneratorModel, sites: Sites) -> Design | None:
    from jaxnet.problems.regenerator.routes import routed

    routes = []
    for own in candidates(model):
        working = (choice for choice, long in own if all(sites[inner].any() for inner in long))
        if (choice := next(working, None)) is None:
            return None
        routes += [model.network.arc_link[arcs].tolist() for arcs in choice]
    return routed(model, sites, flat_paths.from_lists(routes)).design()
