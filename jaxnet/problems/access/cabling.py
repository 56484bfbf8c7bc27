"""From how many switches stand where to a design. Each takes the cables that have come furthest,
which is best for their reach; and as many as it can, which is best for cost and for the ducts."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxnet.graph.network import within
from jaxnet.problems.access import plans
from jaxnet.problems.access.model import AccessModel
from jaxnet.problems.model import Design
from jaxnet_kernels.shapes import Int

Counts = Int[np.ndarray, "levels sizes nodes"]
_FILLINGS = (1.0, 0.5)
"""For starts: the share of a switch's ports for which one is built before it must be."""
_PLANS_TRIED = 3


@dataclass
class _Cables:
    """Some subscribers of one node, or the uplink of one switch."""

    node: int
    count: int
    switch: "_Switch | None" = None


@dataclass
class _Switch:
    written: dict[str, Any]
    number: int
    free_ports: int
    load: int = 0


class _Cabling:
    """Goes through the nodes from the deepest up."""

    def __init__(self, model: AccessModel, plan: plans.Plan) -> None:
        self.model, self.plan = model, plan
        self.switches: list[_Switch] = []
        self.waiting: list[list[list[_Cables]]] = [
            [[_Cables(node, count)] * bool(count), *([] for _ in model.levels)]
            for node, count in enumerate(model.subscribers.tolist())
        ]
        """For each node and level, the cables that have come so far. The last level's are none."""

    def _plug(self, cables: _Cables, switch: _Switch, level: int) -> None:
        room = self.plan.caps[level] - switch.load
        if cables.switch is None:
            count = min(cables.count, switch.free_ports, room)
            own, home = switch.written["subscribers"], self.model.network.names[cables.node]
            own |= {home: own.get(home, 0) + count} if count else {}
            switch.load += count
        elif count := int(switch.free_ports > 0 and cables.switch.load <= room):
            cables.switch.written["parent"] = switch.number
            switch.load += cables.switch.load
        cables.count -= count
        switch.free_ports -= count

    def build(self, node: int, level: int, sizes: list[int], most: float = np.inf) -> None:
        """Switches of these sizes, which take at most so many cables."""
        model, waiting, new = self.model, self.waiting[node][level], []
        for size in sizes:
            written: dict[str, Any] = {
                "level": level,
                "node": model.network.names[node],
                "parent": None,
            }
            written |= {"size": size} if model.levels[level].sizes else {}
            written |= {} if level else {"subscribers": {}}
            new.append(_Switch(written, len(self.switches), int(model.ports[level, size])))
            self.switches.append(new[-1])
            self.waiting[node][level + 1].append(_Cables(node, 1, new[-1]))
        waiting.sort(key=lambda cables: -model.tree.depth_km[cables.node])
        taken = waiting[: int(min(most, sum(x.free_ports for x in new)))] if level else waiting
        # Dealt in turn by falling load, the switches differ by at most one cable's.
        taken = sorted(taken, key=lambda cables: -cables.switch.load if cables.switch else 0)
        turns = itertools.cycle(new)
        for cables in taken:
            for switch in itertools.islice(turns, len(new)) if level else new:
                self._plug(cables, switch, level)
                if not cables.count:
                    break
        waiting[:] = [cables for cables in waiting if cables.count]

    def pass_up(self, node: int) -> None:
        if (above := self.model.tree.parent[node]) >= 0:
            for there, here in zip(self.waiting[above], self.waiting[node]):
                there += here

    def design(self) -> Design:
        return {"switches": [x.written for x in self.switches], "channels": self.plan.channels}


def _sizes(counts: Int[np.ndarray, "sizes"]) -> list[int]:
    return np.repeat(np.arange(len(counts)), counts).tolist()


def design_for(
    model: AccessModel, counts: Counts, taken: Int[np.ndarray, "levels nodes"], plan: plans.Plan
) -> Design:
    """With just these switches, which take so many cables at each level and node."""
    cabling = _Cabling(model, plan)
    for node in reversed(model.tree.order):
        for level in np.flatnonzero(counts[..., node].any(1)).tolist():
            cabling.build(node, level, _sizes(counts[level, :, node]), taken[level, node])
        cabling.pass_up(node)
    return cabling.design()


def _must_build(cabling: _Cabling, node: int, level: int, filling: float) -> bool:
    """For cables that can go no further, or that would overfill the ducts, or fill a switch."""
    model, tree, waiting = cabling.model, cabling.model.tree, cabling.waiting[node]
    chain = tree.upward(node)
    sites = [at for at, above in enumerate(chain) if at and model.most_switches[level, above]]
    if not sites:
        return True
    km = (
        max(tree.depth_km[cables.node] for cables in waiting[level])
        - tree.depth_km[chain[sites[0]]]
    )
    counts = [sum(cables.count for cables in own) for own in waiting[:-1]]
    is_crowded = counts[level] > 1 and sum(counts) > model.spare[chain[: sites[0]]].min()
    is_full = counts[level] >= filling * min(model.levels[level].ports, cabling.plan.caps[level])
    return not within(km, model.most_km[level]) or is_crowded or is_full


def _completed(model: AccessModel, wanted: Counts, plan: plans.Plan, filling: float) -> Design:
    cabling = _Cabling(model, plan)
    for node in reversed(model.tree.order):
        for level, waiting in enumerate(cabling.waiting[node][:-1]):
            sizes, built = _sizes(wanted[level, :, node]), 0
            sizes.sort(key=lambda size: model.ports[level, size])
            while waiting and built < model.most_switches[level, node]:
                if not (sizes or _must_build(cabling, node, level, filling)):
                    break
                count = sum(cables.count for cables in waiting)
                ports = model.ports[level, : len(model.sizes[level])]
                fitting = np.lexsort(
                    (model.price[level, : len(ports), node], -np.minimum(ports, count))
                )
                cabling.build(node, level, [sizes.pop() if sizes else int(fitting[0])])
                built += 1
                if not cabling.switches[-1].load:
                    del cabling.switches[-1], cabling.waiting[node][level + 1][-1]
                    break
        cabling.pass_up(node)
    return cabling.design()


def completed(
    model: AccessModel, wanted: Counts, fillings: tuple[float, ...] = (np.inf,)
) -> Design:
    """With those of the wanted switches that get a cable, and more where they must be."""
    choices = itertools.product(plans.best_plans(model)[:_PLANS_TRIED], fillings)
    return min((_completed(model, wanted, *own) for own in choices), key=model.cost_or_infinity)


def start(model: AccessModel) -> Design:
    """Small installed switches may take more fibres than a duct has, so it also tries without."""
    choices = [model.installed, *([0 * model.installed] if model.installed.any() else [])]
    return min((completed(model, own, _FILLINGS) for own in choices), key=model.cost_or_infinity)
