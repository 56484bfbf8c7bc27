"""The host's side of mpls's ejection chains."""

import math

import numpy as np

from jaxnet.graph import frontier, paths, rule_tables
from jaxnet.problems.model import Design
from jaxnet.problems.mpls import limits
from jaxnet.problems.mpls.methods.ejection_chains import ejection
from jaxnet.problems.mpls.model import MplsModel
from jaxnet.problems.sequential_method import SequentialMethod
from jaxnet_kernels.engine.acceptance import cooled
from jaxnet_kernels.mpls import params as records


class EjectionChains(SequentialMethod):
    KEY = "ejection_chains"
    NAME = "ejection chains"
    ALGORITHM = "ejection chains (Glover, 1996) under adaptive penalties"
    PARAMS = records.EjectionChains
    model: MplsModel

    def _problem(self) -> ejection.Problem:
        model, params = self.model, self.model.params
        capacity = np.where(model.most_load > 0, model.capacity, model.capacity.max())
        return ejection.Problem(
            capacity=capacity.astype(float),
            most_load=np.minimum(model.most_load, capacity * (1 - 1e-10)),
            hop_cost=model.hop_cost.astype(float),
            ends=model.network.demand_ends.astype(np.int32),
            most_delay=model.most_delay.copy(),
            most_flow=model.most_flow * (1 + 1e-12),
            most_lsps=model.most_lsps.copy(),
            packet_bits=float(model.packet_bits),
            delay_weight=float(params.delay_weight),
            peak_weight=float(params.peak_weight),
            usual_cost=float(limits.usual_cost(model)),
            usual_flow=float(np.median(model.network.volume[model.routed])),
        )

    def begin(self, design: Design) -> None:
        model, network = self.model, self.model.network
        demands, routes, flows = model.arrays([lsp for lsp in design["lsps"] if lsp["links"]])
        # Given the arcs' loads, a basic solution splits at most once for each arc.
        spare = network.arcs if (model.most_lsps > 1).any() else 0
        slots = len(demands) + spare + 1
        table, hops = rule_tables.path_table(model.rules, paths.to_lists(routes), slots)
        owner = np.pad(demands, (0, slots - len(demands))).astype(np.int32)
        self._pool = ejection.Pool(owner, np.pad(flows, (0, slots - len(flows))), hops, table)
        self._best = ejection.Pool(*map(np.copy, self._pool))
        entries = 2 * ejection.LONGEST_CHAIN
        undo = ejection.Pool(*(np.zeros((entries, *x.shape[1:]), x.dtype) for x in self._pool))
        sizes = [network.arcs] * 2 + [slots] + [network.arcs] * 3 + [network.demands]
        figures = ejection.Figures(*(np.full(size, self.params.least_penalty) for size in sizes))
        self._arguments = (
            self._problem(),
            frontier.arcs_of(network),
            rule_tables.limits_of(model.rules),
            rule_tables.listed_of(model.rules),
            frontier.frontier_for(network),
            figures,
            self._pool,
            self._best,
            undo,
            np.zeros(entries, np.int32),
            np.zeros(table.shape[1], np.int32),
        )
        self.work = 20 * int(hops.sum() + slots + network.arcs)
        self.best_cost = math.inf

    def advance(self, trials: int, progress: float) -> None:
        seed = int(self.rng.integers(2**31))
        params = self.params
        cooling = progress if self.best_cost < math.inf else 0.0
        temperature = cooled(params.temperature, params.last_temperature, cooling)
        settings = params, temperature, self.best_cost, trials, seed
        self.best_cost = ejection.run(*self._arguments, *settings)

    def best_design(self) -> Design:
        best = self._best
        used = np.flatnonzero(best.hops)
        routes = rule_tables.paths_in(best.arcs[used], best.hops[used])
        return self.model.design_for(best.owner[used].astype(int), routes, best.flow[used])
