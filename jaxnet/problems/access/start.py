"""A first design, or the reason why there is none."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.errors import require
from jaxnet.graph.network import within
from jaxnet.graph.positions import Renumbering
from jaxnet.instance import Instance
from jaxnet.problems.access import cabling, plans
from jaxnet.problems.access.layouts import design_for
from jaxnet.problems.access.model import AccessModel
from jaxnet.problems.model import Design
from jaxnet.solution import Solution


@dataclass
class Unit:
    """A switch, or at level -1 some subscribers of one node."""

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
    return _plant_proof(model)


def _plant_proof(model: AccessModel) -> str | None:
    """A node that no switch can reach, or a duct that is too narrow whatever stands beneath it."""
    tree, names = model.tree, model.network.names
    may_stand = model.most_switches > 0
    if np.isfinite(model.most_km).any():
        for node in np.flatnonzero(model.subscribers).tolist():
            chain = np.array(tree.upward(node))
            km = tree.depth_km[chain, None] - tree.depth_km[chain]
            reached = chain == node
            for at, level in enumerate(model.levels):
                steps = np.triu(within(km, model.most_km[at]))
                if not (reached := steps[reached].any(0) & may_stand[at, chain]).any():
                    return (
                        f"no {level.name} switch can serve {names[node]} within the levels' max_km"
                    )
    fewest = (model.subscribers @ tree.below).astype(float)
    for at, cap in enumerate(plans.outer_caps(model)):
        # Each switch beneath a duct replaces at most so many cables by one.
        most = np.minimum(model.most_switches[at], model.subscribers.sum()) @ tree.below
        room = max(min(cap, model.levels[at].ports), 1)
        fewest = np.maximum(fewest - most * (room - 1), np.ceil(fewest / room))
    for node in np.flatnonzero(fewest > model.spare).tolist():
        duct = (
            f"{model.network.link_name(tree.uplink[node])} has {model.spare[node]:g} spare fibres"
        )
        return f"the duct {duct}, but at least {fewest[node]:g} cables must go through it"
    return None


def packed(units: list[Unit], node: int, cap: int, ports: int) -> list[Unit]:
    """Switches at `node` over these units, each filled in turn."""
    switches: list[Unit] = []
    for unit in units:
        left, is_switch = unit.load, unit.level >= 0
        while left:
            last = switches[-1] if switches else None
            if is_switch:
                room = (
                    left if last and last.load + left <= cap and len(last.children) < ports else 0
                )
            else:
                room = min(cap, ports) - last.load if last else 0
            if last is None or room <= 0:
                switches.append(last := Unit(unit.level + 1, node, 0))
                room = left if is_switch else max(min(cap, ports), 1)
            taken = min(left, room)
            last.children.append(unit if is_switch else Unit(-1, unit.node, taken))
            last.load, left = last.load + taken, left - taken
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
        Unit(-1, node, count) for node, count in enumerate(model.subscribers.tolist()) if count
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
    if model.plant_in_use():
        return cabling.start(model)
    return level_by_level(model, _bottom_up)


def carried_over(model: AccessModel, earlier: Solution, renumbering: Renumbering) -> Design:
    """The design knows no link and no demand by position."""
    return earlier.design or {}


def repair(model: AccessModel, design: Design, rng: np.random.Generator) -> Design:
    """Fill the design's switches again, where they may still stand, and add what is missing."""
    index, switches = model.network.index, model.parsed(design).switches
    for name in (name for switch in switches for name in (switch.node, *switch.subscribers)):
        require(name in index, f"there is no node {name!r}")
    if model.plant_in_use():
        known = [switch for switch in switches if model.is_kind(switch.level, switch.size)]
        return cabling.completed(model, model.standing(known))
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
            beneath.sort(key=lambda unit: -unit.load if level else unit.node)
            if beneath and standing[node] < model.most_switches[level, node]:
                first, *others = packed(beneath, node, cap, model.levels[level].ports)
                built.append(first)
                units = [unit for unit in units if not tree.below[unit.node, node]]
                units += [unit for other in others for unit in other.children]
                standing[node] += 1
        return built + _bottom_up(model, units, level, cap, standing)

    return level_by_level(model, place, plan)


def with_current(model: AccessModel, design: Design) -> Instance:
    """The design's switches are installed, beside any that were and that it does not use."""
    standing = np.maximum(model.standing(model.parsed(design).switches), model.installed)
    nodes = list(model.instance.nodes)
    for node in np.flatnonzero(standing.any((0, 1))):
        own = standing[..., node]
        switches = [
            {"level": level} | ({"size": size} if model.levels[level].sizes else {})
            for level, size in np.repeat(np.argwhere(own), own[own > 0], 0).tolist()
        ]
        nodes[node] = nodes[node].model_copy(update={"installed_switches": switches})
    return model.instance.changed(nodes=nodes)
