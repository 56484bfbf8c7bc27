"""`--preset paper`: each demand steps through a fixed list of its shortest routes."""

from itertools import islice
from typing import Any

import numpy as np

from jaxnet.backend.padding import real, single
from jaxnet.graph import paths
from jaxnet.problems.cfa.methods.single_moves import SingleMovesMethod
from jaxnet.problems.cfa.model import CfaModel, Routing
from jaxnet.problems.kernel_method import Sizes
from jaxnet.problems.model import Design, once_per_model
from jaxnet_kernels.cfa import paper
from jaxnet_kernels.engine.acceptance import Rounds, Tabu
from jaxnet_kernels.records import Shape, Tuning


@once_per_model
def _listed(model: CfaModel) -> list[list[list[int]]]:
    """Each demand's few shortest routes, the shortest first."""
    network = model.network
    lengths = np.array([link.length_km or 0.0 for link in model.instance.links])
    weight, count = lengths[network.arc_link] + 1e-6, model.params.search.routes
    found = {
        ends: list(islice(paths.k_shortest(network, weight, *ends), count))
        for ends in set(map(tuple, network.demand_ends.tolist()))
    }
    return [found[tuple(ends)] for ends in network.demand_ends.tolist()]


def start(model: CfaModel, rng: np.random.Generator) -> Design:
    pick = {
        "RRM": lambda routes: routes[rng.integers(len(routes))],
        "SRM": lambda routes: routes[0],
        "MHM": lambda routes: min(routes, key=len),
        "LRM": lambda routes: routes[-1],
    }[model.params.search.start]
    return model.design_for(
        Routing([pick(x) for x in _listed(model)], [None] * model.network.demands)
    )


class PaperMethod(SingleMovesMethod):
    KEY = "paper"
    NAME = "the paper's tabu search"
    ALGORITHM = "tabu search (Shen, Xu and Zheng, 2005)"
    ONE_CHAIN = True
    start = staticmethod(start)

    @staticmethod
    def needs(model: CfaModel, start: Design) -> Sizes:
        return SingleMovesMethod.needs(model, start) | {"routes": model.params.search.routes}

    def _seed_pool(self) -> None:
        for rank in range(self.sizes["routes"]):
            routes = [own[rank] if rank < len(own) else [] for own in _listed(self.model)]
            self._want(paths.from_lists(routes))

    def build(self, start: Design) -> None:
        super().build(start)
        demands, first = self.sizes["demands"], self.model.params.search.pick == "first"
        self.kernel = paper.KERNEL
        self.shape = Shape(2 * demands, moves=1, elite=1, first_improving=first)
        self.walks_per_round, self.epoch_steps = 8, 4 * demands
        self.data = self.data._replace(
            overload_price=self.data.overload_price * 1e5,
            adaptive=real(0),
            offsets=single(np.arange(-4, 5)),
        )

    def tuning(self, progress: float, warmth: float) -> Tuning:
        search = self.model.params.search
        sample = search.sample_share if search.pick == "sample" else 1.0
        return Tabu(search.tenure, sample=sample).within(Rounds(kick=0, carry_on=True))

    def refresh(self, states: list[Any]) -> None:
        """The list stays as it is."""
