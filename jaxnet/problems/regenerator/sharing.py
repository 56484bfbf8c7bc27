"""Keeping each pair's paths, and handing them on to the pairs beside it.

If a pair has paths, the pair whose end is one link further has them too, as a rule: a path that
passes the new end is cut short there, and the other is made longer by that link. One search thus
serves thousands of pairs.
"""

from typing import NamedTuple

import numpy as np

from jaxnet.backend.numba_cache import compiled_in_place, inner
from jaxnet.problems.regenerator.pathsearch import Graph
from jaxnet_kernels.shapes import Bool, Float, Int

USED, FRONT, BACK = range(3)
"""The places in `Store.counts`."""
_DETOUR_HOPS = 12
"""How much further out of their way than the paths that were searched for, handed ones may go."""


class Pairs(NamedTuple):
    ends: Int[np.ndarray, "pairs 2"]
    between: Int[np.ndarray, "nodes nodes"]
    """The pair of two nodes, or -1."""
    fewest_hops: Int[np.ndarray, "pairs"]
    binding: Int[np.ndarray, "pairs words"]
    """A bit for each risk that may not cut both paths."""


class Links(NamedTuple):
    both_ends: Int[np.ndarray, "links"]
    """Their sum, so that either end gives the other."""
    km: Float[np.ndarray, "links"]
    shareable: Bool[np.ndarray, "links"]
    risks: Int[np.ndarray, "links words"]


class Store(NamedTuple):
    links: Int[np.ndarray, "room"]
    """New paths go at the end."""
    span: Int[np.ndarray, "pairs paths 2"]
    """Where each path begins and ends in `links`; -1 for a pair that never had any."""
    is_served: Bool[np.ndarray, "pairs"]
    detour: Int[np.ndarray, "pairs"]
    """The most hops beyond the fewest that the paths handed on from a pair may have."""
    queue: Int[np.ndarray, "pairs"]
    """The served pairs, in the order in which they hand their paths on."""
    counts: Int[np.ndarray, "3"]


@inner
def _is_within_reach(
    links: Links, path: np.ndarray, node: int, sites: Bool[np.ndarray, "nodes"], reach: float
) -> bool:
    stretch = 0.0
    for link in path:
        stretch += links.km[link]
        if stretch > reach:
            return False
        node = links.both_ends[link] - node
        if sites[node]:
            stretch = 0.0
    return True


@inner
def _enqueue(store: Store, pair: int) -> None:
    store.is_served[pair] = True
    store.queue[store.counts[BACK]] = pair
    store.counts[BACK] += 1


@compiled_in_place
def review(
    pairs: Pairs, links: Links, store: Store, sites: Bool[np.ndarray, "nodes"], reach: float
) -> None:
    """Find the pairs whose paths still hold with these sites."""
    store.counts[FRONT] = store.counts[BACK] = 0
    for pair in range(len(pairs.ends)):
        holds = store.span[pair, 0, 0] >= 0
        for role in range(store.span.shape[1]):
            path = store.links[store.span[pair, role, 0] : store.span[pair, role, 1]]
            holds = holds and _is_within_reach(links, path, pairs.ends[pair, 0], sites, reach)
        store.is_served[pair] = False
        if holds:
            _enqueue(store, pair)


@compiled_in_place
def keep(
    pairs: Pairs, store: Store, pair: int, found: Int[np.ndarray, "paths nodes+1"], backwards: bool
) -> None:
    """Store what the path search found."""
    at = store.counts[USED]
    for role in range(len(found)):
        hops = 0
        while found[role, hops] >= 0:
            hops += 1
        for hop in range(hops):
            store.links[at + hop] = found[role, hops - 1 - hop if backwards else hop]
        store.span[pair, role, 0] = at
        at += hops
        store.span[pair, role, 1] = at
    detour = at - store.counts[USED] - len(found) * pairs.fewest_hops[pair]
    store.detour[pair] = detour + _DETOUR_HOPS
    store.counts[USED] = at
    _enqueue(store, pair)


@inner
def _moved_end(
    links: Links, path: np.ndarray, at_start: bool, end: int, link: int, moved: np.ndarray
) -> int:
    """Write the path with this end moved over a link, from the new end on. Gives its hops."""
    new_end = links.both_ends[link] - end
    node = end
    passed = 0
    while passed < len(path) and node != new_end:
        node = links.both_ends[path[passed if at_start else len(path) - 1 - passed]] - node
        passed += 1
    hops = 0
    if node != new_end:
        moved[0] = link
        hops = 1
        passed = 0
    for hop in range(passed, len(path)):
        moved[hops] = path[hop if at_start else len(path) - 1 - hop]
        hops += 1
    return hops


