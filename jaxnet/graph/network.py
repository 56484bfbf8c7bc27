"""An instance's nodes, links and demands as arrays."""

import copy
from collections import Counter, defaultdict
from functools import cached_property
from typing import Any

import numpy as np

from jaxnet.errors import InputError, Violation
from jaxnet.instance import Demand, Instance, Link
from jaxnet_kernels.shapes import Float, Int

TOLERANCE = 1e-9
KM_PER_MS = 200.0
"""Of light in fibre."""


def within(value: float | np.ndarray, limit: float | np.ndarray) -> np.ndarray:
    """Whether a limit holds, to the models' relative tolerance."""
    return np.asarray(value <= limit + TOLERANCE * np.abs(limit))


def _ids(items: list[Link] | list[Demand]) -> list[str | None]:
    """What the user calls each: its `id`, or else its `name`."""
    given = (item.get("id", item.get("name")) for item in items)
    return [None if own is None else str(own) for own in given]


class Network:
    """Arc `a` runs along link `a % links`: forwards at first, then, if undirected, backwards."""

    def __init__(self, instance: Instance, demand_scale: float, directed: bool) -> None:
        self.instance, self.directed = instance, directed
        self.names = [node.name for node in instance.nodes]
        self.index = {name: position for position, name in enumerate(self.names)}
        self.nodes, self.links = len(self.names), len(instance.links)
        self.link_ends: Int[np.ndarray, "links 2"] = self._ends(instance.links)
        self.demand_ends: Int[np.ndarray, "demands 2"] = self._ends(instance.demands)
        self.volume = np.array([demand.value for demand in instance.demands]) * demand_scale
        self.demands = len(self.volume)
        arcs = self.link_ends if directed else np.vstack([self.link_ends, self.link_ends[:, ::-1]])
        self.tail, self.head = arcs.T
        self.arcs = len(arcs)
        self.arc_link: Int[np.ndarray, "arcs"] = np.arange(self.arcs) % max(self.links, 1)
        self._link_ends = self.link_ends.tolist()

    def _ends(self, pairs: list) -> Int[np.ndarray, "pairs 2"]:
        ends = [(self.index[pair.source], self.index[pair.target]) for pair in pairs]
        return np.array(ends, dtype=np.int64).reshape(-1, 2)

    @cached_property
    def length_km(self) -> Float[np.ndarray, "links"]:
        for position, link in enumerate(self.instance.links):
            if link.length_km is None:
                fault = (
                    f"{self.link_name(position)} has no length; give it a length_km, give both "
                    "ends a longitude and latitude, or --set default_length_km=KM"
                )
                if any(node.get("x") is not None for node in self.instance.nodes):
                    fault += "; x and y are taken for pixels, which --set km_per_pixel=KM scales"
                    fault += "; if they are degrees, head them lon and lat"
                raise InputError(fault, f"links[{position}]")
        return np.array([link.length_km for link in self.instance.links], dtype=float)

    def reversed(self) -> "Network":
        """For searches towards a node: each arc keeps its number, and runs the other way."""
        turned = copy.copy(self)
        turned.tail, turned.head = self.head, self.tail
        return turned

    def pair_name(self, ends: np.ndarray | tuple[int, int]) -> str:
        return f"{self.names[ends[0]]}–{self.names[ends[1]]}"

    @cached_property
    def link_ids(self) -> list[str | None]:
        return _ids(self.instance.links)

    @cached_property
    def demand_ids(self) -> list[str | None]:
        return _ids(self.instance.demands)

    @cached_property
    def _parallel_labels(self) -> dict[int, str]:
        """What tells a link from the others between its ends: its id, or else its position."""
        bundles = defaultdict(list)
        for link, ends in enumerate(self._link_ends):
            bundles[tuple(ends if self.directed else sorted(ends))].append(link)
        labels = {}
        for links in (links for links in bundles.values() if len(links) > 1):
            uses = Counter(self.link_ids[link] for link in links)
            for link in links:
                own = self.link_ids[link]
                labels[link] = own if own and uses[own] == 1 else f"link {link}"
        return labels

    def link_name(self, link: int | np.integer) -> str:
        """No two links have the same."""
        return self.arc_name(link)

    def link_label(self, link: int | np.integer) -> str:
        """Its name, after its id if it has one."""
        own_id = self.link_ids[link]
        if own_id is None or self._parallel_labels.get(int(link), own_id) != own_id:
            return self.link_name(link)
        return f"{own_id} ({self.pair_name(self.link_ends[link])})"

    def arc_name(self, arc: int | np.integer) -> str:
        name = self.pair_name((self.tail[arc], self.head[arc]))
        label = self._parallel_labels.get(int(self.arc_link[arc]))
        return name if label is None else f"{name} [{label}]"

    def demand_name(self, demand: int | np.integer) -> str:
        return self.pair_name(self.demand_ends[demand])

    def spelt_out(self, arcs: list[int] | None) -> str | None:
        """A path as the names of its nodes. One of several parallel links is named too."""
        if not arcs:
            return None
        words = [self.names[self.tail[arcs[0]]]]
        for arc in arcs:
            if label := self._parallel_labels.get(arc % self.links):
                words.append(f"[{label}]")
            words.append(self.names[self.head[arc]])
        return " > ".join(words)

    def path_columns(self, role: str, arcs: list[int] | None) -> dict[str, Any]:
        """A path for a table: by its nodes, with its length, and by its links' ids if any."""
        columns: dict[str, Any] = {role: self.spelt_out(arcs)}
        if lengths := self._known_lengths:
            km = round(sum(lengths[arc % self.links] for arc in arcs), 6) if arcs else None
            columns |= {f"{role} km": km, f"{role} ms": km and round(km / KM_PER_MS, 6)}
        if self._has_link_ids:
            links = (arc % self.links for arc in arcs or [])
            ids = (self.link_ids[link] or f"link {link}" for link in links)
            columns[f"{role} links"] = "; ".join(ids) or None
        return columns

    @cached_property
    def _known_lengths(self) -> list[float]:
        """Empty unless every link has one."""
        links = self.instance.links
        is_known = all(x.length_km is not None and not x.get("length_unknown") for x in links)
        return [link.length_km or 0.0 for link in links] if is_known else []

    @property
    def has_lengths(self) -> bool:
        return bool(self._known_lengths)

    @cached_property
    def distance(self) -> Float[np.ndarray, "arcs"]:
        """By which one path is shorter than another: its km, or else its hops."""
        km = np.array(self._known_lengths or [1.0] * self.links)
        return km[self.arc_link] + 1e-7 * (km.max(initial=0) or 1)

    @cached_property
    def _has_link_ids(self) -> bool:
        return any(self.link_ids)

    @cached_property
    def _has_demand_ids(self) -> bool:
        return any(self.demand_ids)

    def link_id_column(self, link: int) -> dict[str, Any]:
        """For a table's row. Parallel links that have no id get their positions."""
        if not (self._has_link_ids or self._parallel_labels):
            return {}
        return {"id": self._parallel_labels.get(link) or self.link_ids[link]}

    def demand_id_column(self, demand: int) -> dict[str, Any]:
        return {"id": self.demand_ids[demand]} if self._has_demand_ids else {}

    def node_columns(self, node: int) -> dict[str, Any]:
        """How a table's row names a node."""
        own_id = self.instance.nodes[node].get("id")
        return {"node": self.names[node], **({} if own_id is None else {"id": str(own_id)})}

    def link_columns(self, link: int) -> dict[str, Any]:
        return self.link_id_column(link) | self.ends_named(self.link_ends[link])

    def demand_columns(self, demand: int) -> dict[str, Any]:
        return self.demand_id_column(demand) | self.ends_named(self.demand_ends[demand])

    def ends_named(self, ends: Int[np.ndarray, "2"]) -> dict[str, Any]:
        return {"source": self.names[ends[0]], "target": self.names[ends[1]]}

    def via(self, arcs: list[int]) -> str:
        """A path in the user's names."""
        inner = [self.names[node] for node in self.head[arcs[:-1]]]
        return f"via {', '.join(inner)}" if inner else f"directly, on link {self.arc_link[arcs[0]]}"

    def follow(self, path: list[int], source: int, target: int, owner: str) -> list[int]:
        """The arcs of a path of links. Raises Violation unless it is a simple path."""
        arcs, visited, here = [], {source}, source
        for link in path:
            if not 0 <= link < self.links:
                raise Violation(f"{owner}: there is no link {link}")
            first, second = self._link_ends[link]
            if first != here and (second != here or self.directed):
                raise Violation(f"{owner}: link {link} does not leave {self.names[here]}")
            arcs.append(link if first == here else link + self.links)
            here = first + second - here
            if here in visited:
                raise Violation(f"{owner}: the path visits {self.names[here]} twice")
            visited.add(here)
        if here != target:
            raise Violation(f"{owner}: the path ends at {self.names[here]}")
        return arcs
