"""cfa as arrays for the host's search."""

import math
from typing import Any

import numpy as np

from jaxnet.backend.padding import power_of_two
from jaxnet.graph import frontier, paths, rule_tables
from jaxnet.graph.network import TOLERANCE
from jaxnet.problems.cfa.methods.host_rerouting import loads, repair, trials
from jaxnet.problems.cfa.methods.line_steps import are_rising, useful_lines, usual_step
from jaxnet.problems.cfa.model import CfaModel, Routing
from jaxnet.problems.cfa.start import typical_unit_costs
from jaxnet.problems.model import Design, once_per_model
from jaxnet.problems.sequential_method import SequentialMethod
from jaxnet_kernels.cfa import params as records
from jaxnet_kernels.engine.acceptance import cooled
from jaxnet_kernels.shapes import Bool, Float, Int

_MOST_ENTRIES = 10_000_000
"""Of the links' lists of users, and of the table that steers A*."""
_MOST_TRIED = 8
_DRAWS = 4096


def _flow_unit(model: CfaModel) -> float:
    """Far below the models' tolerance, and coarse enough for sums to be exact in float64."""
    return power_of_two(model.network.volume.sum()) * 2.0**-48


def _in_units(model: CfaModel, volume: np.ndarray) -> np.ndarray:
    return np.maximum(np.round(volume / _flow_unit(model)), volume > 0).astype(np.int64)


def _members(sets: Bool[np.ndarray, "sets items"]) -> Int[np.ndarray, "sets most+1"]:
    rows, items = np.nonzero(sets)
    table = np.full((len(sets), sets.sum(1).max(initial=0) + 1), -1, np.int32)
    table[rows, np.arange(len(rows)) - np.searchsorted(rows, rows)] = items
    return table


def _lines(model: CfaModel) -> loads.Lines:
    (capacity, fixed_cost, unit_cost), unit = useful_lines(model), _flow_unit(model)
    wider, typical = np.diff(capacity, append=0), float(np.median(typical_unit_costs(model)))
    ramp = np.maximum(np.diff(fixed_cost, append=0), 0) / np.where(wider > 0, wider, np.inf)
    ramp[:, -1] = 5 * typical
    room = capacity * (1 + TOLERANCE / 2) / unit
    table = np.stack([room, fixed_cost, unit_cost * unit, ramp * unit], 2)
    overload_cost = 0.5 * typical * model.network.volume.mean() + 0.1 * usual_step(model)
    tried = 1 if are_rising(model) else _MOST_TRIED
    per_unit = np.column_stack([1 / model.ceilings.usual, model.shared / model.ceilings.failed])
    costs = float(model.params.delay_cost), float(overload_cost)
    return loads.Lines(np.ascontiguousarray(table), tried, *costs, per_unit)


def _least_to_targets(
    model: CfaModel, per_link: np.ndarray
) -> tuple[Float[np.ndarray, "targets nodes"], np.ndarray]:
    """From each node to each target, and each demand's row."""
    network = model.network
    targets, row = np.unique(network.demand_ends[:, 1], return_inverse=True)
    if len(targets) * network.nodes > _MOST_ENTRIES:
        return np.zeros((1, network.nodes)), np.zeros_like(row)
    trees = paths.Trees(network.reversed(), per_link[network.arc_link], targets)
    return np.ascontiguousarray(np.minimum(trees.distance, 1e100)), row


@once_per_model
def _tables(model: CfaModel) -> tuple[Any, ...]:
    """What all chains of one instance share."""
    network, unit, typical = model.network, _flow_unit(model), typical_unit_costs(model)
    rate = np.where(model.capacity > 0, model.unit_cost, np.inf).min(1)
    rate = np.where(np.isfinite(rate), rate, 0) * unit
    capacity_price = np.maximum(typical * unit - rate, 0.02 * typical * unit)
    capacity_price *= HostRerouting.params_in(model).capacity_price + 1e-9
    ahead, row = _least_to_targets(model, rate + 0.5 * capacity_price)
    volume = _in_units(model, model.scenarios.volume.mean(0))
    demands = np.column_stack([network.demand_ends, volume, row, model.protected])
    floor = (
        volume * paths.distances(network, rate[network.arc_link]) if rate.any() else 0.0 * volume
    )
    floor *= 1 + model.protected * (not model.shared)
    if model.protected.any():
        down, excused = model.failures.links, np.ascontiguousarray(model.excused)
    else:
        down, excused = np.zeros((0, network.links), bool), np.zeros((0, 0), bool)
    return (
        _lines(model),
        (_members(down.T), _members(down), excused),
        (np.ascontiguousarray(demands), np.column_stack([rate, capacity_price]), ahead),
        floor,
        rule_tables.limits_of(model.rules),
        rule_tables.listed_of(model.rules),
    )


