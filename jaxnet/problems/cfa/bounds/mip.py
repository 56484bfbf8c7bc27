"""cfa as an integer program for HiGHS: whole line types, and the delay under its tangents.

Each demand is routed whole over the arcs that it may use, or else flows are split freely and merged
by source. Either way every design that keeps to the shortlist is a solution, at no more than its
cost.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxnet.graph import paths
from jaxnet.lp.cuts import Cut
from jaxnet.lp.program import Program
from jaxnet.problems.cfa.model import CfaModel, Routing
from jaxnet_kernels.shapes import Bool

_TANGENTS = np.array([0, 0.2, 0.35, 0.5, 0.6, 0.7, 0.77, 0.84, 0.9, 0.95])


class Shortlist(NamedTuple):
    types: Bool[np.ndarray, "links types"]
    arcs: Bool[np.ndarray, "demands arcs"] | None = None
    """None if flows are split."""

    def size(self, model: CfaModel) -> int:
        """About how many variables the program has."""
        sources = len(np.unique(model.network.demand_ends[:, 0]))
        flows = sources * model.network.arcs if self.arcs is None else self.arcs.sum()
        return int(flows + self.types.sum())


def program(
    model: CfaModel, usual_cost: float, shortlist: Shortlist, cuts: list[Cut]
) -> tuple[Program, Callable[[], Routing | None]]:
    """Also gives a function for the last solution's routes."""
    wanted, whole = shortlist.types, shortlist.arcs is not None
    network, result = model.network, Program(usual_cost)
    unit = network.volume.mean() or 1.0
    volume, capacity = network.volume / unit, model.capacity * (1 + 1e-9) / unit
    source, target = network.demand_ends.T
    commodity = np.arange(network.demands) if whole else np.unique(source, return_inverse=True)[1]
    count, amounts = commodity.max() + 1, np.ones(network.demands) if whole else volume
    supply = np.zeros((count, network.nodes))
    np.add.at(supply, (commodity, source), amounts)
    np.add.at(supply, (commodity, target), -amounts)

    routed = result.variables(
        np.zeros((count, network.arcs)),
        upper=shortlist.arcs if whole else supply.max(1, keepdims=True),
        integer=whole,
    )
    first_row = network.nodes * np.arange(count)[:, None]
    leaving = (first_row + network.tail, routed, 1)
    entering = (first_row + network.head, routed, -1)
    result.rows(supply.size, leaving, entering, lower=supply, upper=supply)

    # A short catalogue repeats its largest type, which needs no second variable.
    link, choice = np.nonzero(wanted & (np.diff(model.position, axis=1, prepend=-2) != 0))
    room, lines = capacity[link, choice], np.arange(len(link))
    built = result.variables(model.fixed_cost[link, choice], upper=1, integer=True)
    flow = result.variables(
        model.unit_cost[link, choice] * unit, upper=np.minimum(room, volume.sum())
    )
    result.rows(network.links, (link, built, 1), lower=1, upper=1)
    load = network.arc_link, routed, volume[:, None] if whole else 1
    result.rows(network.links, load, (link, flow, -1), lower=0, upper=0)
    if whole:  # a demand takes only links whose line could hold it alone
        cells = np.arange(count * network.links).reshape(count, -1)
        holds = (cells[:, link], built, -1.0 * (volume[:, None] <= room))
        loaded = (cells[:, network.arc_link], routed, 1.0 * (volume[:, None] > 0))
        result.rows(cells.size, loaded, holds, upper=0)
    result.rows(
        len(link), (lines, flow, 1), (lines, built, -np.minimum(room, volume.sum())), upper=0
    )
    column = np.full(wanted.shape, -1)
    column[link, choice] = built
    members = ((column[cut.links], cut.coefficients) for cut in cuts)
    terms = [(row, own[own >= 0], values[own >= 0]) for row, (own, values) in enumerate(members)]
    result.rows(len(cuts), *terms, lower=1)
    if model.params.delay_cost:
        packets = result.variables(np.full(len(link), model.params.delay_cost))
        per_flow = 1 / np.where(room > 0, room, np.inf)
        for share in _TANGENTS:
            slope = 1 / (1 - share) ** 2
            tangent = (lines, flow, -slope * per_flow), (lines, built, slope * share**2)
            result.rows(len(link), (lines, packets, 1), *tangent, lower=0)

    def routing() -> Routing | None:
        if not whole:
            return None
        weight = np.where(result.values()[routed].T > 0.5, 1.0, np.inf)
        found = paths.each_by_own_weights(network, weight, network.demand_ends)[0]
        return Routing(paths.to_lists(found), [None] * network.demands)

    return result, routing
