"""Random regenerator instances on geometric networks."""

from typing import Annotated

import numpy as np
from pydantic import Field

from jaxnet.graph import paths, random_networks
from jaxnet.graph.network import Network
from jaxnet.instance import Instance, Positive, StrictRecord


class Recipe(StrictRecord):
    nodes: Annotated[int, Field(ge=3, le=1_000)] = 30
    degree: Annotated[float, Field(ge=2, le=6)] = 3.5
    width_km: Positive = 3000.0
    reach_share: Positive = 1 / 3
    """The reach as a share of the diameter; but never less than the longest link."""


def generate(recipe: Recipe, rng: np.random.Generator) -> Instance:
    count = recipe.nodes
    nodes, links = random_networks.geometric(count, None, recipe.degree / 2, recipe.width_km, rng)
    instance = random_networks.assembled("regenerator", f"n{count}", nodes=nodes, links=links)
    network = Network(instance, 1.0, directed=False)
    diameter = paths.Trees(
        network, network.length_km[network.arc_link], np.arange(count)
    ).distance.max()
    reach = max(round(recipe.reach_share * diameter, 2), network.length_km.max())
    return instance.changed(params={"reach_km": float(reach)})
