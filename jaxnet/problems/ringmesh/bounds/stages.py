"""Lower bounds for ringmesh, from the quickest to the slowest."""

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.lp.program import Program
from jaxnet.problems.model import Incumbent, magnitude
from jaxnet.problems.ringmesh.bounds import counting, plant, programs
from jaxnet.problems.ringmesh.bounds.columns import Columns
from jaxnet.problems.ringmesh.model import RingMeshModel

_EXACT_CHOICES_PER_SECOND = 30
_FEW_CHOICES = 50
"""Of a ring for a demand. Branching settles so few sooner than Numba loads."""
_LEAST_PRICING_S = 1.0
_WEAK = 0.9
"""A bound below this share of the cost is worth trying another method for."""


def quick_bound(model: RingMeshModel) -> float:
    if model.plant_in_use():
        return plant.quick_bound(model)
    return max(counting.node_covers(model).sum(), counting.by_pairs(model))


def _prove(program: Program, incumbent: Incumbent, budget: Budget) -> bool:
    solved = program.prove(budget, incumbent.raise_bound)
    if program.infeasible and incumbent.design is None:
        incumbent.refute("the demands cannot be packed within the limits of the rings and fibres")
    return solved


def _branch(model: RingMeshModel, incumbent: Incumbent, budget: Budget) -> None:
    program, on_ring = programs.exact(model)
    if _prove(program, incumbent, budget):
        chosen = program.values()[on_ring] > 0.5
        place = chosen @ np.arange(1, on_ring.shape[1] + 1)
        incumbent.offer(model.design_for(place), "the bound's program")


def settle(model: RingMeshModel, incumbent: Incumbent, budget: Budget) -> None:
    if not model.plant_in_use() and model.network.demands * len(model.type_of) <= _FEW_CHOICES:
        _branch(model, incumbent, budget)


def bound(model: RingMeshModel, incumbent: Incumbent, budget: Budget) -> None:
    if model.plant_in_use():
        program = plant.relaxation(model, magnitude(incumbent, quick_bound(model) or 1.0))
        if program.relax(budget):
            incumbent.raise_bound(program.dual_bound())
        _prove(program, incumbent, budget.share(0.4))
        return
    choices = model.network.demands * len(model.type_of)
    if choices > _FEW_CHOICES and budget.left() > _LEAST_PRICING_S:
        columns = Columns(model, magnitude(incumbent, quick_bound(model) or 1.0))
        if design := incumbent.design:
            columns.seed(design)
        for value in columns.bounds(budget.share(0.8)):
            incumbent.raise_bound(value)
            if incumbent.settled:
                return
    if choices < _EXACT_CHOICES_PER_SECOND * budget.left():
        _branch(model, incumbent, budget)
    elif incumbent.bound < _WEAK * incumbent.cost and budget.left() > 0.2:
        program = programs.by_ring_type(model)
        # Branching reports nothing until its first cuts are in, which a short share may not see.
        if program.relax(budget):
            incumbent.raise_bound(program.dual_bound())
        _prove(program, incumbent, budget.share(0.3))
