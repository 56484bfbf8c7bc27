"""Random access trees. The paper's have 19 to 25 nodes and 117 to 180 subscribers."""

from typing import Annotated

import numpy as np
from pydantic import Field

from jaxnet.graph import random_networks
from jaxnet.instance import Instance, StrictRecord
from jaxnet.problems.access.model import MOST_SUBSCRIBERS


class Recipe(StrictRecord):
    nodes: Annotated[int, Field(ge=2, le=5_000)] = 21
    subscribers: Annotated[int, Field(ge=1, le=MOST_SUBSCRIBERS)] | None = None
    """By default 7.5 a node."""


def generate(recipe: Recipe, rng: np.random.Generator) -> Instance:
    count, total = recipe.nodes, recipe.subscribers or round(7.5 * recipe.nodes)
    names = ["CO", *(f"n{node}" for node in range(1, count))]
    homes = [0, *rng.multinomial(total, rng.dirichlet(np.full(count - 1, 2.0))).tolist()]
    links = [
        {
            "source": names[rng.integers(node // 3, node)],
            "target": names[node],
            "length_km": int(rng.integers(20, 81)) / 1000,
        }
        for node in range(1, count)
    ]
    nodes = [{"name": name, "subscribers": living} for name, living in zip(names, homes)]
    return random_networks.assembled(
        "access", f"n{count}-u{total}", params={"root": "CO"}, nodes=nodes, links=links
    )
