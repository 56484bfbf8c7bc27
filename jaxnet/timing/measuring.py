"""Timing the kernels on the devices at hand."""

import platform
import statistics
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

import jax
import numpy as np

from jaxnet.backend import devices
from jaxnet.backend.budget import Budget
from jaxnet.backend.chains import stack
from jaxnet.backend.jax_programs import Program, compile_for
from jaxnet.backend.machine import cores
from jaxnet.instance import ExtensibleRecord, Instance, Positive
from jaxnet.problems.kernel_method import KernelMethod
from jaxnet.run.job import Job
from jaxnet.run.options import Options
from jaxnet.run.programs import encoded_alone, shape_for
from jaxnet.run.searchers.kernel import Encoded
from jaxnet.solving import solve
from jaxnet_kernels.engine import loop
from jaxnet_kernels.ops.arrays import batched

_STEPS = 4
_REPEATS = 7
_REPEAT_S = 0.03


class Timing(ExtensibleRecord):
    """One row of a benchmark record. The times are per scoring or step, over all chains."""

    problem: str
    nodes: int
    chains: int
    what: Literal["score", "step"]
    device: str
    moves: int
    compile_s: float
    median_s: Positive
    spread: float
    """The range of the middle half of the repeats, over their median."""
    method: str
    instance: str | None = None
    """The name of a user's own."""


class Course(ExtensibleRecord):
    """The cost that a whole solve had reached against time, compiling not counted."""

    instance: str
    device: str
    history: list[tuple[float, float]]


class Record(ExtensibleRecord):
    format: Literal["jaxnet-bench/1"] = "jaxnet-bench/1"
    machine: str
    jax: str
    timings: list[Timing]
    courses: list[Course]


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next(
        (x.partition(":")[2].strip() for x in lines if x.startswith("model name")),
        platform.machine(),
    )
    return f"{name}, {cores()} cores"


def seconds_per_call(call: Callable[[], Any]) -> tuple[float, float]:
    """The median and the spread, over repeats that each wait for their results."""

    def timed(calls: int) -> float:
        began = time.perf_counter()
        for _ in range(calls):
            jax.block_until_ready(call())
        return max(time.perf_counter() - began, 1e-6) / calls

    timed(1)
    calls = max(int(_REPEAT_S / timed(1)), 1)
    low, median, high = statistics.quantiles([timed(calls) for _ in range(_REPEATS)])
    return median, (high - low) / median


class Case(NamedTuple):
    job: Job
    method: type[KernelMethod]
    chains: int | None
    """On each device. None for as many as a search would have."""
    team: list[Any]
    """The devices that are timed together: all the cores, or one accelerator."""
    is_users: bool


def _team_name(team: list[Any]) -> str:
    if devices.is_accelerator(team[0]):
        return devices.name_of(team[0])
    return "cpu, 1 core" if len(team) == 1 else f"cpu, {len(team)} cores"


def _score_each(kernel: Any, data: Any, states: Any) -> Any:
    """As in a step, where each chain's scoring is one of several in a call."""
    return jax.lax.map(batched(partial(kernel.score, data)), states)


def _prepared(case: Case) -> list[tuple[dict[str, Any], list[Callable[[], Any]]]]:
    """The compiled scoring and the compiled steps, each with its row so far."""
    device = case.team[0]
    instance = case.job.instance
    encoding, state = encoded_alone(case.job, case.method, devices.is_accelerator(device))
    shape = shape_for(encoding, 1, device)._replace(steps=_STEPS)
    shape = shape._replace(chains=case.chains or shape.chains)
    search = stack([loop.begin(shape, state, np.arange(shape.chains))])
    orders = Encoded([case.job], [encoding], 1).orders(0.5, 0, shape.chains)
    adapting = encoding.data, state, np.float32(0)
    adapt = compile_for(device, encoding.kernel.adapt, adapting)
    ready = jax.device_get(adapt(*jax.device_put(adapting, device)))
    scoring = encoding.data, stack([stack([ready] * shape.chains)] * _STEPS)
    walking = *orders, search, np.int32(_STEPS)
    prepared = []
    for what, function, arguments in (
        ("score", partial(_score_each, encoding.kernel), scoring),
        ("step", partial(loop.walk_each, encoding.kernel, shape), walking),
    ):
        began = time.perf_counter()
        calls: list[Callable[[], Any]] = [
            partial(Program(function, own, arguments), *jax.device_put(arguments, own))
            for own in case.team
        ]
        compile_s = round(time.perf_counter() - began, 2)
        if what == "score":
            moves = int(np.isfinite(calls[0]()[0, 0]).sum())
        row = {
            "problem": instance.problem,
            "method": case.method.KEY,
            "instance": instance.name if case.is_users else None,
            "nodes": len(instance.nodes),
            "chains": shape.chains,
            "what": what,
            "device": _team_name(case.team),
            "moves": moves * shape.chains * len(case.team),
            "compile_s": compile_s,
        }
        # A kernel that draws its moves in `adapt` has nothing left to do in `score`.
        if what == "step" or not case.method.DRAWS_MOVES:
            prepared.append((row, calls))
    return prepared


def cases(
    instances: list[Instance], widths: list[int] | None, teams: list[list[Any]], is_users: bool
) -> list[Case]:
    """Every method of every instance, on each team of devices that it suits."""
    found = []
    counts: list[int | None] = [*widths] if widths else [None]
    for instance in instances:
        job = Job(instance, Options(), Budget())
        job.prepare()
        if job.start is None or not job.model.has_choices():
            continue
        for team in teams:
            hardware = "accelerator" if devices.is_accelerator(team[0]) else "cpu"
            suited = [
                x for x in job.methods if issubclass(x, KernelMethod) and hardware in x.DEVICES
            ]
            found += [Case(job, x, n, team, is_users) for x in suited for n in counts]
    return found


def timings(wanted: list[Case], budget: Budget) -> Iterator[Timing]:
    """One case at a time, on an idle machine. Those that the budget does not reach are left out,
    the largest first."""
    for case in sorted(wanted, key=lambda case: (case.chains or 0, case.job.model.network.nodes)):
        for row, calls in [] if budget.spent() else _prepared(case):
            with ThreadPoolExecutor(len(calls)) as pool:
                median, spread = np.mean(list(pool.map(seconds_per_call, calls)), 0)
            yield Timing(**row, median_s=median / _STEPS, spread=round(spread, 3))


def course(instance: Instance, device: Any, seconds: float) -> Course:
    """A solve on "cpu", or on "gpu" alone, or on "auto", which is both."""
    solution = solve(instance, seconds, device=device)
    name = {"cpu": "cpu", "gpu": "gpu alone", "auto": "gpu and cpu"}[device]
    return Course(instance=instance.name, device=name, history=solution.history)
