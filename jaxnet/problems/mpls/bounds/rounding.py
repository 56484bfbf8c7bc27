"""Designs from the LP's routing, which splits demands and knows only the limit of one hop."""

from collections.abc import Iterator

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.problems.model import Design
from jaxnet.problems.mpls import start
from jaxnet.problems.mpls.lp import Relaxation
from jaxnet.problems.mpls.model import Lsps, MplsModel

_MOST_ROUNDS = 30
_FEW_LATE = 0.01
"""The share of the LSPs that is left to `relieved`."""


def _unsplit(lsps: Lsps) -> Lsps:
    """Each demand's largest LSP."""
    demands, routes, flows = lsps
    order = np.argsort(-flows, kind="stable")
    largest = order[np.unique(demands[order], return_index=True)[1]]
    return demands[largest], routes[largest], flows[largest]


def _excess(model: MplsModel, lsps: Lsps) -> tuple[np.ndarray, float]:
    """What each arc should carry less, and the share of the LSPs that are late. The slow arcs of
    a late LSP make up a part of its lateness, so that the LP finds where that is cheapest."""
    demands, routes, flows = lsps
    load = paths.loads(model.network, routes, flows)
    delay = np.minimum(model.arc_delays(np.minimum(load, model.most_load)), 1e30)
    lateness = paths.along(routes, delay) / model.most_delay[demands]
    late = routes[lateness > 1]
    delays = np.append(delay, 0)[late]
    blamed = delays > 0.5 * delays.max(1, keepdims=True)
    factor = np.ones(len(delay))
    shares = np.broadcast_to(lateness[lateness > 1, None] ** -0.7, late.shape)
    np.minimum.at(factor, late[blamed], 0.97 * shares[blamed])
    bearable = np.where(factor < 1, model.capacity - model.packet_bits / (factor * delay), np.inf)
    return np.maximum(load - np.minimum(bearable, model.most_load), 0), len(late) / len(routes)


def designs(model: MplsModel, lp: Relaxation, budget: Budget) -> Iterator[Design]:
    """Round by round, the arcs that make LSPs late get less room in the LP."""
    rng = np.random.default_rng(0)
    for _ in range(_MOST_ROUNDS):
        if (split := lp.lsps) is None or budget.spent():
            return
        lsps = start.completed(model, split if model.params.peak_weight else _unsplit(split))
        excess, late = _excess(model, lsps)
        if late < _FEW_LATE:
            yield start.relieved(model, lsps, rng, budget.share(0.2))
        if not excess.any():
            return
        arcs, load = np.flatnonzero(excess), paths.loads(model.network, *split[1:])
        lp.tighten(arcs, np.maximum(load - excess, 0.5 * load)[arcs])
        while not (lp.solved or budget.spent()):
            lp.improve(budget)
