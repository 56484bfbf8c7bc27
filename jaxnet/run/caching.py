"""Compiling before a run, so that none of its time goes to that."""

import numpy as np

from jaxnet.backend import machine
from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.instance import Instance
from jaxnet.problems import model_of, problem_named
from jaxnet.run.ahead import Ahead
from jaxnet.run.job import Job
from jaxnet.run.options import Options

_BOUND_S = 6.0
"""Long enough for a bound to reach its last stage, whose compiling it then sees through."""


def compile_host_code(instance: Instance) -> None:
    """Numba's code for an instance's problem. It is the same for all instances."""
    paths.hasten()
    problem = problem_named(instance.problem)
    problem.compile_host_code(model_of(instance), np.random.default_rng(0))


def compile_for(instance: Instance, options: Options) -> Job:
    """The programs of an instance's methods and of its bound. The job tells which they were."""
    job = Job(instance, options, Budget())
    job.prepare()
    if job.wants_search:
        ahead = Ahead([job], machine.core_seats(1))
        ahead.start(Budget())
        ahead.wait(lambda: False, Budget())
        job.prove(Budget(_BOUND_S))
    return job
