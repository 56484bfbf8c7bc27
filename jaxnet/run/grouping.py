"""Sorting a batch into size classes, and cutting those into groups that are searched as one."""

import math
from collections import defaultdict
from typing import NamedTuple

from jaxnet.backend.machine import Seat
from jaxnet.problems.encoding import Encoding, Sizes
from jaxnet.run.job import Job, surviving
from jaxnet.run.sizing import fitted, sizes_for

MethodSizes = dict[type[Encoding], Sizes]

_CLASS_RATIO = 4
"""The most that padding may multiply an instance's work by."""
_WORK = {"cpu": 2**16, "accelerator": 2**25}
"""Array elements per step in one group: a core's cache, or a part of an accelerator's memory."""
_MOST_JOBS = {"cpu": 16, "accelerator": 1024}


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


def grouped(jobs: list[Job], seats: list[Seat]) -> list[Members]:
    """Groups that keep all the seats busy. A job that cannot be sized is in none."""
    hardware = seats[0].hardware
    alike: dict[str, dict[Job, MethodSizes]] = defaultdict(dict)
    for job in jobs:
        with surviving([job], "planning the search"):
            sizes = sizes_for(job)
            fixed = [(x, [own[name] for name in x.ALIKE]) for x, own in sizes.items()]
            paper = job.options.preset == "paper" and getattr(job.model.params, "search", None)
            alike[repr((fixed, job.host_method, paper))][job] = sizes
    groups = []
    for needs in alike.values():
        for members, sizes in _classes(needs):
            widest = max(min(_WORK[hardware] // _work(sizes), _MOST_JOBS[hardware]), 1)
            rounds = math.ceil(len(members) / widest / len(seats))
            width = math.ceil(len(members) / (rounds * len(seats))) if sizes else 1
            for first in range(0, len(members), width):
                part = members[first : first + width]
                groups.append(Members(part, sizes, width, len(part) * math.sqrt(_work(sizes))))
    return groups
