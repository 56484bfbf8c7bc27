"""Sorting a batch into size classes, and cutting those into groups that are searched as one."""

import math
from collections import defaultdict
from typing import NamedTuple

from jaxnet.backend.machine import Seat
from jaxnet.problems.encoding import Encoding, Sizes
from jaxnet.run.job import Job, surviving
from jaxnet.run.sizing import fitted, sizes_for

MethodSizes = dict[type[Encoding], Sizes]
Classes = dict[str, list[tuple[MethodSizes, int]]]
"""The size classes that a batch has used so far, each with its width, for each kind of job."""

_CLASS_RATIO = 4
"""The most that padding may multiply an instance's work by."""
_WORK = {"cpu": 2**16, "accelerator": 2**25}
"""Array elements per step in one group: a core's cache, or a part of an accelerator's memory."""
MOST_JOBS = {"cpu": 16, "accelerator": 1024}


class Members(NamedTuple):
    """The jobs of one group."""

    jobs: list[Job]
    sizes: MethodSizes | None = None
    """None for a lone job, whose group finds them out."""
    width: int = 1
    weight: float = 1.0
    """The group's claim on the time."""


def _work(sizes: MethodSizes) -> int:
    return max((method.work_of(own) for method, own in sizes.items()), default=1)


def _classes(needs: dict[Job, MethodSizes]) -> list[tuple[list[Job], MethodSizes]]:
    """Alike jobs, from the smallest up, each joining the class before it if that wastes little."""
    classes: list[tuple[list[Job], MethodSizes]] = []
    for job in sorted(needs, key=lambda job: _work(needs[job])):
        if classes:
            members, sizes = classes[-1]
            joint = {x: fitted(x, [own, needs[job][x]]) for x, own in sizes.items()}
            if _work(joint) <= _CLASS_RATIO * _work(needs[members[0]]):
                members.append(job)
                classes[-1] = members, joint
                continue
        classes.append(([job], needs[job]))
    return classes


def _holds(sizes: MethodSizes, needs: MethodSizes) -> bool:
    fits = all(size <= sizes[x][name] for x, own in needs.items() for name, size in own.items())
    return fits and _work(sizes) <= _CLASS_RATIO * _work(needs)


def _width(sizes: MethodSizes, jobs: int, seats: list[Seat], most: float) -> int:
    """So that the groups come out even, and as many of them for each crew."""
    hardware = seats[0].hardware
    crews = sum(seat.hardware == hardware for seat in seats)
    widest = max(min(_WORK[hardware] // _work(sizes), MOST_JOBS[hardware], most), 1)
    rounds = math.ceil(jobs / widest / crews)
    return math.ceil(jobs / (rounds * crews)) if sizes else 1


def grouped(
    jobs: list[Job], seats: list[Seat], known: Classes | None = None, most_jobs: float = math.inf
) -> list[Members]:
    """Groups that keep all the seats busy. A job that cannot be sized is in none. A class that
    is `known` has its programs, so it is used again, or else grown; new ones are added to it."""
    known = {} if known is None else known
    alike: dict[str, dict[Job, MethodSizes]] = defaultdict(dict)
    for job in jobs:
        with surviving([job], "planning the search"):
            sizes = sizes_for(job)
            fixed = [(x, [own[name] for name in x.ALIKE]) for x, own in sizes.items()]
            paper = job.options.preset == "paper" and getattr(job.model.params, "search", None)
            alike[repr((fixed, job.host_method, paper))][job] = sizes
    groups = []
    for kind, needs in alike.items():
        earlier = known.setdefault(kind, [])
        for members, sizes in _classes(needs):
            used = next((x for x in earlier if _holds(x[0], sizes)), None)
            if used is None:
                grown = [
                    {x: fitted(x, [own, y[x]]) for x, own in sizes.items()} for y, _ in earlier
                ]
                sizes = next((x for x in reversed(grown) if _holds(x, sizes)), sizes)
                earlier.append(used := (sizes, _width(sizes, len(members), seats, most_jobs)))
            sizes, width = used
            for first in range(0, len(members), width):
                part = members[first : first + width]
                groups.append(Members(part, sizes, width, len(part) * math.sqrt(_work(sizes))))
    return groups
