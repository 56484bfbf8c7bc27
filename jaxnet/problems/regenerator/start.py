"""A first design."""

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.errors import Violation
from jaxnet.graph.positions import Renumbering
from jaxnet.problems.model import Design
from jaxnet.problems.regenerator.deferred_paths import pending
from jaxnet.problems.regenerator.model import RegeneratorModel
from jaxnet.problems.regenerator.router import (
    FEW_PAIRS,
    Router,
    Sites,
    known_cuts,
    regeneration_points,
)
from jaxnet.solution import Solution

_CAREFUL_SHARE, _LEAST_CAREFUL_S = 0.5, 3.0


def _completed(
    model: RegeneratorModel, sites: Sites, rng: np.random.Generator, budget: Budget | None = None
) -> Design:
    """These sites and a greedy cover of the first cuts, with one more for each pair that fails.
    If that takes too long, any node may regenerate, and those that do become the sites."""
    cuts = [
        cut.nodes for cut in known_cuts(model) if cut.nodes and not sites[list(cut.nodes)].any()
    ]
    while cuts:
        hits = np.bincount(np.concatenate(cuts), minlength=len(sites))
        best = int(np.argmax(hits / (model.site_cost + 1e-100)))
        sites[best], cuts = True, [cut for cut in cuts if best not in cut]
    router = Router(model, int(rng.integers(2**31)))
    if len(model.pairs):
        router.verdict(sites, 0)  # loads the path search, which is no part of the time below
    careful, clock = Budget(), Budget()
    if budget and len(model.pairs) > FEW_PAIRS and np.isfinite(budget.left()):
        careful = Budget(max(_CAREFUL_SHARE * budget.left(), _LEAST_CAREFUL_S))
    learnt, design = router.repair(sites, np.inf, careful)
    if design is None and careful.spent():
        _, design = router.repair(model.choosable, np.inf, clock := Budget())
    pending(model).written(clock.elapsed())
    known_cuts(model).extend(learnt)
    return design or {"sites": [], "connections": []}


def start(
    model: RegeneratorModel, rng: np.random.Generator, budget: Budget | None = None
) -> Design:
    return _completed(model, model.installed.copy(), rng, budget)


def carried_over(model: RegeneratorModel, earlier: Solution, renumbering: Renumbering) -> Design:
    """Where the paths regenerate depends on the reach, so it is worked out again. A connection
    that has lost a link is left out, for `repair` to find anew."""
    parsed, network = model.parsed(earlier.design or {}), model.network
    connections = [
        own.model_dump(exclude={"regenerators"}) | {"paths": list(map(renumbering.path, own.paths))}
        for own in parsed.connections
        if all(map(renumbering.gone_links.isdisjoint, own.paths))
    ]
    design = (earlier.design or {}) | {"connections": connections}
    if model.cost_or_infinity(design) < np.inf:
        sites = model.installed | np.isin(network.names, parsed.sites)
        sources = np.array([network.index[own["source"]] for own in connections], int)
        _, named = regeneration_points(model, sites, sources, [own["paths"] for own in connections])
        for own, points in zip(connections, named):
            own["regenerators"] = points
    return design


def repair(model: RegeneratorModel, design: Design, rng: np.random.Generator) -> Design:
    """Keep the sites that are still allowed, add what is missing, and find all paths again."""
    network, parsed = model.network, model.parsed(design)
    ends = (name for own in parsed.connections for name in (own.source, own.target))
    for name in sorted({*parsed.sites, *ends} - network.index.keys()):
        raise Violation(f"there is no node {name!r}")
    return _completed(
        model, model.installed | np.isin(network.names, parsed.sites) & model.choosable, rng
    )
