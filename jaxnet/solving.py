"""Solving and checking, as a Python caller sees them."""

import math
from collections.abc import Callable, Iterable, Iterator

from jaxnet.budget import Budget
from jaxnet.errors import Violation, require
from jaxnet.instance import Instance
from jaxnet.problems import model_of
from jaxnet.problems.base import Preset
from jaxnet.run.batch import Batch
from jaxnet.run.job import Device, Job, Options
from jaxnet.solution import Solution


def solved(
    jobs: list[Job], budget: Budget, scheduler: str | None, tick: Callable[[], None] = lambda: None
) -> Iterator[tuple[Job, Solution]]:
    """Each job's solution when it is ready, from this machine or from a cluster."""
    if scheduler is None or not jobs:
        return ((job, job.solution()) for job in Batch(jobs, budget).finished(tick))
    from jaxnet.run.cluster import solved_on

    return solved_on(scheduler, jobs, budget, tick)


def solve(
    instance: Instance,
    time_limit: float | None = None,
    seed: int = 0,
    *,
    iterations: int | None = None,
    preset: Preset = "default",
    start: Solution | None = None,
    device: Device = "auto",
) -> Solution:
    """Search for a cheap design, check it, and prove a lower bound.

    The search ends at `time_limit` seconds (compiling included), after `iterations` steps, or
    when it meets the bound; with neither limit, when it stalls. The same seed and iterations
    give the same design. The result is never dearer than `start`. Ctrl-C ends the search and
    returns the best design so far, with `run["interrupted"]` set.
    """
    options = Options(time_limit, iterations, seed, preset, device)
    budget = Budget(time_limit)
    [(_, solution)] = solved([Job(instance, options, budget, start)], budget, None)
    return solution


def solve_many(
    instances: Iterable[Instance],
    time_limit: float | None = None,
    seed: int = 0,
    *,
    iterations: int | None = None,
    preset: Preset = "default",
    device: Device = "auto",
    scheduler: str | None = None,
) -> list[Solution]:
    """Solve instances of any problems together, within one time limit for them all.

    The solutions come in the order given. `scheduler` is the address of a Dask cluster.
    """
    options = Options(time_limit, iterations, seed, preset, device)
    budget = Budget(time_limit)
    jobs = [Job(instance, options, budget) for instance in instances]
    solutions = dict(solved(jobs, budget, scheduler))
    return [solutions[job] for job in jobs]


def check(instance: Instance, solution: Solution) -> float:
    """The design's cost, worked out afresh. Raises Violation if the solution is unsound."""
    model = model_of(instance)
    require(
        solution.problem == instance.problem,
        f"it solves {solution.problem}, not {instance.problem}",
    )
    if solution.design is None:
        raise Violation(f"it holds no design (its status is {solution.status})")
    cost, claimed, bound = model.cost(solution.design), solution.objective, solution.lower_bound
    if claimed is not None:
        require(math.isclose(cost, claimed, rel_tol=1e-8), f"it claims {claimed}, but costs {cost}")
    met = bound is not None and math.isclose(bound, cost, rel_tol=1e-6)
    require(
        bound is None or met or bound < cost, f"its lower bound {bound} is above its cost {cost}"
    )
    require(
        solution.status in ("feasible", "optimal"), f"it has a design, yet is {solution.status}"
    )
    require(solution.status != "optimal" or met, f"it claims to be optimal with a bound of {bound}")
    return cost
