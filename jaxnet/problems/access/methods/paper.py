"""`--preset paper`: a top-down start, then short- and long-term phases in turn."""

from typing import Any

import numpy as np

from jaxnet.problems.access.methods.handovers import HandoversMethod
from jaxnet.problems.access.model import AccessModel
from jaxnet.problems.access.start import Unit, level_by_level, packed
from jaxnet.problems.model import Design
from jaxnet_kernels.access import paper
from jaxnet_kernels.engine.acceptance import Rounds, Tabu
from jaxnet_kernels.records import Shape, Tuning


def _top_down(model: AccessModel, units: list[Unit], level: int, cap: int) -> list[Unit]:
    """The fewest switches at the root, each slid down while it can be."""
    tree, room = model.tree, model.most_switches[level].copy()
    rank = np.argsort(tree.order)
    built = packed(
        sorted(units, key=lambda x: rank[x.node]), tree.root, cap, model.levels[level].ports
    )
    for switch in built:
        over_all = tree.below[[child.node for child in switch.children]].all(0) & (room > 0)
        switch.node = max(
            np.flatnonzero(over_all).tolist(), key=rank.__getitem__, default=tree.root
        )
        room[switch.node] -= 1
    return built


def start(model: AccessModel, rng: np.random.Generator) -> Design:
    return level_by_level(model, _top_down)


class PaperMethod(HandoversMethod):
    KEY = "paper"
    NAME = "the paper's tabu search"
    ALGORITHM = "tabu search (Lee, Yun, Lee and Park, 2008)"
    ONE_CHAIN = True
    start = staticmethod(start)
    _first_phase = True

    def build(self, start: Design) -> None:
        super().build(start)
        steps = self.model.params.search.phase_steps
        self.kernel = paper.KERNEL
        self.shape = Shape(self.sizes["switches"], steps=4, moves=1, elite=8)
        self.walks_per_round, self.steps_per_review = steps // 4, steps
        self.epoch_steps, self.epoch_growth = steps, 1

    def tuning(self, progress: float, warmth: float) -> Tuning:
        # A switch has many moves, and the paper bars one move for its whole tenure.
        tenure = min(self.model.params.search.tenure, len(self._level) // 4)
        kick = 0 if self._first_phase else self.params.kick_share
        return Tabu(tenure).within(Rounds(kick=kick, elite_rate=1))

    def refresh(self, states: list[Any]) -> None:
        self._first_phase = False
