"""Timing whole searches on the devices at hand."""

import platform
import statistics
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

from jaxnet.backend import devices
from jaxnet.backend.budget import Budget
from jaxnet.backend.machine import Hardware, cores
from jaxnet.instance import ExtensibleRecord, Instance
from jaxnet.problems.method import Method
from jaxnet.run.batch import Batch
from jaxnet.run.job import Job
from jaxnet.run.options import DeviceChoice, Options

WHOLE_SOLVE = "all"
"""In place of a method's key: the default run, with every method that suits."""
_WARMING_S = 1.0


class Run(ExtensibleRecord):
    """One seed's search of a batch."""

    seed: int
    moves_per_s: float
    cost: float | None
    """The mean over the batch. None if any instance has no design."""
    history: list[tuple[float, float]]
    """For a batch of one: the seconds since the search began, and the cost, of each improvement."""


class Timing(ExtensibleRecord):
    """One row of a benchmark record."""

    problem: str
    instance: str
    method: str
    batch: int
    device: str
    cores: int
    """That searched; 0 if an accelerator took part."""
    chains: int
    seconds: float
    compile_s: float
    runs: list[Run]

    @property
    def rate(self) -> float:
        return statistics.median(run.moves_per_s for run in self.runs)


class Record(ExtensibleRecord):
    format: Literal["jaxnet-bench/2"] = "jaxnet-bench/2"
    machine: str
    jax: str
    timings: list[Timing]


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next(
        (x.partition(":")[2].strip() for x in lines if x.startswith("model name")),
        platform.machine(),
    )
    return f"{name}, {cores()} cores"


class Team(NamedTuple):
    """The devices that are timed together."""

    name: str
    device: DeviceChoice
    threads: int

    @property
    def hardware(self) -> Hardware:
        return "cpu" if self.device == "cpu" else "accelerator"


def teams(device: DeviceChoice, threads: int | None) -> list[Team]:
    """One core, all of them, the accelerators, and both together."""
    count, found = threads or cores(), []
    if device != "gpu":
        found = [Team("1 core", "cpu", 1), Team(f"{count} cores", "cpu", count)][: min(count, 2)]
    if accelerators := devices.accelerators_for(device):
        name = devices.name_of(devices.in_jax(accelerators[0]))
        name = f"{len(accelerators)} x {name}" if accelerators[1:] else name
        found.append(Team(name, "gpu", count))
        if device == "auto":
            found.append(Team(f"{name}, with the cores", "auto", count))
    return found


class Case(NamedTuple):
    instance: Instance
    method: str
    team: Team
    batch: int
    chains: int | None
    seconds: float


def _searching_methods(instance: Instance) -> list[type[Method]]:
    job = Job(instance, Options(), Budget())
    job.prepare()
    return job.methods if job.wants_search else []


def cases(
    instance: Instance,
    teams: list[Team],
    batch: int,
    widths: list[int],
    seconds: float,
    solve_seconds: float,
) -> Iterator[Case]:
    """Every method on each team that it suits, alone and in a batch; and then whole solves."""
    methods = _searching_methods(instance)
    for method in methods:
        counts: list[int | None] = [*widths] if widths and method.FAMILY == "kernels" else [None]
        for team in teams:
            if team.device != "auto" and team.hardware in method.DEVICES:
                yield from (Case(instance, method.KEY, team, 1, x, seconds) for x in counts)
                if batch > 1:
                    yield Case(instance, method.KEY, team, batch, None, seconds * batch**0.5)
    if solve_seconds and methods:
        yield from (Case(instance, WHOLE_SOLVE, team, 1, None, solve_seconds) for team in teams)


def _searched(case: Case, seed: int) -> tuple[list[Job], float]:
    """A batch is copies of the instance, each with a seed of its own. Also gives the seconds that
    the batch took, without compiling."""
    instance, team = case.instance, case.team
    if case.method != WHOLE_SOLVE:
        search = instance.params.get("search", {})
        search = {key: x for key, x in search.items() if key == case.method}
        instance = instance.changed(
            params=instance.params | {"search": search | {"methods": [case.method]}}
        )
    options = Options(
        case.seconds, None, seed * case.batch, "default", team.device, None, team.threads
    )
    runs = replace(options, bound=False, chains=case.chains).repeated(case.batch)
    budget = Budget(case.seconds)
    jobs = [Job(instance, own, budget) for own in runs]
    for _ in Batch(jobs, budget).finished():
        pass
    return jobs, budget.elapsed()


def _run(seed: int, jobs: list[Job], seconds: float) -> Run:
    moves, history = sum(job.statistics.moves_scored for job in jobs), []
    if len(jobs) == 1:
        seconds, began = jobs[0].statistics.search_s, jobs[0].statistics.search_from_s or 0
        history = [(round(max(at - began, 0), 3), cost) for at, cost in jobs[0].best.history]
    has_designs = all(job.best.design is not None for job in jobs)
    cost = statistics.fmean(job.best.cost for job in jobs) if has_designs else None
    return Run(seed=seed, moves_per_s=moves / (seconds or 1), cost=cost, history=history)


def timing(case: Case, repeats: int) -> Timing:
    """After a run that is not counted, since it compiles or loads the programs."""
    jobs, _ = _searched(case._replace(seconds=min(case.seconds, _WARMING_S * case.batch)), 0)
    compile_s, runs = jobs[0].budget.compile_s(), []
    for seed in range(repeats):
        jobs, seconds = _searched(case, seed)
        runs.append(_run(seed, jobs, seconds))
    return Timing(
        problem=str(case.instance.problem),
        instance=case.instance.name,
        method=case.method,
        batch=case.batch,
        device=case.team.name,
        cores=case.team.threads if case.team.device == "cpu" else 0,
        chains=jobs[0].statistics.chains,
        seconds=round(case.seconds, 2),
        compile_s=round(compile_s, 1),
        runs=runs,
    )