@inner
def _can_fail_together(
    links: Links, binding: np.ndarray, first: np.ndarray, second: np.ndarray
) -> bool:
    """For two paths from one end that were apart before that end was moved."""
    if first[0] == second[0] and not links.shareable[first[0]]:
        return True
    for word in range(len(binding)):
        cuts_first = cuts_second = 0
        for link in first:
            cuts_first |= links.risks[link, word]
        for link in second:
            cuts_second |= links.risks[link, word]
        if cuts_first & cuts_second & binding[word]:
            return True
    return False


@inner
def _hand_on(
    pairs: Pairs,
    links: Links,
    store: Store,
    sites: Bool[np.ndarray, "nodes"],
    reach: float,
    giver: int,
    side: int,
    link: int,
    taker: int,
) -> None:
    end = pairs.ends[giver, side]
    new_end = links.both_ends[link] - end
    roles = store.span.shape[1]
    begin = middle = at = store.counts[USED]
    for role in range(roles):
        path = store.links[store.span[giver, role, 0] : store.span[giver, role, 1]]
        middle = at
        at += _moved_end(links, path, side == 0, end, link, store.links[at:])
        if not _is_within_reach(links, store.links[middle:at], new_end, sites, reach):
            return
    if at - begin - roles * pairs.fewest_hops[taker] > store.detour[giver]:
        return
    if roles == 2 and _can_fail_together(
        links, pairs.binding[taker], store.links[begin:middle], store.links[middle:at]
    ):
        return
    for role in range(roles):
        first, last = (middle, at) if role == roles - 1 else (begin, middle)
        store.span[taker, role, 0] = first
        store.span[taker, role, 1] = last
        for hop in range((last - first) // 2 if pairs.ends[taker, 0] != new_end else 0):
            one, other = first + hop, last - 1 - hop
            store.links[one], store.links[other] = store.links[other], store.links[one]
    store.detour[taker] = store.detour[giver]
    store.counts[USED] = at
    _enqueue(store, taker)


@compiled_in_place
def spread(
    graph: Graph, pairs: Pairs, links: Links, store: Store, sites: Bool[np.ndarray, "nodes"]
) -> bool:
    """Hand on the paths of the pairs in the queue, as far as they go. False if room ran out."""
    first, head, link, _, reach = graph
    while store.counts[FRONT] < store.counts[BACK]:
        giver = store.queue[store.counts[FRONT]]
        for side in range(2):
            end = pairs.ends[giver, side]
            for arc in range(first[end], first[end + 1]):
                taker = pairs.between[head[arc], pairs.ends[giver, 1 - side]]
                if taker < 0 or store.is_served[taker]:
                    continue
                if store.counts[USED] + 2 * len(sites) > len(store.links):
                    return False
                _hand_on(pairs, links, store, sites, reach, giver, side, link[arc], taker)
        store.counts[FRONT] += 1
    return True


@compiled_in_place
def first_unserved(store: Store, order: Int[np.ndarray, "pairs"], position: int) -> int:
    """The first such position in the order from this one on, or its length."""
    while position < len(order) and store.is_served[order[position]]:
        position += 1
    return position


@compiled_in_place
def pack(links: np.ndarray, span: Int[np.ndarray, "paths 2"], packed: np.ndarray) -> None:
    """Copy the paths end to end."""
    at = 0
    for path in range(len(span)):
        for hop in range(span[path, 0], span[path, 1]):
            packed[at] = links[hop]
            at += 1


@compiled_in_place
def regenerate(
    links: Links,
    path_links: np.ndarray,
    first: Int[np.ndarray, "paths+1"],
    sources: Int[np.ndarray, "paths"],
    sites: Bool[np.ndarray, "nodes"],
    reach: float,
    points: Int[np.ndarray, "room"],
    first_point: Int[np.ndarray, "paths+1"],
) -> None:
    """Write where each path regenerates: at a site, and as late as it can."""
    count = 0
    for path in range(len(sources)):
        node = last_site = sources[path]
        stretch = since_site = 0.0
        for link in path_links[first[path] : first[path + 1]]:
            stretch += links.km[link]
            since_site += links.km[link]
            if stretch > reach:
                points[count] = last_site
                count += 1
                stretch = since_site
            node = links.both_ends[link] - node
            if sites[node]:
                last_site = node
                since_site = 0.0
        first_point[path + 1] = count
