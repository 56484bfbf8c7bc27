"""The rivals that HiGHS solves. It branches on one core, so each core runs it with its own seed."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.backend.machine import cores
from jaxnet.graph import paths
from jaxnet.lp.program import Program
from jaxnet.problems.mpls.limits import listed_routes


class Started(Program):
    """A program that is given the whole-number part of a first solution."""

    def solved_from(self, columns, values, seed, budget):
        self._send()
        self._start = np.ravel(columns).astype(np.int32), np.ravel(values).astype(float)
        self._highs.setOptionValue("random_seed", seed)
        self.prove(budget, lambda bound: None)
        return self.values() if math.isfinite(self.objective) else None

    def _run(self, budget, whole):
        integers = np.flatnonzero(self._integer).astype(np.int32)
        self._highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))
        if len(self._start[0]):
            self._highs.setSolution(len(self._start[0]), *self._start)
        self._highs.setOptionValue("time_limit", max(budget.left(), 1e-3))
        self._highs.run()
        return str(self._highs.getModelStatus().name)


def _on_every_core(solve, model, start, listing, seconds):
    """Listing the paths is not timed."""
    budget = Budget(seconds)
    with ThreadPoolExecutor(cores()) as pool:
        return list(
            pool.map(lambda seed: solve(model, start, listing, seed, budget), range(cores()))
        )


def _listing(given, others):
    """Demands with paths, each once, those of the start first."""
    return [
        (d, list(arcs)) for d, arcs in dict.fromkeys((d, tuple(x)) for d, x in [*given, *others])
    ]


def mpls(model, start, budget):
    """HiGHS on the start's paths and 10 more a demand, with each arc's delay over chords and
    big-M delay limits."""
    seconds, (demands, routes, _) = budget.left(), model.arrays(start["lsps"] if start else [])
    others = [(d, arcs) for d in model.routed for arcs in listed_routes(model, d, 10)]
    listing = _listing(zip(demands, paths.to_lists(routes)), others)
    return _on_every_core(_mpls, model, start, listing, seconds)


def _mpls(model, start, listing, seed, budget):
    network, program = model.network, Started(len(model.routed))
    demand, routes = np.array([d for d, _ in listing]), paths.from_lists([x for _, x in listing])
    each = np.arange(len(demand))
    arcs = np.arange(network.arcs)
    route, hop = np.nonzero(routes != paths.END)
    used = program.variables(paths.along(routes, model.hop_cost), upper=1, integer=True)
    share = program.variables(np.zeros(len(each)))
    load = program.variables(np.zeros(network.arcs), upper=model.most_load)
    limit = model.most_delay.max()
    delay = program.variables(np.zeros(network.arcs), upper=limit)
    program.rows(network.demands, (demand, share, 1), lower=1, upper=1)
    program.rows(len(each), (each, share, 1), (each, used, -1), upper=0)
    program.rows(
        network.arcs,
        (routes[route, hop], share[route], network.volume[demand[route]]),
        (arcs, load, -1),
        lower=0,
        upper=0,
    )
    delays = np.geomspace(model.arc_delays(0.0), limit, 16)
    loads = model.capacity - model.packet_bits / delays
    for x, y, slope in zip(loads, delays, np.diff(delays, axis=0) / np.diff(loads, axis=0)):
        program.rows(network.arcs, (arcs, delay, 1), (arcs, load, -slope), lower=y - slope * x)
    big = limit * (routes != paths.END).sum(1)
    program.rows(
        len(each),
        (route, delay[routes[route, hop]], 1),
        (each, used, big),
        upper=big + 0.9999 * model.most_delay[demand],
    )
    first = (used, each < len(start["lsps"])) if start else ([], [])
    if (values := program.solved_from(*first, seed, budget)) is None:
        return None
    live = (values[used] > 0.5) & (values[share] > 1e-9)
    return model.design_for(demand[live], routes[live], values[share][live])
