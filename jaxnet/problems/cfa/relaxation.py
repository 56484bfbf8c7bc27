"""cfa as an integer program for HiGHS: whole line types, and the delay under its tangents.

Flows are split freely and merged by source, unless the instance is small enough to route each
demand whole. Either way every design is a solution, at no more than its cost.
"""

import numpy as np

from jaxnet.lp.program import Program
from jaxnet.problems.cfa.model import CfaModel

_WHOLE_ROUTES = 1500
_TANGENTS = np.array([0, 0.2, 0.35, 0.5, 0.6, 0.7, 0.77, 0.84, 0.9, 0.95])


def size(model: CfaModel) -> int:
    """About how many variables the program has."""
    sources = len(np.unique(model.network.demand_ends[:, 0]))
    return sources * model.network.arcs + 2 * model.capacity.size


def program(model: CfaModel, usual_cost: float) -> Program:
    network, result = model.network, Program(usual_cost)
    unit = network.volume.mean() or 1.0
    volume, capacity = network.volume / unit, model.capacity * (1 + 1e-9) / unit
    source, target = network.demand_ends.T
    whole = network.demands * network.arcs <= _WHOLE_ROUTES
    commodity = np.arange(network.demands) if whole else np.unique(source, return_inverse=True)[1]
    count, amounts = commodity.max() + 1, np.ones(network.demands) if whole else volume
    supply = np.zeros((count, network.nodes))
    np.add.at(supply, (commodity, source), amounts)
    np.add.at(supply, (commodity, target), -amounts)

    routed = result.variables(
        np.zeros((count, network.arcs)),
        upper=1 if whole else supply.max(1, keepdims=True),
        integer=whole,
    )
    first_row = network.nodes * np.arange(count)[:, None]
    leaving = (first_row + network.tail, routed, 1)
    entering = (first_row + network.head, routed, -1)
    result.rows(supply.size, leaving, entering, lower=supply, upper=supply)

    # A short catalogue repeats its largest type, which needs no second variable.
    link, choice = np.nonzero(np.diff(model.position, axis=1, prepend=-2))
    room, lines = capacity[link, choice], np.arange(len(link))
    built = result.variables(model.fixed_cost[link, choice], upper=1, integer=True)
    flow = result.variables(
        model.unit_cost[link, choice] * unit, upper=np.minimum(room, volume.sum())
    )
    result.rows(network.links, (link, built, 1), lower=1, upper=1)
    load = network.arc_link, routed, volume[:, None] if whole else 1
    result.rows(network.links, load, (link, flow, -1), lower=0, upper=0)
    result.rows(
        len(link), (lines, flow, 1), (lines, built, -np.minimum(room, volume.sum())), upper=0
    )
    if model.params.delay_cost:
        packets = result.variables(np.full(len(link), model.params.delay_cost))
        per_flow = 1 / np.where(room > 0, room, np.inf)
        for share in _TANGENTS:
            slope = 1 / (1 - share) ** 2
            terms = (lines, flow, -slope * per_flow), (lines, built, slope * share**2)
            result.rows(len(link), (lines, packets, 1), *terms, lower=0)
    return result
