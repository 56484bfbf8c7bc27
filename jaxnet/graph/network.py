"""An instance's nodes, links and demands as arrays."""

from functools import cached_property

import numpy as np

from jaxnet.errors import InputError, Violation
from jaxnet.instance import Instance
from jaxnet_kernels.shapes import Float, Int

TOLERANCE = 1e-9


def within(value: float | np.ndarray, limit: float | np.ndarray) -> np.ndarray:
    """Whether a limit holds, to the models' relative tolerance."""
    return np.asarray(value <= limit + TOLERANCE * np.abs(limit))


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
                    fault += "; the coordinates are pixels, which --set km_per_pixel=KM scales"
                raise InputError(fault, f"links[{position}]")
        return np.array([link.length_km for link in self.instance.links], dtype=float)

    def pair_name(self, ends: np.ndarray | tuple[int, int]) -> str:
        return f"{self.names[ends[0]]}–{self.names[ends[1]]}"

    def link_name(self, link: int | np.integer) -> str:
        return self.pair_name(self.link_ends[link])

    def demand_name(self, demand: int | np.integer) -> str:
        return self.pair_name(self.demand_ends[demand])

    def spelt_out(self, arcs: list[int] | None) -> str | None:
        """A path as the names of its nodes."""
        if not arcs:
            return None
        return " > ".join(self.names[node] for node in (self.tail[arcs[0]], *self.head[arcs]))

    def ends_named(self, ends: np.ndarray) -> dict[str, str]:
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
