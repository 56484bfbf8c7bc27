"""The rivals that HiGHS solves. It branches on one core, so each core runs it with its own seed."""

import math
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.backend.devices import cores
from jaxnet.graph import paths
from jaxnet.lp.program import Program
from jaxnet.problems.cfa.model import Routing
from jaxnet.problems.cfa.start import typical_unit_costs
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


def cfa(model, start, budget):
    """HiGHS on the start's route and 8 more a demand, with the delay under tangents."""
    network, seconds = model.network, budget.left()
    weight = typical_unit_costs(model)[network.arc_link]
    others = [
        (d, arcs)
        for d, ends in enumerate(network.demand_ends.tolist())
        for arcs in islice(paths.k_shortest(network, weight, *ends), 8)
    ]
    given = enumerate(model.routing(start).routes) if start else []
    return _on_every_core(_cfa, model, start, _listing(given, others), seconds)


def mpls(model, start, budget):
    """HiGHS on the start's paths and 10 more a demand, with each arc's delay over chords and
    big-M delay limits."""
    seconds, (demands, routes, _) = budget.left(), model.arrays(start["lsps"] if start else [])
    others = [(d, arcs) for d in model.routed for arcs in listed_routes(model, d, 10)]
    listing = _listing(zip(demands, paths.to_lists(routes)), others)
    return _on_every_core(_mpls, model, start, listing, seconds)


def _cfa(model, start, listing, seed, budget):
    network, unit = model.network, model.network.volume.mean()
    program = Started(model.cost(start) if start else model.fixed_cost.sum())
    demand = np.array([d for d, _ in listing])
    routes = paths.as_links(network, paths.from_lists([x for _, x in listing]))
    chosen = program.variables(np.zeros(len(demand)), upper=1, integer=True)
    built = program.variables(model.fixed_cost, upper=1, integer=True)
    flow = program.variables(model.unit_cost * unit, upper=model.capacity / unit)
    queued = program.variables(np.full(flow.shape, model.params.delay_cost))
    links = np.arange(network.links)[:, None]
    cell = np.arange(flow.size).reshape(flow.shape)
    room = np.maximum(model.capacity / unit, 1e-9)
    fullest = 0.95 if model.params.delay_cost else 1.0
    route, hop = np.nonzero(routes != paths.END)
    program.rows(network.demands, (demand, chosen, 1), lower=1, upper=1)
    program.rows(network.links, (links, built, 1), lower=1, upper=1)
    program.rows(
        network.links,
        (routes[route, hop], chosen[route], network.volume[demand[route]] / unit),
        (links, flow, -1),
        upper=0,
    )
    program.rows(cell.size, (cell, flow, 1), (cell, built, -fullest * room), upper=0)
    for share in np.linspace(0, 0.9, 10) if model.params.delay_cost else []:
        slope = (1 - share) ** -2
        program.rows(
            cell.size,
            (cell, queued, 1),
            (cell, flow, -slope / room),
            (cell, built, slope * share**2),
            lower=0,
        )
    columns, first = [], []
    if start:
        types = np.array([-1 if x is None else x for x in start["line_types"]])
        lines = np.arange(built.shape[1]) == (model.position == types[:, None]).argmax(1)[:, None]
        columns = np.append(chosen, built)
        first = np.append(np.arange(len(chosen)) < network.demands, lines)
    if (values := program.solved_from(columns, first, seed, budget)) is None:
        return None
    used = sorted(listing[at] for at in np.flatnonzero(values[chosen] > 0.5))
    return model.design_for(Routing([arcs for _, arcs in used], [None] * network.demands))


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
