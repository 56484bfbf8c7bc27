"""A bound by column generation. A column is a cluster: connected nodes with an ADM each, and the
demands that their ring carries for them. The rings of a type pool their room.

Each round's bound is worked out from the prices in float64. If some cluster earns more than its
ADMs cost, the bound is divided by the greatest such ratio, which makes it hold at any prices.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph.network import TOLERANCE, within
from jaxnet.lp.program import Program
from jaxnet.problems.model import Design
from jaxnet.problems.ringmesh.model import RingMeshModel
from jaxnet_kernels.shapes import Float

_STEPS_PER_S = 3e6
_STEADYING = 0.7
"""The share of the prices that is carried over from round to round."""
_NEARLY_ONE = 1 + 1e-6
_USUAL_SIZE = 4
_WIDTH = 256
"""The most nodes or demands that a new column lists. A longer one is cut short."""


class Prices(NamedTuple):
    demand: Float[np.ndarray, "demands"]
    lean: Float[np.ndarray, "demands 2"]
    """For using the DCS at each end."""
    room: Float[np.ndarray, "types+1"]
    """For a unit of each type's rings; the last is the mesh's."""


class Columns:
    def __init__(self, model: RingMeshModel, magnitude: float) -> None:
        network, self._model, self._program = model.network, model, Program(magnitude)
        self._ends, self._volume, demands = (
            network.demand_ends,
            network.volume,
            np.arange(network.demands),
        )
        self._types = model.types
        rooms = [x.capacity * model.most_rings(x) for x in self._types]
        self._room = np.minimum(
            [*rooms, model.mesh_capacity * model.has_mesh], self._volume.sum()
        ) * (1 + TOLERANCE)
        self._distinct = np.column_stack([demands >= 0, np.diff(self._ends)[:, 0] != 0])
        # Allowing a forbidden DCS at some price only lowers the bound.
        self._dcs_cost = min(model.dcs_cost, magnitude)
        program, self._known = self._program, set[tuple]()
        self._served = program.rows(network.demands, lower=1)
        self._leaning = program.rows(2 * network.demands, upper=0).reshape(-1, 2)
        self._pools = program.rows(len(self._room), upper=self._room)
        program.variables(
            np.full(network.nodes, self._dcs_cost), (self._leaning, self._ends, -1.0), upper=2
        )
        for pool in self._pools[self._room > 0]:
            entries = (
                (self._served, demands, 1.0),
                (self._leaning, demands[:, None], 1.0 * self._distinct),
            )
            program.variables(
                np.zeros(len(demands)), *entries, (pool, demands, self._volume), upper=2
            )
        # Leaving a demand out at a high price keeps the program feasible while it has few columns.
        program.variables(
            np.full(len(demands), 10 * magnitude), (self._served, demands, 1.0), upper=2
        )

    def _add(self, clusters: list[tuple[int, list[int], list[int]]]) -> int:
        """Add the new ones among these types, nodes and demands."""
        costs, entries = list[float](), []
        for kind, nodes, demands in clusters:
            if (key := (kind, frozenset(nodes), frozenset(demands))) in self._known or not demands:
                continue
            self._known.add(key)
            inside = set(nodes)
            leaning = [
                2 * x + end for x in demands for end in (0, 1) if self._ends[x, end] not in inside
            ]
            rows = np.concatenate(
                [self._served[demands], self._leaning.ravel()[leaning], self._pools[[kind]]]
            )
            entries.append(
                (rows, len(costs), np.append(np.ones(len(rows) - 1), self._volume[demands].sum()))
            )
            costs.append(self._types[kind].adm_cost * len(nodes))
        if costs:
            self._program.variables(np.array(costs), *entries, upper=2)
        return len(costs)

    def seed(self, design: Design) -> None:
        index = self._model.network.index
        self._add(
            [
                (x["type"], [index[name] for name in x["adms"]], x["demands"])
                for x in design["rings"]
            ]
        )

    def _clusters(
        self, kind: int, prices: Prices, markup: float, most: int, effort: float
    ) -> tuple[float, list]:
        """What the best cluster of a type earns for each ADM, and some that earn more than the
        cost times `markup`."""
        from jaxnet.problems.ringmesh.bounds import pricing  # Numba is slow to import

        own, nodes = self._types[kind], self._model.network.nodes
        profit, cost = prices.demand - prices.room[kind] * self._volume, own.adm_cost * markup
        useful = (profit > 0) & within(self._volume, own.capacity)
        demand, side = np.nonzero(useful[:, None] & self._distinct)
        order = np.argsort(self._ends[demand, side], kind="stable")
        demand, side = demand[order], side[order]
        node, other = self._ends[demand, side], self._ends[demand, 1 - side]
        position = np.zeros(self._ends.shape, np.int64)
        position[demand, side] = np.arange(len(demand))
        lean = prices.lean * self._distinct
        volume = np.maximum(self._volume[demand], 1e-300)
        room_prices = cost / (own.capacity or 1) * np.array([0, 0.5, 1, 1.5, 2.2, 3.2, 5, 8])
        table = pricing.ceilings(
            profit[demand], lean[demand, side], lean[demand, 1 - side], volume, room_prices
        )
        table[node == other, 0] = table[node == other, 2]
        gain = np.full((nodes, len(room_prices)), -cost)
        np.add.at(gain, node, table[:, 0])
        first, found = np.searchsorted(node, np.arange(nodes + 1)), np.full((nodes, 2, _WIDTH), -1)
        room = own.capacity * (1 + TOLERANCE)
        earned = pricing.search(
            (first, other, position[demand, 1 - side], table),
            (first, other, demand, profit[demand], lean[demand, 1 - side], volume),
            gain,
            room_prices * room,
            room,
            cost,
            min(most, self._model.node_limit(own)),
            int(effort),
            found,
        )
        lists = (
            [row[: (row < 0).argmax()].tolist() for row in both]
            for both in found[found[:, 0, 0] >= 0]
        )
        return earned, [(kind, members, demands) for members, demands in lists]

    def _value(self, prices: Prices) -> float:
        """The bound at these prices, if no cluster pays."""
        lean = prices.lean * self._distinct
        at_nodes = np.bincount(self._ends.ravel(), lean.ravel())
        # With a DCS at both ends, a demand needs no cluster.
        open_pools = prices.room[self._room > 0]
        bare = lean.sum(1) + (open_pools.min() if len(open_pools) else 0) * self._volume
        total = np.minimum(prices.demand, bare).sum() - prices.room @ self._room
        return float(total - np.maximum(at_nodes - self._dcs_cost, 0).sum()) * (1 - 1e-9)

    def _priced(self, prices: Prices, markup: float, most: int, effort: float) -> tuple[float, int]:
        """The greatest ratio of a cluster's earnings to its cost, and how many columns were new."""
        ratio, clusters = markup, []
        for kind, own in enumerate(self._types):
            if own.count != 0:
                earned, found = self._clusters(kind, prices, markup, most, effort)
                ratio = max(
                    ratio, earned / own.adm_cost if own.adm_cost else np.inf if earned > 0 else 1
                )
                clusters += found
        return ratio, self._add(clusters)

    def bounds(self, budget: Budget) -> Iterator[float]:
        """Small clusters are priced first. Only a round that looks at all sizes gives a bound."""
        steady, most, best, whole = None, 2, 0.0, self._model.network.nodes
        while not budget.spent() and self._program.relax(budget):
            duals, effort = self._program.duals(), _STEPS_PER_S * min(budget.left() / 8, 10)
            signed = duals[self._served], -duals[self._leaning], -duals[self._pools]
            now = Prices(*(np.maximum(x, 0) for x in signed))
            steady = Prices(
                *(_STEADYING * x + (1 - _STEADYING) * y for x, y in zip(steady or now, now))
            )
            ratio, added = self._priced(steady, _NEARLY_ONE, most, effort)
            ratio_now, added_now = self._priced(now, _NEARLY_ONE, most, effort)
            if self._value(now) / ratio_now > self._value(steady) / ratio:
                steady, ratio = now, ratio_now
            if ratio < 1.05 and most < _USUAL_SIZE:
                most += 1
            elif ratio == np.inf:  # even the small clusters are too many to search
                return
            elif not added + added_now or (
                ratio < 1.2 and self._value(steady) / ratio > 1.005 * best
            ):
                ratio, new = self._priced(steady, ratio, whole, effort)
                best, most = max(best, self._value(steady) / ratio), most + bool(new)
                yield best
                if not added + added_now + new:
                    return
