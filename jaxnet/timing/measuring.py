"""Timing the kernels on the devices at hand."""

import itertools
import platform
import statistics
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Literal

import jax
import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.backend.compiling import compile_for
from jaxnet.backend.machine import cores
from jaxnet.instance import ExtensibleRecord, Instance, Positive
from jaxnet.run.island import Island, stack
from jaxnet.run.job import Job
from jaxnet.run.options import Options
from jaxnet.run.sizing import encoded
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


class Record(ExtensibleRecord):
    format: Literal["jaxnet-bench/1"] = "jaxnet-bench/1"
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


def _case(
    instance: Instance, chains: int, device: Any
) -> list[tuple[dict[str, Any], Callable[[], Any]]]:
    """The compiled scoring and the compiled steps, each with its row so far."""
    job = Job(instance, Options(), Budget())
    job.prepare()
    encoding, state = encoded(job, job.problem.encoding(job.model), device.platform != "cpu")
    kernel, shape = encoding.kernel, encoding.shape._replace(chains=chains, steps=_STEPS)
    island = Island([encoding], [state], shape, device)
    with jax.default_device(jax.local_devices(backend="cpu")[0]):
        ready = jax.device_get(jax.jit(kernel.adapt)(encoding.data, state, np.float32(0)))
    walking = *island.orders(0.5), island.search, np.int32(_STEPS)

    def score(data: Any, states: Any) -> Any:
        """As in a step, where each chain's scoring is one of several in a call."""
        return jax.lax.map(batched(lambda one: kernel.score(data, one)), states)

    cases = []
    for what, function, arguments in (
        ("score", score, (encoding.data, stack([stack([ready] * chains)] * _STEPS))),
        ("step", island.walk, walking),
    ):
        began = time.perf_counter()
        program = compile_for(device, function, arguments)
        placed = jax.device_put(arguments, device)
        row: dict[str, Any] = {
            "problem": instance.problem,
            "nodes": len(instance.nodes),
            "chains": chains,
            "what": what,
        }
        row |= {"device": "cpu, 1 core" if device.platform == "cpu" else device.device_kind}
        if what == "score":
            moves = int(np.isfinite(program(*placed)[0, 0]).sum())
        row |= {
            "moves": moves * chains,
            "compile_s": round(time.perf_counter() - began, 2),
        }
        cases.append((row, lambda program=program, placed=placed: program(*placed)))
    return cases  # type: ignore[return-value]


def timings(
    instances: list[Instance], widths: list[int] | None, found: list[Any], budget: Budget
) -> Iterator[Timing]:
    """Programs compile side by side, and are then timed one at a time on an idle machine.

    Cases that the budget does not reach are left out, the widest first.
    """
    cases = [
        (instance, chains, device)
        for device in found
        for chains in widths or ([1, 8] if device.platform == "cpu" else [1, 8, 1024])
        for instance in instances
    ]
    with ThreadPoolExecutor(cores()) as pool:
        ready = list(
            pool.map(
                lambda case: [] if budget.spent() else _case(*case),
                sorted(cases, key=lambda case: case[1]),
            )
        )
    for row, call in itertools.chain(*ready):
        median, spread = seconds_per_call(call)
        yield Timing(
            **row,
            median_s=median / _STEPS,
            spread=round(spread, 3),
        )
