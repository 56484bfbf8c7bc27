"""igp as the arrays that both of its kernels take."""

import math
from typing import Any

import numpy as np

from jaxnet.backend.padding import entering, filled, padded, power_of_two, real, single
from jaxnet.graph import paths
from jaxnet.problems.igp import ecmp
from jaxnet.problems.igp.methods.rows import Rows
from jaxnet.problems.igp.model import IgpModel
from jaxnet.problems.igp.routing import Routing
from jaxnet.problems.kernel_method import Sizes
from jaxnet_kernels.engine.packing import packed
from jaxnet_kernels.igp import costs, routing
from jaxnet_kernels.ops.ecmp import FAR, Arcs, Sweeps
from jaxnet_kernels.shapes import Float, Int

MOST_MIXES = 64
_MOST_SMALLEST = 5000
"""Where a need takes more of the smallest circuit, the mixes are not all listed."""
_STEP_SIZES = 16
_MOST_GROWTH = 3
"""Times the start's greatest need: what a link's table of mixes reaches."""
_BY_ROWS: Any = None
"""What `with_rows` fills in."""


def _sweep_order(model: IgpModel) -> tuple[Int[np.ndarray, "arcs"], int]:
    """The arcs that lead towards the most central node, then the others; and how many lead in."""
    network = model.network
    hops = paths.Trees(network, np.ones(network.arcs), np.arange(network.nodes)).distance
    hops = np.minimum(hops, network.nodes)
    rank = np.argsort(np.lexsort((-hops.sum(1), -hops[hops.sum(1).argmin()])))
    tail, head = rank[network.tail], rank[network.head]
    return np.lexsort((np.where(tail < head, tail, -tail), tail >= head)), int((tail < head).sum())


def mixes(model: IgpModel, start: Routing) -> list[Float[np.ndarray, "2 mixes"]]:
    """Each link's capacities and what they cost, rising. Of many, some are passed over."""
    circuits = model.circuits
    assert circuits is not None
    lowest = min(model.ceilings.usual.min(), model.ceilings.failed.min())
    most = model.scenarios.volume.sum(1).max() / lowest
    most = min(most, _MOST_GROWTH * model.needs(model.loads(start)).max())
    tables = []
    for link, sizes in enumerate(circuits.sizes):
        least = min(circuits.installed[link], circuits.installed[circuits.opposite[link]])
        more = max(most - least, min(sizes, default=0))
        if more <= _MOST_SMALLEST * min(sizes, default=math.inf):
            counts = circuits.mixes(link, circuits.installed[link] + more).counts
        else:
            counts = np.array(
                [circuits.counts_for(link, x) for x in np.linspace(0, more, MOST_MIXES)]
            )
        spread = np.linspace(0, 1, MOST_MIXES) ** 2 * max(len(counts) - MOST_MIXES, 0)
        counts = counts[(np.arange(MOST_MIXES) + spread.astype(int))[: len(counts)]]
        price = counts @ circuits.prices[link] + circuits.setup_cost[link] * counts.any(1)
        tables.append(np.array([circuits.installed[link] + counts @ sizes, price]))
    return tables


