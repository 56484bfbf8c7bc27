"""Switches in levels over a tree, at the least cost of switches and cable, within Erlang limits."""

from typing import Any, ClassVar

import numpy as np

from jaxnet.errors import InputError, Violation, require
from jaxnet.graph.network import TOLERANCE, within
from jaxnet.graph.steps import common_step
from jaxnet.instance import FibreFields, Instance
from jaxnet.problems.access.fields import (
    AccessDesign,
    Level,
    NodeFields,
    Params,
    PlantFields,
    Size,
    Switch,
)
from jaxnet.problems.access.tree import Tree
from jaxnet.problems.model import Model
from jaxnet_kernels.shapes import Float, Int

MOST_SUBSCRIBERS = 200_000
MOST_ERLANGS = 1e6

_FEW_LOADS = 24
"""Up to this many, plain floats are quicker than an array."""
_CHANNELS_A_LOOK = 256
"""How often the recurrence asks whether any blocking is left."""


def _blocking(erlangs: Any, channels: int) -> Any:
    """For one load or an array of them."""
    blocking = 1 + 0 * erlangs
    for channel in range(1, channels + 1):
        blocking = erlangs * blocking / (channel + erlangs * blocking)
        if channel % _CHANNELS_A_LOOK == 0 and np.max(blocking) < 1e-200:
            return 0 * erlangs
    return blocking


def erlang_b(
    erlangs: Float[np.ndarray, "switches"], channels: int
) -> Float[np.ndarray, "switches"]:
    loads, own = np.unique(erlangs, return_inverse=True)
    if len(loads) > _FEW_LOADS:
        return _blocking(erlangs, channels)
    return np.array([_blocking(load, channels) for load in loads.tolist()], float)[own]


def delay_factor(erlangs: Any, channels: Any, blocking: np.ndarray) -> np.ndarray:
    """1 + Erlang C over the spare channels, from Erlang B."""
    spare = np.where(erlangs < channels, channels - erlangs, 1)
    return np.where(
        erlangs < channels, 1 + channels * blocking / (spare + erlangs * blocking) / spare, np.inf
    )


