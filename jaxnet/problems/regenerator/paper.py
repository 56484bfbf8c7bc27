"""`--preset paper`: sites are chosen over a fixed list of each pair's shortest paths."""

from typing import Any

import numpy as np

from jaxnet.budget import Budget
from jaxnet.problems.base import Design
from jaxnet.problems.encoding import (
    Pace,
    Sizes,
    pack,
    padded,
    single,
)
from jaxnet.problems.regenerator import listed
from jaxnet.problems.regenerator.encode import RegeneratorEncoding, sites_of
from jaxnet.problems.regenerator.model import RegeneratorModel
from jaxnet_kernels import regenerator_listed
from jaxnet_kernels.tabu import Shape, Tuning


def start(model: RegeneratorModel, rng: np.random.Generator) -> Design:
    return listed.design(model, ~model.forbidden) or {"sites": [], "connections": []}


class PaperEncoding(RegeneratorEncoding):
    ONE_CHAIN = True

    @staticmethod
    def needs(model: RegeneratorModel, start: Design) -> Sizes:
        own = listed.candidates(model)
        return {
            "nodes": model.network.nodes + 1,
            "pairs": len(own),
            "choices": max(map(len, own), default=0),
            "stretches": max((len(long) for choices in own for _, long in choices), default=0),
        }

    @staticmethod
    def work_of(sizes: Sizes) -> int:
        return sizes["nodes"] * sizes["pairs"] * sizes["choices"] * sizes["stretches"]

    def build(self, start: Design) -> None:
        shape = [self.sizes[name] for name in ("pairs", "choices", "stretches", "nodes")]
        inner, offered = np.zeros(shape, bool), np.zeros(shape[:2], bool)
        for pair, choices in enumerate(listed.candidates(self.model)):
            offered[pair, : len(choices)] = True
            for choice, (_, long) in enumerate(choices):
                for stretch, members in enumerate(long):
                    inner[pair, choice, stretch, members] = True
        wanted, nodes = np.arange(shape[0]) < len(self.model.pairs), self.sizes["nodes"]
        self.kernel, self.moves = regenerator_listed.KERNEL, self.model.network.nodes
        self.shape = Shape(nodes, steps=4, moves=1, elite=1)
        self.pace = Pace(walks_per_round=64, epoch=4 * nodes, growth=1)
        tables = pack(inner), single(offered), single(wanted)
        self.data = regenerator_listed.Data(*self._prices(), *tables)

    def tuning(self, progress: float) -> Tuning:
        return Tuning(tenure=self.model.params.search.tenure, temperature=1e-3, carry_on=1)

    def encode(self, design: Design) -> Any:
        return regenerator_listed.State(padded(sites_of(self.model, design), self.sizes["nodes"]))

    def decode(self, state: Any, budget: Budget) -> Design | None:
        return listed.design(self.model, state.sites[: self.model.network.nodes])

    def refresh(self, states: list[Any], budget: Budget) -> None:
        """The list stays as it is."""


ENCODING = PaperEncoding
