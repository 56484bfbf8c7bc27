"""Branching on what cfa's Lagrangean bound has not ruled out.

A design that costs less than some ceiling has no line type, and no demand on an arc, that would
lift the bound past that ceiling. A low ceiling leaves a small program, which HiGHS soon shows to
hold no such design. The ceiling is then a bound, and a higher one is tried.
"""

from collections.abc import Iterator

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.lp.cuts import Cut
from jaxnet.problems.cfa.bounds import mip
from jaxnet.problems.cfa.bounds.lagrangean import Proof
from jaxnet.problems.cfa.bounds.mip import Shortlist
from jaxnet.problems.cfa.model import CfaModel
from jaxnet.problems.model import Incumbent, magnitude

_VARIABLES_PER_SECOND = 1200
"""With less time than this asks, HiGHS only takes a core from the search."""
_FEW_ROUTE_VARIABLES, _MOST_ROUTE_VARIABLES = 1500, 500_000
_GAP_SHARES = (0.2, 0.35, 0.6, 1 + 1e-6)


def _shortlists(
    model: CfaModel, proof: Proof, incumbent: Incumbent
) -> Iterator[tuple[float, Shortlist]]:
    """Rising ceilings, each with what a cheaper design may use. The last is the best cost."""
    network, types, arcs = model.network, proof.floor + proof.type_rise, None
    variables = network.demands * network.arcs
    # An LP splits at most one demand for each link, so with many more demands it loses little.
    splitting = network.demands > network.links and variables > _FEW_ROUTE_VARIABLES
    if not splitting and variables <= _MOST_ROUTE_VARIABLES:
        arcs = proof.floor + paths.lightest_through(network, proof.arc_rise(model))
    for share in _GAP_SHARES:
        ceiling = proof.floor + share * (incumbent.cost - proof.floor)
        wanted = ceiling * (1 + 1e-9)
        yield ceiling, Shortlist(types <= wanted, None if arcs is None else arcs <= wanted)


def branch(
    model: CfaModel, proof: Proof, cuts: list[Cut], incumbent: Incumbent, budget: Budget
) -> None:
    pooled, usual_cost = model.pooled(), magnitude(incumbent, model.fixed_cost.max())
    for ceiling, shortlist in _shortlists(pooled, proof, incumbent):
        if incumbent.settled or shortlist.size(pooled) > _VARIABLES_PER_SECOND * budget.left():
            return
        program, routing = mip.program(pooled, usual_cost, shortlist, cuts)
        solved = program.prove(budget, incumbent.raise_bound, ceiling)
        if solved and (found := routing()):
            incumbent.offer(model.design_for(found), "the bound's program")
        if program.infeasible and ceiling == np.inf:
            incumbent.refute("the demands cannot be packed, each whole, into the largest lines")
        if incumbent.bound < ceiling * (1 - 1e-6):
            return
