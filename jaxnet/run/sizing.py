"""The sizes that a method's arrays are padded to, and whether they fit in memory."""

from typing import Any

from jaxnet.backend import machine
from jaxnet.backend.machine import Seat
from jaxnet.problems.encoding import Encoding, Sizes
from jaxnet.run.job import Job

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
