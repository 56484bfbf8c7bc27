"""ringmesh as integer programs: with the rings of a type pooled, and whole."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from jaxnet.graph.network import TOLERANCE, within
from jaxnet.lp.program import Program
from jaxnet.problems.ringmesh.bounds.counting import node_covers
from jaxnet.problems.ringmesh.model import RingMeshModel
from jaxnet_kernels.shapes import Int

_MOST_CLUSTERS = 4000


def _program(
    model: RingMeshModel, capacity: np.ndarray, cost: np.ndarray, count: np.ndarray
) -> tuple[Program, np.ndarray, np.ndarray, np.ndarray]:
    """Demands assigned to groups of `count` alike rings. With one ring a group, it is exact."""
    network, program, groups = model.network, Program(node_covers(model).sum()), len(count)
    volume, each = network.volume, np.arange(network.demands)
    capacity = np.minimum(capacity * (1 + TOLERANCE), volume.sum())
    fits = within(volume[:, None], capacity)
    on_ring = program.variables(np.zeros(fits.shape), upper=fits, integer=True)
    on_mesh = program.variables(np.zeros(len(each)), upper=model.has_mesh, integer=True)
    adms = program.variables(
        np.tile(cost, (network.nodes, 1)), upper=np.minimum(count, len(each)), integer=True
    )
    dcs_cost = np.full(network.nodes, model.params.dcs_cost or 0)
    dcs = program.variables(dcs_cost, upper=model.has_mesh, integer=True)
    program.rows(len(each), (each[:, None], on_ring, 1), (each, on_mesh, 1), lower=1, upper=1)
    program.rows(groups, (np.arange(groups), on_ring, volume[:, None]), upper=capacity * count)
    program.rows(1, (0, on_mesh, volume), upper=model.mesh_capacity * (1 + TOLERANCE))
    cell = np.arange(on_ring.size).reshape(on_ring.shape)
    for end in network.demand_ends.T:
        program.rows(
            cell.size,
            (cell, on_ring, 1),
            (cell, adms[end], -1),
            (cell, dcs[end, None], -1),
            upper=0,
        )
        program.rows(len(each), (each, on_mesh, 1), (each, dcs[end], -1), upper=0)
    node, demand = np.nonzero(np.eye(network.nodes, dtype=bool)[:, network.demand_ends].any(2))
    cell = np.arange(adms.size).reshape(adms.shape)
    traffic = np.bincount(node, volume[demand], network.nodes)
    carried = cell[node], on_ring[demand], volume[demand, None]
    room = (cell, adms, -capacity), (cell, dcs[:, None], -traffic[:, None])
    program.rows(cell.size, carried, *room, upper=0)
    nodes, covers = np.arange(network.nodes), node_covers(model)
    program.rows(
        len(nodes), (nodes[:, None], adms, cost), (nodes, dcs, dcs_cost), lower=covers * (1 - 1e-8)
    )
    return program, on_ring, adms, dcs


def _crowded_clusters(
    model: RingMeshModel, capacity: float, most_nodes: int
) -> Iterator[frozenset[int]]:
    """Connected node sets, the smallest first, whose demands no one ring can hold."""
    ends, volume = model.network.demand_ends, model.network.volume
    level, looked_at = {frozenset([node]) for node in np.unique(ends).tolist()}, 0
    crowded: set[frozenset[int]] = set()
    while level and looked_at < 5 * _MOST_CLUSTERS:
        grown: set[frozenset[int]] = set()
        for cluster in islice(sorted(level, key=sorted), 5 * _MOST_CLUSTERS - looked_at):
            looked_at += 1
            if any(cluster - {node} in crowded for node in cluster):
                crowded.add(cluster)
                continue
            inside = np.zeros(model.network.nodes, bool)
            inside[list(cluster)] = True
            touching = inside[ends[:, 0]] | inside[ends[:, 1]]
            reached = set(ends[touching].ravel().tolist())
            if len(reached) > most_nodes or not within(volume[touching].sum(), capacity):
                crowded.add(cluster)
                yield cluster
            else:
                grown |= {cluster | {node} for node in reached - cluster}
        level = grown


def by_ring_type(model: RingMeshModel) -> Program:
    """Rings of a type are pooled. Neighbours that have one ADM each must share a ring, so no
    crowded cluster can consist of such nodes alone."""
    types = model.types
    capacity, cost, count = (
        np.array([(x.capacity, x.adm_cost, model.most_rings(x)) for x in types]).reshape(-1, 3).T
    )
    program, _, adms, dcs = _program(model, capacity, cost, count)
    single = program.variables(np.zeros(adms.shape), upper=1, integer=True)
    cell, nodes = np.arange(adms.size).reshape(adms.shape), np.arange(len(dcs))
    program.rows(cell.size, (cell, single, 1), (cell, adms, -1), upper=0)
    served = 2 * np.isin(nodes, model.network.demand_ends)
    terms = (nodes[:, None], adms, 1), (nodes[:, None], single, 1), (nodes, dcs, 2)
    program.rows(len(nodes), *terms, lower=served)
    program.rows(len(nodes), (nodes[:, None], single, 1), (nodes, dcs, 1), upper=1)
    for position, kind in enumerate(types):
        crowded = _crowded_clusters(model, kind.capacity, model.node_limit(kind))
        clusters = [list(cluster) for cluster in islice(crowded, _MOST_CLUSTERS)]
        terms_of = [(row, single[cluster, position], 1) for row, cluster in enumerate(clusters)]
        program.rows(len(clusters), *terms_of, upper=[len(cluster) - 1 for cluster in clusters])
    return program


def exact(model: RingMeshModel) -> tuple[Program, Int[np.ndarray, "demands rings"]]:
    """The paper's integer program, with the node limit, and alike rings in order of load; and
    the variables that put demands on rings."""
    network, rings = model.network, len(model.type_of) - 1
    program, on_ring, _, _ = _program(model, model.capacity[1:], model.adm_cost[1:], np.ones(rings))
    if network.nodes > model.most_nodes.min():
        touches = program.variables(np.zeros((network.nodes, rings)), upper=1)
        cell = np.arange(on_ring.size).reshape(on_ring.shape)
        for end in network.demand_ends.T:
            program.rows(cell.size, (cell, on_ring, 1), (cell, touches[end], -1), upper=0)
        program.rows(rings, (np.arange(rings), touches, 1), upper=model.most_nodes[1:])
    twin = np.flatnonzero(np.diff(model.type_of[1:]) == 0)
    rows, volume = np.arange(len(twin)), network.volume[:, None]
    program.rows(
        len(twin), (rows, on_ring[:, twin], volume), (rows, on_ring[:, twin + 1], -volume), lower=0
    )
    return program, on_ring
