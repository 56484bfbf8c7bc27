"""Annealing on the waypoints."""

from typing import Any, ClassVar

import numpy as np

from jaxnet.backend.padding import objects, real, seed_from
from jaxnet.graph.network import within
from jaxnet.problems.igp import ecmp
from jaxnet.problems.igp.methods.annealing import IgpMethod
from jaxnet.problems.igp.model import IgpModel
from jaxnet.problems.igp.routing import Routing
from jaxnet.problems.kernel_method import Sizes
from jaxnet.problems.model import Design
from jaxnet_kernels.igp import costs, tables, waypoints
from jaxnet_kernels.igp.params import Waypoints
from jaxnet_kernels.ops.ecmp import FAR
from jaxnet_kernels.records import Shape

_LANES = 32
_PASSES = 12
"""Over its table of arcs by columns."""
_ROUND_STEPS = 64
"""A round begins by routing everything, which takes some steps' time."""


class WaypointsMethod(IgpMethod):
    KEY = "waypoints"
    NAME = "annealing on waypoints"
    ALGORITHM = "annealing (Kirkpatrick, Gelatt and Vecchi, 1983) with every node as a waypoint"
    PARAMS: ClassVar[Any] = Waypoints
    ACCELERATOR_MOVES = _LANES // 2
    epoch_steps = 1000

    @staticmethod
    def needs(model: IgpModel, start: Design) -> Sizes:
        needs = IgpMethod.needs(model, start)
        return needs | {"stops": max(needs["stops"], 3)}

    @staticmethod
    def work_of(sizes: Sizes) -> int:
        return _PASSES * _LANES * sizes["rows"] * 2 * sizes["stops"] * sizes["arcs"]

    @property
    def things(self) -> int:
        return self.model.network.demands

    def build(self, start: Design) -> None:
        super().build(start)
        self.kernel = waypoints.kernel(_LANES)
        steps = int(np.clip(2**23 // self.work, 1, 8))
        self.shape = Shape(1, steps, moves=_LANES // 2, remembers=False)
        self.walks_per_round = _ROUND_STEPS // steps

    def _loaded(self, routing: Routing) -> costs.Loaded:
        model, rows = self.model, self.rows
        load = model.loads(routing).load[rows.scenario, rows.state].reshape(len(rows.state), -1)
        load = self.layout.per_arc(load.T / self.layout.flow_unit).T.copy()
        late = (
            0 if model.most_km is None else (~within(model.lengths(routing), model.most_km)).sum()
        )
        return costs.Loaded(load, real(sum(map(len, model.changes(routing)))), real(late))

    def encode(self, design: Design) -> waypoints.State:
        model, layout, routing = self.model, self.layout, self.model.routing(design)
        weights = [model.arc_weights(routing, down) for down in self.rows.down]
        trees = [(weight, *ecmp.trees(model.graph, weight)) for weight in weights]
        length = None
        if self.sizes["latency"]:
            per_arc = layout.lengths().astype(float)
            length = layout.pairs(
                [ecmp.along(model.graph, *x, per_arc, True).astype(int) for x in trees]
            )
        distance = layout.pairs([np.minimum(own[1], FAR) for own in trees], FAR)
        distance[np.arange(len(distance)), :, np.arange(len(distance))] = 0
        return waypoints.State(
            weights=layout.per_arc(routing.weights, 1),
            is_open=layout.per_arc(routing.is_open),
            stops=layout.stops(routing.waypoints),
            distance=distance,
            length=length,
            loaded=self._loaded(routing),
            guidance=self.guidance(),
            seed=seed_from(self.rng),
        )

    def _names(self, stops: np.ndarray) -> list[str]:
        return [self.model.network.names[node] for node in stops[1:] if node != stops[-1]]

    def prepare_for_scorer(self, penalty: float) -> bool:
        self.kernel = tables.WAYPOINTS
        return False

    def describe(self, before: Any, after: Any, group: int, option: int) -> str:
        names = ", ".join(self._names(after.stops[group]))
        way = f"by way of {names}" if names else "straight"
        return f"send demand {self.model.network.demand_name(self.layout.demand[group])} {way}"

    def move_fields(self, state: Any, groups: np.ndarray, options: np.ndarray) -> dict[str, Any]:
        places, nodes = np.divmod(options, self.sizes["nodes"])
        stops = (
            np.r_[own[: place + 1], node, own[-1]]
            for own, place, node in zip(state.stops[groups], places, nodes)
        )
        return {"demand": self.layout.demand[groups], "waypoints": objects(map(self._names, stops))}
