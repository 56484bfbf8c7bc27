"""`--preset paper`: sites are chosen over a fixed list of each pair's shortest paths."""

from typing import Any

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.backend.padding import pack, padded, single
from jaxnet.problems.kernel_method import KernelMethod, Sizes
from jaxnet.problems.model import Design, Incumbent
from jaxnet.problems.regenerator.cuts import sites_of
from jaxnet.problems.regenerator.methods import listed
from jaxnet.problems.regenerator.methods.exchanges import ExchangesMethod
from jaxnet.problems.regenerator.model import RegeneratorModel
from jaxnet_kernels.engine.acceptance import Rounds, Tabu
from jaxnet_kernels.records import Ranked, Shape, Tuning
from jaxnet_kernels.regenerator import paper


def start(model: RegeneratorModel, rng: np.random.Generator) -> Design:
    return listed.design(model, ~model.forbidden) or {"sites": [], "connections": []}


class PaperMethod(ExchangesMethod):
    KEY = "paper"
    NAME = "the paper's tabu search"
    ALGORITHM = "tabu search (Pan and others)"
    ONE_CHAIN = True
    start = staticmethod(start)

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
        self.kernel = paper.KERNEL
        self.shape = Shape(nodes, steps=4, moves=1, elite=1)
        self.walks_per_round, self.epoch_steps, self.epoch_growth = 64, 4 * nodes, 1
        tables = pack(inner), single(offered), single(wanted)
        self.data = paper.Data(*self._prices(), *tables)

    def tuning(self, progress: float, warmth: float) -> Tuning:
        return Tabu(self.model.params.search.tenure, noise=1e-3).within(Rounds(carry_on=True))

    def encode(self, design: Design) -> Any:
        return paper.State(padded(sites_of(self.model, design), self.sizes["nodes"]))

    def decode(self, state: Any) -> Design | None:
        return listed.design(self.model, state.sites[: self.model.network.nodes])

    def review(
        self, leader: Ranked, states: list[Any], incumbent: Incumbent, budget: Budget
    ) -> bool:
        """The list stays as it is, and no cuts are learnt."""
        return KernelMethod.review(self, leader, states, incumbent, budget)
