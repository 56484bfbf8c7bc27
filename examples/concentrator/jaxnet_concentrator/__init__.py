"""Concentrator location: connect each terminal to one concentrator, within its capacity.

Every node has some `traffic`, and may get a concentrator. The cost is that of the concentrators,
plus a price per km for each node's shortest path to its own.
"""

from typing import Any

import numpy as np
from pydantic import BaseModel, StrictStr

from jaxnet.problems import (
    Amount,
    BaseParams,
    Bound,
    Budget,
    Design,
    ExtensibleRecord,
    Instance,
    KernelMethod,
    Model,
    Positive,
    Problem,
    Shape,
    Sizes,
    Trees,
    Violation,
    padded,
    real,
)


class Params(BaseParams):
    concentrator_cost: Amount = 100.0
    capacity: Positive = 10.0
    cost_per_km: Amount = 1.0


class Terminal(ExtensibleRecord):
    traffic: Amount = 1.0


class Homes(BaseModel):
    homes: list[StrictStr]
    """For each node, the node of its concentrator."""


class ConcentratorModel(Model):
    """The rules and the costs, in float64. Every design is checked by this class."""

    params_schema = Params
    design_schema = Homes

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        network, terminals = self.network, self.records("nodes", Terminal)
        self.traffic = np.array([node.traffic for node in terminals]) * self.params.demand_scale
        lengths = network.length_km[network.arc_link]
        self.km = Trees(network, lengths, np.arange(network.nodes)).distance

    def checked_cost(self, design: Homes) -> float:
        network, params = self.network, self.params
        if len(design.homes) != network.nodes or not set(design.homes) <= set(network.names):
            raise Violation("it must name one node for each node")
        home = np.array([network.index[name] for name in design.homes])
        km, load = self.km[np.arange(network.nodes), home].sum(), np.bincount(home, self.traffic)
        if km == np.inf:
            raise Violation("a node has no path to its concentrator")
        if load.max() > params.capacity * (1 + 1e-9):
            raise Violation(f"{network.names[load.argmax()]} carries {load.max():g}")
        return params.concentrator_cost * len(set(design.homes)) + params.cost_per_km * km


class Rehoming(KernelMethod):
    """The model as arrays. They are padded to `sizes`, so that a batch shares one program."""

    @staticmethod
    def needs(model: ConcentratorModel, start: Design) -> Sizes:
        return {"nodes": model.network.nodes}

    def build(self, start: Design) -> None:
        from jaxnet_concentrator import kernel  # JAX is slow to import, and `check` needs none

        model, params, nodes = self.model, self.model.params, self.sizes["nodes"]
        joined = np.isfinite(model.km)
        self.kernel, self.shape = kernel.KERNEL, Shape(attributes=nodes, moves=1)
        self.cost_unit = params.concentrator_cost or 1.0
        cable = np.where(joined, model.km, 0) * params.cost_per_km / self.cost_unit
        self.data = kernel.Data(
            cable=padded(cable, nodes, nodes),
            joined=padded(joined, nodes, nodes),
            traffic=padded(model.traffic / params.capacity, nodes),
            concentrator_cost=real(params.concentrator_cost / self.cost_unit),
        )

    def encode(self, design: Design) -> Any:
        homes = [self.model.network.index[name] for name in design["homes"]]
        return padded(homes, self.sizes["nodes"], fill=-1)

    def decode(self, state: Any) -> Design:
        names = self.model.network.names
        return {"homes": [names[home] for home in state[: len(names)]]}


def start(model: ConcentratorModel, rng: np.random.Generator, budget: Budget) -> Design:
    return {"homes": list(model.network.names)}


def fewest_concentrators(model: ConcentratorModel) -> float:
    fewest = np.ceil(model.traffic.sum() / model.params.capacity * (1 - 1e-9))
    return fewest * model.params.concentrator_cost


PROBLEM = Problem(
    name="concentrator",
    model=ConcentratorModel,
    start=start,
    methods=lambda model: [Rehoming],
    bound=Bound(quick=fewest_concentrators),
)
