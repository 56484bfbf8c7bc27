"""Searchers that are ready to run. Their programs are compiled or loaded side by side, once for
each method, size class and device, and the clock stands still while any compiles."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from jaxnet.backend import devices, machine
from jaxnet.backend.chains import Engine, stack, widened
from jaxnet.backend.machine import Device
from jaxnet.backend.turns import in_turn
from jaxnet.problems.kernel_method import KernelMethod, Sizes
from jaxnet.run.job import Job, host_work, surviving
from jaxnet.run.portfolio import Methods
from jaxnet.run.searchers.kernel import Encoded, KernelSearcher, watching
from jaxnet.run.searchers.protocol import Searcher
from jaxnet.run.searchers.sequential import SequentialSearcher
from jaxnet.run.size_classes import Classes, own_classes
from jaxnet_kernels.records import Shape

_MOST_BYTES = 2**30
"""For one core. A step over more than that is too slow to be of use."""
_MEMORY_SHARE = 0.25
"""Of the machine's, for all the cores."""


def affordable(job: Job, classes: Classes, cores: int) -> Methods:
    """The job's methods whose arrays fit in memory. It gets a note on each other."""
    allowed = min(_MOST_BYTES, _MEMORY_SHARE * machine.memory() / cores)
    too_large = {x: size for x, own in classes.items() if (size := x.bytes_of(own)) > allowed}
    for method, needed in too_large.items():
        job.notes.append(
            f"the method {method.KEY} is left out: it would take about {needed / 2**30:.1f} GB on "
            f"each of {cores} cores or devices, and may have {allowed / 2**30:.1f} GB"
        )
    return [method for method in job.methods if method not in too_large]


def encoded_alone(job: Job, method: Any, accelerated: bool = False) -> tuple[KernelMethod, Any]:
    """A job that has its start: the method with its arrays, and that start as a state."""
    own = method(job.model, job.start, own_classes(job)[method], job.rng, accelerated)
    return own, own.encode(own.first_design)


def shape_for(method: KernelMethod, instances: int, device: Any = None) -> Shape:
    """A core does best with one long chain, and an accelerator with many."""
    if not method.accelerated or method.ONE_CHAIN:
        return method.shape
    shape = method.shape._replace(moves=method.ACCELERATOR_MOVES or method.shape.moves)
    return widened(shape, method.work, instances, device)


class Programs:
    """Those of one batch."""

    def __init__(self) -> None:
        self._engines: dict[tuple, Engine] = {}

    def _engine(self, encoded: Encoded, width: int, device: Any) -> Engine:
        method = encoded.methods[0]
        key = type(method), *method.sizes.values(), method.shape, width, device
        if key not in self._engines:
            options, tried = encoded.jobs[0].options, None
            shape = shape_for(method, width, device)._replace(traces=options.trace)
            shape = shape._replace(chains=options.chains or shape.chains)
            while shape != tried:
                examples = *encoded.orders(0, 0, 1), stack(encoded.starts[:1])
                with watching(device):
                    engine = Engine(method.kernel, shape, device, *examples)
                    by_time = tried is None and options.clock_steers and not options.chains
                    shape, tried = engine.narrowed(by_time), shape
            self._engines[key] = engine
        return self._engines[key]

    def _kernel_searcher(
        self, encoded: Encoded, width: int, place: Device, device: Device
    ) -> KernelSearcher:
        engine = self._engine(encoded, width, devices.in_jax(device))
        rng = encoded.jobs[0].new_rng(encoded.methods[0].KEY, *place)
        return KernelSearcher(encoded, engine, place.position, rng)

    def searchers(
        self,
        jobs: list[Job],
        classes: Classes,
        width: int,
        wanted: dict[tuple[Any, Device], Device],
        seconds: float = math.inf,
    ) -> dict[tuple[Any, Device], Searcher]:
        """One for each method and place, on the device that `wanted` gives it. A method that
        cannot encode any of the jobs has none."""
        arrays: dict[tuple, Encoded | None] = {}
        makers: dict[tuple[Any, Device], Callable[[], Searcher]] = {}
        for (method, place), device in wanted.items():
            if method not in classes:
                makers[method, place] = partial(SequentialSearcher, method, jobs, place)
                continue
            if (key := (method, place.hardware)) not in arrays:
                is_wide = place.hardware != "cpu"
                arrays[key] = _encoded(jobs, method, classes[method], is_wide, width, seconds)
            if encoded := arrays[key]:
                makers[method, place] = partial(
                    self._kernel_searcher, encoded, width, place, device
                )
        if len(makers) < 2:
            return {key: make() for key, make in makers.items()}
        with ThreadPoolExecutor(len(makers)) as pool:
            return dict(zip(makers, pool.map(lambda make: make(), makers.values())))


def _encoded(
    jobs: list[Job], method: Any, sizes: Sizes, is_wide: bool, width: int, seconds: float
) -> Encoded | None:
    """A job that fails here is left out, and another's arrays take its place."""
    made = {}
    with in_turn(), host_work(jobs):
        for job in jobs:
            with surviving([job], "the search"):
                rng = job.new_rng(method.KEY)
                made[job] = method(job.model, job.start, sizes, rng, is_wide, seconds)
        if not made:
            return None
        spare = next(iter(made.values()))
        return Encoded(jobs, [made.get(job, spare) for job in jobs], width)
