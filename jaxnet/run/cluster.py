"""A batch on a Dask cluster. Each task is a small batch of its own, so a lost worker loses only
time: Dask runs its tasks again elsewhere."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

from jaxnet.backend.budget import Budget
from jaxnet.errors import InputError
from jaxnet.instance import Instance
from jaxnet.problems import NAMES, Problem, register
from jaxnet.run.batch import Batch
from jaxnet.run.job import Job, surviving
from jaxnet.run.options import Options
from jaxnet.solution import Solution
from jaxnet.version import __version__

_MOST_PER_TASK = 32
_TASKS_PER_THREAD = 3
_CONNECT_S = 10
_DESERTED_S = 30
"""How long a run with no limit waits while the cluster has no worker."""


def _watch_for_cancelling(budget: Budget) -> Callable[[], None]:
    """Dask cannot stop a running task. It only marks it, once its client is gone."""
    import distributed

    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def look() -> None:
        if task.state == "cancelled":
            budget.stop()

    return look


def _solve(
    work: list[tuple[Instance, Options, Solution | None]],
    problems: list[Problem],
    seconds: float,
    ends_at: float,
    version: str,
) -> list[Solution]:
    """One task, on a worker, which may have joined after the others were checked."""
    if version != __version__:
        raise RuntimeError(f"a worker has jaxnet {__version__}, and not {version}")
    for problem in problems:
        register(problem)
    left = max(min(seconds, ends_at - time.time()), 0)
    budget = Budget(None if math.isinf(left) else left)
    jobs = [Job(instance, options, budget, start) for instance, options, start in work]
    solutions = dict(Batch(jobs, budget).finished(_watch_for_cancelling(budget)))
    return [solutions[job] for job in jobs]


def _connect(scheduler: str, budget: Budget) -> Any:
    try:
        import distributed
    except ImportError:
        cure = "run pip install '.[cluster]' in jaxnet's folder"
        raise InputError(f"Dask is missing; {cure}", "scheduler") from None
    try:
        patience = max(min(_CONNECT_S, budget.left()), 1)
        # Dask takes the certificates for a tls:// address from its own configuration.
        return distributed.Client(scheduler, timeout=patience, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        cure = "start it, or check the address"
        if scheduler.startswith("tls:"):
            cure += ", and distributed.comm.tls in Dask's configuration"
        raise InputError(f"no Dask scheduler answers there ({error}); {cure}", scheduler) from None


def _require_our_version(client: Any, scheduler: str) -> None:
    """The scheduler unpacks every task, so it needs jaxnet just as the workers do."""

    # Defined here, so that it travels whole and runs where jaxnet is missing.
    def version_there() -> str | None:
        try:
            return str(__import__("jaxnet").__version__)
        except (ImportError, AttributeError):
            return None

    versions = {"the scheduler": client.run_on_scheduler(version_there)}
    for address, version in client.run(version_there, on_error="ignore").items():
        versions[f"the worker {address}"] = version
    for member, version in versions.items():
        if version != __version__:
            has = "no jaxnet" if version is None else f"jaxnet {version}"
            cure = f"install {__version__} there, as here, and start it again"
            raise InputError(f"{member} has {has}; {cure}", scheduler)


def _threads(client: Any) -> int:
    """How many threads the workers have. None, if the scheduler is gone too."""
    with contextlib.suppress(Exception):
        return sum(client.nthreads(callback_timeout=1).values())
    return 0


def _submit(client: Any, jobs: list[Job], threads: int, budget: Budget) -> dict[Any, list[Job]]:
    size = min(math.ceil(len(jobs) / threads / _TASKS_PER_THREAD), _MOST_PER_TASK)
    # Neighbours in this order tend to share a size class, and so a compiled program.
    order = sorted(jobs, key=lambda job: (job.instance.problem, len(job.instance.nodes)))
    parts = [order[first : first + size] for first in range(0, len(order), size)]
    seconds = 0.9 * budget.left() / math.ceil(len(parts) / threads)
    ends_at = time.time() + 0.95 * budget.left()
    problems = list({job.problem for job in jobs if job.problem.name not in NAMES})
    terms = problems, seconds, ends_at, __version__
    return {
        client.submit(
            _solve, [(x.instance, x.options, x.given) for x in part], *terms, pure=False
        ): part
        for part in parts
    }


def _made_here(job: Job, reason: str) -> Solution:
    """The start design, for a job that the cluster did not solve."""
    if not job.budget.stopped():
        with surviving([job], "building a start"):
            job.prepare()
    job.statistics.unfinished = reason
    return job.solution()


def solved_on(
    scheduler: str, jobs: list[Job], budget: Budget, tick: Callable[[], None]
) -> Iterator[tuple[Job, Solution]]:
    """Each job's solution as it arrives. At the limit, the others get a start design."""
    client = _connect(scheduler, budget)
    pending = dict.fromkeys(jobs)
    running: dict[Any, list[Job]] | None = None
    threads = 0
    staffed_at = budget.elapsed()
    try:
        _require_our_version(client, scheduler)
        while pending:
            time.sleep(0.05)
            tick()
            if threads := _threads(client):
                staffed_at = budget.elapsed()
                if running is None:
                    _require_our_version(client, scheduler)  # of workers that came since
                    running = _submit(client, jobs, threads, budget)
            for future in [future for future in running or {} if future.done()]:
                part = (running or {}).pop(future)
                try:
                    solutions = future.result(timeout=_CONNECT_S)
                except BaseException as error:  # a cancelled future raises no mere Exception
                    if isinstance(error, KeyboardInterrupt):
                        raise
                    solutions = [_made_here(x, f"the cluster failed: {error!r}") for x in part]
                for job, solution in zip(part, solutions):
                    solution.run["swept"] = job.statistics.swept
                    del pending[job]
                    yield job, solution
            deserted = math.isinf(budget.left()) and budget.elapsed() > staffed_at + _DESERTED_S
            if budget.spent() or deserted:
                break
    except KeyboardInterrupt:
        budget.stop()
    finally:
        with contextlib.suppress(Exception):
            client.close(timeout=1)
    reason = "the cluster did not finish in time" if threads else "the cluster had no worker"
    for job in pending:
        yield job, _made_here(job, reason)
