"""The paper's relaxation, for HiGHS: the Erlang limits become a subscriber cap per level.

The switches of one level at one node are pooled. Cables, and the subscribers that they carry,
flow up the tree until a switch of the next level takes them.
"""

from typing import Any

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.lp.program import Program
from jaxnet.problems.access import plans, start
from jaxnet.problems.access.bounds.chains import joint_caps
from jaxnet.problems.access.model import AccessModel
from jaxnet.problems.model import Incumbent, magnitude

_PLANS_TRIED = 4
_FEW_NODES = 12


def relaxation(model: AccessModel, usual_cost: float) -> tuple[Program, np.ndarray]:
    """The program, and its variables that count the switches of each level at each node."""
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

    built, served, switches = None, None, []
    for at, level in enumerate(model.levels):
        cables, plugged = flow_up(model.cable_cost[at] * tree.edge_km, built, integer=at > 0)
        if at:
            riding, served = flow_up(np.zeros(len(nodes)), served, integer=False)
            at_most(riding, np.minimum(caps[at - 1], residents), cables)
            at_most(served, np.minimum(caps[at - 1], residents), plugged)
        else:
            served = plugged
        built = program.variables(
            model.switch_cost[at],
            upper=np.minimum(model.most_switches[at], residents),
            integer=True,
        )
        at_most(plugged, np.minimum(level.ports, residents), built)
        at_most(served, np.minimum(caps[at], residents), built)
        program.rows(1, (0, built, 1), lower=np.ceil(residents[tree.root] / caps[at]))
        switches.append(built)
    return program, np.array(switches)


def _fewest_switches(model: AccessModel, caps: Any) -> float:
    """Those of each level, at their lowest price, and no cable."""
    fewest = np.ceil(model.subscribers.sum() / np.maximum(caps, 1))
    return fewest @ model.switch_cost.min(1)


def quick_bound(model: AccessModel) -> float:
    return _fewest_switches(model, plans.outer_caps(model))


def settle(model: AccessModel, incumbent: Incumbent, budget: Budget) -> None:
    incumbent.raise_bound(_fewest_switches(model, joint_caps(model)))
    if model.network.nodes <= _FEW_NODES:
        bound(model, incumbent, budget)


def bound(model: AccessModel, incumbent: Incumbent, budget: Budget) -> None:
    program, switches = relaxation(model, magnitude(incumbent, model.switch_cost.max()))
    if program.prove(budget.share(0.65), incumbent.raise_bound) and not incumbent.settled:
        counts = program.values()[switches].round().astype(int)
        sites = np.repeat(np.argwhere(counts), counts[counts > 0], 0).tolist()
        for plan in plans.best_plans(model)[:_PLANS_TRIED]:
            incumbent.offer(start.at_sites(model, sites, plan), "the bound's program")
    if program.infeasible and incumbent.design is None:
        incumbent.refute(
            "the switches that the nodes allow cannot take all subscribers up to the root"
        )
