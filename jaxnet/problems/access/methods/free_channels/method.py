"""The host's side of access's annealing."""

import math
from typing import Any

import numpy as np

from jaxnet.graph.network import TOLERANCE
from jaxnet.problems.access.layouts import design_for
from jaxnet.problems.access.methods.free_channels import annealing
from jaxnet.problems.access.methods.free_channels.annealing import NODE, PARENT, SUBSCRIBERS
from jaxnet.problems.access.model import AccessModel
from jaxnet.problems.model import Design
from jaxnet.problems.sequential_method import SequentialMethod
from jaxnet_kernels.access.params import FreeChannels
from jaxnet_kernels.engine.acceptance import cooled

_SLACK = 1 + TOLERANCE / 2


class FreeChannelsMethod(SequentialMethod):
    KEY = "free_channels"
    NAME = "annealing with free channels"
    ALGORITHM = "annealing (Kirkpatrick, Gelatt and Vecchi, 1983) under adaptive penalties"
    PARAMS = FreeChannels
    model: AccessModel

    def _problem(self, slots: np.ndarray) -> annealing.Problem:
        model, tree = self.model, self.model.tree
        stream = np.array([service.kind == "stream" for service in model.services])
        limit = np.array([service.limit for service in model.services]) * _SLACK
        return annealing.Problem(
            first=np.append(0, slots.cumsum()),
            level=np.repeat(np.arange(len(slots)), slots),
            upward=np.array(tree.order[:0:-1] or [tree.root]),
            above=np.where(tree.parent < 0, tree.root, tree.parent),
            below=tree.below,
            depth_km=tree.depth_km,
            subscribers=model.subscribers.astype(float),
            switch_cost=np.ascontiguousarray(model.switch_cost),
            most_switches=np.ascontiguousarray(model.most_switches),
            cable_cost=model.cable_cost.astype(float),
            ports=np.array([level.ports for level in model.levels], float),
            capacity=np.array([level.capacity for level in model.levels]) * _SLACK,
            rate=np.array([service.rate for service in model.services], float),
            erlangs=model.erlangs.astype(float),
            limit=np.maximum(np.where(stream, limit, limit - 1), 1e-90),
            is_stream=stream,
        )

    def begin(self, design: Design) -> None:
        model, listed = self.model, design["switches"]
        levels, services = len(model.levels), len(model.services)
        used = np.bincount([switch["level"] for switch in listed], minlength=levels)
        # Quotas may call for many small switches, but never for more than they allow.
        allowed = np.minimum(model.most_switches.sum(1), 2 * used + model.network.nodes)
        slots = np.maximum(used, allowed).astype(int) + 1
        problem = self._arrays = self._problem(slots)
        free = [iter(range(first, len(problem.level))) for first in problem.first]
        slot = [next(free[switch["level"]]) for switch in listed]
        table = np.zeros((3, slots.sum()), np.int64)
        table[NODE], table[PARENT] = model.tree.root, -1
        for at, switch in zip(slot, listed):
            table[NODE, at] = model.network.index[switch["node"]]
            table[PARENT, at] = -1 if switch.get("parent") is None else slot[switch["parent"]]
            table[SUBSCRIBERS, at] = sum(switch.get("subscribers", {}).values())
        channels = np.minimum(np.array(design["channels"], np.int64), 10**7)
        layouts = [annealing.Layout(table.copy(), channels.copy()) for _ in range(3)]
        self._best = layouts[-1]
        sizes = [slots.sum()] * 4 + [(2, model.network.nodes)] + [(5, max(levels, services))] * 2
        figures = annealing.Figures(*map(np.ones, sizes))
        self._arguments: Any = problem, figures, *layouts, np.zeros(slots.sum())
        cable = model.cable_cost @ np.full(levels, model.tree.edge_km.mean())
        self._usual_cost = float(model.switch_cost.mean() + cable) or 1.0
        self.work = int(used @ np.minimum(channels, 1e4).sum(1) + 10 * services * slots.sum())
        self.work += 4 * model.network.nodes
        self.best_cost = math.inf

    def advance(self, trials: int, progress: float) -> None:
        seed = int(self.rng.integers(2**31))
        params = self.params
        cooling = progress if self.best_cost < math.inf else 0.0
        temperature = cooled(params.temperature, params.last_temperature, cooling)
        settings = params, self._usual_cost, temperature, self.best_cost, trials, seed
        self.best_cost = annealing.run(*self._arguments, *settings)

    def best_design(self) -> Design:
        (node, parent, count), channels = self._best
        load = count.copy()
        for switch in np.flatnonzero(parent >= 0):
            load[parent[switch]] += load[switch]
        used = np.flatnonzero(load)
        number = {switch: position for position, switch in enumerate(used.tolist())}
        return design_for(
            self.model,
            self._arrays.level[used].tolist(),
            node[used].tolist(),
            [number.get(switch) for switch in parent[used].tolist()],
            count[used].tolist(),
            channels.tolist(),
        )
