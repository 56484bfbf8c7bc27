"""Sorting jobs into size classes, and cutting the classes into groups that are searched as one."""

import math
from collections import defaultdict
from typing import Any

from jaxnet.backend.padding import round_up
from jaxnet.problems.encoding import Encoding, Sizes
from jaxnet.run.group import Group, Kinds
from jaxnet.run.job import Job, surviving

_CLASS_RATIO = 4
"""The most that padding may multiply an instance's work by."""
_WORK = {"cpu": 2**16, "accelerator": 2**25}
"""Array elements per step in one group: a core's cache, or a part of an accelerator's memory."""
_MOST_JOBS = {"cpu": 16, "accelerator": 1024}


def fitted(kind: type[Encoding], needs: list[Sizes]) -> Sizes:
    """The size class that holds all these needs."""
    sizes = {name: max(need[name] for need in needs) for name in needs[0]}
    for name, size in sizes.items():
        if name in kind.WORD_SIZED:
            sizes[name] = 32 * max(math.ceil(size / 32), 1)
        elif name not in kind.EXACT + kind.ALIKE:
            sizes[name] = round_up(size)
    return sizes


def encoded(job: Job, kind: type[Encoding], accelerated: bool = False) -> tuple[Encoding, Any]:
    """A job that has its start, on its own: its encoding, and that start as a state."""
    start = job.start or {}
    sizes = fitted(kind, [kind.needs(job.model, start)])
    encoding = kind(job.model, start, sizes, job.rng, accelerated)
    return encoding, encoding.encode(start)


def _work(kinds: Kinds) -> int:
    return max(kind.work_of(sizes) for kind, sizes in kinds.items())


def _classes(needs: dict[Job, Kinds]) -> list[tuple[list[Job], Kinds]]:
    """Alike jobs, from the smallest up, each joining the class before it if that wastes little."""
    classes: list[tuple[list[Job], Kinds]] = []
    for job in sorted(needs, key=lambda job: _work(needs[job])):
        if classes:
            members, kinds = classes[-1]
            joint = {kind: fitted(kind, [sizes, needs[job][kind]]) for kind, sizes in kinds.items()}
            if _work(joint) <= _CLASS_RATIO * _work(needs[members[0]]):
                members.append(job)
                classes[-1] = members, joint
                continue
        classes.append(([job], needs[job]))
    return classes


def grouped(jobs: list[Job], devices: list[Any]) -> list[Group]:
    """Groups that keep all the devices busy. A job that cannot be sized is in none."""
    hardware = "cpu" if devices[0].platform == "cpu" else "accelerator"
    alike: dict[str, dict[Job, Kinds]] = defaultdict(dict)
    for job in jobs:
        with surviving([job], "planning the search"):
            kinds = {x: fitted(x, [x.needs(job.model, job.start or {})]) for x in job.steps}
            fixed = [(x, [sizes[name] for name in x.ALIKE]) for x, sizes in kinds.items()]
            alike[repr((fixed, getattr(job.model.params, "search", None)))][job] = kinds
    groups = []
    for needs in alike.values():
        for members, kinds in _classes(needs):
            widest = max(min(_WORK[hardware] // _work(kinds), _MOST_JOBS[hardware]), 1)
            rounds = math.ceil(len(members) / widest / len(devices))
            width = math.ceil(len(members) / (rounds * len(devices)))
            for first in range(0, len(members), width):
                part = members[first : first + width]
                groups.append(Group(part, kinds, width, len(part) * math.sqrt(_work(kinds))))
    return groups
