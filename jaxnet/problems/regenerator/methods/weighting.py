"""Local search for sites that meet some cuts, in Numba. A site is dropped whenever the cost is not
below a ceiling, another is added from a cut that is missed, and missed cuts grow dearer."""

from typing import NamedTuple

import numpy as np

from jaxnet.backend.draws import below
from jaxnet.backend.numba_cache import compiled_in_place, inner
from jaxnet_kernels.shapes import Bool, Float, Int


class Lists(NamedTuple):
    first: Int[np.ndarray, "lists+1"]
    entries: Int[np.ndarray, "entries"]


class Cover(NamedTuple):
    nodes_in: Lists
    """Of each cut."""
    cuts_at: Lists
    """Of each node."""
    in_reach: Lists
    """Of each node. They are empty unless all sites must reach each other."""
    cost: Float[np.ndarray, "nodes"]
    choosable: Bool[np.ndarray, "nodes"]


class Chain(NamedTuple):
    sites: Bool[np.ndarray, "nodes"]
    weight: Float[np.ndarray, "cuts"]
    hits: Int[np.ndarray, "cuts"]
    worth: Float[np.ndarray, "nodes"]
    """The weight of the cuts that a site alone meets, or that another node would."""
    sites_in_reach: Int[np.ndarray, "nodes"]
    flipped_at: Int[np.ndarray, "nodes"]
    room: Int[np.ndarray, "4 nodes"]
    is_joint: Bool[np.ndarray, "nodes"]
    """The sites without which the others would not reach each other."""


@inner
def _count_cut(cover: Cover, chain: Chain, cut: int, weight: float) -> None:
    for node in cover.nodes_in.entries[cover.nodes_in.first[cut] : cover.nodes_in.first[cut + 1]]:
        if chain.hits[cut] == np.int64(chain.sites[node]):
            chain.worth[node] += weight


@inner
def _flip(cover: Cover, chain: Chain, node: int) -> None:
    step = -1 if chain.sites[node] else 1
    for cut in cover.cuts_at.entries[cover.cuts_at.first[node] : cover.cuts_at.first[node + 1]]:
        if chain.hits[cut] <= 1:
            _count_cut(cover, chain, cut, -chain.weight[cut])
    chain.sites[node] = step > 0
    for cut in cover.cuts_at.entries[cover.cuts_at.first[node] : cover.cuts_at.first[node + 1]]:
        chain.hits[cut] += step
        if chain.hits[cut] <= 1:
            _count_cut(cover, chain, cut, chain.weight[cut])
    for other in cover.in_reach.entries[
        cover.in_reach.first[node] : cover.in_reach.first[node + 1]
    ]:
        chain.sites_in_reach[other] += step


@inner
def _find_joints(cover: Cover, chain: Chain) -> None:
    """Tarjan's depth-first search for cut nodes."""
    number, lowest, next_entry, stack = chain.room[0], chain.room[1], chain.room[2], chain.room[3]
    root = -1
    for node in range(len(number)):
        number[node] = 0
        chain.is_joint[node] = False
        next_entry[node] = cover.in_reach.first[node]
        root = node if chain.sites[node] else root
    if root < 0:
        return
    stack[0] = root
    count = number[root] = lowest[root] = 1
    depth = branches = 0
    while depth >= 0:
        node = stack[depth]
        if next_entry[node] < cover.in_reach.first[node + 1]:
            other = cover.in_reach.entries[next_entry[node]]
            next_entry[node] += 1
            if number[other]:
                lowest[node] = min(lowest[node], number[other])
            elif chain.sites[other]:
                count += 1
                number[other] = lowest[other] = count
                branches += depth == 0
                depth += 1
                stack[depth] = other
            continue
        depth -= 1
        if depth >= 0:
            parent = stack[depth]
            lowest[parent] = min(lowest[parent], lowest[node])
            chain.is_joint[parent] |= lowest[node] >= number[parent]
    chain.is_joint[root] = branches > 1


@inner
def _site_to_drop(cover: Cover, chain: Chain, step: int) -> int:
    """The least worthy, and the longest untouched of those. A new site or a joint comes last."""
    _find_joints(cover, chain)
    best = -1
    least = (True, True, np.inf, step)
    for node in range(len(chain.sites)):
        if chain.sites[node] and cover.cost[node] > 0:
            since = chain.flipped_at[node]
            key = (chain.is_joint[node], since >= step, chain.worth[node] / cover.cost[node], since)
            if key < least:
                best, least = node, key
    return best


@inner
def _node_to_add(cover: Cover, chain: Chain, cut: int, step: int, tenure: int) -> int:
    """The worthiest of the cut that has a site within reach, or else a node on the way to it."""
    best = -1
    least = (True, True, np.inf, step)
    members = cover.nodes_in.entries[cover.nodes_in.first[cut] : cover.nodes_in.first[cut + 1]]
    any_one = members[below(len(members))]
    nearby = cover.in_reach.entries[
        cover.in_reach.first[any_one] : cover.in_reach.first[any_one + 1]
    ]
    for nodes in (members, nearby):
        for node in nodes:
            if chain.sites[node] or not cover.choosable[node]:
                continue
            is_apart = len(cover.in_reach.entries) > 0 and not chain.sites_in_reach[node]
            since = chain.flipped_at[node]
            gain = chain.worth[node] / (cover.cost[node] + 1e-100)
            key = (is_apart, since + tenure > step, -gain, since)
            if key < least:
                best, least = node, key
        if not least[0]:
            break
    return best


@inner
def _count_all(cover: Cover, chain: Chain) -> float:
    """Gives the sites' cost."""
    cost = 0.0
    for node in range(len(chain.sites)):
        cost += cover.cost[node] * chain.sites[node]
        chain.worth[node] = 0.0
        chain.sites_in_reach[node] = 0
        for other in cover.in_reach.entries[
            cover.in_reach.first[node] : cover.in_reach.first[node + 1]
        ]:
            chain.sites_in_reach[node] += chain.sites[other]
    for cut in range(len(chain.hits)):
        chain.hits[cut] = 0
        for node in cover.nodes_in.entries[
            cover.nodes_in.first[cut] : cover.nodes_in.first[cut + 1]
        ]:
            chain.hits[cut] += chain.sites[node]
        if chain.hits[cut] <= 1:
            _count_cut(cover, chain, cut, chain.weight[cut])
    return cost


@compiled_in_place
def run(
    cover: Cover, chain: Chain, ceiling: float, tenure: int, step: int, end: int, seed: int
) -> int:
    """Search until the sites meet all cuts for less than the ceiling. Gives the step at which they
    do, or else `end`."""
    np.random.seed(seed)
    cost = _count_all(cover, chain)
    while step < end:
        while cost >= ceiling:
            node = _site_to_drop(cover, chain, step)
            if node < 0:
                return end
            _flip(cover, chain, node)
            chain.flipped_at[node] = step
            cost -= cover.cost[node]
        chosen = -1
        missed = 0
        for cut in range(len(chain.hits)):
            if not chain.hits[cut]:
                missed += 1
                chosen = chosen if below(missed) else cut
                chain.weight[cut] += 1
                _count_cut(cover, chain, cut, 1.0)
        if not missed:
            break
        step += 1
        node = _node_to_add(cover, chain, chosen, step, 1 + below(tenure + 1))
        if node >= 0:
            _flip(cover, chain, node)
            chain.flipped_at[node] = step
            cost += cover.cost[node]
    return step
