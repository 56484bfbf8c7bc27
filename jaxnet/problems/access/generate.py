"""Random access trees. The paper's have 19 to 25 nodes and 117 to 180 subscribers."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from jaxnet.graph import random_networks
from jaxnet.instance import Instance, StrictRecord
from jaxnet.problems.access.fields import Params
from jaxnet.problems.access.model import MOST_SUBSCRIBERS


class Recipe(StrictRecord):
    nodes: Annotated[int, Field(ge=2, le=5_000)] = 21
    subscribers: Annotated[int, Field(ge=1, le=MOST_SUBSCRIBERS)] | None = None
    """By default 7.5 a node."""
    plant: bool = False
    """With a loop, spare fibres, sites that cost, two sizes of switch, and one installed."""


def _added_plant(nodes: list[dict], links: list[dict], rng: np.random.Generator) -> dict[str, Any]:
    """Gives the parameters that go with it."""
    links.append({"source": nodes[0]["name"], "target": nodes[-1]["name"], "length_km": 0.1})
    for link in links:
        link["spare_fibres"] = int(rng.choice([24, 48, 96]))
    for node in nodes[1:]:
        node["site_cost"] = 30
    nodes[1]["installed_switches"] = [{"level": 0, "size": 1}]
    lowest, *others = Params.model_fields["levels"].default
    sizes = [{"name": "S-8", "ports": 8, "cost": 70}, {"name": "S-24", "ports": 24, "cost": 100}]
    return {"levels": [lowest | {"sizes": sizes, "max_km": 0.2}, *others]}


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
    params: dict[str, Any] = {"root": "CO"}
    if recipe.plant:
        params |= _added_plant(nodes, links, rng)
    return random_networks.assembled(
        "access", f"n{count}-u{total}", params=params, nodes=nodes, links=links
    )
