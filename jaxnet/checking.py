"""Whether a solution is sound, and is one of this instance."""

import math
from collections.abc import Container
from typing import NamedTuple

from jaxnet import migration
from jaxnet.errors import Violation, require
from jaxnet.formats.settings import ignored_in
from jaxnet.graph import positions
from jaxnet.instance import Instance
from jaxnet.problems import Model, model_of, problem_named
from jaxnet.problems.model import Design
from jaxnet.solution import Solution


class Checked(NamedTuple):
    model: Model
    solution: Solution
    """With its design in the instance's present order, and its cost worked out afresh."""


def _model_for(instance: Instance, solution: Solution) -> Model:
    if ignored := migration.ignored_by(solution):
        ignored += ignored_in(instance.params)
        instance = instance.changed(params=instance.params | {"ignore": sorted(set(ignored))})
    return model_of(instance)


def _has_other_lists(model: Model, solution: Solution) -> bool:
    """A design also knows products by their position in a price list."""
    recorded = {key: x for key, x in solution.params.items() if isinstance(x, list)}
    recorded.pop("ignore", None)
    present = model.params.model_dump(include=set(recorded))
    return present != recorded


def _in_present_order(model: Model, solution: Solution) -> Design | None:
    renumbering = positions.renumbering(solution.positions, model.network)
    if solution.positions is not None:
        positions.require_unchanged(solution.positions, model.network, renumbering)
    if solution.design and (renumbering.moves_any or _has_other_lists(model, solution)):
        return problem_named(solution.problem).live.carried_over(model, solution, renumbering)
    return solution.design


def _check_claims(solution: Solution, cost: float) -> None:
    claimed, bound, status = solution.objective, solution.lower_bound, solution.status
    if claimed is not None:
        require(math.isclose(cost, claimed, rel_tol=1e-8), f"it claims {claimed}, but costs {cost}")
    is_met = bound is not None and math.isclose(bound, cost, rel_tol=1e-6)
    is_below = bound is None or is_met or bound < cost
    require(is_below, f"its lower bound {bound} is above its cost {cost}")
    require(status in ("feasible", "optimal"), f"it has a design, yet is {status}")
    require(status != "optimal" or is_met, f"it claims to be optimal with a bound of {bound}")


def forgotten_files(solution: Solution, given: Container[str]) -> str:
    """Words to end a fault with, if the solution was made with other options than these."""
    options = [
        f"--{option} {name}"
        for option, names in solution.companions.items()
        if option not in given
        for name in names
    ]
    return f"; it was solved with {' '.join(options)}, so give that here too" if options else ""


def checked(instance: Instance, solution: Solution) -> Checked:
    """Raises Violation if the solution is unsound. One that has no design is only matched."""
    solved = solution.problem
    require(solved == instance.problem, f"it solves {solved}, not {instance.problem}")
    model = _model_for(instance, solution)
    try:
        if (design := _in_present_order(model, solution)) is None:
            return Checked(model, solution)
        cost = model.cost(design)
        _check_claims(solution, cost)
    except Violation as violation:
        same = [x for x, own in instance.companions.items() if solution.companions.get(x) == own]
        raise Violation(f"{violation}{forgotten_files(solution, same)}") from None
    return Checked(model, solution.model_copy(update={"design": design, "objective": cost}))


def require_design(solution: Solution) -> None:
    require(solution.design is not None, f"it holds no design (its status is {solution.status})")


def check(instance: Instance, solution: Solution) -> float:
    """The design's cost, worked out afresh. Raises Violation if the solution is unsound.

    Args:
        instance: the instance that was solved. Its links and demands may be in another order.
        solution: a solution from jaxnet or from elsewhere. Its claims of cost, bound and status
            are checked too.
    """
    require_design(solution)
    return checked(instance, solution).solution.objective or 0.0
