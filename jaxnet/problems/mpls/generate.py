"""Random mpls instances, with traffic as in section 5 of the paper."""

from typing import Annotated

import numpy as np
from pydantic import Field

from jaxnet.backend.budget import Budget
from jaxnet.graph import random_networks
from jaxnet.graph.network import Network
from jaxnet.instance import Demand, Instance, Positive, StrictRecord
from jaxnet.lp.flows import least_load


class Recipe(StrictRecord):
    nodes: Annotated[int, Field(ge=3, le=400)] = 14
    links: Annotated[int, Field(ge=3)] | None = None
    """By default 1.75 a node."""
    capacity: Positive = 2500.0
    load: Positive = 0.9
    """How full the best splittable routing leaves the fullest link."""
    light_share: Annotated[float, Field(ge=0, le=1)] = 0.5
    """The paper's F: the share of pairs drawn from the narrower range."""


def generate(recipe: Recipe, rng: np.random.Generator) -> Instance:
    count = recipe.nodes
    nodes, links = random_networks.geometric(count, recipe.links, 1.75, 1000.0, rng)
    links = [link | {"capacity": recipe.capacity} for link in links]
    pairs = np.argwhere(~np.eye(count, dtype=bool))
    demands = random_networks.demands_between(pairs, np.ones(len(pairs)))
    instance = random_networks.assembled(
        "mpls", f"n{count}", nodes=nodes, links=links, demands=demands
    )
    network = Network(instance, 1.0, directed=False)
    # The capacity between two nodes is taken as that of the links at the lesser one.
    between = np.bincount(network.tail)[pairs].min(1)
    wide = np.where(rng.random(len(pairs)) < recipe.light_share, 1, between.max() / between.min())
    network.volume = rng.uniform(0, between * wide)
    capacity = np.full(network.arcs, recipe.capacity)
    load, _ = least_load(network, np.arange(network.arcs), capacity, Budget())
    values = [float(f"{value:.6g}") for value in network.volume * recipe.load / load]
    return instance.changed(
        demands=[Demand(**x) for x in random_networks.demands_between(pairs, np.array(values))]
    )
