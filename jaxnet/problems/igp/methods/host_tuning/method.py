"""igp as arrays for the host's search."""

import math
from typing import Any

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.problems.igp import ecmp
from jaxnet.problems.igp.methods import rows
from jaxnet.problems.igp.methods.host_tuning import costs, rerouting, steering, waypoints, weights
from jaxnet.problems.igp.model import IgpModel, Routing
from jaxnet.problems.igp.sizing import design_for
from jaxnet.problems.model import Design
from jaxnet.problems.sequential_method import SequentialMethod
from jaxnet_kernels.engine.acceptance import cooled
from jaxnet_kernels.igp import params as records

_MOST_FLOWS = 4e6
"""Rows times nodes times arcs. Of more rows, those that bind are searched."""
_MOST_PAIRS = 5e5
"""Rows times nodes squared, for the lists of unit flows."""
_FEW_LINKS = 24
"""Below this, single changes are large beside the cost, and the temperature rises to match."""
_CIRCUITS_HEAT = 1e-2, 2e-3
"""Added to the first and last temperature, since a circuit more or less is a large step."""
_TRIALS_A_DEMAND, _REHEATS = 40, (1, 10, 3)
_TRIALS_A_LINK = 80
"""In one cooling of the weights."""
_WEIGHT_REHEATS = (1, 8, 25, 8, 25) + (1,) * 10
"""Times the first temperature, after so many coolings in a row that gained next to nothing. A
strong heat finds other patterns, but most must be mild ones, which polish the best."""
_LEAST_GAIN = 2e-3
_LEAST_WORK = 5000
"""However small the network, a trial takes some microseconds."""
_WEIGHTS_SHARE = 0.6
_LAST_PASS = -1.0


def _prices(model: IgpModel, own: rows.Rows) -> costs.Prices:
    capacity, cost = rows.mixes(model)
    most = model.params.max_changes
    return costs.Prices(
        capacity=np.array(capacity, order="C"),
        cost=np.array(cost, order="C"),
        per_ceiling=np.ascontiguousarray(np.tile(1 / own.ceiling, model.ways)),
        is_failure=own.state > 0,
        peak_weight=float(model.peak_weight),
        failure_weight=float(model.failure_weight),
        change_cost=float(model.params.change_cost),
        max_changes=2**40 if most is None else most,
        overload_price=float(cost[:, -1].max() + model.peak_weight + model.params.change_cost + 1),
        has_circuits=model.circuits is not None,
        per_unit=np.tile(1 / np.where(model.installed > 0, model.installed, np.inf), model.ways),
        need=np.zeros(model.network.arcs),
    )


class _Routed:
    """A routing in each of some rows."""

    def __init__(self, model: IgpModel, routing: Routing, most_rows: float) -> None:
        self.rows = rows.rows_for(model, routing, int(most_rows))
        self.stops = model.stops(routing.waypoints, rows.waypoint_room(model, routing))
        self.weight = np.array([model.arc_weights(routing, down) for down in self.rows.down])
        trees = [ecmp.trees(model.graph, weight) for weight in self.weight]
        self.distance, self.order = (np.array(part) for part in zip(*trees))
        self.legs = np.array(
            [
                rows.legs_in(model, self.stops, *own)
                for own in zip(self.distance, self.rows.scenario)
            ]
        )
        self.prices = _prices(model, self.rows)


