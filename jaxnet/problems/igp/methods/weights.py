"""igp as arrays for its two kernels."""

from typing import Any, ClassVar

import numpy as np

from jaxnet.backend.padding import entering, objects, padded, power_of_two, real, seed_from, single
from jaxnet.problems.igp import ecmp
from jaxnet.problems.igp.methods import rows
from jaxnet.problems.igp.model import IgpModel, Routing
from jaxnet.problems.igp.sizing import design_for
from jaxnet.problems.kernel_method import KernelMethod, Sizes
from jaxnet.problems.model import Design
from jaxnet_kernels.engine.acceptance import Annealing, Rounds, cooled
from jaxnet_kernels.engine.packing import packed
from jaxnet_kernels.igp import costs, waypoints, weights
from jaxnet_kernels.igp.params import Waypoints, Weights
from jaxnet_kernels.ops.ecmp import FAR, Arcs
from jaxnet_kernels.records import Shape, Tuning

_MOST_FLOWS = 1e6
"""Rows times nodes times arcs. Of more rows, those that bind are searched."""
_LANES = 4


def _most_rows(model: IgpModel) -> int:
    return max(int(_MOST_FLOWS / (model.network.nodes * model.network.arcs)), 2)


class WeightsMethod(KernelMethod):
    KEY = "weights"
    NAME = "annealing on weights"
    ALGORITHM = "annealing on ties of weights (Fortz and Thorup, 2000)"
    PARAMS: ClassVar[Any] = Weights
    DRAWS_MOVES = True
    EXACT = ("stops", "rows", "mixes", "hops")
    ALIKE = ("ways",)
    epoch_steps = 600
    model: IgpModel

    @staticmethod
    def needs(model: IgpModel, start: Design) -> Sizes:
        network, routing = model.network, model.routing(start)
        weight = model.arc_weights(routing)
        hops = ecmp.mean_along(
            model.graph, weight, *ecmp.trees(model.graph, weight), np.ones(network.arcs)
        )
        return {
            "nodes": network.nodes,
            "links": network.links,
            "ways": model.ways,
            "demands": network.demands,
            "stops": rows.waypoint_room(model, routing) + 2,
            "rows": min(rows.count_of(model), _most_rows(model)),
            "mixes": rows.mixes(model).shape[2],
            # For an accelerator. A move that leads to longer paths does not exist there.
            "hops": 4 * int(min(1.3 * hops.max() + 4, network.nodes) / 4 + 1),
            "degree": int(np.bincount(network.head, minlength=1).max()),
        }

    @staticmethod
    def work_of(sizes: Sizes) -> int:
        flows = sizes["rows"] * sizes["nodes"] * sizes["links"] * sizes["ways"]
        return 8 * _LANES * flows + sizes["rows"] * sizes["demands"]

    @classmethod
    def bytes_of(cls, sizes: Sizes) -> int:
        return 4 * cls.work_of(sizes)

    @staticmethod
    def representable(model: IgpModel, design: Design) -> Design:
        parsed = model.parsed(design).model_dump()
        if model.circuits is not None and parsed["added"] is None:
            parsed["added"] = [[0] * len(own) for own in model.circuits.sizes]
        model.routing(parsed)
        return parsed

    def holds(self, design: Design) -> bool:
        return rows.waypoint_room(self.model, self.model.routing(design)) + 2 <= self.sizes["stops"]

    def _kernel(self, hops: int) -> Any:
        return weights.kernel(_LANES, hops)

    def _per_arc(self, values: np.ndarray, *shape: int) -> Any:
        """With the links of each way padded on their own."""
        ways, links = self.sizes["ways"], self.sizes["links"]
        by_way = values.reshape(ways, self.model.network.links, *values.shape[1:])
        return padded(by_way, ways, links, *shape).reshape(ways * links, *shape)

    def _arcs(self) -> Arcs:
        network = self.model.network
        arcs = Arcs(self._per_arc(network.tail), self._per_arc(network.head))
        if not self.accelerated:
            return arcs
        heads = self._per_arc(network.head + 1) - 1
        return arcs._replace(entering=entering(heads, self.sizes["degree"], self.sizes["nodes"]))

    def _stops(self, own: dict[int, list[int]]) -> Any:
        stops = self.model.stops(own, self.sizes["stops"] - 2)
        return padded(stops, self.sizes["demands"], self.sizes["stops"])

    def build(self, start: Design) -> None:
        model, network, params = self.model, self.model.network, self.model.params
        links, count, mixes = (self.sizes[name] for name in ("links", "rows", "mixes"))
        self._rows = own = rows.rows_for(model, model.routing(start), _most_rows(model))
        self._flow_unit = power_of_two(network.volume.sum() / network.links)
        capacity, price = np.pad(rows.mixes(model), ((0, 0), (0, 0), (0, mixes)), "edge")[
            ..., :mixes
        ]
        cost = model.cost_or_infinity(start)
        self._scale = (
            cost if 0 < cost < np.inf else float(price[:, -1].mean() + model.peak_weight + 1)
        )
        self.cost_unit = power_of_two(self._scale / 64)
        self._heaviest = (FAR - 1) // self.sizes["nodes"]
        self.kernel = self._kernel(self.sizes["hops"] if self.accelerated else 0)
        steps = int(np.clip(2**22 // self.work, 1, 16))
        self.shape = Shape(1, steps, moves=1, remembers=False)
        self.data = costs.Data(
            arcs=self._arcs(),
            down=padded(own.down.T, links, count, fill=True),
            is_failure=padded(own.state > 0, count),
            volume=padded(
                model.scenarios.volume[own.scenario].T / self._flow_unit,
                self.sizes["demands"],
                count,
            ),
            capacity=padded(capacity / self._flow_unit, links, mixes),
            price=padded(price / self.cost_unit, links, mixes),
            ceiling=padded(own.ceiling.T, links, count, fill=1.0),
            peak_weights=real(np.array([model.peak_weight, model.failure_weight]) / self.cost_unit),
            given_weights=padded(model.weights, links, fill=1),
            given_stops=self._stops(model.current),
            change_cost=real(params.change_cost / self.cost_unit),
            max_changes=single(2**30 if params.max_changes is None else params.max_changes),
            max_weight=single(min(params.max_weight, self._heaviest) * model.tunes_weights),
            max_waypoints=single(min(params.max_waypoints, self.sizes["stops"] - 2)),
            node_count=single(network.nodes),
            overload_price=real(10 * self._scale / self.cost_unit),
            params=packed(self.params),
        )

    def tuning(self, progress: float, warmth: float) -> Tuning:
        temperature = cooled(self.params.first_temperature, self.params.last_temperature, progress)
        temperature *= self._scale / self.cost_unit
        return Annealing(temperature).within(Rounds(self.round_steps, carry_on=True))

    def encode(self, design: Design) -> costs.State:
        model, own, nodes = self.model, self._rows, self.sizes["nodes"]
        routing = model.routing(design)
        weights = (model.arc_weights(routing, down) for down in own.down)
        distances = [ecmp.trees(model.graph, weight)[0] for weight in weights]
        distance = np.minimum(distances, FAR).transpose(2, 0, 1)
        load = model.loads(routing).load[own.scenario, own.state].reshape(len(own.state), -1).T
        return costs.State(
            weights=padded(routing.weights, self.sizes["links"], fill=1),
            is_open=padded(routing.is_open, self.sizes["links"]),
            stops=self._stops(routing.waypoints),
            distance=padded(distance, nodes, self.sizes["rows"], nodes, fill=FAR),
            load=self._per_arc(load / self._flow_unit, self.sizes["rows"]),
            seed=seed_from(self.rng),
            held=self._held(routing, distances),
        )

    def _held(self, routing: Routing, distances: list[np.ndarray]) -> Any:
        model, nodes = self.model, self.sizes["nodes"]
        stops = model.stops(routing.waypoints, self.sizes["stops"] - 2)
        legs = [rows.legs_in(model, stops, *own) for own in zip(distances, self._rows.scenario)]
        held = np.transpose(legs, (2, 0, 1)) / self._flow_unit
        return padded(held, nodes, self.sizes["rows"], nodes)

    def decode(self, state: Any) -> Design:
        model, network = self.model, self.model.network
        steered = rows.waypoints_in(model, state.stops[: network.demands])
        own = state.weights[: network.links].astype(np.int64), state.is_open[: network.links]
        return design_for(model, Routing(*own, steered))

    def describe(self, before: Any, after: Any, group: int, option: int) -> str:
        link = before.trials.link[group]
        name = self.model.network.link_name(link)
        return f"change the weight of {name} from {before.weights[link]} to {after.weights[link]}"

    def move_fields(self, state: Any, groups: np.ndarray, options: np.ndarray) -> dict[str, Any]:
        links = state.trials.link[groups]
        return {"link": links, "weight": state.trials.weights[groups, links]}


class WaypointsMethod(WeightsMethod):
    KEY = "waypoints"
    NAME = "annealing on waypoints"
    ALGORITHM = "annealing (Kirkpatrick, Gelatt and Vecchi, 1983) with every node as a waypoint"
    PARAMS: ClassVar[Any] = Waypoints
    epoch_steps = 2000

    def _kernel(self, hops: int) -> Any:
        return waypoints.kernel(hops)

    def _held(self, routing: Routing, distances: list[np.ndarray]) -> Any:
        return None

    def _names(self, stops: np.ndarray) -> list[str]:
        return [self.model.network.names[node] for node in stops[1:] if node != stops[-1]]

    def describe(self, before: Any, after: Any, group: int, option: int) -> str:
        demand = before.trials.demand
        names = ", ".join(self._names(after.stops[demand]))
        way = f"by way of {names}" if names else "straight"
        return f"send demand {self.model.network.demand_name(demand)} {way}"

    def move_fields(self, state: Any, groups: np.ndarray, options: np.ndarray) -> dict[str, Any]:
        demand = np.full(len(groups), state.trials.demand)
        return {
            "demand": demand,
            "waypoints": objects(map(self._names, state.trials.stops[groups])),
        }
