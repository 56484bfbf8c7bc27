"""What a user would do without jaxnet: an integer program, on both cores and from jaxnet's start.

Each rival takes a model, that start and a budget, and returns the designs that it found.
"""

import math

import numpy as np
from linear_rivals import mpls
from ortools.sat.python import cp_model

from jaxnet.backend.budget import Budget
from jaxnet.backend.machine import cores
from jaxnet.problems.access import plans
from jaxnet.problems.access.start import design_for
from jaxnet.problems.regenerator.cuts import distances
from jaxnet.problems.regenerator.methods import listed
from jaxnet.problems.regenerator.router import Router

__all__ = ["access", "mpls", "regenerator"]


def _hint(program, variables, values):
    for variable, value in zip(np.ravel(variables), np.ravel(values)):
        program.add_hint(variable, int(value))


def _cp_sat(program, budget):
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = budget.left(), cores()
    return solver if solver.solve(program) in (cp_model.OPTIMAL, cp_model.FEASIBLE) else None


def _connected_sites(model, start, budget):
    """CP-SAT: every node has a site in reach, and a flow from one of them reaches the others."""
    program, nodes = cp_model.CpModel(), range(model.network.nodes)
    near = (distances(model) <= model.reach) & ~np.eye(len(nodes), dtype=bool)
    site, root = (np.array([program.new_bool_var("") for _ in nodes]) for _ in "ab")
    most = len(start["sites"])
    flow = {arc: program.new_int_var(0, most, "") for arc in zip(*np.nonzero(near))}
    program.add_exactly_one(root[near[near.sum(1).argmin()]])
    program.add(sum(root) == 1)
    for node in nodes:
        program.add_bool_or(site[near[node]])
        entering = sum(flow[other, node] for other in np.flatnonzero(near[node]))
        leaving = sum(flow[node, other] for other in np.flatnonzero(near[node]))
        program.add(entering + leaving <= 2 * most * site[node])
        program.add(entering - leaving >= site[node] - most * root[node])
    program.minimize(np.dot(site, model.site_cost))
    _hint(program, site, np.isin(model.network.names, start["sites"]))
    if not (solver := _cp_sat(program, budget)):
        return []
    _, found = Router(model).repair(np.vectorize(solver.value)(site) > 0, np.inf, Budget())
    return [found.design()] if found else []


def regenerator(model, start, budget):
    """CP-SAT on the start's paths and 4 more a pair, each with 2 backups. The slow listing is not
    timed."""
    if model.path_count == 1 and model.params.pairs == "all":
        return _connected_sites(model, start, budget)
    program, needs, seconds = cp_model.CpModel(), {}, budget.left()
    site = [program.new_bool_var("") for _ in model.network.names]
    _hint(program, site, np.isin(model.network.names, start["sites"]))
    for ends, given in zip(model.pairs.tolist(), start["connections"]):
        options, own = [], [model.network.follow(links, *ends, "") for links in given["paths"]]
        for choice in [own, *listed.choices(model, *ends, 4, 2)]:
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
        return []
    connections = []
    for ends in model.pairs.tolist():
        choice = next(choice for works, choice in needs[tuple(ends)] if solver.value(works))
        names = dict(zip(("source", "target"), (model.network.names[end] for end in ends)))
        connections.append(
            names | {"paths": [model.network.arc_link[arcs].tolist() for arcs in choice]}
        )
    sites = [name for name, x in zip(model.network.names, site) if solver.value(x)]
    return [{"sites": sites, "connections": connections}]


def access(model, start, budget):
    """CP-SAT on a few more switches than the least, under jaxnet's best subscriber caps."""
    plan, tree, program = plans.best_plans(model)[0], model.tree, cp_model.CpModel()
    total = int(model.subscribers.sum())
    nodes = range(model.network.nodes)
    metres = np.round(1000 * tree.depth_km).astype(int)
    given = [
        [x["node"] for x in start["switches"] if x["level"] == at] for at in range(len(plan.caps))
    ]
    counts = [max(math.ceil(total / cap) + 2, len(own)) for cap, own in zip(plan.caps, given)]
    switches = [(at, x) for at, count in enumerate(counts) for x in range(count)]
    stands = {s: np.array([program.new_bool_var("") for _ in nodes]) for s in switches}
    for at, x in switches:
        _hint(program, stands[at, x], np.isin(model.network.names, given[at][x : x + 1]))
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
        return []
    used = [s for s in switches if solver.value(sum(stands[s]))]
    where = [int(np.vectorize(solver.value)(stands[s]).argmax()) for s in used]
    above = [
        next(
            (n for n, t in enumerate(used) if (s, t) in parent and solver.value(parent[s, t])), None
        )
        for s in used
    ]
    loads = [solver.value(load[s]) for s in used]
    return [design_for(model, [s[0] for s in used], where, above, loads, plan.channels)]