class _Weights:
    run = staticmethod(weights.run)

    def __init__(self, model: IgpModel, routing: Routing) -> None:
        network = model.network
        routed = _Routed(model, routing, _MOST_FLOWS / (network.nodes * network.arcs))
        own = routed.rows
        begins = np.append(True, (own.down[1:] != own.down[:-1]).any(1) | (np.diff(own.state) != 0))
        down = np.ascontiguousarray(own.down[begins])
        now = np.array(np.column_stack([routing.weights, routing.is_open]), order="C")
        self._routing = routing
        self._links = weights.Links(
            now=now,
            tried=now.copy(),
            best=now.copy(),
            given=model.weights,
            candidates=np.flatnonzero(model.candidates),
            down=down,
            max_weight=model.params.max_weight * model.tunes_weights,
            other_changes=len(model.changes(routing)[1]),
        )
        each = 2, len(down), network.nodes
        routes = rerouting.Routes(
            legs=routed.legs,
            targets=np.flatnonzero(routed.legs.any((0, 2))),
            first_row=np.flatnonzero(np.append(begins, True)),
            is_within_first=np.append(False, (down[1:] >= down[0]).all(1)),
            weight=routed.weight[begins],
            distance=np.zeros((*each, network.nodes), np.int64),
            used=np.zeros((*each, network.arcs + 1), np.uint32),
            share=np.zeros((*each, network.arcs + 1)),
            held=np.zeros((2, *routed.legs.shape)),
            buffer=np.zeros(each, np.int64),
            is_touched=np.zeros(each, bool),
            load=np.zeros((2, *routed.weight.shape)),
            order=np.zeros(network.nodes + 1, np.int64),
            heap=np.zeros(network.arcs + 2, np.int64),
        )
        rerouting.route_all(model.graph, routes)
        usual = {own.scenario[row]: row for row in np.flatnonzero(own.state == 0)}
        room = weights.Room(
            state_of=begins.cumsum() - 1,
            usual_row=np.array([usual.get(x, row) for row, x in enumerate(own.scenario)]),
            turn=np.zeros(len(down), np.int64),
            heat=np.zeros(routed.weight.size),
            changed=np.zeros((3, 4), np.int64),
        )
        self.arguments: Any = model.graph, self._links, routes, room, routed.prices
        self.things = network.links

    def routing(self, of_best: bool) -> Routing:
        own = self._links.best if of_best else self._links.now
        return self._routing._replace(
            weights=own[:, weights.WEIGHT].copy(), is_open=own[:, weights.IS_OPEN] > 0
        )


class _Waypoints:
    run = staticmethod(waypoints.run)

    def __init__(self, model: IgpModel, routing: Routing) -> None:
        routed = _Routed(model, routing, _MOST_PAIRS / model.network.nodes**2)
        self._model, self._routing = model, routing
        stops = routed.stops
        each = zip(routed.weight, routed.distance, routed.order, routed.legs)
        self._demands = steering.Demands(
            stops=stops,
            best=stops.copy(),
            given=model.stops(model.current, stops.shape[1] - 2),
            volume=np.array(model.scenarios.volume[routed.rows.scenario].T, order="C"),
            load=np.array([ecmp.flows(model.graph, *own).sum(0) for own in each]),
            heat=np.zeros(routed.weight.size),
            scale=np.zeros(routed.weight.shape),
            moved=np.zeros(2 * waypoints.LONGEST_CHAIN, np.int64),
            old=np.zeros((2 * waypoints.LONGEST_CHAIN, stops.shape[1]), np.int64),
            unsaved=np.zeros(1024, np.int64),
            max_waypoints=min(model.params.max_waypoints, rows.MOST_WAYPOINTS),
            other_changes=len(model.changes(routing)[0]),
        )
        self.arguments: Any = model.graph, self._units(routed), self._demands, routed.prices
        self.things = model.network.demands

    def _units(self, routed: _Routed) -> steering.Units:
        firsts, arcs, shares = [], [], []
        room, total = 16 * routed.distance[0].size, 0
        for own in zip(routed.weight, routed.distance, routed.order):
            while True:
                arc, share = np.empty(room, np.uint32), np.empty(room)
                first = steering.unit_flows(self._model.graph, *own, arc, share)
                if (count := first[-1, -1]) <= room:
                    break
                room = count + count // 8
            firsts.append(first + total)
            arcs.append(arc[:count])
            shares.append(share[:count])
            total += count
        entries = np.concatenate(arcs), np.concatenate(shares)
        return steering.Units(routed.weight, routed.distance, np.array(firsts), *entries)

    def routing(self, of_best: bool) -> Routing:
        stops = self._demands.best if of_best else self._demands.stops
        return self._routing._replace(waypoints=rows.waypoints_in(self._model, stops))


def _parts(model: IgpModel) -> list[Any]:
    has_weights = model.tunes_weights or model.candidates.any()
    return [_Weights] * bool(has_weights) + [_Waypoints] * model.tunes_waypoints


