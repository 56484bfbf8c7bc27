"""Solving and checking, as a Python caller sees them."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from jaxnet import progress
from jaxnet.backend.budget import Budget
from jaxnet.errors import InputError
from jaxnet.instance import Instance
from jaxnet.problems.posing import variants
from jaxnet.run.batch import Batch
from jaxnet.run.job import Job
from jaxnet.run.options import DeviceChoice, Options, Preset
from jaxnet.solution import Solution


def solved(
    jobs: list[Job], budget: Budget, scheduler: str | None, tick: Callable[[], None] = lambda: None
) -> Iterator[tuple[Job, Solution]]:
    """Each job's solution when it is ready, from this machine or from a cluster."""
    if not jobs:
        return iter(())
    if scheduler is None:
        return Batch(jobs, budget).finished(tick)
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
    device: DeviceChoice = "auto",
    gap: float | None = None,
    on_best: Callable[[Solution], object] | None = None,
    threads: int | None = None,
    bound: bool = True,
    trace: bool = False,
) -> Solution:
    """Search for a cheap design, check it, and prove a lower bound.

    With neither limit, the search ends when it stalls. Ctrl-C ends it too, and returns the best
    design so far with `run["interrupted"]` set.

    Args:
        instance: an instance of a problem, from `read` or `generate`.
        time_limit: seconds, without compiling. With 0, the result is the start design.
        seed: the seed of all random choices.
        iterations: search steps. With the seed, they fix the design.
        preset: "paper" for the method of the problem's paper.
        start: a solution to improve on. If it still fits, the result is never dearer; if not, it
            is mended first.
        device: "cpu", "gpu", or "auto" for a GPU if there is one.
        gap: stop once the bound is within this share of the cost, such as 0.01.
        on_best: called on the caller's thread with each better solution. An exception from it
            ends the run, and reaches the caller.
        threads: how many cores search. By default, all that the process may use.
        bound: if False, only the quick bound is worked out, and the search has all the cores.
        trace: keep the cost, the violation and the best of every step in `Solution.trace`.
    """
    options = Options(time_limit, iterations, seed, preset, device, gap, threads, bound, trace)
    job = Job(instance, options, budget := Budget(options.time_limit), start)
    if on_best is not None:
        job.best.improvements = deque([(job.best.design, job.best.cost)] if job.best.design else [])

    def announce() -> None:
        while on_best is not None and job.best.improvements:
            on_best(job.solution_with(*job.best.improvements.popleft()))

    with progress.shown(budget, lambda: "") as show:

        def tick() -> None:
            show()
            announce()

        [(_, solution)] = solved([job], budget, None, tick)
    announce()
    return solution


def solve_many(
    instances: Iterable[Instance],
    time_limit: float | None = None,
    seed: int = 0,
    *,
    iterations: int | None = None,
    preset: Preset = "default",
    device: DeviceChoice = "auto",
    scheduler: str | None = None,
    gap: float | None = None,
    threads: int | None = None,
    repeats: int = 1,
    on_done: Callable[[Solution], object] | None = None,
    bound: bool = True,
    trace: bool = False,
    start: Solution | Sequence[Solution | None] | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
) -> list[Solution]:
    """Solve instances of any problems together, within one time limit for them all.

    Args:
        instances: the instances. The solutions come in the same order, with each one's repeats
            side by side.
        time_limit: seconds for the whole batch, without compiling.
        seed: the seed of each instance's random choices.
        iterations: search steps for each instance.
        preset: "paper" for the method of each problem's paper.
        device: "cpu", "gpu", or "auto" for a GPU if there is one.
        scheduler: the address of a Dask cluster to run on.
        gap: leave an instance once its bound is within this share of its cost.
        threads: how many cores search. By default, all that the process may use.
        repeats: how many times to solve each instance, with consecutive seeds from `seed`.
        on_done: called on the caller's thread with each solution as it is ready. An exception
            from it ends the run, and reaches the caller.
        bound: if False, only the quick bound is worked out, and the search has all the cores.
        trace: keep the cost, the violation and the best of every step in `Solution.trace`.
        start: a solution to improve on, or one for each instance.
        sweep: parameters, as `--set` names them, each with its values. Every instance is solved
            with every combination, the last key changing fastest. See `run["swept"]`.
    """
    options = Options(time_limit, iterations, seed, preset, device, gap, threads, bound, trace)
    budget, instances = Budget(options.time_limit), list(instances)
    starts = [start] * len(instances) if start is None or isinstance(start, Solution) else start
    if len(starts) != len(instances):
        raise InputError(f"give one solution, or {len(instances)}: one for each instance", "start")
    jobs = (
        Job(varied, own, budget, first, swept)
        for instance, first in zip(instances, starts)
        for varied, swept in variants(instance, sweep or {})
        for own in options.repeated(repeats)
    )
    # A job is let go once it is solved, with all that it has worked out.
    places = {job: place for place, job in enumerate(jobs)}
    solutions: dict[int, Solution] = {}
    total = len(places)
    try:
        with progress.shown(budget, lambda: f"{len(solutions)} of {total} solved") as show:
            for job, solution in solved(list(places), budget, scheduler, show):
                solutions[places.pop(job)] = solution
                if on_done is not None:
                    on_done(solution)
    finally:
        budget.stop()
    return [solutions[place] for place in sorted(solutions)]
