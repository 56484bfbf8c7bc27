"""Random wavelength instances on geometric networks."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from jaxnet.graph import random_networks
from jaxnet.instance import Instance, StrictRecord

_WIDTH_KM = 2000


class Recipe(StrictRecord):
    nodes: Annotated[int, Field(ge=3, le=1_000)] = 20
    degree: Annotated[float, Field(ge=2, le=6)] = 3.5
    demands: Annotated[int, Field(ge=1, le=15_000)] | None = None
    """Four a node, if there are so many pairs."""
    plant: bool = False
    """With a reach, sites that cost, three widths, reserved slots, and some protection."""


def generate(recipe: Recipe, rng: np.random.Generator) -> Instance:
    count = recipe.nodes
    nodes, links = random_networks.geometric(count, None, recipe.degree / 2, _WIDTH_KM, rng)
    wanted = min(recipe.demands or 4 * count, count * (count - 1) // 2)
    pairs = random_networks.random_pairs(count, wanted, rng)
    demands = random_networks.demands_between(pairs, rng.integers(1, 4, len(pairs)))
    params: dict[str, Any] = {}
    if recipe.plant:
        reach = max(_WIDTH_KM / 2, *(link["length_km"] for link in links))
        params = {"reach_km": reach, "regenerator_cost": 2, "protection": "link-where-possible"}
        for node in nodes:
            node["site_cost"] = int(rng.integers(4, 12))
        for link in links[::4]:
            link["reserved_slots"] = [2, 3]
        for demand in demands:
            demand |= {"width": int(rng.integers(1, 4)), "protected": bool(rng.random() < 0.5)}
    size = f"{'plant-' * recipe.plant}n{count}-m{len(demands)}"
    parts = {"params": params, "nodes": nodes, "links": links, "demands": demands}
    return random_networks.assembled("wavelength", size, **parts)
