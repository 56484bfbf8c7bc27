"""ringmesh as arrays for the host's search."""

import math

import numpy as np

from jaxnet.backend.padding import power_of_two
from jaxnet.graph.network import TOLERANCE
from jaxnet.problems.host import HostMethod
from jaxnet.problems.model import Design
from jaxnet.problems.ringmesh import annealing
from jaxnet.problems.ringmesh.model import RingMeshModel
from jaxnet.problems.ringmesh.places import demands_at, places_in, search_prices, useful_places
from jaxnet_kernels.engine.acceptance import cooled
from jaxnet_kernels.ringmesh import params as records
from jaxnet_kernels.shapes import Int

_GRAIN = 2.0**-36
"""Volumes are multiples of this, in average demands."""


_HEAT_TO_FIT = 0.4, 1.2


def _circular_lists(place: Int[np.ndarray, "demands"], places: int) -> Int[np.ndarray, "entries 3"]:
    owners = np.append(place, np.arange(places))
    order = np.argsort(owners, kind="stable")
    following = np.arange(len(order)) + 1
    lasts = np.searchsorted(owners[order], np.arange(places), "right") - 1
    following[lasts] = np.searchsorted(owners[order], np.arange(places))
    table = np.zeros((len(owners), 3), np.int32)
    table[:, annealing.PLACE] = owners
    table[order, annealing.NEXT] = order[following]
    table[order[following], annealing.PREVIOUS] = order
    return table


class HostAnnealing(HostMethod):
    KEY = "host_annealing"
    NAME = "annealing on the host"
    ALGORITHM = "annealing (Kirkpatrick, Gelatt and Vecchi, 1983) under adaptive penalties"
    PARAMS = records.HostAnnealing
    work = 30
    model: RingMeshModel

    def begin(self, design: Design) -> None:
        model, network = self.model, self.model.network
        self._places = useful_places(model, design)
        dcs_cost, self._scale = search_prices(model)
        unit, touching = power_of_two(network.volume.mean()), demands_at(model)
        capacity = model.capacity * (1 + TOLERANCE / 2) / unit
        limits = capacity, model.most_nodes, np.minimum(model.adm_cost, dcs_cost)
        problem = annealing.Problem(
            ends=network.demand_ends.astype(np.int32),
            volume=np.round(network.volume / unit / _GRAIN) * _GRAIN,
            first=np.cumsum([0, *map(len, touching)]).astype(np.int32),
            touching=np.array([demand for own in touching for demand in own], np.int32),
            places=np.ascontiguousarray(np.column_stack(limits)[self._places]),
            first_open=int(not model.has_mesh),
            dcs_cost=dcs_cost,
            overload_price=self._scale * self.params.overload_price,
        )
        place, count = places_in(model, design, self._places), len(self._places)
        counts = np.zeros((network.nodes, count), np.int32)
        nodes = np.repeat(np.arange(network.nodes), np.diff(problem.first))
        np.add.at(counts, (nodes, place[problem.touching]), 1)
        per_place = np.bincount(place, problem.volume, count), (counts > 0).sum(0), np.ones(count)
        adms = (counts > 0) @ problem.places[:, annealing.ADM_COST]
        state = annealing.State(
            _circular_lists(place, count), np.column_stack(per_place), counts, adms
        )
        self._best = place.astype(np.int32)
        self._arguments = problem, state, np.zeros(network.demands + 2, np.int32), self._best
        self.best_cost = math.inf

    def advance(self, trials: int, progress: float) -> None:
        params = self.params
        temperature = self._scale * cooled(
            params.first_temperature, params.last_temperature, progress
        )
        if self.best_cost == math.inf:
            # Until something fits, the cost of ADMs must not hold the search still.
            temperature = max(temperature, self._scale * self.rng.uniform(*_HEAT_TO_FIT))
        settings = params, float(temperature), self.best_cost, trials, int(self.rng.integers(2**31))
        self.best_cost = annealing.run(*self._arguments, *settings)

    def best_design(self) -> Design:
        return self.model.design_for(self._places[self._best])
