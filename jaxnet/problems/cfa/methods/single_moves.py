"""cfa as arrays, and the routes that link prices call for."""

import math
from typing import Any, ClassVar

import numpy as np

from jaxnet.backend.padding import (
    filled,
    objects,
    padded,
    power_of_two,
    quantised,
    real,
    single,
    unpack,
)
from jaxnet.graph import paths
from jaxnet.graph.pool import RoutePool
from jaxnet.problems.cfa.methods.routing_arrays import RoutingMethod
from jaxnet.problems.cfa.model import CfaModel, Routing
from jaxnet.problems.cfa.start import typical_unit_costs
from jaxnet.problems.kernel_method import Sizes
from jaxnet.problems.model import Design
from jaxnet_kernels.cfa import single_moves
from jaxnet_kernels.cfa.params import SingleMoves
from jaxnet_kernels.engine.acceptance import Rounds, Tabu, cooled
from jaxnet_kernels.engine.packing import packed
from jaxnet_kernels.records import Shape, Tuning

_ROUTES = 16
_WINDOW = (0, 1, -1, 2)
_ROUND_STEPS = 8


class SingleMovesMethod(RoutingMethod):
    KEY = "single_moves"
    NAME = "tabu search"
    ALGORITHM = "iterated tabu search (Glover, 1989) over priced routes"
    PARAMS: ClassVar[Any] = SingleMoves
    WORD_SIZED = ("links",)
    EXACT = ("types", "routes")
    ALIKE = ("current",)
    ACCELERATOR_MOVES = 32
    epoch_steps = 4000
    model: CfaModel

    @staticmethod
    def needs(model: CfaModel, start: Design) -> Sizes:
        return {
            "demands": model.network.demands,
            "links": model.network.links,
            "types": model.capacity.shape[1],
            "routes": _ROUTES,
            "current": model.rules.most_current(),
        }

    @staticmethod
    def work_of(sizes: Sizes) -> int:
        return sizes["demands"] * sizes["links"]

    def build(self, start: Design) -> None:
        model, sizes = self.model, self.sizes
        network, demands, links = model.network, sizes["demands"], sizes["links"]
        self._pool = RoutePool(demands, links, sizes["routes"])
        self._typical = typical_unit_costs(model)
        self._flow_unit, self._volume = quantised(network.volume)
        usual_price = float(np.median(self._typical)) if network.links else 1.0
        self.cost_unit = power_of_two(usual_price * network.volume.sum() / 1024)
        hops = paths.distances(network, np.ones(network.arcs))
        self._link_cost = usual_price * (hops @ network.volume) / max(network.links, 1)
        self._seed_pool()
        self.kernel = single_moves.KERNEL
        steps = int(np.clip(2**23 // self.work, 1, _ROUND_STEPS))
        moves = int(np.clip(max(demands // 24, self.work // 8000), 8, 1024))
        self.shape = Shape(demands, steps, moves)
        self.walks_per_round = math.ceil(_ROUND_STEPS / steps)

        def table(values: np.ndarray) -> Any:
            widened = np.pad(values, ((0, 0), (0, sizes["types"] - values.shape[1])), "edge")
            return padded(widened, links, sizes["types"])

        per_unit = self._flow_unit / self.cost_unit
        self.data = single_moves.Data(
            volume=padded(self._volume, demands),
            candidates=self._pool.candidates(),
            offered=self._pool.offered(),
            capacity=table(model.capacity / self._flow_unit),
            fixed_cost=table(model.fixed_cost / self.cost_unit),
            unit_cost=table(model.unit_cost * per_unit),
            delay_cost=real(model.params.delay_cost / self.cost_unit),
            overload_price=filled(usual_price * per_unit, links),
            adaptive=real(1),
            offsets=single(_WINDOW),
            params=packed(self.params),
        )
        if sizes["current"]:
            current = [self._packed(x) for x in model.rules.ranked(model.rules.current)]
            self.data = self.data._replace(
                current=padded(np.stack(current, 2), demands, links // 32, sizes["current"]),
                change_cost=padded(model.rules.change_cost / self.cost_unit, demands),
            )

    def prepare_for_scorer(self, penalty: float) -> bool:
        price = filled(penalty / max(self._volume.max(), 1), self.sizes["links"])
        self.kernel, self.data = single_moves.STEADY, self.data._replace(overload_price=price)
        return True

    def _packed(self, arcs: paths.Paths) -> Any:
        return self._pool.packed(paths.as_links(self.model.network, arcs))

    def _seed_pool(self) -> None:
        network = self.model.network
        for routes in paths.varied(network, self._typical[network.arc_link], self.rng, _ROUTES):
            self._want(routes)
        self._listed = [self._packed(routes) for routes in self.model.rules.all_listed()]
        self._want_listed()

    def _want_listed(self) -> None:
        for routes in self.rng.permutation(self._listed)[: _ROUTES - 4]:
            self._pool.want(routes)

    def _want(self, routes: paths.Paths) -> None:
        allowed = self.model.rules.keep_to(np.arange(len(routes)), routes)
        routes = np.where(allowed[:, None], routes, paths.END)
        self._pool.want(self._packed(routes))

    def tuning(self, progress: float, warmth: float) -> Tuning:
        link_cost = self._link_cost / self.cost_unit
        params = self.params
        tolerance = link_cost * cooled(params.first_tolerance, params.last_tolerance, progress)
        rule = Tabu(params.tenure, params.tenure_spread, params.frequency_cost * link_cost)
        return rule.within(
            Rounds(self.round_steps, tolerance=tolerance, elite_rate=params.elite_rate)
        )

    def encode(self, design: Design) -> single_moves.State:
        demands, links = self.sizes["demands"], self.sizes["links"]
        routes = self._pool.packed(paths.from_lists(design["routes"]))
        return single_moves.State(
            routes=padded(routes, demands, links // 32),
            flow=padded(self._volume @ unpack(routes), links),
            held=filled(single_moves.FREE, links),
            first_price=real(1),
            penalty_weight=filled(1.0, links),
        )

    def _in_order(self, routes: np.ndarray, demands: Any) -> paths.Paths:
        network = self.model.network
        arcs = unpack(routes)[:, network.arc_link]
        return paths.in_order(network, arcs, network.demand_ends[demands, 0])

    def decode(self, state: Any) -> Design:
        network = self.model.network
        ordered = self._in_order(state.routes[: network.demands], slice(None))
        return self.model.design_for(Routing(paths.to_lists(ordered), [None] * network.demands))

    def describe(self, before: Any, after: Any, group: int, option: int) -> str:
        network = self.model.network
        arcs = paths.to_lists(self._in_order(self.data.candidates[[group], :, option], [group]))[0]
        return f"route demand {network.demand_name(group)} {network.via(arcs)}"

    def move_fields(self, state: Any, groups: np.ndarray, options: np.ndarray) -> dict[str, Any]:
        arcs = self._in_order(self.data.candidates[groups, :, options], groups)
        links = paths.to_lists(paths.as_links(self.model.network, arcs))
        return {"demand": groups, "route": objects(links)}

    def _prices(self, flow: np.ndarray) -> np.ndarray:
        """What a further lot of traffic costs per unit on each link, for a lot of random size."""
        model = self.model
        lot = (model.network.volume.mean() or 1.0) * np.exp(self.rng.uniform(-1, 1.5))
        less, more = (model.line_costs(np.maximum(flow + x, 0)).min(1) for x in (-lot / 2, lot))
        with np.errstate(invalid="ignore"):
            price = np.nan_to_num((more - less) / (1.5 * lot), nan=np.inf, posinf=np.inf)
        return np.clip(price, 0, 50 * self._typical) + 0.3 * self._typical

    def refresh(self, states: list[Any]) -> None:
        network = self.model.network
        flow = states[self.rng.integers(len(states))].flow[: network.links] * self._flow_unit
        for routes in paths.varied(network, self._prices(flow)[network.arc_link], self.rng, 3):
            self._want(routes)
        self._want_listed()
        for state in states[::-1]:
            self._pool.want(state.routes)
        self.data = self.data._replace(
            candidates=self._pool.candidates(), offered=self._pool.offered()
        )
