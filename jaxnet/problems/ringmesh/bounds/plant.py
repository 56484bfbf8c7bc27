"""A bound with ports, sites, splits, installed rings and routes. The rings of a type are pooled."""

import numpy as np

from jaxnet.graph.network import TOLERANCE, within
from jaxnet.lp.program import Program
from jaxnet.problems.ringmesh import layouts, routes
from jaxnet.problems.ringmesh.model import RingMeshModel
from jaxnet_kernels.shapes import Float


def _installed_by_type(model: RingMeshModel) -> Float[np.ndarray, "2 nodes types"]:
    """How many ADMs, and how many ports."""
    kinds = [ring.type for ring in model.params.installed_rings]
    installed = layouts.installed_in(model, 1 + len(kinds))
    of_type = np.equal.outer(kinds, range(len(model.types))).reshape(len(kinds), len(model.types))
    return np.array([own[1:].T @ (1.0 * of_type) for own in installed[:2]])


def quick_bound(model: RingMeshModel) -> float:
    """Each node that has traffic, and nothing installed, pays for a DCS or an ADM."""
    least = np.minimum(model.site_cost, min((x.adm_cost for x in model.types), default=np.inf))
    least[_installed_by_type(model)[0].any(1)] = 0
    return float(least[np.unique(model.network.demand_ends)].sum())


def _add_fibres(model: RingMeshModel, program: Program, joined: list, carried: np.ndarray) -> None:
    """Each ring at a node takes two of its spans. A ring is at least as long as the shortest
    route of each of its demands, and so as their mean, weighted by their shares of its capacity."""
    fibres, network = model.fibres, model.network
    if fibres is None or not network.links:
        return
    had = np.bincount(
        [x for own in model.params.installed_rings for x in own.route], None, network.links
    )
    most = 2 * sum(map(model.most_rings, model.types))
    new = program.variables(
        fibres.link_cost, upper=np.minimum(fibres.most_uses, most), integer=True
    )
    nodes, ends = np.arange(network.nodes), network.link_ends
    at_nodes = [(nodes[:, None], own, 2) for own in joined]
    program.rows(
        len(nodes),
        *at_nodes,
        (ends, new[:, None], -1),
        upper=np.bincount(ends.ravel(), had.repeat(2), len(nodes)),
    )
    spans = routes.shortest_rings(model, network.demand_ends, routes.usable_spans(model))
    km = np.maximum(spans @ (fibres.uses * network.length_km) - 1e-6 * network.length_km.sum(), 0)
    capacity = np.array([max(kind.capacity, 1e-300) for kind in model.types])
    share = np.minimum(network.volume[:, None] / capacity, 1) * km[:, None] / (1 + 2 * TOLERANCE)
    program.rows(
        1, (0, carried, share), (0, new, -network.length_km), upper=had @ network.length_km
    )


def relaxation(model: RingMeshModel, magnitude: float) -> Program:
    network, program, types = model.network, Program(magnitude), len(model.types)
    adm_cost, port_cost, capacity, most_nodes = layouts.by_type(model)[:, :-1]
    volume, demands, nodes = network.volume, np.arange(network.demands), np.arange(network.nodes)
    capacity = np.minimum(capacity * (1 + TOLERANCE), volume.sum())
    most, is_whole = list(map(model.most_rings, model.types)), not model.params.split_unit
    fits = within(volume[:, None] * is_whole, capacity)
    carried = program.variables(np.zeros(fits.shape), upper=fits, integer=is_whole)
    meshed = program.variables(np.zeros(len(demands)), upper=1, integer=is_whole)
    may_have = np.isfinite(model.site_cost)
    dcs = program.variables(np.where(may_have, model.site_cost, 0), upper=may_have, integer=True)
    rings = program.variables(np.zeros(types), upper=most, integer=True)
    adms, ports = (
        [
            program.variables(np.tile(price, (len(nodes), 1)), upper=most, integer=True),
            program.variables(np.zeros(had.shape), upper=had, integer=True),
        ]
        for price, had in zip((adm_cost, port_cost), _installed_by_type(model))
    )
    joined, kinds = adms + ports, np.arange(types)
    program.rows(
        len(demands), (demands[:, None], carried, 1), (demands, meshed, 1), lower=1, upper=1
    )
    program.rows(1, (0, meshed, volume), upper=model.mesh_capacity * (1 + TOLERANCE))
    program.rows(types, (kinds, carried, volume[:, None]), (kinds, rings, -capacity), upper=0)
    program.rows(types, *((kinds, own, 1) for own in joined), (kinds, rings, -most_nodes), upper=0)
    cell: np.ndarray = np.arange(carried.size).reshape(carried.shape)
    for end in network.demand_ends.T:
        program.rows(cell.size, (cell, carried, 1), *((cell, x[end], -1) for x in joined), upper=0)
        by_adm = ((cell, own[end], -1) for own in adms)
        program.rows(cell.size, (cell, carried, 1), *by_adm, (cell, dcs[end, None], -1), upper=0)
        program.rows(len(demands), (demands, meshed, 1), (demands, dcs[end], -1), upper=0)
    demand, node = np.nonzero((network.demand_ends[..., None] == nodes).any(1))
    cell = np.arange(len(nodes) * types).reshape(len(nodes), types)
    dropped = cell[node], carried[demand], volume[demand, None]
    program.rows(cell.size, dropped, *((cell, own, -capacity) for own in joined), upper=0)
    traffic = np.bincount(node, volume[demand], len(nodes))
    by_adm = ((cell, own, -capacity) for own in adms)
    program.rows(cell.size, dropped, *by_adm, (cell, dcs[:, None], -traffic[:, None]), upper=0)
    program.rows(cell.size, *((cell, own, 1) for own in joined), (cell, rings, -1), upper=0)
    _add_fibres(model, program, joined, carried)
    return program
