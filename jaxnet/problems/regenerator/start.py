"""A first design."""

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.problems.model import Design
from jaxnet.problems.regenerator.model import RegeneratorModel
from jaxnet.problems.regenerator.router import Router, known_cuts


def start(model: RegeneratorModel, rng: np.random.Generator) -> Design:
    """A greedy cover of the first cuts, with a site added for each pair that still fails."""
    sites, cuts = model.installed.copy(), [cut.nodes for cut in known_cuts(model) if cut.nodes]
    while cuts:
        hits = np.bincount(np.concatenate(cuts), minlength=len(sites))
        best = int(np.argmax(hits / (model.site_cost + 1e-100)))
        sites[best], cuts = True, [cut for cut in cuts if best not in cut]
    learnt, design = Router(model, int(rng.integers(2**31))).repair(sites, np.inf, Budget())
    known_cuts(model).extend(learnt)
    return design or {"sites": [], "connections": []}
