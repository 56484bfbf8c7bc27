"""Lower bounds for ringmesh: node by node, then by ring type, then the whole integer program."""

from collections.abc import Iterator
from functools import cache
from itertools import islice

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph.network import TOLERANCE, within
from jaxnet.lp.program import Program
from jaxnet.problems.model import Progress, once_per_model
from jaxnet.problems.ringmesh.model import RingMeshModel
from jaxnet_kernels.shapes import Float

_MOST_CLUSTERS = 4000
_EXACT_CHOICES_PER_SECOND = 30


@once_per_model
def node_covers(model: RingMeshModel) -> Float[np.ndarray, "nodes"]:
    """The least that each node pays: a DCS, or ADMs enough for its traffic."""
    network = model.network
    types = [kind for kind in model.params.ring_types if kind.count]
    rate = min((kind.adm_cost / kind.capacity for kind in types if kind.capacity), default=np.inf)

    @cache
    def cover(traffic: float, adms_left: int) -> float:
        if not adms_left:
            return rate * traffic * (1 - 1e-8)
        rest = (float(f"{traffic - kind.capacity * (1 + 1e-9):.13g}") for kind in types)
        costs = (
            x.adm_cost + (cover(left, adms_left - 1) if left > 0 else 0)
            for x, left in zip(types, rest)
        )
        return min(costs, default=np.inf)

    depth, covers = 8 if len(types) < 6 else 2, np.zeros(network.nodes)
    for node in np.unique(network.demand_ends):
        volumes = network.volume[(network.demand_ends == node).any(1)]
        one_ring = [kind.adm_cost for kind in types if within(volumes.max(), kind.capacity)]
        adms = max(cover(float(volumes.sum()), depth), min(one_ring, default=np.inf))
        covers[node] = min(model.dcs_cost, adms)
    return covers


def _program(
    model: RingMeshModel, capacity: np.ndarray, cost: np.ndarray, count: np.ndarray
) -> tuple[Program, np.ndarray, np.ndarray, np.ndarray]:
    """Demands assigned to groups of `count` alike rings. With one ring a group, it is exact."""
    network, program, groups = model.network, Program(quick_bound(model)), len(count)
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
    program.rows(1, (0, on_mesh, volume), upper=model.params.mesh_capacity * (1 + TOLERANCE))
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
    types = model.params.ring_types
    capacity, cost, count = (
        np.array([(x.capacity, x.adm_cost, x.count) for x in types]).reshape(-1, 3).T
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


def exact(model: RingMeshModel) -> Program:
    """The paper's integer program, with the node limit, and alike rings in order of load."""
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
    return program


def quick_bound(model: RingMeshModel) -> float:
    return node_covers(model).sum()


def bound(model: RingMeshModel, progress: Progress, budget: Budget) -> None:
    choices = model.network.demands * len(model.type_of)
    small = choices < _EXACT_CHOICES_PER_SECOND * budget.left()
    for build, share in [(by_ring_type, 0.3), (exact, 1.0)][: 1 + small]:
        if progress.settled or budget.left() < 0.2:
            return
        program = build(model)
        # Branching reports nothing until its first cuts are in, which a short share may not see.
        if not small and program.relax(budget):
            progress.raise_bound(program.dual_bound())
        program.prove(budget.share(share), progress.raise_bound)
        if program.infeasible and progress.design is None:
            progress.refute("the demands cannot be packed, each whole, within the rings' limits")
