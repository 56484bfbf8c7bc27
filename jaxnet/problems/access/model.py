"""Switches in levels over a tree, at the least cost of switches and cable, within Erlang limits."""

from collections import Counter
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, StrictInt

from jaxnet.errors import InputError, require
from jaxnet.graph.network import within
from jaxnet.graph.steps import common_step
from jaxnet.instance import Amount, Count, ExtensibleRecord, Instance, Positive, StrictRecord
from jaxnet.problems.access.tree import Tree
from jaxnet.problems.method import SearchSettings, settings_for
from jaxnet.problems.model import BaseParams, Model
from jaxnet_kernels.access import params as records
from jaxnet_kernels.shapes import Float

MOST_SUBSCRIBERS = 200_000
MOST_ERLANGS = 1e6

_FEW_LOADS = 24
"""Up to this many, plain floats are quicker than an array."""
_CHANNELS_A_LOOK = 256
"""How often the recurrence asks whether any blocking is left."""


class Level(StrictRecord):
    name: str = "switch"
    capacity: Amount
    ports: Count
    cost: Amount
    cable_cost_per_km: Amount
    max_per_node: Count | None = None


class Service(StrictRecord):
    name: str = "service"
    kind: Literal["stream", "elastic"]
    rate: Positive
    erlangs: Amount
    limit: Amount


def _rows(schema: type[StrictRecord], *rows: tuple) -> Any:
    return Field(
        default=[dict(zip(schema.model_fields, row)) for row in rows],
        validate_default=True,
        min_length=1,
        max_length=32,
    )


HandoversSettings = settings_for(records.Handovers)
FreeChannelsSettings = settings_for(records.FreeChannels)


class Search(SearchSettings):
    """Each method's parameters, and then the settings of `--preset paper`."""

    handovers: HandoversSettings | None = None  # type: ignore[valid-type]
    free_channels: FreeChannelsSettings | None = None  # type: ignore[valid-type]
    tenure: Count = 20
    phase_steps: Annotated[int, Field(ge=4, le=10**6)] = 100


class Params(BaseParams):
    FROM_THE_PAPER = frozenset({"levels", "services"})

    root: Annotated[str, Field(coerce_numbers_to_str=True)]
    levels: list[Level] = _rows(
        Level, ("S-L2", 80, 24, 100, 100), ("P-L2", 280, 8, 300, 500), ("A-ESN", 500, 4, 500, 1000)
    )
    services: list[Service] = _rows(
        Service,
        ("speech", "stream", 0.064, 0.20016, 0.01),
        ("interactive multimedia", "stream", 6, 0.10008, 0.01),
        ("multimedia", "stream", 10, 0.0756, 0.02),
        ("messaging", "elastic", 0.01, 1.0, 1.01),
        ("switched data", "elastic", 1, 0.1, 1.1),
    )
    search: Search = Field(default_factory=Search)


class NodeFields(ExtensibleRecord):
    subscribers: Count = 0
    switch_costs: list[Amount] | None = None
    max_switches: list[Count | None] | Count | None = None
    """One number holds for each level."""


Whole = Annotated[StrictInt, Field(ge=0, le=10**15)]


class Switch(ExtensibleRecord):
    level: StrictInt
    node: str
    parent: StrictInt | None = None
    subscribers: dict[str, Whole] = Field(default_factory=dict)


class AccessDesign(ExtensibleRecord):
    switches: list[Switch]
    channels: list[list[Whole]]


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
        self.levels, self.services = self.params.levels, self.params.services
        self.tree, nodes = Tree(self.network, self.params.root), self.records("nodes", NodeFields)
        self.subscribers = np.array([node.subscribers for node in nodes])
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
        self.cost_step = common_step(
            [*self.switch_cost.ravel(), *np.outer(self.cable_cost, self.network.length_km).ravel()]
        )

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

    def cable_km(self, switches: list[Switch]) -> Float[np.ndarray, "levels"]:
        """The cable into each level. Raises Violation if the switches do not fit together."""
        index, tree, top = self.network.index, self.tree, len(self.levels) - 1
        km, served, ports = np.zeros(top + 1), np.zeros(len(index), int), [0] * len(switches)
        for switch in switches:
            require(0 <= switch.level <= top, f"there is no level {switch.level}")
            for name in (switch.node, *switch.subscribers):
                require(name in index, f"there is no node {name!r}")

        def lay(cables: int, start: str, number: int) -> None:
            switch, ports[number] = switches[number], ports[number] + cables
            low, high = index[start], index[switch.node]
            require(tree.below[low, high], f"switch {number} at {switch.node} is not above {start}")
            km[switch.level] += cables * (tree.depth_km[low] - tree.depth_km[high])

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
            require(used <= self.levels[switch.level].ports, f"switch {number} needs {used} ports")
        for (level, name), count in Counter((x.level, x.node) for x in switches).items():
            require(
                count <= self.most_switches[level, index[name]],
                f"{count} {self.levels[level].name} switches stand at {name}",
            )
        return km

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
        switches = sum(
            self.switch_cost[x.level, self.network.index[x.node]] for x in design.switches
        )
        return switches + km @ self.cable_cost
