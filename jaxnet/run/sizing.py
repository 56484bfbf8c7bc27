"""The sizes that a method's arrays are padded to, and whether they fit in memory."""

import time
from typing import Any

from jaxnet.backend import machine
from jaxnet.backend.machine import Hardware, Seat
from jaxnet.problems.encoding import Encoding, Sizes
from jaxnet.run.job import Job, host_work, surviving

_MOST_BYTES = 2**30
"""For one seat. A step over more than that is too slow to be of use."""
_MEMORY_SHARE = 0.25
"""Of the machine's, for all the seats of one method."""


def fitted(method: type[Encoding], needs: list[Sizes]) -> Sizes:
    """The size class that holds all these needs."""
    return method.size_class({name: max(need[name] for need in needs) for name in needs[0]})


def sizes_for(job: Job) -> dict[type[Encoding], Sizes]:
    """For each of a job's kernels, the most promising first."""
    return {x: fitted(x, [x.needs(job.model, job.start or {})]) for x in job.kernel_methods}


def encoded(job: Job, method: type[Encoding], accelerated: bool = False) -> tuple[Encoding, Any]:
    """A job that has its start, on its own: its encoding, and that start as a state."""
    start = job.start or {}
    sizes = fitted(method, [method.needs(job.model, start)])
    encoding = method(job.model, start, sizes, job.rng, accelerated)
    return encoding, encoding.encode(start)


def encoded_together(
    jobs: list[Job], method: type[Encoding], sizes: Sizes, hardware: Hardware
) -> list[tuple[Encoding, Any]]:
    """The same for a group. A job that fails here is left out, and another takes its place."""
    made = {}
    for job in jobs:
        with surviving([job], "the search"), host_work([job]):
            began = time.perf_counter()
            start = job.start or {}
            encoding = method(job.model, start, sizes, job.new_rng(method.KEY), hardware != "cpu")
            made[job] = encoding, encoding.encode(start)
            job.statistics.setup_s += time.perf_counter() - began
    stand_in = list(made.values())[:1]
    return [made.get(job, *stand_in) for job in jobs] if made else []


def fits(method: type[Encoding], sizes: Sizes, jobs: list[Job], seats: list[Seat]) -> bool:
    """If not, each job gets a note."""
    needed = method.bytes_of(sizes) * len(jobs)
    allowed = min(_MOST_BYTES, _MEMORY_SHARE * machine.memory() / len(seats))
    for job in jobs if needed > allowed else []:
        job.note(
            f"the method {method.KEY} is left out: it would take about {needed / 2**30:.1f} GB on "
            f"each of {len(seats)} cores or devices, and may have {allowed / 2**30:.1f} GB"
        )
    return needed <= allowed
