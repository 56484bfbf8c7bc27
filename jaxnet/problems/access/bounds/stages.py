"""The paper's relaxation, for HiGHS: the Erlang limits become a subscriber cap per level.

The switches of one level at one node are pooled. Cables, and the subscribers that they carry,
flow up the tree until a switch of the next level takes them.
"""

from typing import Any

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.errors import Violation
from jaxnet.graph.network import within
from jaxnet.lp.program import Program
from jaxnet.problems.access import cabling, plans, start
from jaxnet.problems.access.bounds.chains import joint_caps
from jaxnet.problems.access.model import AccessModel
from jaxnet.problems.model import Design, Incumbent, magnitude

_PLANS_TRIED = 4
_FEW_NODES = 12


def _by_size(model: AccessModel, program: Program, level: int, built: Any, most: Any) -> np.ndarray:
    """The switches of each size, of which those that are not installed are paid for."""
    is_size, nodes = np.isfinite(model.price[level]), np.arange(model.network.nodes)
    price, installed = np.where(is_size, model.price[level], 0), model.installed[level]
    by_size = program.variables(price * (installed == 0), upper=most * is_size, integer=True)
    program.rows(len(nodes), (nodes, by_size, 1), (nodes, built, -1), lower=0, upper=0)
    size, node = np.nonzero(installed)
    bought, rows = program.variables(price[size, node], upper=most[node]), np.arange(len(node))
    program.rows(
        len(node), (rows, by_size[size, node], 1), (rows, bought, -1), upper=installed[size, node]
    )
    return by_size


def _limit_reach(model: AccessModel, program: Program, level: int, cables: Any, lower: Any) -> None:
    """Only those that begin near enough can go through a duct. `lower` counts the switches of the
    level below, if there is one."""
    tree = model.tree
    km = tree.depth_km[:, None] - tree.depth_km + tree.edge_km
    begun, duct = np.nonzero(tree.below & within(km * (1 - 1e-9), model.most_km[level]))
    passing, nodes = (np.arange(len(cables)), cables, 1), len(cables)
    if lower is None:
        program.rows(nodes, passing, upper=np.bincount(duct, model.subscribers[begun], nodes))
    else:
        program.rows(nodes, passing, (duct, lower[begun], -1), upper=0)


def relaxation(model: AccessModel, usual_cost: float) -> tuple[Program, np.ndarray]:
    """The program, and its variables that count the switches by level, size and node."""
    program, tree, caps = Program(usual_cost), model.tree, joint_caps(model)
    nodes = np.arange(model.network.nodes)
    inner, residents = nodes != tree.root, model.subscribers @ tree.below

    def flow_up(
        cost: np.ndarray, supply: np.ndarray | None, integer: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """What crosses the link above each node, and what each node takes in."""
        crossing = program.variables(cost, upper=residents * inner, integer=integer)
        taken = program.variables(np.zeros(len(nodes)), upper=residents)
        terms = [(nodes, crossing, 1), (nodes, taken, 1), (tree.parent[inner], crossing[inner], -1)]
        given = model.subscribers if supply is None else 0
        terms += [] if supply is None else [(nodes, supply, -1)]
        program.rows(len(nodes), *terms, lower=given, upper=given)
        return crossing, taken

    def at_most(small: np.ndarray, factor: np.ndarray | float, large: np.ndarray) -> None:
        program.rows(len(nodes), (nodes, small, 1), (nodes, large, -factor), upper=0)

    built, served, switches, ducts = None, None, [], []
    is_site = program.variables(model.site_cost, upper=1, integer=True)
    for at in range(len(model.levels)):
        cables, plugged = flow_up(model.cable_cost[at] * tree.edge_km, built, integer=at > 0)
        if at:
            riding, served = flow_up(np.zeros(len(nodes)), served, integer=False)
            at_most(riding, np.minimum(caps[at - 1], residents), cables)
            at_most(served, np.minimum(caps[at - 1], residents), plugged)
        else:
            served = plugged
        ducts.append((nodes, cables, 1))
        if model.most_km[at] < np.inf:
            _limit_reach(model, program, at, cables, built)
        most = np.minimum(model.most_switches[at], residents)
        built = program.variables(np.zeros(len(nodes)), upper=most, integer=True)
        by_size = _by_size(model, program, at, built, most)
        room = np.minimum(model.ports[at, :, None], residents)
        program.rows(len(nodes), (nodes, plugged, 1), (nodes, by_size, -room), upper=0)
        if model.site_cost.any():
            at_most(built, most, is_site)
            at_most(served, np.minimum(caps[at] * most, residents), is_site)
        at_most(served, np.minimum(caps[at], residents), built)
        program.rows(1, (0, built, 1), lower=np.ceil(residents[tree.root] / caps[at]))
        switches.append(by_size)
    if np.isfinite(model.spare).any():
        program.rows(len(nodes), *ducts, upper=np.minimum(model.spare, len(ducts) * residents))
    return program, np.array(switches)


def _fewest_switches(model: AccessModel, caps: Any) -> float:
    """Those of each level, at their lowest price, and no cable."""
    fewest = np.ceil(model.subscribers.sum() / np.maximum(caps, 1))
    return np.maximum(fewest - model.installed.sum((1, 2)), 0) @ model.price.min((1, 2))


def quick_bound(model: AccessModel) -> float:
    return _fewest_switches(model, plans.outer_caps(model))


def settle(model: AccessModel, incumbent: Incumbent, budget: Budget) -> None:
    incumbent.raise_bound(_fewest_switches(model, joint_caps(model)))
    if model.network.nodes <= _FEW_NODES:
        bound(model, incumbent, budget)


def _designs_with(model: AccessModel, counts: cabling.Counts) -> list[Design]:
    if model.plant_in_use():
        return [cabling.completed(model, counts)]
    sites = np.repeat(np.argwhere(counts[:, 0]), counts[counts > 0], 0).tolist()
    return [start.at_sites(model, sites, plan) for plan in plans.best_plans(model)[:_PLANS_TRIED]]


def bound(model: AccessModel, incumbent: Incumbent, budget: Budget) -> None:
    program, switches = relaxation(model, magnitude(incumbent, model.switch_cost.max()))
    if program.prove(budget.share(0.65), incumbent.raise_bound) and not incumbent.settled:
        counts = program.values()[switches].round().astype(int)
        for design in _designs_with(model, counts):
            incumbent.offer(design, "the bound's program")
    if program.infeasible and incumbent.design is None:
        proof = "the switches that the nodes allow cannot take all subscribers up to the root"
        limits = [name for name in model.plant_in_use() if name in ("max_km", "spare_fibres")]
        if limits:
            proof += f" within {' and '.join(limits)}; in the start, {_first_fault(model)}"
        incumbent.refute(proof)


def _first_fault(model: AccessModel) -> str:
    try:
        model.cost(cabling.start(model))
    except Violation as violation:
        return str(violation)
    raise AssertionError("a design exists that the program has ruled out")
