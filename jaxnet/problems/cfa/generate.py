"""Random cfa instances with the paper's lines."""

from typing import Annotated

import numpy as np
from pydantic import Field

from jaxnet.graph import random_networks
from jaxnet.instance import Demand, Instance, Positive, StrictRecord
from jaxnet.problems.cfa.prepare import suitable_scale


class Recipe(StrictRecord):
    nodes: Annotated[int, Field(ge=3, le=5_000)] = 20
    links: Annotated[int, Field(ge=3)] | None = None
    """By default 1.76 a node, as in germany50."""
    demands: Annotated[int, Field(ge=1, le=200_000)] | None = None
    """By default 13.2 a node, or every pair if that is fewer."""
    width_km: Positive = 1000.0


def generate(recipe: Recipe, rng: np.random.Generator) -> Instance:
    count = recipe.nodes
    nodes, links = random_networks.geometric(count, recipe.links, 1.76, recipe.width_km, rng)
    wanted = recipe.demands or min(round(13.2 * count), count * (count - 1) // 2)
    pairs, values = random_networks.random_pairs(count, wanted, rng), rng.lognormal(0, 0.8, wanted)
    demands = random_networks.demands_between(pairs, values)
    instance = random_networks.assembled(
        "cfa", f"n{count}", nodes=nodes, links=links, demands=demands
    )
    scaled = random_networks.demands_between(pairs, np.ceil(values * suitable_scale(instance)))
    return instance.changed(demands=[Demand(**demand) for demand in scaled])
