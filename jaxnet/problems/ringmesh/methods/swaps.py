"""Annealing by swaps, which wins where the rings are nearly full. It has the arrays of `stars`."""

from typing import Any, ClassVar

import numpy as np

from jaxnet.backend.padding import filled, real, seed_from
from jaxnet.problems.kernel_method import Sizes
from jaxnet.problems.model import Design
from jaxnet.problems.ringmesh.methods.stars import StarsMethod
from jaxnet_kernels.engine.acceptance import Annealing, Rounds
from jaxnet_kernels.records import Shape, Tuning
from jaxnet_kernels.ringmesh import swaps
from jaxnet_kernels.ringmesh.params import Swaps


class SwapsMethod(StarsMethod):
    KEY = "swaps"
    NAME = "swap annealing"
    ALGORITHM = "annealing (Kirkpatrick, Gelatt and Vecchi, 1983)"
    PARAMS: ClassVar[Any] = Swaps
    ACCELERATOR_MOVES = 3
    COARSE: ClassVar[dict[str, int]] = {"nodes": 32, "degree": 32, "stars": 64, "width": 16}
    # A step costs much the same for any few demands and places.
    SMALL_CLASSES = ({"demands": 48, "places": 8}, {"demands": 104, "places": 28, "nodes": 64})
    steps_to_first_review = 10_000

    @staticmethod
    def work_of(sizes: Sizes) -> int:
        return (sizes["demands"] + sizes["places"] + sizes["nodes"]) * swaps.DRAWN

    def build(self, start: Design) -> None:
        super().build(start)
        self.kernel = swaps.KERNEL
        self.shape = Shape(
            self.sizes["demands"] + self.sizes["places"],
            steps=100,
            moves=8,
            remembers=False,
        )
        self.walks_per_round, self.epoch_steps = 8, 20_000

    def tuning(self, progress: float, warmth: float) -> Tuning:
        params = self.params
        temperature = np.interp(
            progress, [0, 1], [params.first_temperature, params.last_temperature]
        )
        temperature *= self._scale * params.offset_factor**warmth
        return Annealing(float(temperature)).within(Rounds(self.round_steps, carry_on=True))

    def encode(self, design: Design) -> Any:
        place, load, size, *_ = super().encode(design)
        counts = filled(0, self.sizes["places"], self.sizes["nodes"])
        np.add.at(counts, (place[:, None], self.data.ends), 1)
        counts[:, -1] = 0
        adms = real(self.data.adm_cost @ (counts > 0))
        return swaps.State(place, load, size, counts, adms, seed_from(self.rng))
