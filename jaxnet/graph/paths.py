"""Shortest, candidate and priced paths, for all demands at once.

A batch of paths is an array of arcs, one path to a row, filled up with END.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from jaxnet.errors import Violation
from jaxnet.graph import flat_paths
from jaxnet.graph.network import Network
from jaxnet_kernels.shapes import Bool, Float, Int

END = -1
Paths = Int[np.ndarray, "paths hops"]


_SMALL = 12_000
"""Up to this many sources times arcs, a whole run's searches take less than importing SciPy."""


def _bellman_ford(
    nodes: int, tail: np.ndarray, head: np.ndarray, weight: np.ndarray, sources: np.ndarray
) -> tuple[Float[np.ndarray, "sources nodes"], Int[np.ndarray, "sources nodes"]]:
    """Distances, and the arc into each node. The weights may differ from source to source."""
    # With the busiest nodes first, every node's k-th incoming arc updates one leading slice.
    degree = np.bincount(head, minlength=nodes)
    row = np.argsort(np.argsort(-degree, kind="stable"))
    arcs = np.argsort(row[head], kind="stable")
    turn = np.arange(len(arcs)) - np.searchsorted(row[head[arcs]], row[head[arcs]])
    bundles = np.split(arcs[np.argsort(turn, kind="stable")], np.bincount(turn).cumsum()[:-1])
    turns = [(x[:, None], row[tail[x]], weight[x].reshape(len(x), -1)) for x in bundles]
    distance = np.where(np.arange(nodes)[:, None] == row[sources], 0, np.inf)
    before, changed = np.full(distance.shape, END), True
    while changed:
        changed = False
        for bundle, tails, weights in turns:
            offer, known = distance[tails] + weights, distance[: len(bundle)]
            if (shorter := offer < known).any():
                np.minimum(known, offer, out=known)
                np.copyto(before[: len(bundle)], bundle, where=shorter)
                changed = True
    return distance[row].T, before[row].T


def _dijkstra(
    nodes: int, tail: np.ndarray, head: np.ndarray, weight: np.ndarray, sources: np.ndarray
) -> tuple[Float[np.ndarray, "sources nodes"], Int[np.ndarray, "sources nodes"]]:
    from scipy.sparse import csgraph, csr_array

    starts = np.searchsorted(tail, np.arange(nodes + 1)).astype(np.int32)
    graph = csr_array((weight, head.astype(np.int32), starts), (nodes, nodes))
    distance, before = csgraph.dijkstra(graph, indices=sources, return_predecessors=True)
    arc = np.searchsorted(tail * nodes + head, before.astype(np.int64) * nodes + np.arange(nodes))
    return distance, np.where(before < 0, END, arc)


def traced(network: Network, arc_into: np.ndarray, tree: np.ndarray, here: np.ndarray) -> Paths:
    """The paths that lead to the nodes `here`, each in its own tree."""
    backwards = []
    while ((arc := arc_into[tree, here]) != END).any():
        backwards.append(arc)
        here = np.where(arc == END, here, network.tail[arc])
    arcs = np.column_stack([*backwards, np.full(len(here), END)])
    position = (arcs != END).sum(1, keepdims=True) - 1 - np.arange(arcs.shape[1])
    return np.take_along_axis(arcs, np.maximum(position, END), 1)


class Trees:
    """Shortest-path trees from some sources. An infinite weight closes an arc."""

    def __init__(
        self, network: Network, weight: Float[np.ndarray, "arcs"], sources: np.ndarray
    ) -> None:
        self.network, nodes = network, network.nodes
        self.sources = np.unique(sources)
        # A sparse matrix would add up parallel arcs, so keep the lightest of each bundle.
        order = np.argsort(weight, kind="stable")
        order = order[np.isfinite(weight[order])]
        keys, first = np.unique((network.tail * nodes + network.head)[order], True)
        arcs = order[first]
        small = 0 < len(arcs) * len(self.sources) <= _SMALL
        search = _bellman_ford if small else _dijkstra
        ends = np.divmod(keys, nodes)
        self.distance, into = search(nodes, *ends, weight[arcs].astype(float), self.sources)
        self.arc_into = np.append(arcs, END)[into]

    def distances(self, ends: Int[np.ndarray, "paths 2"]) -> Float[np.ndarray, "paths"]:
        return self.distance[np.searchsorted(self.sources, ends[:, 0]), ends[:, 1]]

    def paths(self, ends: Int[np.ndarray, "paths 2"]) -> Paths:
        """A shortest path for each pair; an empty one if there is none."""
        return traced(
            self.network, self.arc_into, np.searchsorted(self.sources, ends[:, 0]), ends[:, 1]
        )


