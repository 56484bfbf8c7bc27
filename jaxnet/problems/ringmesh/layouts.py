"""Designs with ports, sites, parts of demands, installed rings and routes, as arrays.

A slot holds the mesh (0), an installed ring (the next ones), or a new ring of any type.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from jaxnet.errors import require
from jaxnet.problems.model import Design, once_per_model
from jaxnet.problems.ringmesh.fields import MESH
from jaxnet.problems.ringmesh.model import RingMeshModel
from jaxnet_kernels.shapes import Bool, Float, Int

_MOST_EQUAL_PIECES = 12


class Pieces(NamedTuple):
    """What a search moves: each demand, or the parts from which its splits are made up."""

    demand: Int[np.ndarray, "pieces"]
    volume: Float[np.ndarray, "pieces"]
    nodes: Bool[np.ndarray, "pieces nodes"]


def _in_units(units: int, largest: int) -> list[int]:
    """Sizes that double up to the largest, so that their sums make every whole number."""
    sizes: list[int] = []
    while (left := units - sum(sizes)) > 0:
        sizes.append(min(2 ** min(len(sizes), 60), largest, left))
    return sizes


@once_per_model
def pieces_of(model: RingMeshModel) -> Pieces:
    network, unit = model.network, model.params.split_unit
    parts = [[volume] for volume in network.volume.tolist()]
    if unit:
        rooms = [int(x / unit * (1 + 1e-9)) for x in (*model.capacity, unit)]
        least, most = min((x for x in rooms[:-1] if x), default=1), max(rooms)
        for own in parts:
            units = math.floor(own[0] / unit * (1 + 1e-12))
            largest = min(max(least, math.ceil(units / _MOST_EQUAL_PIECES)), most)
            rest = own[0] - units * unit
            has_rest = rest > 1e-12 * own[0] or not units
            own[:] = [size * unit for size in _in_units(units, largest)] + [rest] * has_rest
    demand = np.repeat(np.arange(network.demands), list(map(len, parts)))
    nodes = np.zeros((len(demand), network.nodes), bool)
    nodes[np.arange(len(demand))[:, None], network.demand_ends[demand]] = True
    return Pieces(demand, np.array([volume for own in parts for volume in own]), nodes)


class Layout(NamedTuple):
    slot: Int[np.ndarray, "pieces"]
    kind: Int[np.ndarray, "slots"]
    """The ring's type; -1 for the mesh."""
    spans: Bool[np.ndarray, "slots links"]


def empty_layout(model: RingMeshModel, slots: int) -> Layout:
    kind = np.zeros(slots, int)
    installed = [ring.type for ring in model.params.installed_rings]
    kind[: 1 + len(installed)] = [-1, *installed]
    spans = np.zeros((slots, model.network.links * bool(model.fibres)), bool)
    return Layout(np.full(len(pieces_of(model).demand), MESH), kind, spans)


class Installed(NamedTuple):
    """What each slot has for nothing."""

    adms: Bool[np.ndarray, "slots nodes"]
    ports: Bool[np.ndarray, "slots nodes"]
    spans: Bool[np.ndarray, "slots links"]


def installed_in(model: RingMeshModel, slots: int) -> Installed:
    network = model.network
    sizes = network.nodes, network.nodes, network.links * bool(model.fibres)
    found = Installed(*(np.zeros((slots, size), bool) for size in sizes))
    for slot, ring in enumerate(model.params.installed_rings, 1):
        found.adms[slot, [network.index[name] for name in ring.adms]] = True
        found.ports[slot, [network.index[name] for name in ring.ports]] = True
        found.spans[slot, ring.route if model.fibres else []] = True
    return found


def by_type(model: RingMeshModel) -> Float[np.ndarray, "4 types+1"]:
    """The price of an ADM and of a port, the capacity, and the most nodes. The mesh comes last."""
    rows = [(x.adm_cost, x.port_cost, x.capacity, model.node_limit(x)) for x in model.types]
    return np.array([*rows, (np.inf, 0, model.mesh_capacity, 10**9)], float).T