class HostRerouting(SequentialMethod):
    KEY = "host_rerouting"
    NAME = "ruin and recreate on the host"
    ALGORITHM = "ruin and recreate (Schrimpf and others, 2000) under annealing"
    PARAMS = records.HostRerouting
    model: CfaModel

    def _empty_loads(self, failures: int, routing: Routing) -> loads.Loads:
        model, links = self.model, self.model.network.links
        most_users = min(2 * model.network.demands, _MOST_ENTRIES // links)
        searched = np.zeros(0, int) if model.is_plain else model.binding(routing)
        return loads.Loads(
            sides=np.zeros((2 * links, 2), np.int64),
            values=np.array(_in_units(model, model.scenarios.volume[searched].T), order="C"),
            by_scenario=np.zeros((2 * links, len(searched), 2), np.int64),
            extra=np.zeros(
                (model.ways * links, failures * model.shared * max(len(searched), 1)), np.int64
            ),
            links=np.ones((links, 3)),
            counts=np.zeros((links, 2), np.int64),
            users=np.zeros((links, most_users), np.int32),
        )

    def begin(self, design: Design) -> None:
        model, network, routing = self.model, self.model.network, self.model.routing(design)
        lines, failure_lists, guide_tables, floor, limits, listed = _tables(model)
        self._step = float(usual_step(model))
        both = [arcs or [] for pair in zip(*routing) for arcs in pair]
        table, hops = rule_tables.path_table(model.rules, both, len(both))
        charges = model.rules.charges(np.arange(network.demands), paths.from_lists(routing.routes))
        charges[model.misrouted(routing)] = trials.PROHIBITIVE * self._step
        self._work = trials.Work(
            per_demand=np.column_stack([charges, floor, np.zeros(network.demands)]),
            unsaved=np.zeros(network.demands + 1, np.int32),
            taken=np.zeros(trials.MOST_MOVED, np.int64),
            keys=np.zeros(trials.MOST_MOVED),
            old_arcs=np.zeros((2 * trials.MOST_MOVED, table.shape[1]), np.int32),
            old_hops=np.zeros(2 * trials.MOST_MOVED, np.int32),
            best_arcs=table.copy(),
            best_hops=hops.copy(),
        )
        failures = len(failure_lists[1])
        backup_share = 1 / (model.params.backup_stretch or math.inf)
        chance = self.rng.random(_DRAWS + network.links)
        self._arguments = (
            lines,
            loads.Failures(*failure_lists, marks=np.zeros((2, failures + 1), np.int32)),  # type: ignore[misc]
            self._empty_loads(failures, routing),
            loads.Paths(table, hops, np.zeros_like(table)),
            repair.Guide(*guide_tables, chance, np.zeros(network.links, bool), backup_share),  # type: ignore[call-arg]
            frontier.arcs_of(network),
            frontier.frontier_for(network),
            limits,
            listed,
            self._work,
            model.ways == 2,
            self._step,
            self.params,
        )
        self._is_new = True
        self.work = 20 * network.arcs * (1 + 3 * bool(failures)) * min(model.scenarios.count, 32)
        self.best_cost = math.inf

    def advance(self, count: int, progress: float) -> None:
        params = self.params
        temperature = self._step * cooled(
            params.first_temperature, params.last_temperature, progress
        )
        softness = params.overload_softness * max(1 - progress / params.hard_from, 0.0) ** 2
        # A nearly full line's delay already shows how near it is to the next size.
        softness *= not self.model.params.delay_cost
        seed = int(self.rng.integers(2**31))
        settings = self._is_new, float(temperature), float(softness), self.best_cost, count, seed
        self.best_cost = trials.run(*self._arguments, *settings)
        self._is_new = False

    def best_design(self) -> Design:
        both = paths.to_lists(rule_tables.paths_in(self._work.best_arcs, self._work.best_hops))
        backups = [x if wanted else None for x, wanted in zip(both[1::2], self.model.protected)]
        return self.model.design_for(Routing(both[::2], backups))
