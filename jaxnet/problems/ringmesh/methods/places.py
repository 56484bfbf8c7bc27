"""What all of ringmesh's searches need: the places worth using, and a design as places."""

import numpy as np

from jaxnet.problems.model import Design, once_per_model
from jaxnet.problems.ringmesh.fields import MESH
from jaxnet.problems.ringmesh.model import RingMeshModel
from jaxnet.problems.ringmesh.start import usable
from jaxnet_kernels.shapes import Int


@once_per_model
def demands_at(model: RingMeshModel) -> list[list[int]]:
    found: list[list[int]] = [[] for _ in range(model.network.nodes)]
    for demand, ends in enumerate(model.network.demand_ends.tolist()):
        for node in set(ends):
            found[node].append(demand)
    return found


def rings_built(design: Design) -> np.ndarray:
    """How many rings of each type a design has, after a 0 for the mesh."""
    return np.bincount([ring["type"] + 1 for ring in design["rings"]], minlength=66)


def useful_places(model: RingMeshModel, start: Design) -> np.ndarray:
    """The places that the search uses. Rings far beyond what the traffic can fill only slow it."""
    rank = np.arange(len(model.type_of)) - np.searchsorted(model.type_of, model.type_of)
    filled = model.network.volume.sum() / np.maximum(model.capacity, 1e-100)
    by_nodes = 2 * model.network.demands / np.maximum(model.most_nodes, 1)
    built = rings_built(start)
    return np.flatnonzero(rank < np.maximum(2 * (filled + by_nodes) + 8, built[model.type_of + 1]))


def places_in(
    model: RingMeshModel, design: Design, places: Int[np.ndarray, "places"]
) -> Int[np.ndarray, "demands"]:
    """Each demand's position among these places."""
    # What a start leaves over, with no mesh to put it on, overloads the first ring.
    place = np.full(
        model.network.demands, MESH if model.has_mesh else usable(model)[places].argmax()
    )
    free = {
        kind: iter(np.flatnonzero(model.type_of[places] == kind)) for kind in set(model.type_of)
    }
    for ring in design["rings"]:
        if ring["demands"]:
            place[ring["demands"]] = next(free[ring["type"]])
    return place


def search_prices(model: RingMeshModel) -> tuple[float, float]:
    """A finite price for a DCS, and the price of the dearest ADM that is worth having."""
    dcs_cost = min(model.dcs_cost, 2 * model.adm_cost[1:].sum() + (model.params.dcs_cost or 0))
    return float(dcs_cost), float(
        min(model.adm_cost[usable(model)].max(initial=0), dcs_cost)
    ) or 1.0