def node_prices(
    model: RingMeshModel, kind: Int[np.ndarray, "slots"], installed: Installed
) -> Float[np.ndarray, "2 slots nodes"]:
    """Of joining each slot's ring at each node: by an ADM, and by a port of a DCS."""
    prices = by_type(model)[:2, kind, None]
    return np.where(np.array(installed[:2]), 0, prices)


def _carried(model: RingMeshModel, is_there: Bool[np.ndarray, "pieces"]) -> tuple[list, Any]:
    pieces = pieces_of(model)
    demands, which = np.unique(pieces.demand[is_there], return_inverse=True)
    amounts = np.bincount(which, pieces.volume[is_there], len(demands)).tolist()
    return demands.tolist(), amounts if model.params.split_unit else None


def design_for(model: RingMeshModel, layout: Layout) -> Design:
    """Each node has a DCS if the mesh needs one there, or if that is cheaper than its ADMs."""
    slots, names = len(layout.kind), np.array(model.network.names, object)
    touches = np.zeros((slots, model.network.nodes), bool)
    np.logical_or.at(touches, layout.slot, pieces_of(model).nodes)
    adm, port = np.where(touches, node_prices(model, layout.kind, installed_in(model, slots)), 0)
    has_dcs = touches[MESH] | (model.site_cost + np.minimum(adm, port).sum(0) < adm.sum(0))
    rings = []
    for slot in np.setdiff1d(layout.slot, [MESH]).tolist():
        demands, amounts = _carried(model, layout.slot == slot)
        has_adm = touches[slot] & ~(has_dcs & (port[slot] < adm[slot]))
        ring = {"type": int(layout.kind[slot]), "demands": demands, "adms": names[has_adm].tolist()}
        if amounts is not None:
            ring["amounts"] = amounts
        if model.params.installed_rings:
            ring["installed"] = slot - 1 if slot <= len(model.params.installed_rings) else None
        if model.fibres:
            ring["route"] = model.fibres.in_order(layout.spans[slot])
        rings.append(ring)
    demands, amounts = _carried(model, layout.slot == MESH)
    design = {"rings": rings, "mesh_demands": demands, "dcs": names[has_dcs].tolist()}
    return design if amounts is None else design | {"mesh_amounts": amounts}


def slots_of(model: RingMeshModel, design: Design) -> list[int]:
    """Each ring's slot."""
    installed, slots = model.params.installed_rings, list[int]()
    next_new = 1 + len(installed)
    for ring in design["rings"]:
        old = ring.get("installed")
        is_kept = old in range(len(installed)) and installed[old].type == ring["type"]
        if is_kept and old + 1 not in slots:
            slots.append(old + 1)
        else:
            slots.append(next_new)
            next_new += 1
    return slots


def layout_of(model: RingMeshModel, design: Design, slots: int) -> Layout:
    """A piece that the design leaves out has the slot -1. A split that the pieces cannot make is
    rounded. A route that is none is left out."""
    layout, pieces = empty_layout(model, slots), pieces_of(model)
    left: dict[int, dict[int, float]] = {}
    carriers = [(MESH, design["mesh_demands"], design.get("mesh_amounts"))]
    for slot, ring in zip(slots_of(model, design), design["rings"]):
        require(0 <= ring["type"] < len(model.types), f"there is no ring type {ring['type']}")
        layout.kind[slot] = ring["type"]
        carriers.append((slot, ring["demands"], ring.get("amounts")))
        if model.fibres and model.fibres.is_route(ring.get("route") or []):
            layout.spans[slot] = model.fibres.spans(ring["route"])
    for slot, demands, amounts in carriers:
        require(all(0 <= x < model.network.demands for x in demands), "a demand is unknown")
        for demand, amount in zip(demands, model.amounts(demands, amounts)):
            left.setdefault(demand, {})[slot] = amount
    for piece in np.argsort(-pieces.volume, kind="stable"):
        own = left.get(pieces.demand[piece], {-1: 0.0})
        layout.slot[piece] = slot = max(own, key=own.__getitem__)
        own[slot] -= pieces.volume[piece]
    return layout
