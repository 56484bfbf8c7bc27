"""What both methods do alike on the host."""

from typing import Any

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.backend.padding import filled
from jaxnet.problems.kernel_method import KernelMethod
from jaxnet.problems.model import Design, Incumbent, once_per_design
from jaxnet.problems.wavelength.model import Lightpath, WavelengthModel
from jaxnet_kernels.records import INFEASIBLE, Ranked
from jaxnet_kernels.wavelength.waiting import FREE, RESERVED


@once_per_design
def by_position(model: WavelengthModel, design: Design) -> list[Lightpath | None]:
    """The lightpaths in the order of their demands, with None for each that the design lacks."""
    own: list[list[Any]] = [[] for _ in model.count]
    for given in model.parsed(design).lightpaths:
        own[given.demand].append(model.lightpath(given))
    return [x for some, count in zip(own, model.count) for x in (some + [None] * count)[:count]]


def top_of(model: WavelengthModel, design: Design) -> int:
    lightpaths = filter(None, by_position(model, design))
    tops = (max(x.slots) + model.width[demand] for demand, paths in lightpaths for x in paths)
    return int(max(tops, default=1))


class WavelengthMethod(KernelMethod):
    NAME = "ejection"
    model: WavelengthModel

    @property
    def demands(self) -> np.ndarray:
        """Of each lightpath."""
        return np.repeat(np.arange(len(self.model.count)), self.model.count)

    def empty_grid(self) -> Any:
        """Each slot's owner before any lightpath has come."""
        model, slots = self.model, self.sizes["slots"]
        owner = filled(RESERVED, self.sizes["links"], slots)
        owner[: model.network.links, : model.max_slots] = FREE
        for link, reserved in enumerate(model.reserved):
            own = [
                slot for slot in range(min(reserved.bit_length(), slots)) if reserved >> slot & 1
            ]
            owner[link, own] = RESERVED
        return owner

    def owners(self, design: Design) -> tuple[Any, list[int]]:
        """Each slot's owner, and the lightpaths for which there is no room."""
        owner, links, waiting = self.empty_grid(), self.model.network.links, []
        for position, lightpath in enumerate(by_position(self.model, design)):
            width = self.model.width[lightpath.demand] if lightpath else 0
            cells = [
                (arc % links, slot + offset)
                for path in (lightpath.paths if lightpath else ())
                for arcs, slot in path.stretches()
                for arc in arcs
                for offset in range(width)
            ]
            if cells and all(at[1] < owner.shape[1] and owner[at] == FREE for at in cells):
                owner[tuple(zip(*cells))] = position
            else:
                waiting.append(position)
        return owner, waiting

    def hand_in(self, leader: Ranked, incumbent: Incumbent, budget: Budget) -> None:
        """Thousands of lightpaths are slow to write out, so that may wait."""
        cost = float(leader.rank) * self.cost_unit
        if leader.rank < INFEASIBLE and cost < incumbent.least_cost * (1 - 1e-6):
            incumbent.offer_later(lambda: self.unchecked(leader.state), cost, self.NAME)
