"""Random igp instances: gravity traffic on a planar network, whose weights follow its lengths."""

from typing import Annotated

import numpy as np
from pydantic import Field

from jaxnet.graph import random_networks
from jaxnet.instance import Instance, Positive, StrictRecord
from jaxnet.problems.igp.model import IgpModel

_CAPACITIES = (10_000.0, 40_000.0, 100_000.0)
_KM_PER_WEIGHT = 20


class Recipe(StrictRecord):
    nodes: Annotated[int, Field(ge=3, le=1_000)] = 20
    links: Annotated[int, Field(ge=3)] | None = None
    """By default 1.76 a node."""
    peak: Positive = 1.2
    """The greatest utilisation under the weights that it comes with."""


def generate(recipe: Recipe, rng: np.random.Generator) -> Instance:
    count = recipe.nodes
    nodes, links = random_networks.geometric(count, recipe.links, 1.76, 1000.0, rng)
    for link in links:
        link["capacity"] = float(rng.choice(_CAPACITIES, p=(0.2, 0.5, 0.3)))
        link["weight"] = 1 + int(link["length_km"] / _KM_PER_WEIGHT)
    pairs = np.argwhere(~np.eye(count, dtype=bool))
    values = rng.exponential(1, count)[pairs].prod(1) * rng.uniform(0.5, 1.5, len(pairs))

    def with_traffic(values: np.ndarray) -> Instance:
        demands = random_networks.demands_between(pairs, values)
        return random_networks.assembled(
            "igp", f"n{count}", nodes=nodes, links=links, demands=demands
        )

    model = IgpModel(with_traffic(values))
    peak = model.peaks(model.loads(model.today), model.installed)[0]
    return with_traffic(np.round(values * recipe.peak / peak, 3))
