"""`--preset paper`: random layouts of one demand at a time, over its shortest paths."""

from typing import Any

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.backend.padding import filled, padded, real, seed_from, single
from jaxnet.graph import paths
from jaxnet.problems.kernel_method import KernelMethod, Sizes
from jaxnet.problems.model import Design, Incumbent
from jaxnet.problems.mpls.limits import listed_routes
from jaxnet.problems.mpls.methods.rerouting import ReroutingMethod
from jaxnet.problems.mpls.model import MplsModel
from jaxnet.problems.mpls.start import shortest_routing
from jaxnet_kernels.engine.acceptance import Rounds, Tabu
from jaxnet_kernels.mpls import paper
from jaxnet_kernels.records import Ranked, Shape, Tuning


def start(model: MplsModel, rng: np.random.Generator) -> Design:
    return model.design_for(*shortest_routing(model))


class PaperMethod(ReroutingMethod):
    KEY = "paper"
    NAME = "the paper's tabu search"
    ALGORITHM = "tabu search (Beker, Puech and Friderikos)"
    ONE_CHAIN = True
    ALIKE = ()
    start = staticmethod(start)

    @staticmethod
    def needs(model: MplsModel, start: Design) -> Sizes:
        # The list takes in the start's own paths too.
        routes = model.params.search.routes + ReroutingMethod.needs(model, start)["width"]
        return {"slots": len(model.routed), "arcs": model.network.arcs, "routes": routes}

    @staticmethod
    def work_of(sizes: Sizes) -> int:
        return ReroutingMethod.work_of(sizes) * sizes["routes"]

    def build(self, start: Design) -> None:
        model, arc_data = self.model, self._arc_data()
        demands, arcs, routes = (self.sizes[x] for x in ("slots", "arcs", "routes"))
        count = model.params.search.routes
        self._listed = {d: listed_routes(model, d, count) for d in model.routed.tolist()}
        owners, used, _ = model.arrays(start["lsps"])
        for demand, route in zip(owners, paths.to_lists(used)):
            if route and route not in self._listed[demand]:
                self._listed[demand].append(route)
        uses = filled(0.0, demands, routes, arcs)
        for row, own in enumerate(self._listed.values()):
            uses[row, : len(own)] = paths.incidence(paths.from_lists(own), arcs)
        self.kernel = paper.KERNEL
        self.shape = Shape(demands, steps=4, moves=1, elite=1)
        self.walks_per_round, self.epoch_steps, self.epoch_growth = 64, 10 * demands, 1
        self.data = paper.Data(
            uses=uses,
            offered=uses.any(2),
            volume=padded(model.network.volume[model.routed] / self._unit, demands),
            most_flow=padded(model.most_flow[model.routed] / self._unit, demands, fill=1),
            most_delay=padded(self._most_delay()[model.routed], demands, fill=1),
            demand_count=single(len(model.routed)),
            invalid_cost=real(10 * self._hop * len(model.routed)),
            **arc_data,
        )

    def tuning(self, progress: float, warmth: float) -> Tuning:
        return Tabu(self.model.params.search.tenure).within(Rounds(carry_on=True))

    def encode(self, design: Design) -> Any:
        demands, routes, flows = self.model.arrays([lsp for lsp in design["lsps"] if lsp["links"]])
        table = filled(0.0, *self.data.offered.shape)
        rows = np.searchsorted(self.model.routed, demands)
        for row, demand, route, flow in zip(rows, demands, paths.to_lists(routes), flows):
            table[row, self._listed[demand].index(route)] = flow / self._unit
        return paper.State(table, seed_from(self.rng))

    def decode(self, state: Any) -> Design:
        rows, ranks = np.nonzero(state.flow)
        demands = self.model.routed[rows]
        routes = paths.from_lists([self._listed[d][rank] for d, rank in zip(demands, ranks)])
        return self.model.design_for(demands, routes, state.flow[rows, ranks].astype(float))

    def hand_in(self, leader: Ranked, incumbent: Incumbent, budget: Budget) -> None:
        """The paper's method has no repair."""
        KernelMethod.hand_in(self, leader, incumbent, budget)

    def refresh(self, states: list[Any]) -> None:
        """The list stays as it is."""