class AccessModel(Model):
    params_schema = Params
    design_schema = AccessDesign
    limits: ClassVar = {"nodes": 5_000, "links": 5_000}
    params: Params

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self.services, nodes = self.params.services, self.records("nodes", NodeFields)
        self.sizes = list(map(self._usable_sizes, self.params.levels))
        """Each level's, with the ports that may be used. A level that lists none has one."""
        self.levels = [
            level.model_copy(
                update={"ports": max(x.ports for x in own), "cost": min(x.cost for x in own)}
            )
            for level, own in zip(self.params.levels, self.sizes)
        ]
        """Each with the most ports and the least cost of its sizes."""
        self.tree = Tree(self.network, self.params.root)
        scale = self.params.subscriber_scale * (1 - TOLERANCE)
        scaled = np.ceil(np.array([node.subscribers for node in nodes]) * scale)
        self.subscribers = np.minimum(scaled, 10**12).astype(int)
        self.erlangs = np.array([x.erlangs for x in self.services]) * self.params.demand_scale
        total = self.subscribers.sum()
        if total > MOST_SUBSCRIBERS or total * self.erlangs.max() > MOST_ERLANGS:
            limits = f"{MOST_SUBSCRIBERS:,} subscribers and {MOST_ERLANGS:,.0f} erlangs a service"
            raise InputError(f"past the limit of {limits}; split the tree", "nodes")
        self.switch_cost = self._per_node(nodes, "switch_costs", [x.cost for x in self.levels])
        self.most_switches = self._per_node(
            nodes, "max_switches", [x.max_per_node for x in self.levels]
        )
        self.most_switches[-1, np.arange(len(nodes)) != self.tree.root] = 0
        self.cable_cost = np.array([level.cable_cost_per_km for level in self.levels])
        self.most_km = np.array([np.inf if x.max_km is None else x.max_km for x in self.levels])
        self._read_plant(nodes)
        cables = np.outer(self.cable_cost, self.network.length_km)
        prices = self.price[self.price < np.inf]
        self.cost_step = common_step([*np.unique(prices), *self.site_cost, *cables.ravel()])

    def _usable_sizes(self, level: Level) -> list[Size]:
        sizes = level.sizes or [Size(name=level.name, ports=level.ports, cost=level.cost)]
        share = self.params.max_utilisation * (1 + TOLERANCE)
        return [size.model_copy(update={"ports": int(size.ports * share)}) for size in sizes]

    def _read_plant(self, nodes: list[NodeFields]) -> None:
        shape = len(self.levels), max(map(len, self.sizes)), len(nodes)
        self.price: Float[np.ndarray, "levels sizes nodes"] = np.full(shape, np.inf)
        self.ports, self.installed = np.zeros(shape[:2], int), np.zeros(shape, int)
        for at, (level, sizes) in enumerate(zip(self.levels, self.sizes)):
            self.ports[at, : len(sizes)] = [size.ports for size in sizes]
            own = [[size.cost] for size in sizes] if level.sizes else self.switch_cost[at]
            self.price[at, : len(sizes)] = own
        plant = self.records("nodes", PlantFields)
        for position, (node, own_plant) in enumerate(zip(nodes, plant)):
            if node.switch_costs and any(level.sizes for level in self.levels):
                fault = "the levels have sizes with prices of their own; leave one of the two out"
                raise InputError(fault, f"nodes[{position}].switch_costs")
            for switch in own_plant.installed_switches:
                if not self.is_kind(switch.level, switch.size):
                    cure = "give the position of a level, from 0, and that of a size if it has any"
                    raise InputError(cure, f"nodes[{position}].installed_switches")
                self.installed[switch.level, switch.size or 0, position] += 1
        self.most_switches[:, [node.site == "forbidden" for node in plant]] = 0
        self.is_forbidden = np.array([node.site == "forbidden" for node in plant])
        costs = np.array([node.site_cost or 0.0 for node in plant])
        self.site_cost = np.where(self.installed.any((0, 1)), 0, costs)
        spare = [link.spare_fibres for link in self.records("links", FibreFields)]
        self.spare = np.array([*(np.inf if x is None else x for x in spare), np.inf])[
            self.tree.uplink
        ]
        """The most cables in the duct above each node."""

    def is_kind(self, level: int, size: int | None) -> bool:
        if not 0 <= level < len(self.levels):
            return False
        return size in (range(len(sizes)) if (sizes := self.levels[level].sizes) else [None])

    def plant_in_use(self) -> list[str]:
        """The names of what the instance has that only the siting method knows."""
        uses = {
            "sizes": any(level.sizes for level in self.levels),
            "max_km": np.isfinite(self.most_km).any(),
            "spare_fibres": np.isfinite(self.spare).any(),
            "site_cost": self.site_cost.any(),
            "installed_switches": self.installed.any(),
        }
        return [name for name, is_used in uses.items() if is_used]

    def standing(self, switches: list[Switch]) -> Int[np.ndarray, "levels sizes nodes"]:
        """Raises Violation for a switch of an unknown kind, or at an unknown node."""
        counts = np.zeros_like(self.installed)
        for switch in switches:
            require(0 <= switch.level < len(self.levels), f"there is no level {switch.level}")
            require(self.is_kind(switch.level, switch.size), f"there is no size {switch.size}")
            for name in (switch.node, *switch.subscribers):
                require(name in self.network.index, f"there is no node {name!r}")
            counts[switch.level, switch.size or 0, self.network.index[switch.node]] += 1
        return counts

    def _per_node(
        self, nodes: list[NodeFields], field: str, usual: list
    ) -> Float[np.ndarray, "levels nodes"]:
        rows = [usual if getattr(node, field) is None else getattr(node, field) for node in nodes]
        rows = [[row] * len(usual) if isinstance(row, int) else row for row in rows]
        for position, row in enumerate(rows):
            if len(row) != len(usual):
                raise InputError(
                    f"give one entry for each of the {len(usual)} levels",
                    f"nodes[{position}].{field}",
                )
        return np.array([[np.inf if x is None else x for x in row] for row in rows], float).T

    def cables(self, switches: list[Switch]) -> Int[np.ndarray, "levels nodes"]:
        """Those into each level, in the duct above each node. Raises Violation if the switches do
        not fit together."""
        index, tree, top = self.network.index, self.tree, len(self.levels) - 1
        served, ports = np.zeros(len(index), int), [0] * len(switches)
        standing, begun = self.standing(switches).sum(1), np.zeros((top + 1, len(index)), int)

        def lay(cables: int, start: str, number: int) -> None:
            switch, ports[number] = switches[number], ports[number] + cables
            low, high = index[start], index[switch.node]
            require(tree.below[low, high], f"switch {number} at {switch.node} is not above {start}")
            km, most = tree.depth_km[low] - tree.depth_km[high], self.most_km[switch.level]
            if cables and km > most and not within(km, most):
                fault = f"a cable from {start} to {switch.node} is {km:g} km long"
                raise Violation(f"{fault}, past the max_km of {self.levels[switch.level].name}")
            begun[switch.level, low] += cables
            begun[switch.level, high] -= cables

        for number, switch in enumerate(switches):
            require(
                switch.level == 0 or not switch.subscribers,
                f"switch {number} is too high for subscribers",
            )
            for home, count in switch.subscribers.items():
                lay(count, home, number)
                served[index[home]] += count
            if switch.level == top:
                at_root = index[switch.node] == tree.root and switch.parent is None
                require(at_root, f"switch {number} is of the top level, and belongs at the root")
                continue
            parent = (switch.parent or 0) if switch.parent in range(len(switches)) else number
            require(
                switches[parent].level == switch.level + 1,
                f"switch {number} has no parent on the next level",
            )
            lay(1, switch.node, parent)
        for node in np.flatnonzero(served != self.subscribers):
            require(
                False,
                f"{served[node]} of {self.subscribers[node]} subscribers are served "
                f"at {self.network.names[node]}",
            )
        for number, (switch, used) in enumerate(zip(switches, ports)):
            most = self.ports[switch.level, switch.size or 0]
            require(used <= most, f"switch {number} at {switch.node} needs {used} ports of {most}")
        for level, node in np.argwhere(standing > self.most_switches):
            count, most = standing[level, node], self.most_switches[level, node]
            where = f"{self.network.names[node]}, which may have {most:g}"
            raise Violation(f"{count} {self.levels[level].name} switches stand at {where}")
        for child in tree.order[:0:-1]:
            begun[:, tree.parent[child]] += begun[:, child]
        for node in np.flatnonzero(begun.sum(0) > self.spare):
            duct = f"{self.network.link_name(tree.uplink[node])}, which has {self.spare[node]:g}"
            raise Violation(f"{begun[:, node].sum()} cables go through {duct} spare fibres")
        return begun

    def cable_km(self, switches: list[Switch]) -> Float[np.ndarray, "levels"]:
        return self.cables(switches) @ self.tree.edge_km

    def worst_quality(self, design: AccessDesign) -> list[float | None]:
        """Each service's worst end-to-end blocking or delay factor; None if it has no load."""
        level = np.array([switch.level for switch in design.switches], int)
        parent = np.array([-1 if x.parent is None else x.parent for x in design.switches], int)
        count = np.array([sum(x.subscribers.values()) for x in design.switches])
        worst: list[float | None] = []
        for column, service in enumerate(self.services):
            offered, figure = np.append(count * self.erlangs[column], 0.0), np.zeros(len(level) + 1)
            for at, channels in enumerate(row[column] for row in design.channels):
                own = np.flatnonzero((level == at) & (offered[:-1] > 0))
                blocking = erlang_b(offered[own], channels)
                stream = service.kind == "stream"
                figure[own] = blocking if stream else delay_factor(offered[own], channels, blocking)
                np.add.at(offered, parent[own], offered[own] * (1 - blocking * stream))
            for at in reversed(range(len(self.levels) if service.kind == "stream" else 0)):
                own = np.flatnonzero(level == at)
                figure[own] += (1 - figure[own]) * figure[parent[own]]
            worst.append(float(figure.max()) if offered.any() else None)
        return worst

    def has_choices(self) -> bool:
        return bool(self.subscribers.any())

    def checked_cost(self, design: AccessDesign) -> float:
        km, shape = self.cable_km(design.switches), [len(self.services)] * len(self.levels)
        require(
            list(map(len, design.channels)) == shape, "channels needs a count per level and service"
        )
        for level, channels in zip(self.levels, design.channels):
            used = sum(count * service.rate for count, service in zip(channels, self.services))
            require(
                within(used, level.capacity), f"the channels of {level.name} need {used:g} Mbit/s"
            )
        for service, worst in zip(self.services, self.worst_quality(design)):
            figure = "blocking" if service.kind == "stream" else "delay factor"
            require(
                worst is None or within(worst, service.limit),
                f"{service.name} has a {figure} of {worst}",
            )
        standing = self.standing(design.switches)
        bought = standing > self.installed
        switches = (standing - self.installed)[bought] @ self.price[bought]
        return switches + self.site_cost[standing.any((0, 1))].sum() + km @ self.cable_cost
