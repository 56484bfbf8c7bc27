"""The rules that a design's paths must keep, checked for a block of connections at a time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from pydantic import StrictInt

from jaxnet.errors import Violation
from jaxnet.graph import flat_paths, paths
from jaxnet.graph.failures import Failures
from jaxnet.graph.network import Network
from jaxnet.instance import ExtensibleRecord
from jaxnet_kernels.shapes import Bool, Int

_CELLS = 1_000_000
"""Connections times nodes or links in a block."""
_NOWHERE = -1
Ends = Int[np.ndarray, "connections 2"]


class Connection(ExtensibleRecord):
    source: str
    target: str
    paths: list[list[StrictInt]]
    regenerators: list[list[str]] | None = None
    """Where each path regenerates, in order."""


class Rules(NamedTuple):
    network: Network
    reach: float
    path_count: int
    shareable: Bool[np.ndarray, "links"]
    by_node: bool
    """Whether two paths may share no node."""
    risks: Failures
    binding_for: Callable[[Ends], Bool[np.ndarray, "connections risks"]]


class _Followed:
    """One path of each connection, hop by hop. Raises Violation for what is no simple path."""

    def __init__(self, rules: Rules, lists: list[list[int]], ends: Ends) -> None:
        self.rules = rules
        self.ends = ends
        network = rules.network
        try:
            self.links, self.first = flat = flat_paths.from_lists(lists)
        except OverflowError:
            raise Violation("a path has a link that does not exist") from None
        self.owner = np.repeat(np.arange(len(lists)), flat.hops)
        if len(self.links) and not 0 <= self.links.min() <= self.links.max() < network.links:
            self._refuse(lists, self.owner[(self.links < 0) | (self.links >= network.links)])
        one, other = (end[self.links] for end in network.link_ends.T)
        # A link's two ends, XORed with the node before it, leave the node after it.
        running = np.append(0, np.bitwise_xor.accumulate(one ^ other))
        origin = ends[:, 0] ^ running[self.first[:-1]]
        self.head = running[1:] ^ np.repeat(origin, flat.hops)
        self._refuse(lists, self.owner[(self.head != one) & (self.head != other)])
        self._refuse(lists, np.flatnonzero(running[self.first[1:]] ^ origin != ends[:, 1]))
        self.hop_into = np.full(len(lists) * network.nodes, _NOWHERE, np.int32)
        cells = self.owner * network.nodes + self.head
        hop = np.arange(len(cells), dtype=np.int32)
        self.hop_into[cells] = hop
        self._refuse(lists, self.owner[self.hop_into[cells] != hop])
        each = np.arange(len(lists))
        self._refuse(lists, each[self.hop_to(each, ends[:, 0]) != _NOWHERE])
        self.km = network.length_km[self.links]

    def _refuse(self, lists: list[list[int]], wrong: np.ndarray) -> None:
        network = self.rules.network
        for path in wrong[:1].tolist():
            source, target = ends = self.ends[path]
            network.follow(lists[path], source, target, network.pair_name(ends))

    def hop_to(self, path: np.ndarray, node: np.ndarray) -> np.ndarray:
        return self.hop_into[path * self.rules.network.nodes + node]

    def too_long(self, regenerating: np.ndarray) -> Int[np.ndarray, "stretches"]:
        """The first hop of each stretch beyond the reach, if the signal is made new after the
        hops in `regenerating`."""
        begins = np.zeros(len(self.links) + 1, bool)
        begins[self.first] = True
        begins[regenerating + 1] = True
        firsts = np.flatnonzero(begins[:-1])
        if not len(firsts):
            return firsts
        return firsts[np.add.reduceat(self.km, firsts) > self.rules.reach]


def _check_reach(path: _Followed, sites: Bool[np.ndarray, "nodes"]) -> None:
    network = path.rules.network
    for hop in path.too_long(np.flatnonzero(sites[path.head]))[:1]:
        km = path.km[hop:].cumsum()
        past = int(np.argmax(km > path.rules.reach))
        fault = f"{km[past]:g} km to {network.names[path.head[hop + past]]} exceed the reach"
        raise Violation(f"{network.pair_name(path.ends[path.owner[hop]])}: {fault}")


def _check_regenerators(
    path: _Followed, listed: list[list[str] | None], sites: Bool[np.ndarray, "nodes"]
) -> None:
    """The points that a path lists must be sites on it, and must be enough on their own."""
    network = path.rules.network
    owner = np.repeat(np.arange(len(listed)), [len(own or ()) for own in listed])
    named = [network.index.get(name, _NOWHERE) for own in listed for name in own or ()]
    points = np.array(named, np.int64)
    hop = path.hop_to(owner, points)
    is_misplaced = (points == _NOWHERE) | ~sites[points] | (np.diff(hop, prepend=_NOWHERE) <= 0)
    is_listed = np.array([own is not None for own in listed], bool)

    def refuse(wrong: np.ndarray, fault: str) -> None:
        for at in wrong[:1]:
            name = network.pair_name(path.ends[at])
            raise Violation(f"{name}: its regenerators {listed[at]} {fault}")

    refuse(owner[is_misplaced], "are not sites along the path, in order")
    stretched = path.owner[path.too_long(hop)]
    refuse(stretched[is_listed[stretched]], "leave a stretch beyond the reach")


def _check_apart(first: _Followed, second: _Followed, connections: list[Connection]) -> None:
    rules = first.rules
    network = rules.network
    ends = first.ends
    is_used = np.zeros(len(ends) * network.links, bool)
    is_used[first.owner * network.links + first.links] = ~rules.shareable[first.links]
    shared = {"link": is_used[second.owner * network.links + second.links]}
    if rules.by_node:
        is_inner = second.head != ends[second.owner, 1]
        shared["node"] = is_inner & (first.hop_to(second.owner, second.head) != _NOWHERE)
    for what, hops in shared.items():
        for pair in second.owner[hops][:1]:
            raise Violation(f"{network.pair_name(ends[pair])}: the paths share a {what}")
    if not rules.risks.count:
        return
    cut = [
        rules.risks.cutting(paths.from_lists([own.paths[role] for own in connections]))
        for role in (0, 1)
    ]
    for pair, risk in np.argwhere(cut[0] & cut[1] & rules.binding_for(ends))[:1]:
        name = network.pair_name(ends[pair])
        raise Violation(f"{name}: {rules.risks.name(risk)} cuts both paths")


def check_paths(
    rules: Rules,
    connections: list[Connection],
    ends: Ends,
    sites: Bool[np.ndarray, "nodes"],
) -> None:
    """Raises Violation at the first rule that a connection breaks."""
    size = max(_CELLS // max(rules.network.nodes, rules.network.links), 1)
    for begin in range(0, len(connections), size):
        block = connections[begin : begin + size]
        found = []
        for role in range(rules.path_count):
            path = _Followed(rules, [own.paths[role] for own in block], ends[begin : begin + size])
            _check_reach(path, sites)
            listed = [own.regenerators[role] if own.regenerators else None for own in block]
            _check_regenerators(path, listed, sites)
            found.append(path)
        if len(found) == 2:
            _check_apart(found[0], found[1], block)