class Layout:
    """The kernels have the arcs in the order of their sweeps, and the demands shuffled."""

    def __init__(self, model: IgpModel, sizes: Sizes, rng: np.random.Generator) -> None:
        self.model, self.sizes, network = model, sizes, model.network
        self._arc, self._inward = _sweep_order(model)
        self.link = network.arc_link[self._arc]
        self.position = np.argsort(self._arc)
        self.demand = rng.permutation(network.demands)
        self.flow_unit = power_of_two(network.volume.sum() / network.links)
        self._km_unit = 1.0 if model.most_km is None else (model.km.sum() or 1.0) / 2**26

    def per_arc(self, values: np.ndarray, fill: Any = 0) -> Any:
        """The first axis is for the model's links or for its arcs."""
        own = values[self._arc if len(values) == len(self._arc) else self.link]
        return padded(own, self.sizes["arcs"], *values.shape[1:], fill=fill)

    def per_link(self, values: np.ndarray) -> np.ndarray:
        return values[self.position[: self.model.network.links]]

    def _positions(self, arcs: Int[np.ndarray, "arcs"]) -> Any:
        """Each arc's other arc. The padding has itself."""
        others = self.position[arcs[self._arc]]
        return single(np.append(others, np.arange(len(others), self.sizes["arcs"])))

    def _per_demand(self, values: Float[np.ndarray, "rows demands"], fill: Any = 0) -> Any:
        return padded(values[:, self.demand], len(values), self.sizes["demands"], fill=fill)

    def stops(self, waypoints: dict[int, list[int]]) -> Any:
        stops = self.model.stops(waypoints, self.sizes["stops"] - 2)[self.demand]
        return padded(stops, self.sizes["demands"], self.sizes["stops"])

    def waypoints_in(self, stops: Int[np.ndarray, "demands stops"]) -> dict[int, list[int]]:
        waypoints = dict(self.model.current)
        changed = np.flatnonzero((stops != self.stops(self.model.current)).any(1))
        for demand, own in zip(self.demand[changed].tolist(), stops[changed].tolist()):
            waypoints[demand] = [node for node in own[1:] if node != own[-1]]
        return {demand: nodes for demand, nodes in sorted(waypoints.items()) if nodes}

    def pairs(self, tables: list[np.ndarray], fill: Any = 0) -> Any:
        """From a table of targets by nodes for each row."""
        nodes = self.sizes["nodes"]
        return padded(np.transpose(tables, (2, 0, 1)), nodes, len(tables), nodes, fill=fill)

    def lengths(self) -> Int[np.ndarray, "arcs"]:
        return np.round(self.model.km / self._km_unit).astype(np.int64)

    def _arcs(self, accelerated: bool) -> Arcs:
        network, sizes = self.model.network, self.sizes
        ends = self.per_arc(network.tail), self.per_arc(network.head)
        tails, heads = (
            2 * x[: network.arcs] + (np.arange(network.arcs) < self._inward) for x in ends
        )
        is_first_in, is_last_out = filled(False, 2, sizes["arcs"])
        is_first_in[np.unique(heads, return_index=True)[1]] = True
        is_last_out[network.arcs - 1 - np.unique(tails[::-1], return_index=True)[1]] = True
        arcs = Arcs(*ends, single(self._inward), single(network.arcs), is_first_in, is_last_out)
        if not accelerated:
            return arcs
        leaving, into = (entering(x[: network.arcs], sizes["degree"], sizes["nodes"]) for x in ends)
        return arcs._replace(entering=into, leaving=leaving, sweeps=Sweeps(sizes["hops"]))

    def _step_sizes(self) -> Any:
        """Each of the first few, and then ever further apart, up to twice a heavy weight."""
        weights = self.model.weights[~self.model.costed_out]
        most = max(min(2 * np.quantile(np.append(weights, 1), 0.9), self.model.max_weight), 16)
        spread = np.geomspace(1, most, _STEP_SIZES - 1).round()
        return single(np.maximum(np.arange(_STEP_SIZES), np.append(0, spread)).astype(int))

    def _twins(self) -> Int[np.ndarray, "arcs"]:
        network = self.model.network
        return (np.arange(network.arcs) + network.links) % network.arcs

    def circuits(self, tables: list[np.ndarray], cost_unit: float, params: Any) -> Any:
        model, width = self.model, self.sizes["mixes"]
        full = [
            np.pad(x[:, :width], ((0, 0), (0, max(width - x.shape[1], 0))), "edge") for x in tables
        ]
        capacity, price = (self.per_arc(np.array(full)[:, at]).T for at in (0, 1))
        partner = self._positions(model.opposite if model.ways == 1 else self._twins())
        price = price / cost_unit / model.ways
        return costs.Circuits(
            real(capacity / self.flow_unit),
            real(price),
            partner,
            _BY_ROWS,
            real(params.softness),
        )

    def data(self, prices: costs.Prices, params: Any, accelerated: bool) -> routing.Data:
        """All but what depends on the rows."""
        model = self.model
        heaviest = min(model.max_weight, (FAR - 1) // self.sizes["nodes"])
        max_weight = heaviest * (model.tunes_weights & ~model.costed_out)
        return routing.Data(
            arcs=self._arcs(accelerated),
            down=_BY_ROWS,
            traffic=_BY_ROWS,
            volume=_BY_ROWS,
            given_stops=self.stops(model.current),
            given_weights=self.per_arc(model.weights, 1),
            twin=self._positions(self._twins()),
            max_weight=self.per_arc(max_weight),
            may_open=self.per_arc(model.candidates),
            max_waypoints=single(min(model.params.max_waypoints, self.sizes["stops"] - 2)),
            step_sizes=self._step_sizes(),
            prices=prices,
            params=packed(params),
        )

    def _moved(self, matrix: np.ndarray, home: Int[np.ndarray, "nodes"]) -> np.ndarray:
        moved = np.zeros_like(matrix)
        np.add.at(moved, (home[:, None], home), matrix)
        return moved

    def _latency(self, rows: Rows) -> routing.Latency:
        """Each arc's length is rounded, so a limit gets a unit for each that a way may have."""
        assert self.model.most_km is not None
        limit = self.model.most_km[rows.scenario] / self._km_unit + self.model.network.nodes
        limit = np.where(rows.state[:, None] == 0, np.minimum(limit, FAR), FAR).astype(int)
        return routing.Latency(self.per_arc(self.lengths()), self._per_demand(limit, FAR))

    def _reach(self, rows: Rows) -> routing.Reach:
        model = self.model
        demands = model.matrix(np.ones(model.network.demands))
        wanted = [self._moved(demands, home) > 0 for home in model.state_homes[rows.state]]
        all_open = model.today._replace(is_open=(model.installed > 0) | model.candidates)
        is_far = [
            ecmp.trees(model.graph, model.arc_weights(all_open, x))[0] == ecmp.FAR
            for x in rows.down
        ]
        return routing.Reach(self.pairs(wanted), single(np.logical_and(wanted, is_far).sum((1, 2))))

    def with_rows(self, data: routing.Data, rows: Rows) -> routing.Data:
        model, sizes, homes = self.model, self.sizes, self.model.state_homes[rows.state]
        traffic = [model.traffic[x] / self.flow_unit for x in rows.scenario]
        if sizes["standby"]:
            traffic = list(map(self._moved, traffic, homes))
        prices = data.prices._replace(is_failure=single(rows.state > 0))
        if prices.circuits is not None:
            per_ceiling = self.per_arc(1 / model.state_ceilings()[rows.state].T, 1.0).T.copy()
            prices = prices._replace(circuits=prices.circuits._replace(per_ceiling=per_ceiling))
        return data._replace(
            down=self.per_arc((rows.down | model.costed_out).T, True),
            traffic=self.pairs(traffic),
            volume=self._per_demand(model.scenarios.volume[rows.scenario] / self.flow_unit),
            prices=prices,
            home=padded(homes, len(homes), sizes["nodes"]) if sizes["standby"] else None,
            latency=self._latency(rows) if sizes["latency"] else None,
            reach=self._reach(rows) if sizes["opening"] else None,
        )
