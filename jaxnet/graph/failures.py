"""What can fail: each link, each node, and each risk that takes several down together."""

from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field, StrictInt

from jaxnet.errors import InputError, suggestion, validated
from jaxnet.graph import paths
from jaxnet.graph.network import Network
from jaxnet.instance import ExtensibleRecord
from jaxnet_kernels.shapes import Bool, Int

Protection = Literal["none", "link", "node", "link-where-possible"]


class Risk(ExtensibleRecord):
    name: str = ""
    links: list[StrictInt] = Field(default_factory=list)
    nodes: list[str] = Field(default_factory=list)


class _Risks(ExtensibleRecord):
    risks: list[Risk] | None = None


def require_known(network: Network, links: list[int], nodes: list[str], places: list[str]) -> None:
    """Refuse a link position or a node name that the network does not have."""
    for link in links:
        if not 0 <= link < network.links:
            fault = f"there is no link {link}; give a position from 0 to {network.links - 1}"
            raise InputError(fault, places[0])
    for name in nodes:
        if name not in network.index:
            raise InputError(f"unknown node {name!r}; {suggestion(name, network.names)}", places[1])


def risks_of(network: Network) -> list[Risk]:
    """The instance's risks. Raises InputError for a wrong one."""
    risks = validated(_Risks, {"risks": network.instance.get("risks")}).risks or []
    for position, risk in enumerate(risks):
        places = [f"risks[{position}].{field}" for field in ("links", "nodes")]
        require_known(network, risk.links, risk.nodes, places)
    return risks


class Failures:
    """Each link alone, then each risk, then each node alone; the first and last if asked for.

    A node takes its links down with it, so a failure cuts a path just if it takes one of its links.
    Whatever takes a link down takes its `opposite` too, and the two fail alone only once.
    """

    def __init__(
        self,
        network: Network,
        risks: list[Risk],
        with_nodes: bool,
        with_links: bool = True,
        opposite: Int[np.ndarray, "links"] | None = None,
    ) -> None:
        self.network, self.risks, each = network, risks, np.arange(network.links)
        opposite = each if opposite is None else opposite
        self._alone = each[(each <= opposite) & with_links]
        self._single = len(self._alone)
        self.count = self._single + len(risks) + with_nodes * network.nodes
        self.links: Bool[np.ndarray, "failures links"] = np.zeros((self.count, network.links), bool)
        self.links[np.arange(self._single), self._alone] = True
        self.nodes = np.zeros((self.count, network.nodes), bool)
        for failure, risk in enumerate(risks, self._single):
            self.links[failure, risk.links] = True
            self.nodes[failure, [network.index[name] for name in risk.nodes]] = True
        if with_nodes:
            self.nodes[-network.nodes :] = np.eye(network.nodes, dtype=bool)
        self.links |= self.nodes[:, network.link_ends].any(2)
        self.links |= self.links[:, opposite]

    def name(self, failure: int | np.integer) -> str:
        network, risk = self.network, failure - self._single
        if risk < 0:
            link = self._alone[failure]
            if network.link_ids[link] is not None:
                return f"link {network.link_label(link)}"
            return f"link {link} ({network.link_name(link)})"
        if risk < len(self.risks):
            return f"risk {self.risks[risk].name or risk}"
        return f"node {network.names[risk - len(self.risks)]}"

    @cached_property
    def _by_link(self) -> Int[np.ndarray, "links+1 bytes"]:
        """Each link's failures, one bit each. The last row is for a path's padding."""
        rows = np.vstack([self.links.T, np.zeros(self.count, bool)])
        return np.ascontiguousarray(np.packbits(rows, axis=1))

    def cutting(self, links: paths.Paths) -> Bool[np.ndarray, "paths failures"]:
        """Which failures cut each of these paths of links."""
        cut = np.zeros((len(links), self._by_link.shape[1]), np.uint8)
        for hop in links.T:
            cut |= self._by_link[hop]
        return np.unpackbits(cut, axis=1, count=self.count).view(bool)

    def taken_by(self, chosen: Bool[np.ndarray, "sets failures"]) -> Bool[np.ndarray, "sets links"]:
        """The links that each set of failures takes down."""
        return chosen.astype(np.float32) @ self.links.astype(np.float32) > 0

    def at_ends(self, ends: Int[np.ndarray, "pairs 2"]) -> Bool[np.ndarray, "pairs failures"]:
        return self.nodes.T[ends[:, 0]] | self.nodes.T[ends[:, 1]]

    def excused(self, protection: Protection) -> Bool[np.ndarray, "demands failures"]:
        """Those that may cut both of a demand's paths."""
        excused = self.at_ends(self.network.demand_ends)
        if protection == "link-where-possible":
            excused |= self.parting(self.network.demand_ends)
        return excused

    def parting(
        self, ends: Int[np.ndarray, "pairs 2"], usable: Bool[np.ndarray, "links"] | bool = True
    ) -> Bool[np.ndarray, "pairs failures"]:
        """Which failures leave each pair no path at all over the usable links."""
        found = np.zeros((len(ends), self.count), bool)
        for failure, down in enumerate(self.links):
            found[:, failure] = parted(self.network, ends, usable & ~down)
        return found


def parts(network: Network, usable: Bool[np.ndarray, "links"]) -> Int[np.ndarray, "nodes"]:
    """A label for each node, alike for those that reach each other over the usable links."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    up = usable[network.arc_link]
    arcs = np.ones(up.sum()), (network.tail[up], network.head[up])
    graph = csr_array(arcs, (network.nodes, network.nodes))
    return connected_components(graph, connection="strong")[1]


def parted(
    network: Network, ends: Int[np.ndarray, "pairs 2"], usable: Bool[np.ndarray, "links"]
) -> Bool[np.ndarray, "pairs"]:
    """Which pairs have no path over the usable links."""
    part = parts(network, usable)
    apart = part[ends[:, 0]] != part[ends[:, 1]]
    if network.directed and apart.any():
        weight = np.where(usable[network.arc_link], 1.0, np.inf)
        trees = paths.Trees(network, weight, ends[apart, 0])
        apart[apart] = np.isinf(trees.distances(ends[apart]))
    return apart
