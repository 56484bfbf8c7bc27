"""Sorting jobs into size classes, and cutting the classes into pieces that are searched as one."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from jaxnet.problems.encoding import Encoding, Sizes, round_up
from jaxnet.run.job import Job

_CLASS_RATIO = 4
"""The most that padding may multiply an instance's work by."""
_WORK = {"cpu": 2**16, "accelerator": 2**25}
"""Array elements per step in one piece: a core's cache, or a part of an accelerator's memory."""
_MOST_LANES = {"cpu": 16, "accelerator": 1024}


@dataclass
class Piece:
    jobs: list[Job]
    sizes: Sizes
    width: int
    """Lanes in the program. The pieces of a class have the same, and so share it."""
    weight: float
    """Its claim on the time."""


def fitted(encoding: Any, needs: list[Sizes]) -> Sizes:
    """The size class that holds all these needs."""
    sizes = {name: max(need[name] for need in needs) for name in needs[0]}
    for name, size in sizes.items():
        if name in encoding.WORD_SIZED:
            sizes[name] = 32 * max(math.ceil(size / 32), 1)
        elif name not in encoding.EXACT:
            sizes[name] = round_up(size)
    return sizes


def encoded(job: Job) -> tuple[Encoding, Any]:
    """A job that has its start, on its own: its encoding, and that start as a state."""
    kind, start = job.encoding, job.start or {}
    encoding = kind(job.model, start, fitted(kind, [kind.needs(job.model, start)]), job.rng)
    return encoding, encoding.encode(start)


def _classes(jobs: list[Job]) -> list[tuple[list[Job], Sizes]]:
    """Alike jobs, from the smallest up, each joining the class before it if that wastes little."""
    encoding = jobs[0].encoding
    needs = {job: fitted(encoding, [encoding.needs(job.model, job.start or {})]) for job in jobs}
    classes: list[tuple[list[Job], Sizes]] = []

    def kind(job: Job) -> list[int]:
        return [needs[job][name] for name in encoding.ALIKE]

    for job in sorted(jobs, key=lambda job: (kind(job), encoding.work_of(needs[job]))):
        if classes and kind(classes[-1][0][0]) == kind(job):
            members, sizes = classes[-1]
            joint = fitted(encoding, [sizes, needs[job]])
            if encoding.work_of(joint) <= _CLASS_RATIO * encoding.work_of(needs[members[0]]):
                members.append(job)
                classes[-1] = members, joint
                continue
        classes.append(([job], needs[job]))
    return classes


def cut(jobs: list[Job], devices: list[Any]) -> list[Piece]:
    kind = "cpu" if devices[0].platform == "cpu" else "accelerator"
    alike = defaultdict(list)
    for job in jobs:
        alike[job.instance.problem, job.model.params.search.model_dump_json()].append(job)
    pieces = []
    for group in alike.values():
        for members, sizes in _classes(group):
            work = members[0].encoding.work_of(sizes)
            widest = max(min(_WORK[kind] // work, _MOST_LANES[kind]), 1)
            rounds = math.ceil(len(members) / widest / len(devices))
            width = math.ceil(len(members) / (rounds * len(devices)))
            for first in range(0, len(members), width):
                part = members[first : first + width]
                pieces.append(Piece(part, sizes, width, len(part) * math.sqrt(work)))
    return pieces
