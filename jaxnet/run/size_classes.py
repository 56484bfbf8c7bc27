"""The sizes that a kernel's arrays are padded to. The instances of a class share a program."""

from collections import defaultdict

from jaxnet.problems.kernel_method import KernelMethod, Sizes
from jaxnet.run.job import Job, surviving

Classes = dict[type[KernelMethod], Sizes]
"""For each of a job's kernels."""


def joint(method: type[KernelMethod], needs: list[Sizes]) -> Sizes:
    """The size class that holds all these needs."""
    return method.size_class({name: max(need[name] for need in needs) for name in needs[0]})


def own_classes(job: Job) -> Classes:
    kernels = (method for method in job.methods if issubclass(method, KernelMethod))
    return {x: joint(x, [x.needs(job.model, job.start or {})]) for x in kernels}


class SizeClasses:
    """Those of one batch. Padding may multiply an instance's work by up to `most_waste`."""

    def __init__(self, most_waste: float) -> None:
        self._most_waste = most_waste
        self._known: dict[tuple, list[Sizes]] = defaultdict(list)

    def _shared(self, method: type[KernelMethod], own: Sizes, coming: list[Sizes]) -> Sizes:
        """A class that has its programs, or else a new one that also holds what it can."""
        known = self._known[method, *(own[name] for name in method.ALIKE)]
        most_work = self._most_waste * method.work_of(own)
        for sizes in sorted(known, key=method.work_of):
            if method.work_of(sizes) <= most_work and all(own[x] <= sizes[x] for x in own):
                return sizes
        sizes = own
        for other in [*coming, *known]:
            if all(own[name] == other[name] for name in method.ALIKE):
                grown = joint(method, [sizes, other])
                sizes = grown if method.work_of(grown) <= most_work else sizes
        known.append(sizes)
        return sizes

    def for_each(self, jobs: list[Job]) -> dict[Job, Classes]:
        """A job that cannot be sized is left out."""
        found = {}
        for job in jobs:
            with surviving([job], "the search"):
                found[job] = own_classes(job)
        if self._most_waste <= 1:
            return found
        for method in dict.fromkeys(method for own in found.values() for method in own):
            users = [own for own in found.values() if method in own]
            users.sort(key=lambda own: method.work_of(own[method]))
            needs = [own[method] for own in users]
            for position, own in enumerate(users):
                own[method] = self._shared(method, own[method], needs[position + 1 :])
        return found
