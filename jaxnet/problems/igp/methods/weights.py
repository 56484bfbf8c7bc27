"""Annealing on the weights, and on which links to open."""

from typing import Any, ClassVar

import numpy as np

from jaxnet.backend.padding import seed_from
from jaxnet.problems.igp.methods.annealing import IgpMethod
from jaxnet.problems.kernel_method import Sizes
from jaxnet.problems.model import Design
from jaxnet_kernels.igp import tables, weights
from jaxnet_kernels.igp.params import Weights
from jaxnet_kernels.records import Shape

_LANES = 32
_COLUMNS_IN_CACHE = 256
_PASSES = 12
"""Over its table of arcs by columns, for each move that is routed."""


class WeightsMethod(IgpMethod):
    KEY = "weights"
    NAME = "annealing on weights"
    ALGORITHM = "annealing on ties of weights (Fortz and Thorup, 2000), drawn by their estimates"
    PARAMS: ClassVar[Any] = Weights
    ACCELERATOR_MOVES = _LANES // 2
    epoch_steps = 200

    @staticmethod
    def work_of(sizes: Sizes) -> int:
        return _PASSES * _LANES * sizes["rows"] * sizes["nodes"] * sizes["arcs"]

    @property
    def things(self) -> int:
        return self.model.network.arcs

    def build(self, start: Design) -> None:
        super().build(start)
        fitting = max(_COLUMNS_IN_CACHE // (self.sizes["rows"] * self.sizes["nodes"]), 1)
        at_once = _LANES if self.accelerated else min(1 << fitting.bit_length() - 1, _LANES)
        self.kernel = weights.kernel(_LANES, at_once)
        steps = int(np.clip(2**23 // self.work, 1, 8))
        self.shape = Shape(1, steps, moves=_LANES // 2, remembers=False)
        self.walks_per_round = 1

    def encode(self, design: Design) -> weights.State:
        layout, routing = self.layout, self.model.routing(design)
        return weights.State(
            weights=layout.per_arc(routing.weights, 1),
            is_open=layout.per_arc(routing.is_open),
            stops=layout.stops(routing.waypoints) if self.sizes["stops"] > 2 else None,
            guidance=self.guidance(),
            seed=seed_from(self.rng),
        )

    def prepare_for_scorer(self, penalty: float) -> bool:
        self.kernel = tables.WEIGHTS
        return False

    def describe(self, before: Any, after: Any, arc: int, option: int) -> str:
        name = self.model.network.link_name(self.layout.link[arc])
        if before.is_open[arc] != after.is_open[arc]:
            return f"{'open' if after.is_open[arc] else 'close'} {name}"
        return f"change the weight of {name} from {before.weights[arc]} to {after.weights[arc]}"

    def move_fields(self, state: Any, groups: np.ndarray, options: np.ndarray) -> dict[str, Any]:
        sizes = self.data.step_sizes[1:]
        step = np.concatenate([sizes, -sizes, [0]])[options]
        return {
            "link": self.layout.link[groups],
            "weight": state.weights[groups] + step,
            "open": 1 * (state.is_open[groups] ^ (step == 0)),
        }
