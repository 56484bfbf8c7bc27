"""`--preset paper`: RCBA, then moves of one node at a time that never overload a ring."""

import numpy as np

from jaxnet.backend.padding import real
from jaxnet.problems.model import Design
from jaxnet.problems.ringmesh.methods.stars import StarsMethod
from jaxnet.problems.ringmesh.model import RingMeshModel
from jaxnet.problems.ringmesh.start import residual_capacity_assignment
from jaxnet_kernels.engine.acceptance import Rounds, Tabu
from jaxnet_kernels.records import Shape, Tuning
from jaxnet_kernels.ringmesh import paper


def start(model: RingMeshModel, rng: np.random.Generator) -> Design:
    return model.design_for(residual_capacity_assignment(model))


class PaperMethod(StarsMethod):
    KEY = "paper"
    NAME = "the paper's tabu search"
    ALGORITHM = "tabu search (Lee and Koh)"
    ONE_CHAIN = True
    start = staticmethod(start)

    def build(self, start: Design) -> None:
        super().build(start)
        search, sizes = self.model.params.search, self.sizes
        self.kernel = paper.KERNEL
        self.shape = Shape(sizes["stars"] * sizes["places"], steps=4, moves=1, elite=1)
        steps = (1 + search.long_term) * search.nmax_per_node * self.model.network.nodes
        self.walks_per_round, self.epoch_steps, self.epoch_growth = 64, int(steps) + 1, 1
        self.data = self.data._replace(overload_price=real(self._scale * 1e4), adaptive=real(0))

    def tuning(self, progress: float, warmth: float) -> Tuning:
        search, quarter = self.model.params.search, self.model.network.nodes / 4
        by_name: dict[str | float, float] = {"n/4": quarter, "uniform": quarter, "n/2": 2 * quarter}
        return Tabu(
            tenure=by_name.get(search.tabu_size) or float(search.tabu_size),
            tenure_spread=quarter * (search.tabu_size == "uniform"),
            patience=4 * quarter * search.nmax_per_node if search.long_term else 1e9,
        ).within(Rounds(kick=0, carry_on=True))
