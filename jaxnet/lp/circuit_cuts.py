"""A bound on the cost of added circuits, whatever the routing.

The links across any cut must hold its traffic in every scenario, and what is left of them must
hold it after any failure. The heaviest scenario must also fit as a flow that may be split freely.
Circuits are whole, so HiGHS branches on their counts.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph.circuits import Circuits
from jaxnet.graph.network import Network
from jaxnet.lp.program import Program
from jaxnet_kernels.shapes import Bool, Float

MOST_NODES = 150
_SET_WORK = 4e5
"""Sets times nodes."""
_ROWS_PER_ROUND = 150
_MOST_FLOWS = 4000
_SAFETY = 1 - 1e-8


class Needs(NamedTuple):
    network: Network
    circuits: Circuits
    ways: int
    """2 if each direction of a link has the whole capacity."""
    volume: Float[np.ndarray, "scenarios demands"]
    ceiling: Float[np.ndarray, "links"]
    guarded: Any = None
    """Scenarios by demands: the traffic that must survive a failure, unless that is excused."""
    failures: Any = None
    """Failures by links."""
    excused: Any = None
    failure_ceiling: Any = None


def _node_sets(network: Network) -> Bool[np.ndarray, "sets nodes"]:
    """Connected sets, each grown from a node at random."""
    rng = np.random.default_rng(0)
    nodes = network.nodes
    beside = np.zeros((nodes, nodes), np.float32)
    beside[network.tail, network.head] = beside[network.head, network.tail] = 1
    seeds = np.arange(max(int(_SET_WORK / nodes**2), nodes)) % nodes
    inside = seeds[:, None] == np.arange(nodes)
    found = [inside]
    for _ in range(nodes - 2):
        # A node with many links into the set makes for a narrow cut.
        pull = (inside @ beside) * ~inside * rng.random(inside.shape) ** 2
        inside = inside | (pull.argmax(1)[:, None] == np.arange(nodes))
        found.append(inside)
    sets = np.vstack(found)
    sets = np.vstack([sets, ~sets]) if network.directed else sets ^ sets[:, :1]
    return np.array(list({own.tobytes(): own for own in sets}.values()))


def _across(needs: Needs, inside: np.ndarray, volume: np.ndarray) -> Float[np.ndarray, "sets"]:
    """What the links that leave each set must carry, in the scenario that asks for most."""
    network, most = needs.network, np.zeros(len(inside))
    for own in volume:
        traffic = np.zeros((network.nodes, network.nodes))
        np.add.at(traffic, tuple(network.demand_ends.T), own)
        need = ((inside @ traffic) * ~inside).sum(1)
        if not network.directed:
            entering = ((inside @ traffic.T) * ~inside).sum(1)
            need = np.maximum(need, entering) if needs.ways == 2 else need + entering
        most = np.maximum(most, need)
    return _SAFETY * most


class _Cuts:
    def __init__(self, needs: Needs, usual_cost: float) -> None:
        network, circuits = needs.network, needs.circuits
        self.needs, self.program = needs, Program(usual_cost)
        self._link = np.repeat(np.arange(network.links), list(map(len, circuits.sizes)))
        self._size = np.array([size for own in circuits.sizes for size in own])
        prices = np.array([price for own in circuits.prices for price in own])
        lowest = (
            needs.ceiling.min()
            if needs.guarded is None
            else min(needs.ceiling.min(), needs.failure_ceiling.min())
        )
        most = np.ceil(needs.volume.sum(1).max() / lowest / self._size) + 1
        self._counts = self.program.variables(prices, upper=most, integer=True)
        if circuits.setup_cost.any():
            opened = self.program.variables(circuits.setup_cost, upper=1, integer=True)
            each = np.arange(len(most))
            self.program.rows(
                len(most), (each, self._counts, 1), (each, opened[self._link], -most), upper=0
            )
        inside = _node_sets(network)
        first, second = (inside[:, ends] for ends in network.link_ends.T)
        self._crossing = first & ~second if network.directed else first != second
        self._usual = _across(needs, inside, needs.volume)
        self._down = np.zeros((0, network.links), bool)
        if needs.guarded is not None:
            # Those that no link's failure is excused for must survive every other one too.
            sure = ~needs.excused[:, : network.links].any(1)
            self._down = needs.failures[~needs.excused[sure].any(0)]
            self._guarded = _across(needs, inside, needs.guarded * sure)
        self._add_flows()

    def _add_flows(self) -> None:
        needs, network = self.needs, self.needs.network
        volume = needs.volume[needs.volume.sum(1).argmax()] * _SAFETY
        sources, row = np.unique(network.demand_ends[:, 0], return_inverse=True)
        if len(sources) * network.arcs > _MOST_FLOWS:
            return
        supply = np.zeros((len(sources), network.nodes))
        np.add.at(supply, (row, network.demand_ends[:, 0]), volume)
        np.add.at(supply, (row, network.demand_ends[:, 1]), -volume)
        flow = self.program.variables(
            np.zeros((len(sources), network.arcs)),
            upper=supply.max(1, keepdims=True) + 1e-9 * volume.max(),
        )
        first = network.nodes * np.arange(len(sources))[:, None]
        ends = (first + network.tail, flow, 1), (first + network.head, flow, -1)
        self.program.rows(supply.size, *ends, lower=supply, upper=supply)
        side = np.arange(network.arcs) if needs.ways == 2 else network.arc_link
        room = -self._size * needs.ceiling[self._link]
        bought = [
            (self._link + way * network.links, self._counts, room) for way in range(needs.ways)
        ]
        installed = np.tile(needs.circuits.installed * needs.ceiling, needs.ways)
        self.program.rows(len(installed), (side, flow, 1), *bought, upper=installed)

    def _add_row(self, share: Float[np.ndarray, "links"], need: float) -> None:
        """With its roundings to each size of circuit, by mixed-integer rounding."""
        need -= share @ self.needs.circuits.installed
        supply = share[self._link] * self._size
        own = np.flatnonzero(supply)
        self.program.rows(1, (0, self._counts[own], np.minimum(supply[own], need)), lower=need)
        for size in np.unique(supply[own])[-3:]:
            if (fraction := need / size % 1) > 1e-3 and need > size:
                whole, rest = np.divmod(supply[own] / size, 1)
                rounded = whole + np.minimum(rest / fraction, 1)
                self.program.rows(1, (0, self._counts[own], rounded), lower=np.ceil(need / size))

    def add_missed(self) -> int:
        """The cuts that the last solution misses most. Gives how many."""
        needs = self.needs
        added = self._size * self.program.values()[self._counts]
        held = needs.circuits.installed + np.bincount(self._link, added, needs.network.links)
        shares, wanted = self._crossing * needs.ceiling, self._usual
        if len(self._down):
            after = self._crossing * needs.failure_ceiling
            worst = ((after * held) @ self._down.T).argmax(1)
            shares = np.vstack([shares, after * ~self._down[worst]])
            wanted = np.append(wanted, self._guarded)
        lack = np.maximum(wanted - shares @ held, 0) / np.where(wanted > 0, wanted, 1)
        lack *= shares @ needs.circuits.can_grow > 0
        missed = np.argsort(-lack)[: min(np.count_nonzero(lack > 1e-5), _ROWS_PER_ROUND)]
        for cut in missed:
            self._add_row(shares[cut], wanted[cut])
        return len(missed)


def prove(needs: Needs, usual_cost: float, report: Callable[[float], None], budget: Budget) -> None:
    """Report ever higher bounds until the budget ends."""
    if not (needs.circuits.can_grow.any() and needs.volume.any() and needs.network.nodes > 1):
        return
    cuts = _Cuts(needs, usual_cost)
    while not budget.spent() and cuts.program.relax(budget):
        report(cuts.program.dual_bound())
        if not cuts.add_missed():
            break
    while not budget.spent() and cuts.program.prove(budget, report) and cuts.add_missed():
        pass
