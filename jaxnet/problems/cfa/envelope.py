"""A bound from splittable flows, with each link's cost replaced by its convex envelope.

It leaves delay out. Its use is on links with installed capacity: their first units are cheap,
which gives the multipliers of the Lagrangean bound no slope to climb.
"""

from collections.abc import Iterator

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.lp.flows import PathProgram
from jaxnet.problems.cfa.model import CfaModel
from jaxnet.problems.cfa.start import typical_unit_costs


def bounds(model: CfaModel, budget: Budget) -> Iterator[float]:
    """A bound for each round of column generation. Each holds whatever the prices are."""
    network, loaded = model.network, model.network.volume > 0
    unit, ends = network.volume[loaded].mean(), network.demand_ends[loaded]
    volume, links = network.volume[loaded] / unit, np.arange(network.links)
    # Each link mixes lines that are full with its cheapest line, empty.
    room = np.minimum(model.capacity * (1 + 1e-9), network.volume.sum()) / unit
    empty = model.fixed_cost.min(1, keepdims=True)
    extra = model.fixed_cost - empty + model.unit_cost * room * unit
    lp, usual = (
        PathProgram(
            network.arc_link,
            np.zeros(len(links)),
            volume,
            typical_unit_costs(model).mean() * network.volume.sum(),
        ),
        typical_unit_costs(model),
    )
    mixed, column = lp.program.rows(len(links), upper=1), np.arange(room.size).reshape(room.shape)
    lp.program.variables(extra, (lp.limits[:, None], column, -room), (mixed[:, None], column, 1.0))
    # Overload at a high price keeps the program feasible while it has few paths.
    lp.program.variables(1e3 * unit * usual, (lp.limits, links, -1.0))
    price, worth = unit * usual, np.full(len(volume), np.inf)
    while True:
        routes = paths.shortest(network, price[network.arc_link], ends)
        carrying = volume * paths.along(routes, price[network.arc_link])
        lines = empty.sum() + np.minimum(extra - price[:, None] * room, 0).min(1).sum()
        yield float(lines + carrying.sum())
        wanted = np.flatnonzero(carrying < worth * (1 - 1e-7))
        lp.add(wanted, routes[wanted], np.zeros(len(wanted)))
        if not len(wanted) or budget.spent() or not lp.program.relax(budget):
            return
        price, worth = lp.duals()
