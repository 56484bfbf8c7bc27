"""What a user would do without jaxnet: a plain integer program, with no warm start.

Each rival takes a model and its budget, and returns a design.
"""

import math
from itertools import islice

import numpy as np
from ortools.sat.python import cp_model

from jaxnet.backend.budget import Budget
from jaxnet.backend.devices import cores
from jaxnet.graph import paths
from jaxnet.lp.program import Program
from jaxnet.problems.access import plans
from jaxnet.problems.access.start import design_for
from jaxnet.problems.cfa.start import typical_unit_costs
from jaxnet.problems.mpls.start import listed_routes
from jaxnet.problems.regenerator import listed


def _cp_sat(program, budget):
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = budget.left(), cores()
    return solver if solver.solve(program) in (cp_model.OPTIMAL, cp_model.FEASIBLE) else None


def _highs(program, budget):
    program.prove(budget, lambda bound: None)
    return program.values() if math.isfinite(program.objective) else None


def ringmesh(model, budget):
    """CP-SAT on the paper's program."""
    network, program, places = model.network, cp_model.CpModel(), range(len(model.type_of))
    on = np.array([[program.new_bool_var("") for _ in places] for _ in range(network.demands)])
    has, touches = (
        np.array([[program.new_bool_var("") for _ in places] for _ in network.names]) for _ in "ab"
    )
    for demand, ends in enumerate(network.demand_ends):
        program.add_exactly_one(on[demand])
        for node in ends:
            for place in places:
                program.add_bool_or(~on[demand, place], has[node, place], has[node, 0])
                program.add_implication(on[demand, place], touches[node, place])
    for place in places:
        program.add(on[:, place] @ network.volume.astype(int) <= int(model.capacity[place]))
        program.add(sum(touches[:, place]) <= int(model.most_nodes[place]))
    program.minimize((has @ model.adm_cost.astype(int)).sum())
    solver = _cp_sat(program, budget)
    return solver and model.design_for(np.vectorize(solver.value)(on).argmax(1))


def regenerator(model, budget):
    """CP-SAT on 12 paths a pair, each with 4 backups. The slow listing is not timed."""
    model.params.search.paths, model.params.search.backups = 12, 4
    program, needs, seconds = cp_model.CpModel(), {}, budget.left()
    site = [program.new_bool_var("") for _ in model.network.names]
    for ends in model.pairs.tolist():
        options = []
        for choice in listed.choices(model, *ends, 12, 4):
            stretches = frozenset(map(frozenset, listed.long_stretches(model, choice)))
            if stretches not in needs:
                needs[stretches] = program.new_bool_var("")
                for inner in stretches:
                    program.add_bool_or(~needs[stretches], *(site[node] for node in inner))
            options.append((needs[stretches], choice))
        program.add_bool_or(works for works, _ in options)
        needs[tuple(ends)] = options
    program.minimize(np.dot(site, model.site_cost))
    if not (solver := _cp_sat(program, Budget(seconds))):
        return None
    connections = []
    for ends in model.pairs.tolist():
        choice = next(choice for works, choice in needs[tuple(ends)] if solver.value(works))
        names = dict(zip(("source", "target"), (model.network.names[end] for end in ends)))
        connections.append(
            names | {"paths": [model.network.arc_link[arcs].tolist() for arcs in choice]}
        )
    return {
        "sites": [name for name, x in zip(model.network.names, site) if solver.value(x)],
        "connections": connections,
    }


