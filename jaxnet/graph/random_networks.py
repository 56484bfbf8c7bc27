"""Random networks, for the problems' generators."""

from typing import Any

import numpy as np

from jaxnet.errors import InputError
from jaxnet.instance import Instance
from jaxnet_kernels.shapes import Float, Int


def _thinned(ends: list[tuple[int, int]], count: int) -> list[tuple[int, int]]:
    """Links dropped in this order until `count` are left, sparing any that a second route needs."""
    import networkx

    graph = networkx.Graph(ends)
    for surplus in (link for link in ends if min(graph.degree[end] for end in link) > 2):
        if graph.number_of_edges() <= count:
            break
        graph.remove_edge(*surplus)
        if not networkx.is_biconnected(graph):
            graph.add_edge(*surplus)
    return sorted(graph.edges)


def geometric(
    nodes: int, links: int | None, per_node: float, width_km: float, rng: np.random.Generator
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Random points in a square, joined by short links so that no one node cuts the network."""
    from scipy.spatial import Delaunay

    points: Float[np.ndarray, "nodes 2"] = rng.uniform(0, width_km, (nodes, 2)).round(1)

    def length(ends: tuple[int, int]) -> float:
        return round(float(np.linalg.norm(points[ends[0]] - points[ends[1]])), 2)

    sides = np.sort(Delaunay(points).simplices[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2), 1)
    planar = sorted(set(map(tuple, sides.tolist())), key=lambda ends: (-length(ends), ends))
    if links is not None and links > len(planar):
        raise InputError(f"these nodes have room for {len(planar)} links; ask for fewer", "links")
    chosen = _thinned(planar, links or round(per_node * nodes))
    return (
        [{"name": f"n{at}", "x": x, "y": y} for at, (x, y) in enumerate(points.tolist())],
        [{"source": f"n{a}", "target": f"n{b}", "length_km": length((a, b))} for a, b in chosen],
    )


def random_pairs(nodes: int, count: int, rng: np.random.Generator) -> Int[np.ndarray, "count 2"]:
    """Different pairs of nodes."""
    pairs = np.column_stack(np.triu_indices(nodes, 1))
    if count > len(pairs):
        raise InputError(f"{nodes} nodes have only {len(pairs)} pairs; ask for fewer", "demands")
    return pairs[np.sort(rng.choice(len(pairs), count, replace=False))]


def demands_between(pairs: np.ndarray, values: np.ndarray) -> list[dict[str, Any]]:
    rows = zip(pairs.tolist(), values.tolist())
    return [{"source": f"n{a}", "target": f"n{b}", "value": value} for (a, b), value in rows]


def assembled(problem: str, size: str, **parts: Any) -> Instance:
    return Instance.from_dict({"problem": problem, "name": f"{problem}-{size}", **parts})
