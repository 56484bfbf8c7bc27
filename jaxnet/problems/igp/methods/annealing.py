"""What igp's two methods share: their sizes, their coolings, and the renewal of their rows."""

import math
from abc import abstractmethod
from functools import partial
from typing import Any

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.backend.padding import filled, power_of_two, real, single
from jaxnet.problems.igp import ecmp
from jaxnet.problems.igp.methods import arrays, rows
from jaxnet.problems.igp.model import IgpModel
from jaxnet.problems.igp.routing import Routing
from jaxnet.problems.igp.sizing import design_for
from jaxnet.problems.kernel_method import KernelMethod, Sizes
from jaxnet.problems.model import Design, Incumbent
from jaxnet_kernels.engine.acceptance import Annealing, Rounds, cooled
from jaxnet_kernels.igp import costs
from jaxnet_kernels.ops.ecmp import SPARE_SWEEPS
from jaxnet_kernels.records import INFEASIBLE, Ranked, Tuning

MOST_WAYPOINTS = 3
"""That a search gives one demand."""
_WORK_A_SECOND = 2.5e9
"""Roughly, on one core. It only says how many coolings fit."""
_MOST_COOLINGS, _COOLINGS_BY_STEPS = 8, 2
_SHORTEST_COOLING_S = 0.25
_FEW_DEMANDS = 200
_FLOAT32_ERROR = 1e-6
_FIRST_PENALTY = 0.05
_DETOUR = 1.25


def stops_needed(model: IgpModel, routing: Routing) -> int:
    wanted = min(model.params.max_waypoints, MOST_WAYPOINTS) * model.tunes_waypoints
    held = [*routing.waypoints.values(), *model.current.values()]
    return 2 + max([wanted, *map(len, held)])


