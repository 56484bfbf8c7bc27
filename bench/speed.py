"""The kernels beside the sequential Numba programs, on one core, compiling not counted.

python bench/speed.py [FILE...]     cfa or ringmesh instances; some of the suite, if none
"""

import os

os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])

import sys
from functools import partial
from pathlib import Path

import annealer
import jax
import rerouter
from common import SUITE, seconds_to, table, without_bound

import jaxnet
from jaxnet.backend.budget import Budget
from jaxnet.backend.devices import core
from jaxnet.backend.jax_programs import compile_for
from jaxnet.problems import model_of
from jaxnet.problems.cfa.methods.ruin_and_recreate import RuinAndRecreateMethod
from jaxnet.problems.ringmesh.methods.swaps import SwapsMethod
from jaxnet.run.job import Job
from jaxnet.run.options import Options
from jaxnet.run.programs import encoded_alone
from jaxnet.wording import amount

SECONDS, DRAWS = 6, 512
USUAL = (
    "cfa-germany50",
    "ringmesh-grooming-n16-c6",
    "ringmesh-grooming-n21-c10",
    "ringmesh-n50-m150-s1",
)


def _paths_per_step(kernel, data, state):
    def draw(state, _):
        ready = kernel.adapt(data, state, 0.5)
        return kernel.strip(ready), ready.trials.routed

    return jax.lax.scan(draw, state, length=DRAWS)[1].mean()


def kernel_rate(case, solution):
    """Paths or moves a second, in whole steps of the kernel that is like the Numba program."""
    method = RuinAndRecreateMethod if case.problem == "cfa" else SwapsMethod
    alone = case.changed(params=case.params | {"search": {"methods": [method.KEY]}})
    run = without_bound(alone, time_limit=2, start=solution).run
    steps, seconds = run["iterations"], run["search_s"]
    if case.problem == "ringmesh":
        return run["moves_scored"] / seconds
    encoding, state = encoded_alone(Job(case, Options(), Budget(), solution), method)
    arguments = encoding.data, state
    count = compile_for(core(0), partial(_paths_per_step, encoding.kernel), arguments)
    return float(count(*jax.device_put(arguments, core(0)))) * steps / seconds


def row(path):
    case = jaxnet.read(path)
    without_bound(case, iterations=1)
    ours = without_bound(case, time_limit=SECONDS)
    _, theirs, rate = (rerouter if case.problem == "cfa" else annealer).solve(
        model_of(case), SECONDS
    )
    own_rate, both = kernel_rate(case, ours), max(ours.objective, theirs[-1][1])
    return (
        path.stem,
        *(f"{x / 1e6:.3g}" for x in (own_rate, rate)),
        f"{own_rate / rate:.1f}",
        *(amount(x) for x in (ours.objective, theirs[-1][1])),
        *(f"{seconds_to(both, history):.1f}" for history in (ours.history, theirs)),
    )


if __name__ == "__main__":
    files = [Path(word) for word in sys.argv[1:]] or [SUITE / f"{name}.json" for name in USUAL]
    header = (
        "Instance",
        "Kernel, M/s",
        "Numba, M/s",
        "Ratio",
        "Cost",
        "Numba's",
        "s to the dearer",
        "Numba's s",
    )
    table(header, map(row, files))
