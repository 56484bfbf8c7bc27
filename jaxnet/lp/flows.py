"""Splittable routing as a linear program over paths, which are added as their prices call."""

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.graph.network import Network
from jaxnet.lp.program import Program
from jaxnet_kernels.shapes import Float, Int


class PathProgram:
    """Each demand is shared out among its paths, within the capacity of each resource."""

    def __init__(
        self,
        resource: Int[np.ndarray, "arcs"],
        capacity: Float[np.ndarray, "resources"],
        volume: Float[np.ndarray, "demands"],
        magnitude: float,
    ) -> None:
        self.program, self._resource, self._volume = Program(magnitude), resource, volume
        self.limits = self.program.rows(len(capacity), upper=capacity)
        self._whole = self.program.rows(len(volume), lower=1, upper=1)
        self._added: list[tuple[np.ndarray, np.ndarray, paths.Paths]] = []

    def add(self, demands: np.ndarray, routes: paths.Paths, costs: np.ndarray) -> None:
        column, hop = np.nonzero(routes != paths.END)
        loads = (
            self.limits[self._resource[routes[column, hop]]],
            column,
            self._volume[demands[column]],
        )
        shares = self._whole[demands], np.arange(len(demands)), 1.0
        # No share exceeds 1. A limit that never binds leaves the duals to the rows.
        columns = self.program.variables(costs, shares, loads, upper=2)
        self._added.append((columns, demands, routes))

    def shares(
        self, values: Float[np.ndarray, "columns"]
    ) -> tuple[np.ndarray, paths.Paths, np.ndarray]:
        """The demand, the path and the share of each path that a solution uses."""
        demands, routes, shares = [], [], []
        for columns, own, found in self._added:
            used = np.flatnonzero(columns < len(values))
            used = used[values[columns[used]] > 1e-9]
            demands += own[used].tolist()
            routes += paths.to_lists(found[used])
            shares += values[columns[used]].tolist()
        return np.array(demands, int), paths.from_lists(routes), np.array(shares)

    def duals(self) -> tuple[Float[np.ndarray, "resources"], Float[np.ndarray, "demands"]]:
        """Each resource's price, and the cost below which a demand's path is worth adding."""
        duals = self.program.duals()
        return np.maximum(-duals[self.limits], 0), duals[self._whole]


def least_load(
    network: Network,
    resource: Int[np.ndarray, "arcs"],
    capacity: Float[np.ndarray, "resources"],
    budget: Budget,
    enough: float = 0.0,
) -> tuple[float, Float[np.ndarray, "resources"]]:
    """The share to which every routing fills some resource, and the prices that prove it.

    The share is exact unless the budget ends, or a routing stays below `enough`, first.
    """
    loaded = network.volume > 0
    ends, unit = network.demand_ends[loaded], network.volume[loaded].mean()
    room, volume = (
        np.maximum(capacity / unit, 1e-6 * network.volume[loaded].min() / unit),
        network.volume[loaded] / unit,
    )
    lp = PathProgram(resource, np.zeros(len(room)), volume, magnitude=volume.sum() / room.sum())
    lp.program.variables([1.0], (lp.limits, 0, -room))
    price, worth = 1 / room, np.full(len(volume), np.inf)
    proved, proof, crowding = 0.0, price, np.ones(network.arcs)
    while True:
        exact = (
            volume
            @ paths.Trees(network, price[resource], ends[:, 0]).distances(ends)
            / (price @ room)
        )
        if exact > proved:
            proved, proof = float(exact), price
        # Most paths cost nothing. Among those, prefer the ones that earlier rounds used least.
        routes = paths.shortest(network, price[resource] + 1e-9 * price.max() * crowding, ends)
        wanted = np.flatnonzero(volume * paths.along(routes, price[resource]) < worth * (1 - 1e-7))
        lp.add(wanted, routes[wanted], np.zeros(len(wanted)))
        if not len(wanted) or not lp.program.relax(budget):
            return proved, proof
        if lp.program.objective < max(enough * (1 - 1e-7), proved * (1 + 1e-7), 1e-12):
            return proved, proof
        price, worth = lp.duals()
        crowding += 20 * price[resource] / price.max()
