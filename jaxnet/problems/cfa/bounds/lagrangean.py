"""cfa's Lagrangean bound. The device trains the multipliers; the bound is worked out here, in
float64, and is valid whatever they are.

With flow conservation relaxed, a link pays for a line and earns, for each demand that it
carries, the demand's rise in potential. This is far tighter than pricing link flows, because a
large line cannot be filled with a fraction of one demand carried many times over.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.backend.padding import padded, power_of_two, real, round_up
from jaxnet.graph import paths
from jaxnet.lp import potentials
from jaxnet.lp.cuts import Cut
from jaxnet.problems.cfa.model import CfaModel
from jaxnet.problems.cfa.start import least_unit_costs, typical_unit_costs
from jaxnet_kernels.ops import lagrangean
from jaxnet_kernels.shapes import Float

_GROUPS = 8
_MOST_COEFFICIENTS = 200_000
Priced = list[tuple[float, Cut]]
"""Cuts, each with what it pays."""


class Proof(NamedTuple):
    floor: float
    """The bound."""
    type_rise: Float[np.ndarray, "links types"]
    """How much higher it is if a link must take each type."""
    entry_price: Float[np.ndarray, "links types"]
    """What a unit must gain in potential to earn its place on each line."""
    potential: Float[np.ndarray, "demands nodes"]

    def arc_rise(self, model: CfaModel) -> Float[np.ndarray, "arcs demands"]:
        """How much higher the bound is, at least, if a demand must take an arc. The rises of
        different links add up."""
        network, volume = model.network, model.network.volume[:, None]
        rises = np.zeros((network.arcs, network.demands))
        for arc, (tail, head, link) in enumerate(zip(network.tail, network.head, network.arc_link)):
            gain = self.potential[:, head] - self.potential[:, tail]
            loss = volume * np.maximum(self.entry_price[link] - gain[:, None], 0)
            fits = volume <= model.capacity[link] * (1 + 1e-9)
            rises[arc] = np.where(fits, self.type_rise[link] + loss, np.inf).min(1)
        return rises


def value(model: CfaModel, potential: Float[np.ndarray, "demands nodes"], cuts: Priced) -> Proof:
    """The bound at these multipliers. A link's share is solved exactly, as a knapsack."""
    network, volume, delay = model.network, model.network.volume, model.params.delay_cost
    source, target = (potential[np.arange(network.demands), end] for end in network.demand_ends.T)
    total, shares = volume @ (target - source), model.fixed_cost.copy()
    entry_price = model.unit_cost.copy()
    for paid, cut in cuts:
        total += paid
        shares[cut.links] -= paid * cut.coefficients
    for link, (tail, head) in enumerate(network.link_ends):
        rise = potential[:, head] - potential[:, tail]
        gain = rise if network.directed else np.abs(rise)
        order = np.argsort(-gain)[: np.count_nonzero(gain > 0)]
        capacity = model.capacity[link, :, None] * (1 + 1e-9)
        carried = np.where(volume[order] <= capacity, volume[order], 0.0)
        # The best flow at which each demand, taken in turn, still pays for itself.
        margin = gain[order] - model.unit_cost[link, :, None]
        room = np.sqrt(delay * capacity / np.maximum(margin, 1e-100))
        worthwhile = np.where(margin > 0, capacity - room, 0)
        taken = np.clip(worthwhile - (carried.cumsum(1) - carried), 0, carried)
        flow = taken.sum(1)
        queued = delay * flow / np.maximum(capacity[:, 0] - flow, 1e-300) if delay else 0.0
        shares[link] += queued - (taken * margin).sum(1)
        entry_price[link] += np.where(taken < carried, margin, 0).max(1, initial=0)
    least = shares.min(1, keepdims=True)
    return Proof(float(total + least.sum()), shares - least, entry_price, potential)


def _grouped(table: Float[np.ndarray, "links types"], links: int) -> Any:
    """The smallest types each on their own, and the larger ones in groups that share a price."""
    types = table.shape[1]
    edges = np.arange(types + 1)
    if types > _GROUPS:
        edges = np.unique(np.r_[0:4, np.geomspace(4, types, _GROUPS - 3).round()]).astype(int)
    members = np.minimum(edges[:-1] + np.arange(np.diff(edges).max())[:, None], edges[1:] - 1)
    return padded(table.T[members], *members.shape, links)


def _encoded(cuts: Priced, worth: float) -> lagrangean.Cuts:
    """Sizes are powers of two, so that a second run finds its program."""
    count = sum(len(cut.links) for _, cut in cuts)
    entries = max(1 << count.bit_length(), 256)
    owners = np.repeat(np.arange(len(cuts)), [len(cut.links) for _, cut in cuts])
    return lagrangean.Cuts(
        cut=padded(owners, entries),
        link=padded(np.concatenate([cut.links for _, cut in cuts]), entries),
        coefficients=np.moveaxis(
            _grouped(np.vstack([x.coefficients for _, x in cuts]), entries), 2, 0
        ),
        worth=padded(np.full(len(cuts), worth), entries),
    )


def bounds(model: CfaModel, cuts: Priced, budget: Budget) -> Iterator[Proof]:
    """What `value` gives as training goes on. The cuts' prices are trained too."""
    network = model.network
    demands, nodes, links = map(round_up, (network.demands, network.nodes, network.links))
    price_unit = power_of_two(float(np.median(typical_unit_costs(model))))
    flow_unit = power_of_two(network.volume.sum() / network.links)
    cost_unit = price_unit * flow_unit
    data = lagrangean.Data(
        volume=padded(network.volume / flow_unit, demands),
        supply=potentials.incidence(network.demand_ends, network.nodes),
        incidence=potentials.incidence(network.link_ends, network.nodes).T,
        backwards=real(not network.directed),
        capacity=_grouped(model.capacity / flow_unit, links),
        fixed_cost=_grouped(model.fixed_cost / cost_unit, links),
        unit_cost=_grouped(model.unit_cost / price_unit, links),
        delay_cost=real(model.params.delay_cost / cost_unit),
    )
    price = np.minimum(least_unit_costs(model), 1e3 * price_unit)
    trees = paths.Trees(network, price[network.arc_link], network.demand_ends[:, 0])
    distance = trees.distance[np.searchsorted(trees.sources, network.demand_ends[:, 0])]
    distance = np.minimum(distance, trees.distances(network.demand_ends)[:, None])
    groups = data.capacity.shape[1]
    at = lagrangean.Multipliers(
        padded(distance / price_unit, demands, nodes),
        padded(np.tile(price / price_unit, (groups, 1)), groups, links),
    )
    link_cost = float(distance.max(1) @ network.volume) / network.links / cost_unit
    sizes = np.cumsum([cut.coefficients.size for _, cut in cuts])
    if cuts := cuts[: np.searchsorted(sizes, _MOST_COEFFICIENTS)]:
        worth = 4 * np.mean([paid for paid, _ in cuts])
        data = data._replace(cuts=_encoded(cuts, worth / cost_unit))
        at = at._replace(
            credit=padded([0.5 * paid / worth for paid, _ in cuts], len(data.cuts.worth))
        )
    for now in potentials.trained(data, at, link_cost, budget):
        priced = [(now.credit[row] * worth, cut) for row, (_, cut) in enumerate(cuts)]
        yield value(model, now.potential[: network.demands, : network.nodes] * price_unit, priced)
