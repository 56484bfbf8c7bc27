"""A first design."""

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.errors import Violation
from jaxnet.graph.positions import Renumbering
from jaxnet.problems.model import Design
from jaxnet.problems.regenerator.cuts import Sites, known_cuts, sites_of
from jaxnet.problems.regenerator.model import RegeneratorModel
from jaxnet.solution import Solution

_CAREFUL_SHARE = 0.3
_QUICK_PAIRS = 5000
"""Up to this many, a careful start takes only a moment."""


def _completed(
    model: RegeneratorModel, sites: Sites, rng: np.random.Generator, budget: Budget | None = None
) -> Design:
    """These sites and a greedy cover of the first cuts, with one more for each pair that fails.
    Once the budget is spent, those are chosen with less care."""
    from jaxnet.problems.regenerator.router import Router

    cuts = [
        cut.nodes for cut in known_cuts(model) if cut.nodes and not sites[list(cut.nodes)].any()
    ]
    while cuts:
        hits = np.bincount(np.concatenate(cuts), minlength=len(sites))
        best = int(np.argmax(hits / (model.site_cost + 1e-100)))
        sites[best] = True
        cuts = [cut for cut in cuts if best not in cut]
    router = Router(model, int(rng.integers(2**31)))
    is_timed = budget is not None and len(model.pairs) > _QUICK_PAIRS
    careful = budget.share(_CAREFUL_SHARE) if budget and is_timed else Budget()
    learnt, found = router.repair(sites, np.inf, careful)
    known_cuts(model).extend(learnt)
    if found is None:
        found = router.complete(sites)
    router.pass_on_paths()
    return found.design() if found else {"sites": [], "connections": []}


def start(model: RegeneratorModel, rng: np.random.Generator, budget: Budget) -> Design:
    return _completed(model, model.installed.copy(), rng, budget)


def carried_over(model: RegeneratorModel, earlier: Solution, renumbering: Renumbering) -> Design:
    """Where the paths regenerate depends on the reach, so it is worked out again. A connection
    that has lost a link is left out, for `repair` to find anew."""
    parsed = model.parsed(earlier.design or {})
    connections = [
        own.model_dump(exclude={"regenerators"}) | {"paths": list(map(renumbering.path, own.paths))}
        for own in parsed.connections
        if all(map(renumbering.gone_links.isdisjoint, own.paths))
    ]
    design = (earlier.design or {}) | {"connections": connections}
    if model.cost_or_infinity(design) < np.inf:
        from jaxnet.problems.regenerator.routes import named_points

        named = named_points(model, sites_of(model, design), connections)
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
