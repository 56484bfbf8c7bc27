"""A first design, or the reason why there is none."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.errors import require
from jaxnet.graph.network import within
from jaxnet.graph.positions import Renumbering
from jaxnet.problems.access import plans
from jaxnet.problems.access.layouts import design_for
from jaxnet.problems.access.model import AccessModel
from jaxnet.problems.model import Design
from jaxnet.solution import Solution


@dataclass
class Unit:
    """A switch, or at level -1 a subscriber."""

    level: int
    node: int
    load: int
    children: list["Unit"] = field(default_factory=list)


def infeasibility_proof(model: AccessModel) -> str | None:
    total, limits = int(model.subscribers.sum()), [service.limit for service in model.services]
    if not total:
        return None
    for at, (level, cap) in enumerate(zip(model.levels, plans.outer_caps(model))):
        if not level.ports:
            return f"a {level.name} switch has no ports"
        if not cap:
            needs = [
                n * x.rate for n, x in zip(plans.channels_for(model, 1, limits), model.services)
            ]
            name = model.services[int(np.argmax(needs))].name
            if sum(needs) > 1e9:
                return f"no number of channels on a {level.name} switch meets the limit of {name}"
            return (
                f"a {level.name} switch has {level.capacity:g} Mbit/s, but one subscriber needs "
                f"{sum(needs):g}, of which {name} takes {max(needs):g}"
            )
        if not within(total, cap * (most := model.most_switches[at].sum())):
            return (
                f"{most:g} {level.name} switches may be built, and each carries "
                f"at most {cap} of the {total} subscribers"
            )
    return None


def packed(units: list[Unit], node: int, cap: int, ports: int) -> list[Unit]:
    """Switches at `node` over these units, each filled in turn."""
    switches: list[Unit] = []
    for unit in units:
        last = switches[-1] if switches else None
        if last is None or last.load + unit.load > cap or len(last.children) == ports:
            switches.append(last := Unit(unit.level + 1, node, 0))
        last.children.append(unit)
        last.load += unit.load
    return switches


def _bottom_up(
    model: AccessModel, units: list[Unit], level: int, cap: int, standing: Any = 0
) -> list[Unit]:
    """A switch stands at the deepest node that fills it. The rest waits for the node above."""
    tree, room = model.tree, model.most_switches[level] - standing
    allowed_above = tree.below @ (room > 0).astype(int) > (room > 0)
    waiting: list[list[Unit]] = [[] for _ in room]
    for unit in units:
        waiting[unit.node].append(unit)
    built = []
    for node in reversed(tree.order):
        filled = packed(waiting[node], node, cap, model.levels[level].ports)
        full = max(len(filled) - int(allowed_above[node]), 0)
        keep = len(filled) if node == tree.root else int(min(full, room[node]))
        built += filled[:keep]
        waiting[tree.parent[node]] += [unit for switch in filled[keep:] for unit in switch.children]
    return built


def level_by_level(
    model: AccessModel, place: Callable[..., list[Unit]], plan: plans.Plan | None = None
) -> Design:
    """The design in which `place` sets each level's switches over the level below."""
    plan = plan or plans.best_plans(model)[0]
    units = [
        Unit(-1, node, 1)
        for node in np.repeat(np.arange(model.network.nodes), model.subscribers).tolist()
    ]
    switches: list[Unit] = []
    for level, cap in enumerate(plan.caps):
        units = place(model, units, level, max(cap, 1))
        switches += units
    above = {id(child): number for number, x in enumerate(switches) for child in x.children}
    columns = (
        [x.level for x in switches],
        [x.node for x in switches],
        [above.get(id(x)) for x in switches],
    )
    return design_for(model, *columns, [x.load for x in switches], plan.channels)


def start(model: AccessModel, rng: np.random.Generator, budget: Budget) -> Design:
    return level_by_level(model, _bottom_up)


def carried_over(model: AccessModel, earlier: Solution, renumbering: Renumbering) -> Design:
    """The design knows no link and no demand by position."""
    return earlier.design or {}


def repair(model: AccessModel, design: Design, rng: np.random.Generator) -> Design:
    """Fill the design's switches again, where they may still stand, and add what is missing."""
    index, switches = model.network.index, model.parsed(design).switches
    for name in (name for switch in switches for name in (switch.node, *switch.subscribers)):
        require(name in index, f"there is no node {name!r}")
    sites = [(switch.level, index[switch.node]) for switch in switches]
    return at_sites(model, sites)


def at_sites(
    model: AccessModel, wanted: list[tuple[int, int]], plan: plans.Plan | None = None
) -> Design:
    """Switches at these levels and nodes, the deepest filled first, and more if they must be."""
    tree, rank = model.tree, np.argsort(model.tree.order)

    def place(model: AccessModel, units: list[Unit], level: int, cap: int) -> list[Unit]:
        built, standing = [], np.zeros(model.network.nodes, int)
        sites = [node for at, node in wanted if at == level]
        for node in sorted(sites, key=lambda node: -rank[node]):
            beneath = [unit for unit in units if tree.below[unit.node, node]]
            beneath.sort(key=lambda unit: -unit.load)
            if beneath and standing[node] < model.most_switches[level, node]:
                built.append(packed(beneath, node, cap, model.levels[level].ports)[0])
                taken = set(map(id, built[-1].children))
                units = [unit for unit in units if id(unit) not in taken]
                standing[node] += 1
        return built + _bottom_up(model, units, level, cap, standing)

    return level_by_level(model, place, plan)
