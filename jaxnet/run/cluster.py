"""A batch on a Dask cluster. Each task is a small batch of its own, so a lost worker loses only
time: Dask runs its tasks again elsewhere."""

import math
import time
from collections.abc import Callable, Iterator

from jaxnet.budget import Budget
from jaxnet.errors import InputError
from jaxnet.instance import Instance
from jaxnet.run.batch import Batch
from jaxnet.run.job import Job, Options
from jaxnet.solution import Solution

_MOST_PER_TASK = 32
_TASKS_PER_THREAD = 3
_CONNECT_S = 10


def _solve(
    work: list[tuple[Instance, Solution | None]], options: Options, seconds: float, ends_at: float
) -> list[Solution]:
    left = max(min(seconds, ends_at - time.time()), 0)
    budget = Budget(None if math.isinf(left) else left)
    jobs = [Job(instance, options, budget, start) for instance, start in work]
    solutions = {job: job.solution() for job in Batch(jobs, budget).finished()}
    return [solutions[job] for job in jobs]


def solved_on(
    scheduler: str, jobs: list[Job], budget: Budget, tick: Callable[[], None]
) -> Iterator[tuple[Job, Solution]]:
    """Each job's solution as it arrives."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "Dask is missing; run pip install '.[cluster]' in jaxnet's folder", "scheduler"
        ) from None
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
        client.wait_for_workers(1, timeout=_CONNECT_S)
    except (OSError, ValueError, TimeoutError) as error:
        raise InputError(
            f"no Dask workers answer there ({error}); start them, or check the address", scheduler
        ) from None
    with client:
        threads = sum(client.nthreads().values())
        size = min(math.ceil(len(jobs) / threads / _TASKS_PER_THREAD), _MOST_PER_TASK)
        # Neighbours in this order tend to share a size class, and so a compiled program.
        order = sorted(jobs, key=lambda job: (job.instance.problem, len(job.instance.nodes)))
        parts = [order[first : first + size] for first in range(0, len(order), size)]
        seconds = 0.9 * budget.left() / math.ceil(len(parts) / threads)
        ends_at = time.time() + 0.95 * budget.left()
        options = jobs[0].options
        running = {
            client.submit(
                _solve, [(x.instance, x.given) for x in part], options, seconds, ends_at, pure=False
            ): part
            for part in parts
        }
        while running and not budget.stopped():
            tick()
            time.sleep(0.05)
            for future in [future for future in running if future.done()]:
                part = running.pop(future)
                try:
                    yield from zip(part, future.result())
                except Exception as error:
                    for job in part:
                        job.incumbent.violation = f"the cluster could not run it: {error!r}"
                        yield job, job.solution()
        for part in running.values():
            yield from ((job, job.solution()) for job in part)