class HostTuning(SequentialMethod):
    """With both to tune, weights come first and then waypoints; on a small network, in turn."""

    KEY = "host_tuning"
    NAME = "annealing on the host"
    ALGORITHM = "annealing on ties of weights (Fortz and Thorup, 2000), and on waypoints"
    PARAMS = records.HostTuning
    model: IgpModel

    def begin(self, design: Design) -> None:
        self._best = self.model.routing(design)
        self._part: Any = None
        self._part_has_best = False
        self._cycles = self._cooled = self._heated_at = 0.0
        self._idle_coolings = 0
        self.best_cost = self._cost_when_heated = math.inf
        network = self.model.network
        flows = network.nodes * network.arcs * min(rows.count_of(self.model), 200)
        self.work = max(flows, _LEAST_WORK)

    def _best_routing(self) -> Routing:
        if self._part_has_best:
            self._best, self._part_has_best = self._part.routing(of_best=True), False
        return self._best

    def _turn_to(self, kind: Any, from_best: bool = True) -> None:
        if not isinstance(self._part, kind):
            start = self._best_routing()
            if not from_best and self._part is not None:
                start = self._part.routing(of_best=False)
            self._part = kind(self.model, start)

    def _run(self, temperature: float, squarings: int, trials: int) -> None:
        seed = int(self.rng.integers(2**31))
        settings = self.params, float(temperature), squarings, self.best_cost, trials, seed
        cost = self._part.run(*self._part.arguments, *settings)
        self._part_has_best |= cost < self.best_cost or temperature == _LAST_PASS
        self.best_cost = cost

    def advance(self, trials: int, progress: float) -> None:
        parts = _parts(self.model)
        heat = max(_FEW_LINKS / self.model.network.links, 1) ** 2
        if len(parts) > 1 and heat == 1:
            parts = [parts[progress >= _WEIGHTS_SHARE]]
            progress = np.interp(
                progress, [0, _WEIGHTS_SHARE, _WEIGHTS_SHARE, 1], [0, 1, 0, 1]
            ).item()
        for kind in parts:
            self._turn_to(kind, from_best=len(parts) == 1)
            if kind is _Weights:
                self._reweigh(heat, trials, progress)
            else:
                self._steer(heat**1.5, trials, progress)

    def _reweigh(self, heat: float, trials: int, progress: float) -> None:
        """Weights soon freeze into one of many patterns, so the best are heated again and again,
        and more strongly once that no longer helps."""
        if self._cooled >= 1:
            has_gained = self.best_cost < self._cost_when_heated * (1 - _LEAST_GAIN)
            self._idle_coolings = 0 if has_gained else self._idle_coolings + 1
            self._cost_when_heated = self.best_cost
            self._part = _Weights(self.model, self._best_routing())
            self._cooled = 0.0
            self._heated_at = progress
            self.best_cost = math.inf  # other rows may bind now
        by_progress = (progress - self._heated_at) / max(1 - self._heated_at, 1e-9)
        phase = max(self._cooled, by_progress)
        self._cooled += trials / (_TRIALS_A_LINK * self.model.network.links)
        first, last = self.params.first_temperature, self.params.last_temperature
        if self.model.circuits is None:
            reheat = _WEIGHT_REHEATS[self._idle_coolings % len(_WEIGHT_REHEATS)]
            temperature = cooled(first * reheat, last, phase)
        else:  # circuits bring a heat of their own
            temperature = cooled(first, last, phase) + cooled(*_CIRCUITS_HEAT, phase)
        self._run(heat * temperature, 3 + int(2.6 * phase + 0.3), trials)

    def _steer(self, heat: float, trials: int, progress: float) -> None:
        """Few demands soon freeze, so they are heated again and again, to several degrees."""
        self._cycles += trials / (_TRIALS_A_DEMAND * self.model.network.demands)
        cycle, phase = divmod(self._cycles, 1)
        phase = phase if cycle else max(phase, progress)
        first = self.params.first_waypoint_temperature * _REHEATS[int(cycle) % len(_REHEATS)]
        temperature = cooled(first, self.params.last_waypoint_temperature, phase)
        self._run(heat * temperature, 3 + int(4.5 * phase), trials)

    def best_design(self) -> Design:
        return design_for(self.model, self._best_routing())

    def undo_idle_changes(self, budget: Budget) -> None:
        """Each that gains nothing, until there is none."""
        while not budget.spent():
            before = self.model.changes(self._best)
            for kind in _parts(self.model)[::-1]:
                if before[kind is _Waypoints] and not budget.spent():
                    self._turn_to(kind)
                    self._run(_LAST_PASS, 0, self._part.things)
                    self._best_routing()
            if self.model.changes(self._best) == before:
                return


def tidy(model: IgpModel, design: Design, budget: Budget) -> Design | None:
    if not any(model.changes(model.routing(design))):
        return None
    search = HostTuning(model, design, np.random.default_rng(0))
    search.undo_idle_changes(budget)
    return design_for(model, search._best)
