"""Which paths each demand may take, and what it is charged for leaving its present ones."""

import contextlib
import copy
import heapq
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import StrictInt

from jaxnet.errors import InputError, Violation, require, validated
from jaxnet.graph import paths
from jaxnet.graph.failures import require_known
from jaxnet.graph.network import TOLERANCE, Network, within
from jaxnet.instance import Amount, Count, ExtensibleRecord, StrictRecord
from jaxnet_kernels.shapes import Bool, Float, Int

Arcs = list[int]
_MOST_LABELS = 20_000


class PathParams(StrictRecord):
    """The parameters that a demand's own fields replace."""

    max_hops: Count | None = None
    max_km: Amount | None = None
    change_cost: Amount = 0.0


class PathFields(ExtensibleRecord):
    max_hops: Count | None = None
    max_km: Amount | None = None
    change_cost: Amount | None = None
    avoid_links: list[StrictInt] | None = None
    avoid_nodes: list[str] | None = None
    allowed_routes: list[list[StrictInt]] | None = None
    current_routes: list[list[StrictInt]] | None = None


class PathRules:
    """Paths are arcs here. The dictionaries hold only the demands that have such a rule."""

    def __init__(self, network: Network, params: PathParams) -> None:
        self.network = network
        self.max_hops, self.max_km, self.change_cost = (
            np.full(network.demands, math.inf if value is None else float(value))
            for value in (params.max_hops, params.max_km, params.change_cost)
        )
        self.avoided: dict[int, Bool[np.ndarray, "links"]] = {}
        self.allowed: dict[int, list[Arcs]] = {}
        self.current: dict[int, list[Arcs]] = {}
        self._shut_out: set[int] = set()
        """The demands that avoid one of their own ends."""
        names = PathFields.model_fields.keys()
        for demand, record in enumerate(network.instance.demands):
            if not names.isdisjoint(record.model_extra or {}):
                self._read(demand, validated(PathFields, record.model_extra, f"demands[{demand}]"))
        self.change_cost[np.setdiff1d(np.arange(network.demands), list(self.current))] = 0
        self.limited = np.isfinite(self.max_hops) | np.isfinite(self.max_km)
        self.limited[[*self.avoided, *self.allowed]] = True
        measured = np.isfinite(self.max_km).any()
        self.km = network.length_km[network.arc_link] if measured else np.zeros(network.arcs)

    def _read(self, demand: int, fields: PathFields) -> None:
        network, place = self.network, f"demands[{demand}]"
        for name in ("max_hops", "max_km", "change_cost"):
            if (value := getattr(fields, name)) is not None:
                getattr(self, name)[demand] = value
        links, names = fields.avoid_links or [], fields.avoid_nodes or []
        require_known(network, links, names, [f"{place}.avoid_links", f"{place}.avoid_nodes"])
        nodes, ends = [network.index[name] for name in names], network.demand_ends[demand].tolist()
        if links or nodes:
            self.avoided[demand] = np.isin(network.link_ends, nodes).sum(1) > 0
            self.avoided[demand][links] = True
        if set(ends) & set(nodes):
            self._shut_out.add(demand)
        for name, table in (("allowed_routes", self.allowed), ("current_routes", self.current)):
            for position, path in enumerate(getattr(fields, name) or []):
                try:
                    arcs = network.follow(path, ends[0], ends[1], "not a path of this demand")
                except Violation as violation:
                    fault = f"{violation}; list its links in order, from source to target"
                    raise InputError(fault, f"{place}.{name}[{position}]") from None
                if arcs not in table.setdefault(demand, []):
                    table[demand].append(arcs)

    def stretched(self, factor: float | None) -> "PathRules":
        """With the limits of hops and length multiplied; None frees a path of both."""
        if factor == 1:
            return self
        rules = copy.copy(self)
        rules.max_hops, rules.max_km = (
            np.full_like(most, np.inf) if factor is None else most * factor
            for most in (self.max_hops, self.max_km)
        )
        rules.max_hops = np.floor(rules.max_hops * (1 + TOLERANCE))
        return rules

    def in_use(self) -> list[str]:
        """The names of the rules that the instance has."""
        uses = {
            "max_hops": np.isfinite(self.max_hops).any(),
            "max_km": np.isfinite(self.max_km).any(),
            "avoid_links and avoid_nodes": self.avoided,
            "allowed_routes": self.allowed,
            "change_cost": self.change_cost.any(),
        }
        return [name for name, used in uses.items() if used]

    def described(self, demand: int) -> str:
        """One demand's limits, by their names."""
        limits = {"max_hops": self.max_hops[demand], "max_km": self.max_km[demand]}
        parts = [f"{name} {value:g}" for name, value in limits.items() if value < math.inf]
        if demand in self.avoided:
            parts.append("avoid_links and avoid_nodes")
        if demand in self.allowed:
            parts.append("allowed_routes")
        return ", ".join(parts)

    def broken(self, demand: int, arcs: Arcs) -> str | None:
        """The first limit that a path breaks."""
        if not self.limited[demand]:
            return None
        if len(arcs) > self.max_hops[demand]:
            return f"has {len(arcs)} links, past max_hops {self.max_hops[demand]:g}"
        if not within(km := self.km[arcs].sum(), self.max_km[demand]):
            return f"is {km:g} km long, past max_km {self.max_km[demand]:g}"
        avoided = self.avoided.get(demand)
        if demand in self._shut_out or (
            avoided is not None and avoided[self.network.arc_link[arcs]].any()
        ):
            return "uses a link or node that it must avoid"
        if arcs not in self.allowed.get(demand, [arcs]):
            return "is not among its allowed_routes"
        return None

    def checked(self, demand: int, links: list[int], owner: str) -> Arcs:
        """The arcs of a demand's path. Raises Violation unless the demand may take it."""
        source, target = self._ends[demand]
        arcs = self.network.follow(links, source, target, owner)
        fault = self.broken(demand, arcs)
        require(fault is None, f"{owner}: the path {fault}")
        return arcs

    def keep_to(self, demands: Int[np.ndarray, "paths"], arcs: paths.Paths) -> Bool[Any, "paths"]:
        """Which of these paths their demands may take."""
        if not self.limited.any():
            return np.ones(len(demands), bool)
        fine = (arcs != paths.END).sum(1) <= self.max_hops[demands]
        fine &= within(paths.along(arcs, self.km), self.max_km[demands])
        for row in np.flatnonzero(fine & np.isin(demands, [*self.avoided, *self.allowed])):
            fine[row] = not self.broken(int(demands[row]), paths.to_lists(arcs[[row]])[0])
        return fine

    def listed(self, demand: int) -> list[Arcs]:
        """Those of the demand's allowed or else current paths that it may take."""
        own = self.allowed.get(demand) or self.current.get(demand, [])
        return [arcs for arcs in own if not self.broken(demand, arcs)]

    def still_allowed(self, demand: int) -> list[Arcs]:
        """Those of the demand's current paths that it may keep."""
        return [arcs for arcs in self.current.get(demand, []) if not self.broken(demand, arcs)]

    def ranked(self, lists: dict[int, list[Arcs]]) -> Iterator[paths.Paths]:
        """Every demand's first listed path, then its second, and so on; empty where it has none."""
        for rank in range(max(map(len, lists.values()), default=0)):
            own = (lists.get(demand, [])[rank:] or [[]] for demand in range(self.network.demands))
            yield paths.from_lists([rest[0] for rest in own])

    def most_current(self) -> int:
        """The most current paths of one demand; 0 if leaving them is free."""
        return max(map(len, self.current.values())) if self.change_cost.any() else 0

    def all_listed(self) -> Iterator[paths.Paths]:
        return self.ranked({x: self.listed(x) for x in {*self.allowed, *self.current}})

    def moves(self, used: list[tuple[int, Arcs]]) -> list[dict[str, Any]]:
        """A row for each of these paths that is new to a demand of the live network."""
        network = self.network
        return [
            {
                **network.demand_id_column(demand),
                "demand": network.demand_name(demand),
                "position": demand,
                "route now": "; ".join(network.spelt_out(x) or "" for x in self.current[demand]),
                **network.path_columns("new route", arcs),
                "cost": self.charge(demand, arcs),
            }
            for demand, arcs in used
            if arcs not in self.current.get(demand, [arcs])
        ]

    def charge(self, demand: int, arcs: Arcs) -> float:
        return 0.0 if arcs in self.current.get(demand, []) else float(self.change_cost[demand])

    def charges(self, demands: Int[np.ndarray, "paths"], arcs: paths.Paths) -> Float[Any, "paths"]:
        if not self.change_cost.any():
            return np.zeros(len(demands))
        return np.array([self.charge(*own) for own in zip(demands.tolist(), paths.to_lists(arcs))])

    @cached_property
    def _ends(self) -> list[list[int]]:
        return self.network.demand_ends.tolist()

    @cached_property
    def _leaving(self) -> list[list[tuple[int, int, float]]]:
        """For each node, each arc out of it with its head and its length."""
        network = self.network
        leaving: list[list[tuple[int, int, float]]] = [[] for _ in range(network.nodes)]
        for arc, (tail, head) in enumerate(zip(network.tail.tolist(), network.head.tolist())):
            leaving[tail].append((arc, head, float(self.km[arc])))
        return leaving

    def lightest(self, demand: int, weight: Float[np.ndarray, "arcs"]) -> Arcs | None:
        """The lightest path within the limits, or None if there is none. An infinite weight closes
        an arc. Where proving a path the lightest would take too long, the shortest is given."""
        try:
            return self._proved_lightest(demand, weight, _MOST_LABELS)
        except OverflowError:
            return self._proved_lightest(demand, np.where(weight < np.inf, self.km, np.inf), np.inf)

    def _proved_lightest(self, demand: int, weight: np.ndarray, most: float) -> Arcs | None:
        """Raises OverflowError after `most` labels."""
        if demand in self._shut_out:
            return None
        if demand in self.allowed:
            usable = [arcs for arcs in self.listed(demand) if weight[arcs].sum() < math.inf]
            return min(usable, key=lambda arcs: weight[arcs].sum(), default=None)
        if demand in self.avoided:
            weight = np.where(self.avoided[demand][self.network.arc_link], np.inf, weight)
        arcs = self._labelled(demand, weight, math.inf, math.inf)
        if arcs is None or not self.broken(demand, arcs):
            return arcs
        limits = self.max_hops[demand], self.max_km[demand] * (1 + TOLERANCE)
        return self._labelled(demand, weight, *limits, most=most)

    def priced(
        self, demands: np.ndarray, weight: Float[np.ndarray, "arcs paths"], charges: Any = 1.0
    ) -> tuple[paths.Paths, Float[np.ndarray, "paths"]]:
        """For a bound: each demand's cheapest path under its own column of weights, and a cost
        that no path that it may take is below. A new path pays its change cost `charges` times."""
        found, least = paths.each_by_own_weights(
            self.network, weight, self.network.demand_ends[demands]
        )
        if not (self.limited.any() or self.change_cost.any()):
            return found, least
        routes = paths.to_lists(found)
        for row in np.flatnonzero(~self.keep_to(demands, found)):
            with contextlib.suppress(OverflowError):
                if arcs := self._proved_lightest(int(demands[row]), weight[:, row], _MOST_LABELS):
                    routes[row], least[row] = arcs, weight[arcs, row].sum()
        least += charges * self.change_cost[demands]
        for row in np.flatnonzero(self.change_cost[demands]):
            for arcs in self.still_allowed(demands[row]):
                if (own := weight[arcs, row].sum()) <= least[row]:
                    routes[row], least[row] = arcs, own
        return paths.from_lists(routes), least

    def _labelled(
        self, demand: int, weight: np.ndarray, max_hops: float, max_km: float, most: float = np.inf
    ) -> Arcs | None:
        """Dijkstra's search, which keeps a heavier way to a node if it is shorter in a limit."""
        (source, target), weights = self._ends[demand], weight.tolist()
        per_hop, per_km = int(max_hops < math.inf), int(max_km < math.inf)
        settled: dict[int, list[tuple[int, float]]] = {}
        waiting: list[tuple[float, int, float, int, tuple[int, ...]]] = [(0.0, 0, 0.0, source, ())]
        while waiting:
            total, hops, km, node, arcs = heapq.heappop(waiting)
            if node == target:
                return list(arcs)
            known = settled.setdefault(node, [])
            if any(fewer <= hops and shorter <= km for fewer, shorter in known):
                continue
            known.append((hops, km))
            if (most := most - 1) < 0:
                raise OverflowError
            for arc, head, length in self._leaving[node]:
                if head in settled and not (per_hop or per_km):
                    continue
                if weights[arc] < math.inf and hops < max_hops and km + length <= max_km:
                    used = hops + per_hop, km + per_km * length
                    heapq.heappush(waiting, (total + weights[arc], *used, head, (*arcs, arc)))
        return None

    def cheapest(
        self, weight: Float[np.ndarray, "arcs"], demands: np.ndarray | None = None
    ) -> paths.Paths:
        """Each demand's lightest path within its limits; an empty one if it has none."""
        demands = np.arange(self.network.demands) if demands is None else demands
        found = paths.shortest(self.network, weight, self.network.demand_ends[demands])
        return self.mended(demands, found, weight)

    def mended(self, demands: np.ndarray, found: paths.Paths, weight: np.ndarray) -> paths.Paths:
        """These paths, with the lightest one allowed in place of each that breaks a limit."""
        if not self.limited.any():
            return found
        routes = paths.to_lists(found)
        for row in np.flatnonzero(~self.keep_to(demands, found)):
            routes[row] = self.lightest(int(demands[row]), weight) or []
        return paths.from_lists(routes)

    def infeasibility_proof(self, demands: np.ndarray) -> str | None:
        """The first of these demands whose limits leave it no path."""
        network, demands = self.network, demands[self.limited[demands]]
        weight = self.km + 1e-9 * (self.km.max(initial=0) or 1)
        found = paths.shortest(network, weight, network.demand_ends[demands])
        for demand in demands[~self.keep_to(demands, found)].tolist():
            if self.lightest(demand, weight) is None:
                return (
                    f"demand {demand} ({network.demand_name(demand)}) has no path within its "
                    f"limits ({self.described(demand)}); relax one of them"
                )
        return None