def access(model, budget):
    """CP-SAT on a few more switches than the least, under jaxnet's best subscriber caps."""
    plan, tree, program = plans.best_plans(model)[0], model.tree, cp_model.CpModel()
    total = int(model.subscribers.sum())
    nodes = range(model.network.nodes)
    metres = np.round(1000 * tree.depth_km).astype(int)
    switches = [
        (at, x) for at, cap in enumerate(plan.caps) for x in range(math.ceil(total / cap) + 2)
    ]
    stands = {s: np.array([program.new_bool_var("") for _ in nodes]) for s in switches}
    load = {s: program.new_int_var(0, plan.caps[s[0]], "") for s in switches}
    depth = {s: stands[s] @ metres for s in switches}
    parent = {
        (s, t): program.new_bool_var("") for s in switches for t in switches if t[0] == s[0] + 1
    }
    carried = {pair: program.new_int_var(0, plan.caps[pair[0][0]], "") for pair in parent}
    served = {
        s: np.array([program.new_int_var(0, plan.caps[0], "") for _ in nodes])
        for s in switches
        if not s[0]
    }
    cost = []
    for s in switches:
        at, built = s[0], sum(stands[s])
        program.add(built <= 1 if s[1] == 0 else built <= sum(stands[at, s[1] - 1]))
        program.add(load[s] <= plan.caps[at] * built)
        cost.append(1000 * stands[s] @ model.switch_cost[at])
        if at:
            program.add(load[s] == sum(x for pair, x in carried.items() if pair[1] == s))
            program.add(
                sum(x for pair, x in parent.items() if pair[1] == s)
                <= model.levels[at].ports * built
            )
        else:
            program.add(load[s] == sum(served[s]))
            for node in nodes:
                program.add(served[s][node] <= plan.caps[0] * stands[s][node])
            cost.append(-model.cable_cost[0] * (served[s] @ metres))
        if at == len(plan.caps) - 1:
            program.add(built == stands[s][tree.root])
            continue
        uplink = program.new_int_var(0, int(metres.max()), "")
        cost.append(model.cable_cost[at + 1] * uplink)
        program.add(sum(x for pair, x in parent.items() if pair[0] == s) == built)
        program.add(sum(x for pair, x in carried.items() if pair[0] == s) == load[s])
        for t in (t for t in switches if t[0] == at + 1):
            program.add(carried[s, t] <= plan.caps[at] * parent[s, t])
            program.add(uplink >= depth[s] - depth[t]).only_enforce_if(parent[s, t])
            for node in nodes:
                program.add_bool_or(~parent[s, t], ~stands[s][node], *stands[t][tree.below[node]])
    at_node = sum(served.values())
    for node in nodes:
        program.add(
            sum(at_node[tree.below[:, node]]) <= int(model.subscribers[tree.below[:, node]].sum())
        )
    program.add(sum(at_node) == total)
    program.minimize(sum(cost))
    if not (solver := _cp_sat(program, budget)):
        return None
    used = [s for s in switches if solver.value(sum(stands[s]))]
    where = [int(np.vectorize(solver.value)(stands[s]).argmax()) for s in used]
    above = [
        next(
            (n for n, t in enumerate(used) if (s, t) in parent and solver.value(parent[s, t])), None
        )
        for s in used
    ]
    return design_for(
        model,
        [s[0] for s in used],
        where,
        above,
        [solver.value(load[s]) for s in used],
        plan.channels,
    )


def cfa(model, budget):
    """HiGHS on 8 routes a demand, with the delay under tangents."""
    network, program, unit = model.network, Program(), model.network.volume.mean()
    weight = typical_unit_costs(model)[network.arc_link]
    listing = [
        (d, arcs)
        for d, ends in enumerate(network.demand_ends.tolist())
        for arcs in islice(paths.k_shortest(network, weight, *ends), 8)
    ]
    demand = np.array([d for d, _ in listing])
    routes = paths.as_links(network, paths.from_lists([x for _, x in listing]))
    chosen = program.variables(np.zeros(len(demand)), upper=1, integer=True)
    built = program.variables(model.fixed_cost, upper=1, integer=True)
    flow = program.variables(model.unit_cost * unit)
    queued = program.variables(np.full(flow.shape, model.params.delay_cost))
    links = np.arange(network.links)[:, None]
    cell = np.arange(flow.size).reshape(flow.shape)
    room = model.capacity / unit
    route, hop = np.nonzero(routes != paths.END)
    program.rows(network.demands, (demand, chosen, 1), lower=1, upper=1)
    program.rows(network.links, (links, built, 1), lower=1, upper=1)
    program.rows(
        network.links,
        (routes[route, hop], chosen[route], network.volume[demand[route]] / unit),
        (links, flow, -1),
        upper=0,
    )
    program.rows(cell.size, (cell, flow, 1), (cell, built, -0.95 * room), upper=0)
    for share in np.linspace(0, 0.9, 10):
        slope = (1 - share) ** -2
        program.rows(
            cell.size,
            (cell, queued, 1),
            (cell, flow, -slope / room),
            (cell, built, slope * share**2),
            lower=0,
        )
    values = _highs(program, budget)
    return (
        None if values is None else model.design_for(paths.to_lists(routes[values[chosen] > 0.5]))
    )


def mpls(model, budget):
    """HiGHS on 10 paths a demand, with each arc's delay over chords and big-M delay limits."""
    network, program = model.network, Program()
    listing = [(d, arcs) for d in model.routed for arcs in listed_routes(model, d, 10)]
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
    if (values := _highs(program, budget)) is None:
        return None
    live = (values[used] > 0.5) & (values[share] > 1e-9)
    return model.design_for(demand[live], routes[live], values[share][live])
