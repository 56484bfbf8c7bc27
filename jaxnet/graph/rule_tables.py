"""`PathRules` as arrays, for compiled searches. A path is a row of arcs and a count of hops."""

from typing import NamedTuple

import numpy as np

from jaxnet.backend.numba_cache import inlined
from jaxnet.graph import paths
from jaxnet.graph.limits import Arcs, PathRules
from jaxnet.graph.network import TOLERANCE
from jaxnet_kernels.shapes import Bool, Float, Int

ALL = 1 + TOLERANCE / 2
_MOST_PATH_ENTRIES = 30_000_000


class Limits(NamedTuple):
    per_hop: Float[np.ndarray, "demands"]
    """The share of the limit that one hop uses up; 0 with no limit."""
    per_km: Float[np.ndarray, "demands"]
    km: Float[np.ndarray, "arcs"]
    avoidance: Int[np.ndarray, "demands"]
    """Each demand's row of `avoided`. The first row avoids nothing."""
    avoided: Bool[np.ndarray, "rows arcs"]


class Listed(NamedTuple):
    """Each demand's allowed paths, or else its current ones."""

    first: Int[np.ndarray, "demands+1"]
    arcs: Int[np.ndarray, "paths hops"]
    hops: Int[np.ndarray, "paths"]
    is_current: Bool[np.ndarray, "paths"]
    confined: Bool[np.ndarray, "demands"]
    """Whether the demand may take no other path."""
    change_cost: Float[np.ndarray, "demands"]


def limits_of(rules: PathRules) -> Limits:
    network = rules.network
    avoidance = np.zeros(network.demands, np.int32)
    avoidance[list(rules.avoided)] = 1 + np.arange(len(rules.avoided))
    avoided = np.array([np.zeros(network.links, bool), *rules.avoided.values()])
    return Limits(
        per_hop=1 / np.maximum(rules.max_hops, 0.5),
        per_km=1 / np.maximum(rules.max_km, 1e-100),
        km=rules.km.astype(float),
        avoidance=avoidance,
        avoided=np.ascontiguousarray(avoided[:, network.arc_link]),
    )


def listed_of(rules: PathRules) -> Listed:
    demands = sorted({*rules.allowed, *rules.current})
    listed = [(demand, arcs) for demand in demands for arcs in rules.listed(demand)]
    owners, each = (
        np.array([demand for demand, _ in listed], int),
        np.arange(rules.network.demands + 1),
    )
    return Listed(
        first=np.searchsorted(owners, each).astype(np.int32),
        arcs=paths.from_lists([arcs for _, arcs in listed]).astype(np.int32),
        hops=np.array([len(arcs) for _, arcs in listed], np.int32),
        is_current=np.array([x in rules.current.get(demand, []) for demand, x in listed], bool),
        confined=np.isin(each[:-1], list(rules.allowed)),
        change_cost=rules.change_cost.astype(float),
    )


def path_table(rules: PathRules, given: list[Arcs], rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows of arcs that begin with these paths, and their hops. Unless memory forbids, a row has
    room for any simple path."""
    listed = (arcs for own in (*rules.allowed.values(), *rules.current.values()) for arcs in own)
    longest = max(map(len, [*given, *listed]), default=0)
    room = min(rules.network.nodes, max(_MOST_PATH_ENTRIES // max(rows, 1), 2 * longest))
    table, hops = np.zeros((rows, room + 1), np.int32), np.zeros(rows, np.int32)
    known = paths.from_lists(given)
    table[: len(given), : known.shape[1]] = known
    hops[: len(given)] = list(map(len, given))
    return table, hops


def paths_in(table: Int[np.ndarray, "rows room"], hops: Int[np.ndarray, "rows"]) -> paths.Paths:
    width = hops.max(initial=0) + 1
    padded = np.pad(table[:, :width], ((0, 0), (0, max(width - table.shape[1], 0))))
    return np.where(np.arange(width) < hops[:, None], padded.astype(np.int64), paths.END)


@inlined
def share_of_limits(limits: Limits, demand: int, arc: int) -> float:
    return limits.per_hop[demand] + limits.per_km[demand] * limits.km[arc]


@inlined
def used_up(limits: Limits, demand: int, path: np.ndarray, hops: int) -> float:
    """The share of its limit of hops or of length that a path takes. It may be up to `ALL`."""
    km = 0.0
    for hop in range(hops):
        km += limits.km[path[hop]]
    return max(hops * limits.per_hop[demand], km * limits.per_km[demand])


@inlined
def is_same(path: np.ndarray, hops: int, other: np.ndarray, other_hops: int) -> bool:
    same = hops == other_hops
    for hop in range(hops if same else 0):
        same &= path[hop] == other[hop]
    return same


@inlined
def copy_path(path: np.ndarray, hops: int, into: np.ndarray) -> int:
    for hop in range(hops):
        into[hop] = path[hop]
    return hops


@inlined
def change_charge(listed: Listed, demand: int, path: np.ndarray, hops: int) -> float:
    for at in range(listed.first[demand], listed.first[demand + 1]):
        if listed.is_current[at] and is_same(path, hops, listed.arcs[at], listed.hops[at]):
            return 0.0
    return listed.change_cost[demand]
