"""Random ringmesh instances, after the paper's Table 1."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from jaxnet.errors import InputError
from jaxnet.graph import random_networks
from jaxnet.instance import Count, Instance, StrictRecord

_WIDTH_KM = 50


class Recipe(StrictRecord):
    nodes: Annotated[int, Field(ge=2, le=5_000)] = 20
    demands: Annotated[int, Field(ge=1, le=20_000)] | None = None
    """By default two a node."""
    oc48: Count | None = None
    """By default as many as hold the traffic that the OC-12 rings leave."""
    oc12: Count = 3
    plant: bool = False
    """With a fibre map, the prices of ports, and a DCS that is installed."""


def generate(recipe: Recipe, rng: np.random.Generator) -> Instance:
    count = recipe.nodes
    wanted = recipe.demands or min(2 * count, count * (count - 1) // 2)
    values = rng.integers(1, 11, wanted)
    enough = max(math.ceil((int(values.sum()) - 12 * recipe.oc12) / 48), 1)
    ring_types = [
        {
            "name": "OC-48",
            "capacity": 48,
            "adm_cost": 50,
            "count": enough if recipe.oc48 is None else recipe.oc48,
        },
        {"name": "OC-12", "capacity": 12, "adm_cost": 18, "count": recipe.oc12},
    ]
    instance = random_networks.assembled(
        "ringmesh",
        f"n{count}-m{wanted}",
        params={"ring_types": ring_types, "mesh_capacity": 960 * math.ceil(count / 50)},
        nodes=[{"name": f"n{node}"} for node in range(count)],
        demands=random_networks.demands_between(
            random_networks.random_pairs(count, wanted, rng), values
        ),
    )
    return _with_plant(instance, rng) if recipe.plant else instance


def _with_plant(instance: Instance, rng: np.random.Generator) -> Instance:
    if len(instance.nodes) < 3:
        raise InputError("a fibre map needs at least 3", "nodes")
    nodes, links = random_networks.geometric(len(instance.nodes), None, 1.75, _WIDTH_KM, rng)
    nodes[0]["site"] = "installed"
    types = [
        x | {"port_cost": x["adm_cost"] // 4, "count": None} for x in instance.params["ring_types"]
    ]
    for link in links:
        link["spare_fibres"] = 2 * int(rng.integers(3, 3 + len(nodes)))
    params = instance.params | {"ring_types": types, "fibre_cost_per_km": 0.1}
    return Instance.from_dict(
        instance.to_dict() | {"nodes": nodes, "links": links, "params": params}
    )
