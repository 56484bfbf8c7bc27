"""Lower bounds for igp. No weights and no waypoints beat the best routing that splits freely.

At any prices on the arcs, the traffic pays at least its shortest paths, and the arcs take no more
than their capacity times the peak. Good prices come first from multiplicative weights, and then
from a linear program whose columns are whole trees, one target's traffic each.
"""

from collections.abc import Iterator

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.lp import circuit_cuts
from jaxnet.lp.program import Program
from jaxnet.problems.igp.model import IgpModel
from jaxnet.problems.igp.sizing import sized
from jaxnet.problems.model import Incumbent, magnitude
from jaxnet_kernels.shapes import Bool, Float

_FINEST = 2.0**30
"""Prices are made whole numbers up to this, so that ties are exact."""
_QUICK_ROUNDS, _WEIGHTING_ROUNDS = 3, 60
_STATES_TRIED = 3
_STEADINESS = 0.7
_CLOSE = 1 - 1e-5


class _Peak:
    """One scenario with some links down."""

    def __init__(self, model: IgpModel, scenario: int, down: Bool[np.ndarray, "links"]) -> None:
        self._model, self._traffic = model, model.traffic[scenario]
        self._capacity = np.tile(model.installed * ~down * ~model.costed_out, model.ways)
        self._is_open = self._capacity > 0
        self._per_unit = 1 / np.where(self._is_open, self._capacity, np.inf)
        self.bound = 0.0
        self._best_price = self._per_unit
        self._trees: list[Float[np.ndarray, "targets arcs"]] = []

    def _usage_at(self, price: Float[np.ndarray, "arcs"]) -> Float[np.ndarray, "targets arcs"]:
        from jaxnet.problems.igp import ecmp

        whole = np.ceil(price / max(price.max(), 1e-300) * _FINEST) + 1
        weight = np.where(self._is_open, whole.astype(np.int64), ecmp.FAR)
        graph = self._model.graph
        flow = ecmp.flows(graph, weight, *ecmp.trees(graph, weight), self._traffic)
        bound = flow.sum(0) @ whole / max(self._capacity @ whole, 1e-300) * (1 - 1e-12)
        if bound > self.bound:
            self.bound, self._best_price = bound, whole / (self._capacity @ whole)
        return flow * self._per_unit

    def by_weighting(self, rounds: int, budget: Budget) -> None:
        logarithm = np.zeros(len(self._capacity))
        for turn in range(rounds):
            usage = self._usage_at(np.exp(logarithm - logarithm.max()) * self._per_unit)
            self._trees = [*self._trees[-3:], usage]
            logarithm += 3 / (1 + turn / 10) ** 0.5 * usage.sum(0) / max(usage.sum(0).max(), 1e-300)
            if budget.spent():
                break

    def by_trees(self, budget: Budget) -> Iterator[float]:
        if not self.bound:
            return
        program, nodes = Program(self.bound), len(self._traffic)
        limits = program.rows(len(self._capacity), upper=0)
        whole = program.rows(nodes, lower=1, upper=1)
        program.variables([1.0], (limits, 0, -1.0))

        def add(usage: np.ndarray, targets: np.ndarray) -> None:
            column, arc = np.nonzero(usage[targets])
            terms = (
                (limits[arc], column, usage[targets][column, arc]),
                (whole[targets], np.arange(len(targets)), 1.0),
            )
            program.variables(np.zeros(len(targets)), *terms, upper=2)

        for usage in self._trees:
            add(usage, np.arange(nodes))
        while (
            not budget.spent() and program.relax(budget) and self.bound < _CLOSE * program.objective
        ):
            duals = program.duals()
            price, worth = np.maximum(-duals[limits], 0), duals[whole]
            # Prices that lean towards the best so far find better trees than the program's own.
            for steadiness in (_STEADINESS, 0.0):
                usage = self._usage_at(
                    steadiness * self._best_price + (1 - steadiness) * price * self._per_unit
                )
                if len(targets := np.flatnonzero(usage @ price < worth - 1e-9 * self.bound)):
                    break
            yield self.bound
            if not len(targets):
                return
            add(usage, targets)


def _peaks(model: IgpModel) -> list[list[_Peak]]:
    """For nothing down and for the failures: the states that are fullest today."""
    usage = model.loads(model.today).load.max(2) / np.where(
        model.installed > 0, model.installed, np.inf
    )
    down = model.state_down
    found = []
    for first, end, weight in ((0, 1, model.peak_weight), (1, len(down), model.failure_weight)):
        own = usage[:, first:end].max(2)
        fullest = np.argsort(-own.ravel())[: _STATES_TRIED * bool(weight)]
        states = (divmod(int(at), end - first) for at in fullest)
        found.append(
            [_Peak(model, x, down[first + y] | model.scenarios.down[x]) for x, y in states]
        )
    return found


def _total(model: IgpModel, peaks: list[list[_Peak]]) -> float:
    usual, failed = (max((peak.bound for peak in own), default=0.0) for own in peaks)
    return model.peak_weight * usual + model.failure_weight * failed


def quick_bound(model: IgpModel) -> float:
    if model.circuits is None:
        peaks = [own[:1] for own in _peaks(model)]
        for peak in (peak for own in peaks for peak in own):
            peak.by_weighting(_QUICK_ROUNDS, Budget())
        return _total(model, peaks)
    if model.can_reroute:
        return 0.0
    loads = model.loads(model.today)
    sizing = sized(model, loads, model.needs(loads))
    return (
        sizing.cost
        if sizing.is_least
        else model.circuits.lines(model.circuits.cheapest(model.needs(loads)))[1].sum()
    )


def _traffic_to_hold(model: IgpModel) -> circuit_cuts.Needs | None:
    """Of the scenarios that have no link down."""
    assert model.circuits is not None
    volume = model.scenarios.volume[~model.scenarios.down.any(1)]
    if not len(volume):
        return None
    needs = circuit_cuts.Needs(
        model.network, model.circuits, model.ways, volume, model.ceilings.usual
    )
    if not model.failures.count:
        return needs
    usable = ((model.installed > 0) | model.candidates) & ~model.costed_out
    return needs._replace(
        guarded=volume,
        failures=model.failures.links,
        excused=model.failures.parting(model.network.demand_ends, usable),
        failure_ceiling=model.ceilings.failed,
    )


def bound(model: IgpModel, incumbent: Incumbent, budget: Budget) -> None:
    if model.circuits is not None:
        if model.network.nodes <= circuit_cuts.MOST_NODES and (needs := _traffic_to_hold(model)):
            circuit_cuts.prove(
                needs, magnitude(incumbent, 1.0), incumbent.raise_bound, budget.share(0.4)
            )
        return
    peaks = _peaks(model)
    budget = budget.share(0.6)
    for peak in (peak for own in peaks for peak in own):
        peak.by_weighting(_WEIGHTING_ROUNDS, budget.share(0.3))
        incumbent.raise_bound(_total(model, peaks))
    for own in filter(None, peaks):
        for _ in max(own, key=lambda peak: peak.bound).by_trees(budget):
            incumbent.raise_bound(_total(model, peaks))
            if incumbent.settled:
                return
