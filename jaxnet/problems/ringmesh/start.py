"""A first design, or the reason why there is none."""

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.errors import require
from jaxnet.graph.network import within
from jaxnet.problems.model import Design
from jaxnet.problems.ringmesh import insertion, routes
from jaxnet.problems.ringmesh.fields import MESH
from jaxnet.problems.ringmesh.model import RingMeshModel
from jaxnet.wording import listed
from jaxnet_kernels.shapes import Bool, Int

_LOOKED_AT = 1500


def usable(model: RingMeshModel) -> Bool[np.ndarray, "places"]:
    return np.append(model.has_mesh, model.most_nodes[1:] >= 1)


def _plant_proof(model: RingMeshModel) -> str | None:
    """A demand that neither the mesh nor any ring can take, or too little room for all."""
    network, unit, fibres = model.network, model.params.split_unit, model.fibres
    ends = network.demand_ends
    least = np.minimum(network.volume, unit or np.inf)
    lacks_dcs = np.isinf(model.site_cost[ends])
    on_mesh = ~lacks_dcs.any(1) & within(least, model.mesh_capacity)
    nodes = 1 + (ends[:, 0] != ends[:, 1])
    largest = [model.capacity[1:][model.most_nodes[1:] >= n].max(initial=-1) for n in (1, 2)]
    fits = within(least, np.array(largest)[nodes - 1])
    is_routed = np.ones(network.demands, bool)
    if fibres is not None:
        apart = np.flatnonzero(~on_mesh & (nodes == 2))
        spans = routes.shortest_rings(model, ends[apart], routes.usable_spans(model))
        km = spans @ (fibres.uses * network.length_km)
        # The shortest is found with a slight charge for each link.
        is_routed[apart] = spans.any(1) & (km <= fibres.most_km + 1e-6 * network.length_km.sum())
    for demand in np.flatnonzero(~on_mesh & ~(fits & is_routed)).tolist():
        ring = f"of {network.volume[demand]:g} fits no ring"
        if fits[demand] and fibres:
            ring = f"has no ring route{fibres.within_what()}{_spans_that_lack(model, demand)}"
        mesh = "the mesh cannot hold it"
        if lacks_dcs[demand].any():
            mesh = f"{network.names[ends[demand, lacks_dcs[demand].argmax()]]} may have no DCS"
        return f"demand {demand} ({network.demand_name(demand)}) {ring}, and {mesh}"
    total, room = network.volume.sum(), model.capacity[usable(model)].sum()
    if not within(total, room):
        return f"the demands sum to {total:g}, but all rings and the mesh together hold {room:g}"
    return None


def _spans_that_lack(model: RingMeshModel, demand: int) -> str:
    network = model.network
    [spans] = routes.shortest_rings(
        model, network.demand_ends[[demand]], np.ones(network.links, bool)
    )
    names = [network.link_name(x) for x in np.flatnonzero(spans & ~routes.usable_spans(model))]
    return f" (the shortest lacks fibres on {listed(names)})" if names else ""


def infeasibility_proof(model: RingMeshModel) -> str | None:
    network = model.network
    if model.plant_in_use():
        return _plant_proof(model)
    ends = 1 + (network.demand_ends[:, 0] != network.demand_ends[:, 1])
    largest = [
        model.capacity[usable(model) & (model.most_nodes >= n)].max(initial=-1) for n in (1, 2)
    ]
    for demand in np.flatnonzero(~within(network.volume, np.array(largest)[ends - 1])):
        mesh = "nor the mesh" if model.has_mesh else "and there is no mesh"
        name, volume = network.demand_name(demand), network.volume[demand]
        return f"demand {demand} ({name}) of {volume:g} fits no ring, {mesh}"
    total, room = network.volume.sum(), model.capacity[usable(model)].sum()
    if not within(total, room):
        where = "all rings and the mesh" if model.has_mesh else "all rings"
        return f"the demands sum to {total:g}, but {where} together hold {room:g}"
    return None


def residual_capacity_assignment(model: RingMeshModel) -> Int[np.ndarray, "demands"]:
    """The paper's RCBA: the emptiest ring takes the largest demand that touches it and fits.
    Of very many demands, the largest that are still waiting are looked at first."""
    volume, ends = model.network.volume, model.network.demand_ends
    place, room = np.full(len(volume), MESH), model.capacity.copy()
    touches = np.zeros((len(room), model.network.nodes), bool)
    is_empty = np.ones(len(room), bool)
    # Of a type that has no limit, a ring is opened only when all others have stopped growing.
    is_unlimited = [kind.count is None for kind in model.params.ring_types]
    in_reserve = np.array([*is_unlimited, False])[model.type_of]
    growing = (np.arange(len(room)) != MESH) & ~in_reserve
    waiting = np.argsort(-volume, kind="stable")
    while (growing.any() or in_reserve.any()) and len(waiting):
        if not growing.any():
            largest = np.argmax(np.where(in_reserve, room, -1))
            growing[largest], in_reserve[largest] = True, False
        empty = growing & is_empty
        ring = int(np.argmax(np.where(empty if empty.any() else growing, room, -1)))
        for seen in (waiting[:_LOOKED_AT], waiting):
            known = touches[ring][ends[seen]].sum(1)
            fits = within(volume[seen], room[ring])
            fits &= touches[ring].sum() + 2 - known <= model.most_nodes[ring]
            # With no mesh to fall back on, a ring that has run out of neighbours takes any demand.
            near = fits & (known > 0)
            choices = near if near.any() or (model.has_mesh and not empty.any()) else fits
            if choices.any():
                break
        else:
            growing[ring] = False
            if is_empty[ring]:  # nothing fits its like either
                in_reserve[model.type_of == model.type_of[ring]] = False
            continue
        demand, waiting = waiting[choices.argmax()], np.delete(waiting, choices.argmax())
        place[demand], touches[ring, ends[demand]], is_empty[ring] = ring, True, False
        room[ring] -= volume[demand]
    return place


def start(model: RingMeshModel, rng: np.random.Generator, budget: Budget) -> Design:
    """RCBA's design, or the pure mesh if that is cheaper."""
    if model.plant_in_use():
        return insertion.start(model)
    places = residual_capacity_assignment(model), np.full(model.network.demands, MESH)
    designs = [model.design_for(place) for place in places]
    return min(designs, key=model.cost_or_infinity)


def repair(model: RingMeshModel, design: Design, rng: np.random.Generator) -> Design:
    parsed = model.parsed(design)
    for name in {*parsed.dcs, *(name for ring in parsed.rings for name in ring.adms)}:
        require(name in model.network.index, f"there is no node {name!r}")
    rings = [ring for ring in design["rings"] if 0 <= ring["type"] < len(model.types)]
    return insertion.repair(model, design | {"rings": rings})
