"""Circuits that are bought in multiples, on top of what a link has in the ground."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from jaxnet.errors import InputError, require, validated
from jaxnet.graph.network import TOLERANCE, Network
from jaxnet.graph.scenarios import CeilingParams
from jaxnet.graph.steps import common_step
from jaxnet.instance import Amount, ExtensibleRecord, Positive
from jaxnet_kernels.shapes import Float, Int

_MOST_MIXES = 20_000
Added = list[list[int]]
"""For each link, a count for each of its circuits."""


class Circuit(ExtensibleRecord):
    name: str = ""
    capacity: Positive
    cost: Amount = 0.0
    cost_per_km: Amount = 0.0


class CircuitParams(CeilingParams):
    circuits: list[Circuit] | None = None


class CircuitFields(ExtensibleRecord):
    circuits: list[Circuit] | None = None
    capacity: Amount | None = None
    setup_cost: Amount | None = None


class Mixes(NamedTuple):
    """Those that no other beats, by rising capacity. The first adds nothing."""

    capacity: Float[np.ndarray, "mixes"]
    cost: Float[np.ndarray, "mixes"]
    counts: Int[np.ndarray, "mixes circuits"]


def has_circuits(network: Network, params: CircuitParams) -> bool:
    own = any(link.get("circuits") is not None for link in network.instance.links)
    return own or params.circuits is not None


@lru_cache(maxsize=256)
def _mixes(sizes: tuple[float, ...], prices: tuple[float, ...], most: float) -> Mixes | None:
    """Up to the first that holds `most`; None if there are too many. Each circuit in turn is
    offered in lots of 1, 2, 4 and so on, which together make any count."""
    counts = np.zeros((1, len(sizes)), np.int64)
    for circuit in np.argsort(sizes)[::-1]:
        lot = 1
        while (lot - 1) * sizes[circuit] < most:
            counts = np.vstack([counts, counts + lot * (np.arange(len(sizes)) == circuit)])
            capacity = counts @ sizes
            cost = counts @ prices
            order = np.lexsort((capacity, cost, -np.minimum(capacity, most)))
            cheapest = np.minimum.accumulate(np.append(np.inf, cost[order]))[:-1]
            is_kept = (cost[order] < cheapest * (1 - 1e-13)) | (capacity[order] == 0)
            counts = counts[order[is_kept]][::-1]
            if len(counts) > _MOST_MIXES:
                return None
            lot *= 2
    return Mixes(counts @ np.array(sizes, float), counts @ np.array(prices, float), counts)


class Circuits:
    """`factor` multiplies every price. A link and its `opposite` have the same circuits, and each
    bears half of what they cost on the first of the two."""

    def __init__(
        self, network: Network, params: CircuitParams, factor: float = 1.0, opposite: Any = None
    ) -> None:
        self._network, each = network, np.arange(network.links)
        self.opposite = each if opposite is None else opposite
        first, part = np.minimum(each, self.opposite), np.where(self.opposite == each, 1, 0.5)
        links = [
            validated(CircuitFields, link.model_extra or {}, f"links[{position}]")
            for position, link in enumerate(network.instance.links)
        ]
        self.offered = [
            (params.circuits or []) if x.circuits is None else x.circuits for x in links
        ]
        self.installed = np.array([link.capacity or 0.0 for link in links])
        self.setup_cost = factor * part * np.array([x.setup_cost or 0.0 for x in links])[first]
        self.sizes = [tuple(circuit.capacity for circuit in own) for own in self.offered]
        for link, other in enumerate(first):
            if self.sizes[link] != self.sizes[other]:
                fault = f"its opposite, link {other}, has other circuits; give both the same"
                raise InputError(fault, f"links[{link}].circuits")
        self.prices = [
            tuple(factor * float(share) * self._price(link, x) for x in self.offered[link])
            for link, share in zip(first, part)
        ]
        self.can_grow = np.array(list(map(bool, self.offered)), bool)

    def _price(self, link: int, circuit: Circuit) -> float:
        per_km = circuit.cost_per_km and circuit.cost_per_km * self._network.length_km[link]
        return float(circuit.cost + per_km)

    def name(self, link: int, circuit: int) -> str:
        own = self.offered[link][circuit]
        return own.name or f"{own.capacity:g}"

    def mixes(self, link: int, need: float) -> Mixes:
        """With what is installed, and the setup cost. The last holds `need`, if any does."""
        found = _mixes(self.sizes[link], self.prices[link], max(need - self.installed[link], 0.0))
        if found is None:
            fault = f"its circuits make more than the limit of {_MOST_MIXES:,} mixes"
            raise InputError(f"{fault}; remove the smallest circuit", f"links[{link}]")
        setup_cost = self.setup_cost[link] * found.counts.any(1)
        return Mixes(found.capacity + self.installed[link], found.cost + setup_cost, found.counts)

    def counts_for(self, link: int, more: float) -> Int[np.ndarray, "circuits"]:
        """The cheapest that add so much. Most of a large need goes on the circuit that is cheapest
        for its size, since among many others some could always be exchanged for that."""
        sizes, bulk = self.sizes[link], np.zeros(len(self.sizes[link]), np.int64)
        if sizes and (step := common_step(sizes)):
            best = int(np.argmin(np.divide(self.prices[link], sizes)))
            bulk[best] = max(more / sizes[best] - max(sizes) / step - 1, 0)
        return bulk + self.mixes(link, self.installed[link] + more - bulk @ sizes).counts[-1]

    def cheapest(self, need: Float[np.ndarray, "links"]) -> Added:
        """What makes each link hold so much; nothing where no circuit is on offer."""
        more = need / (1 + TOLERANCE / 2) - self.installed
        more = np.maximum(more, more[self.opposite])
        return [
            self.counts_for(link, own).tolist() if own > 0 else [0] * len(self.sizes[link])
            for link, own in enumerate(more)
        ]

    def lines(self, added: Any) -> tuple[Float[np.ndarray, "links"], Float[np.ndarray, "links"]]:
        """Each link's capacity and cost. Raises Violation for counts that do not fit the lists."""
        links = self._network.links
        require(added is not None, "with circuits, it must say what is `added`")
        require(len(added) == links, f"{len(added)} lists of added circuits for {links} links")
        capacity, cost = self.installed.copy(), np.zeros(links)
        for link, counts in enumerate(added):
            fits = len(counts) == len(self.sizes[link]) and all(0 <= x < 2**53 for x in counts)
            require(fits, f"link {link} needs a count from 0 up for each of its circuits")
            other = self.opposite[link]
            require(counts == added[other], f"links {link} and {other} are one circuit, but differ")
            if any(counts):
                capacity[link] += np.dot(counts, self.sizes[link])
                cost[link] = np.dot(counts, self.prices[link]) + self.setup_cost[link]
        return capacity, cost