def each_by_own_weights(
    network: Network, weight: Float[np.ndarray, "arcs paths"], ends: Int[np.ndarray, "paths 2"]
) -> tuple[Paths, Float[np.ndarray, "paths"]]:
    """Each pair's lightest path under its own column of weights, and that path's weight."""
    blocks = [
        _bellman_ford(
            network.nodes,
            network.tail,
            network.head,
            weight[:, at : at + 256],
            ends[at : at + 256, 0],
        )
        for at in range(0, len(ends), 256)
    ]
    distance, arc_into = map(np.vstack, zip(*blocks))
    each = np.arange(len(ends))
    return traced(network, arc_into, each, ends[:, 1]), distance[each, ends[:, 1]]


def lightest_through(
    network: Network, weight: Float[np.ndarray, "arcs demands"]
) -> Float[np.ndarray, "demands arcs"]:
    """For each demand, under its own weights, the lightest walk that takes each arc."""
    tail, head, (sources, targets) = network.tail, network.head, network.demand_ends.T
    before = _bellman_ford(network.nodes, tail, head, weight, sources)[0]
    after = _bellman_ford(network.nodes, head, tail, weight, targets)[0]
    return before[:, tail] + weight.T + after[:, head]


def shortest(
    network: Network, weight: Float[np.ndarray, "arcs"], ends: np.ndarray | None = None
) -> Paths:
    """The lightest path of each demand, or of each pair of `ends`."""
    ends = network.demand_ends if ends is None else ends
    return Trees(network, weight, ends[:, 0]).paths(ends)


def shortest_under_each(
    network: Network,
    weights: Float[np.ndarray, "weightings arcs"],
    ends: list[Int[np.ndarray, "paths 2"]],
) -> Paths:
    """`shortest` for each of many weightings in turn, with pairs of its own. It is one search from
    every source of every weighting, which suits a small network."""
    if not sum(map(len, ends)):
        return np.full((0, 1), END)
    counts, pairs = list(map(len, ends)), np.vstack(ends)
    keys = np.repeat(np.arange(len(ends)), counts) * network.nodes + pairs[:, 0]
    is_root = np.bincount(keys) > 0
    tree = is_root.cumsum()[keys] - 1
    weighting, sources = np.divmod(np.flatnonzero(is_root), network.nodes)
    table = weights.T[:, weighting]
    _, arc_into = _bellman_ford(network.nodes, network.tail, network.head, table, sources)
    return traced(network, arc_into, tree, pairs[:, 1])


def stacked(batches: list[Paths]) -> Paths:
    whole = np.full((sum(map(len, batches)), max(x.shape[1] for x in batches)), END)
    for first, batch in zip(np.cumsum([0, *map(len, batches)]), batches):
        whole[first : first + len(batch), : batch.shape[1]] = batch
    return whole


def lightest_pairs(
    network: Network,
    weight: Float[np.ndarray, "arcs"],
    ends: Int[np.ndarray, "pairs 2"],
    doubled: Bool[np.ndarray, "pairs"],
    shareable: Bool[np.ndarray, "pairs links"],
) -> Paths:
    """For each `doubled` pair, the arcs of the lightest two paths that share no other links than
    those allowed, in no order (Suurballe's method); for the others, the lightest path. On one-way
    links, or where there are no such two, the lightest path twice."""
    trees, rows = Trees(network, weight, ends[:, 0]), np.arange(len(ends))[:, None]
    first = trees.paths(ends)
    second = first
    if not network.directed:
        reach = trees.distance[np.searchsorted(trees.sources, ends[:, 0])]
        with np.errstate(invalid="ignore"):
            reduced = np.nan_to_num(
                weight + reach[:, network.tail] - reach[:, network.head], nan=np.inf, posinf=np.inf
            )
        taken = incidence(first, network.arcs)
        undoing = np.roll(taken, network.links, 1)
        reduced = np.where(taken & ~shareable[:, network.arc_link], np.inf, np.maximum(reduced, 0))
        second, total = each_by_own_weights(network, np.where(undoing, 0, reduced).T, ends)
        undone = np.roll(incidence(second, network.arcs) & doubled[:, None], network.links, 1)
        second = np.where(undoing[rows, second], END, second)
        both = np.hstack(
            [np.where(undone[rows, first], END, first), np.where(doubled[:, None], second, END)]
        )
        twice = np.pad(np.hstack([first, first]), ((0, 0), (0, both.shape[1])), constant_values=END)
        both = np.pad(both, ((0, 0), (0, 2 * first.shape[1])), constant_values=END)
        return np.where((doubled & np.isinf(total))[:, None], twice, both)
    return np.hstack([first, np.where(doubled[:, None], second, END)])


def distances(network: Network, weight: Float[np.ndarray, "arcs"]) -> Float[np.ndarray, "demands"]:
    return Trees(network, weight, network.demand_ends[:, 0]).distances(network.demand_ends)


