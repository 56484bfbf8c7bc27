"""Compiling before a run, so that it has no wait."""

from dataclasses import replace

from jaxnet.backend.budget import Budget
from jaxnet.instance import Instance
from jaxnet.run import bounds
from jaxnet.run.job import Job
from jaxnet.run.options import Options
from jaxnet.run.size_classes import own_classes
from jaxnet.run.teams import Teams

_SEARCH_S = 0.3
_BOUND_S = 6.0
"""Long enough for a bound to reach its last stage, whose compiling it then sees through."""


def compile_for(instance: Instance, options: Options, with_kernels: bool = True) -> Job:
    """A moment of each part of a run by the clock. The job tells which methods it had."""
    job = Job(instance, replace(options, time_limit=_SEARCH_S), Budget())
    job.prepare()
    if job.wants_search:
        classes = own_classes(job)
        job.methods = [method for method in job.methods if with_kernels or method not in classes]
        teams = Teams(job.options, 1, set())
        teams.search(teams.workers(1)[0], [job], classes, 1, _SEARCH_S, Budget())
        if with_kernels:
            bounds.prove(job, Budget(_BOUND_S))
    job.tidy(Budget(_SEARCH_S))
    return job