class IgpMethod(KernelMethod):
    TAKES_TURNS = True
    EXACT = ("stops", "hops", "degree")
    ALIKE = ("rows", "circuits", "standby", "latency", "opening")
    steps_to_first_review = 8
    model: IgpModel

    @staticmethod
    def races_first(model: IgpModel) -> bool:
        return model.params.max_changes is not None or model.params.change_cost > 0

    @staticmethod
    def needs(model: IgpModel, start: Design) -> Sizes:
        network, routing, count = model.network, model.routing(start), rows.count_for(model)
        hops, ones = 0.0, np.ones(network.arcs)
        for down in {x.tobytes(): x for x in rows.Rows(model, count, routing).down}.values():
            weight = model.arc_weights(routing, down)
            trees = ecmp.trees(model.graph, weight)
            hops = max(hops, ecmp.along(model.graph, weight, *trees, ones, True).max())
        tables = arrays.mixes(model, routing) if model.circuits else []
        return {
            "nodes": network.nodes,
            "arcs": network.arcs,
            "demands": network.demands,
            "stops": stops_needed(model, routing),
            "rows": count,
            "mixes": max((table.shape[1] for table in tables), default=0),
            # For an accelerator. A move that leads to longer paths does not exist there.
            "hops": min(int(_DETOUR * hops), network.nodes) + 1 + SPARE_SWEEPS,
            "degree": int(max(np.bincount(x).max() for x in (network.tail, network.head))),
            "circuits": int(model.circuits is not None),
            "standby": int((model.state_homes != model.state_homes[0]).any()),
            "latency": int(model.most_km is not None),
            "opening": int(model.candidates.any()),
        }

    @classmethod
    def scorer_needs(cls, model: IgpModel, design: Design) -> Sizes:
        return cls.needs(model, design) | {"rows": rows.count_of_all(model)}

    @classmethod
    def size_class(cls, needs: Sizes) -> Sizes:
        """A CPU's loops pass over the padding of the arcs, and take eight targets at once."""
        sizes = super().size_class(needs)
        for name, step in (("nodes", 8), ("arcs", 16), ("demands", 32), ("mixes", 16)):
            sizes[name] = step * math.ceil(max(sizes[name] * (name != "nodes"), needs[name]) / step)
        return sizes

    @classmethod
    def bytes_of(cls, sizes: Sizes) -> int:
        return sizes["rows"] * (160 * sizes["nodes"] * sizes["arcs"] + 64 * sizes["demands"])

    @staticmethod
    def representable(model: IgpModel, design: Design) -> Design:
        parsed = model.parsed(design).model_dump()
        if model.circuits is not None and parsed["added"] is None:
            parsed["added"] = [[0] * len(own) for own in model.circuits.sizes]
        model.routing(parsed)
        return parsed

    def holds(self, design: Design) -> bool:
        return stops_needed(self.model, self.model.routing(design)) <= self.sizes["stops"]

    @property
    @abstractmethod
    def things(self) -> int:
        """How many there are to move."""

    def build(self, start: Design) -> None:
        model, routing = self.model, self.model.routing(start)
        self.layout = layout = arrays.Layout(model, self.sizes, self.rng)
        self.rows = rows.Rows(model, self.sizes["rows"], routing)
        tables = arrays.mixes(model, routing) if model.circuits else []
        steps = [own[1, 1] for own in tables if own.shape[1] > 1]
        self._circuit_price = float(np.median(steps or [0])) * (1 + (model.opposite[0] != 0))
        capacity, paid = model.lines(start)
        self._peaks = np.array(model.peaks(model.loads(routing), capacity))
        weights = np.array([model.peak_weight, model.failure_weight])
        self._peak_cost = float(weights @ self._peaks)
        usual = self._peak_cost + paid.sum() + self._circuit_price + model.params.change_cost or 1.0
        self.cost_unit = power_of_two(usual / 64)
        most = model.params.max_changes
        prices = costs.Prices(
            capacity=layout.per_arc(model.installed / layout.flow_unit),
            is_failure=single(self.rows.state > 0),
            peak_weights=real(weights / self.cost_unit),
            change_cost=real(model.params.change_cost / self.cost_unit),
            idle_price=real(self.params.idle_price),
            max_changes=real(2**30 if most is None else most),
            usual_cost=real(usual / self.cost_unit),
            pressure_growth=real(self.params.pressure_growth),
            pressure_retention=real(self.params.pressure_retention),
            circuits=layout.circuits(tables, self.cost_unit, self.params) if tables else None,
        )
        self.data = layout.with_rows(layout.data(prices, self.params, self.accelerated), self.rows)
        affordable = (
            self.seconds * _WORK_A_SECOND / self.work / (self.params.cooling_steps * self.things)
        )
        affordable = min(affordable, self.seconds / _SHORTEST_COOLING_S)
        self._coolings = (
            int(np.clip(affordable, 1, _MOST_COOLINGS))
            if self.seconds < np.inf
            else _COOLINGS_BY_STEPS
        )

    def guidance(self) -> costs.Guidance:
        peaks, cost = real(np.maximum(self._peaks, 1e-10)), self.data.prices.usual_cost
        return costs.Guidance(
            real(self.params.last_sharpness),
            peaks,
            cost,
            filled(_FIRST_PENALTY, 2),
            real(1),
            filled(0.0, self.sizes["rows"], self.sizes["arcs"]),
        )

    def tuning(self, progress: float, warmth: float) -> Tuning:
        params, phase = self.params, min(progress, 1 - 1e-9) * self._coolings % 1
        unit = self._peak_cost / self.things + params.circuit_temperature * self._circuit_price
        # Where nothing can be bought and peaks are free, only overload and changes have a price.
        unit = unit or float(self.data.prices.usual_cost) * self.cost_unit
        temperature = cooled(params.first_temperature, params.last_temperature, phase)
        # These kernels' kick sets the round's sharpness.
        sharpness = cooled(params.first_sharpness, params.last_sharpness, phase)
        rounds = Rounds(self.round_steps, kick=sharpness, carry_on=True)
        return Annealing(temperature * unit / self.cost_unit).within(rounds)

    def routing(self, state: Any) -> Routing:
        layout = self.layout
        waypoints = {} if state.stops is None else layout.waypoints_in(state.stops)
        weights = layout.per_link(state.weights).astype(np.int64)
        return Routing(weights, layout.per_link(state.is_open), waypoints)

    def decode(self, state: Any) -> Design:
        return design_for(self.model, self.routing(state))

    def hand_in(self, leader: Ranked, incumbent: Incumbent, budget: Budget) -> None:
        """Routing many demands again on the host is slow, and most leaders are soon beaten."""
        can_wait = self.rows.are_all and self.model.network.demands > _FEW_DEMANDS
        if can_wait and leader.rank < INFEASIBLE and incumbent.design is not None:
            at_most = float(leader.rank) * self.cost_unit * (1 + _FLOAT32_ERROR)
            incumbent.offer_later(partial(self.decode, leader.state), at_most, self.NAME)
        else:
            super().hand_in(leader, incumbent, budget)

    def offer_as_feasible(self, design: Design, incumbent: Incumbent, finder: str) -> None:
        """A limit in a row that the kernel lacks is not its fault."""
        if not incumbent.offer(design, finder) and self.rows.are_all:
            incumbent.count_rejection()

    def review(
        self, leader: Ranked, states: list[Any], incumbent: Incumbent, budget: Budget
    ) -> bool:
        is_new = leader.rank < min(self._offered_rank, INFEASIBLE)
        super().review(leader, states, incumbent, budget)
        if not is_new or budget.spent():
            return False
        weights = np.array([self.model.peak_weight, self.model.failure_weight])
        self._peak_cost = float(weights @ leader.state.guidance.peaks)
        if self.rows.are_all or not self.rows.learn_from(self.routing(leader.state)):
            return False
        self.data, self._offered_rank = self.layout.with_rows(self.data, self.rows), math.inf
        return True