def _disturbed(network: Network, weight: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    disturbed = weight * rng.lognormal(0, rng.uniform(0.2, 1), network.links)[network.arc_link]
    # A few links get very dear, so that short demands are shown a detour too.
    disturbed[(rng.random(network.links) < 0.12)[network.arc_link]] *= 20
    return disturbed


def varied(
    network: Network, weight: Float[np.ndarray, "arcs"], rng: np.random.Generator, count: int
) -> Iterator[Paths]:
    """So many batches of good paths: the shortest, then the shortest under disturbed weights."""
    yield shortest(network, weight)
    weights = np.array([_disturbed(network, weight, rng) for _ in range(count - 1)])
    if network.nodes * network.arcs > _SMALL:
        yield from (shortest(network, own) for own in weights)
    else:
        together = shortest_under_each(network, weights, [network.demand_ends] * len(weights))
        yield from np.split(together, len(weights))


def along(paths: Paths, per_arc: Float[np.ndarray, "arcs"]) -> Float[np.ndarray, "paths"]:
    """The sum of a quantity over each path."""
    return np.append(per_arc, 0)[paths].sum(1)


def loads(network: Network, paths: Paths, flow: np.ndarray) -> Float[np.ndarray, "arcs"]:
    return np.bincount(paths.ravel() + 1, np.repeat(flow, paths.shape[1]), network.arcs + 1)[1:]


def to_lists(paths: Paths) -> list[list[int]]:
    real = paths != END
    flat, stops = paths[real].tolist(), real.sum(1).cumsum().tolist()
    return [flat[first:last] for first, last in pairwise([0, *stops])]


def from_lists(paths: list[list[int]]) -> Paths:
    flat = flat_paths.from_lists(paths)
    hops = flat.hops
    result = np.full((len(paths), hops.max(initial=0) + 1), END)
    result[np.arange(result.shape[1]) < hops[:, None]] = flat.links
    return result


def followed(
    network: Network,
    links: list[list[int]],
    ends: Int[np.ndarray, "paths 2"],
    owner: Callable[[int], str],
) -> Paths:
    """`Network.follow` for many paths at once. `owner` names a path by its position."""
    try:
        table = from_lists(links)
    except OverflowError:
        raise Violation("a path has a link that does not exist") from None
    hops, here = np.fromiter(map(len, links), int, len(links)), ends[:, 0].copy()
    wrong, arcs = np.zeros(len(links), bool), np.full(table.shape, END)
    visited = np.tile(-1 - np.arange(table.shape[1]), (len(links), 1))
    visited[:, -1], link_ends = here, np.vstack([network.link_ends, [-1, -1]])
    for hop in range(table.shape[1] - 1):
        rows = np.flatnonzero(hops > hop)
        link = table[rows, hop]
        first, second = link_ends[np.where((link >= 0) & (link < network.links), link, -1)].T
        forwards = first == here[rows]
        wrong[rows] |= (first < 0) | ~(forwards | (second == here[rows]) & (not network.directed))
        arcs[rows, hop] = np.where(forwards, link, link + network.links)
        here[rows] = visited[rows, hop] = np.where(forwards, second, first)
    wrong |= (here != ends[:, 1]) | (np.diff(np.sort(visited)) == 0).any(1)
    for path in np.flatnonzero(wrong).tolist():
        network.follow(links[path], ends[path, 0], ends[path, 1], owner(path))
    return arcs


def as_links(network: Network, paths: Paths) -> Paths:
    return np.append(network.arc_link, END)[paths]


def incidence(paths: Paths, size: int) -> Bool[np.ndarray, "paths size"]:
    used = np.zeros((len(paths), size + 1), bool)
    used[np.arange(len(paths))[:, None], paths] = True
    return used[:, :size]


def in_order(
    network: Network, arcs: Bool[np.ndarray, "paths arcs"], sources: Int[np.ndarray, "paths"]
) -> Paths:
    """Simple paths from their sets of arcs. A set may hold both directions of each link."""
    rows, members = np.nonzero(arcs)
    keys = rows * network.nodes + network.tail[members]
    order = np.argsort(keys, kind="stable")
    keys, members = np.append(keys[order], [-1, -1]), np.append(members[order], [0, 0])
    here, before, hops = sources, np.full(len(sources), -1), []
    going = arcs.any(1)
    while going.any():
        wanted = np.arange(len(sources)) * network.nodes + here
        found = np.searchsorted(keys[:-2], wanted)
        found += network.head[members[found]] == before
        going = going & (keys[found] == wanted)
        hops.append(np.where(going, members[found], END))
        here, before = np.where(going, network.head[members[found]], here), here
    return np.column_stack([*hops, np.full(len(sources), END)])


def k_shortest(network: Network, weight: np.ndarray, source: int, target: int) -> Iterator[list]:
    """The simple paths of a pair, as arcs, lightest first."""
    import networkx

    # A node in the middle of each arc keeps parallel links apart.
    graph = networkx.DiGraph()
    graph.add_nodes_from((source, target))
    for arc in np.flatnonzero(np.isfinite(weight)).tolist():
        graph.add_edge(int(network.tail[arc]), -1 - arc, weight=weight[arc])
        graph.add_edge(-1 - arc, int(network.head[arc]), weight=0)
    if networkx.has_path(graph, source, target):
        for path in networkx.shortest_simple_paths(graph, source, target, "weight"):
            yield [-1 - node for node in path[1::2]]
