"""A first design, or the reason why there is none."""

from typing import Any

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.errors import Violation, require
from jaxnet.graph.network import within
from jaxnet.graph.positions import Renumbering
from jaxnet.problems.model import Design
from jaxnet.problems.ringmesh.model import MESH, RingMeshModel
from jaxnet.solution import Solution
from jaxnet_kernels.shapes import Bool, Int

_LOOKED_AT = 1500


def usable(model: RingMeshModel) -> Bool[np.ndarray, "places"]:
    return np.append(model.has_mesh, model.most_nodes[1:] >= 1)


def infeasibility_proof(model: RingMeshModel) -> str | None:
    network = model.network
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
    places = residual_capacity_assignment(model), np.full(model.network.demands, MESH)
    designs = [model.design_for(place) for place in places]

    def cost(design: Design) -> float:
        try:
            return model.cost(design)
        except Violation:
            return np.inf

    return min(designs, key=cost)


def _type_now(model: RingMeshModel, earlier: Solution, position: int) -> int:
    """The ring type that has the capacity, and if possible the name, that this one had."""
    try:
        was = earlier.params["ring_types"][position]
        likeness = [
            (kind.capacity == was["capacity"], kind.name == was["name"], at == position)
            for at, kind in enumerate(model.params.ring_types)
        ]
        return likeness.index(max(likeness)) if position >= 0 else position
    except (LookupError, TypeError, ValueError):
        return position


def carried_over(model: RingMeshModel, earlier: Solution, renumbering: Renumbering) -> Design:
    def kept(demands: list[int]) -> list[int]:
        return [now for now in map(renumbering.demand, demands) if now is not None]

    parsed = model.parsed(earlier.design or {})
    rings = [
        ring.model_dump()
        | {"type": _type_now(model, earlier, ring.type), "demands": kept(ring.demands)}
        for ring in parsed.rings
    ]
    return parsed.model_dump() | {"rings": rings, "mesh_demands": kept(parsed.mesh_demands)}


def repair(model: RingMeshModel, design: Design, rng: np.random.Generator) -> Design:
    """Each ring keeps the demands that still fit. The others go where they add least."""
    network, parsed = model.network, model.parsed(design)
    ends, volume = network.demand_ends, network.volume
    for name in {*parsed.dcs, *(name for ring in parsed.rings for name in ring.adms)}:
        require(name in network.index, f"there is no node {name!r}")
    free = {kind: iter(np.flatnonzero(model.type_of == kind)) for kind in model.type_of}
    homes: list[tuple[Any, list[int]]] = [(MESH, parsed.mesh_demands)]
    homes += [(next(free.get(ring.type, iter([])), None), ring.demands) for ring in parsed.rings]
    wanted: dict[int, int | None] = {demand: at for at, demands in homes for demand in demands}
    for demand in wanted:
        require(0 <= demand < network.demands, f"there is no demand {demand}")
    place, room = np.full(network.demands, MESH), model.capacity.copy()
    touches = np.zeros((len(room), network.nodes), bool)
    waiting = sorted(
        range(network.demands), key=lambda demand: (demand not in wanted, -volume[demand])
    )
    for demand in waiting:
        new_nodes = (~touches[:, np.unique(ends[demand])]).sum(1)
        fits = within(volume[demand], room) & (touches.sum(1) + new_nodes <= model.most_nodes)
        fits &= usable(model)
        if (home := wanted.pop(demand, None)) is None:
            price = new_nodes * np.where(usable(model), model.adm_cost, 0)
            home = int(np.argmin(np.where(fits, price, np.inf)))
        elif not fits[home]:
            waiting.append(demand)
            continue
        place[demand], touches[home, ends[demand]] = home, True
        room[home] -= volume[demand]
    return model.design_for(place)
