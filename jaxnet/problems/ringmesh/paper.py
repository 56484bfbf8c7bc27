"""`--preset paper`: RCBA, then moves of one node at a time that never overload a ring."""

import numpy as np

from jaxnet.problems.base import Design
from jaxnet.problems.encoding import (
    Pace,
    real,
)
from jaxnet.problems.ringmesh.encode import RingMeshEncoding, stars_of
from jaxnet.problems.ringmesh.model import RingMeshModel
from jaxnet.problems.ringmesh.start import residual_capacity_assignment
from jaxnet_kernels import ringmesh_nodewise
from jaxnet_kernels.tabu import Shape, Tuning


def start(model: RingMeshModel, rng: np.random.Generator) -> Design:
    return model.design_for(residual_capacity_assignment(model))


class PaperEncoding(RingMeshEncoding):
    ONE_CHAIN = True

    def build(self, start: Design) -> None:
        super().build(start)
        search, sizes = self.model.params.search, self.sizes
        self.kernel, self.moves = (
            ringmesh_nodewise.KERNEL,
            len(stars_of(self.model)) * len(self._places),
        )
        self.shape = Shape(sizes["stars"] * sizes["places"], steps=4, moves=1, elite=1)
        steps = (1 + search.long_term) * search.nmax_per_node * self.model.network.nodes
        self.pace = Pace(walks_per_round=64, epoch=int(steps) + 1, growth=1)
        self.data = self.data._replace(overload_price=real(self._scale * 1e4), softness=real(0))

    def tuning(self, progress: float) -> Tuning:
        search, quarter = self.model.params.search, self.model.network.nodes / 4
        return Tuning(
            tenure=quarter * (2 if search.tabu_size == "n/2" else 1),
            tenure_spread=quarter * (search.tabu_size == "uniform"),
            patience=4 * quarter * search.nmax_per_node if search.long_term else 1e9,
            kick=0,
            carry_on=1,
        )


ENCODING = PaperEncoding
