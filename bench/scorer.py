"""The public calls on many designs, beside the kernel in a search. On one core, and warm.

    python bench/scorer.py [WORD...]

"Kernel" is the rate of `jaxnet bench` for the same method: of its scoring or, where it draws its
moves, of its whole steps. The scorer's is that of `score` and then `apply`, called from Python.
"""

import os

os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])

import numpy as np
from common import picked, table

import jaxnet
from jaxnet.backend.budget import Budget
from jaxnet.backend.devices import core
from jaxnet.problems import NAMES
from jaxnet.timing import measuring

DESIGNS = 256
NODES = 40


def kernel_rate(case):
    [first, *_] = measuring.cases([case], [1], [[core(0)]], False)
    first = first._replace(method=first.job.problem.encoding(first.job.model))
    timing = next(measuring.timings([first], Budget()))
    return timing.moves / timing.median_s


def step_seconds(scorer, states):
    def step():
        return scorer.apply(states, scorer.score(states).argmin(1)).table

    return measuring.seconds_per_call(step)[0]


def row(problem):
    case = jaxnet.generate(problem, 0, {"nodes": NODES})
    start = jaxnet.solve(case, time_limit=0)
    scorer = jaxnet.scorer(case, "cpu")
    states = scorer.encode([start] * DESIGNS)
    rate = np.isfinite(scorer.score(states)).sum() / step_seconds(scorer, states)
    kernel = kernel_rate(case)
    one_s = measuring.seconds_per_call(lambda: scorer.score(scorer.encode([start])))[0]
    listing_s = measuring.seconds_per_call(lambda: jaxnet.neighbours(case, start).objectives)[0]
    rates = f"{kernel / 1e6:.3g}", f"{rate / 1e6:.3g}", f"{rate / kernel:.2f}"
    return (
        problem,
        *rates,
        f"{1e3 * one_s:.1f}",
        f"{1e3 * listing_s:.1f}",
        f"{listing_s / one_s:.1f}",
    )


if __name__ == "__main__":
    rates = "Kernel, M moves/s", f"Scorer on {DESIGNS}, M/s", "Ratio"
    header = "Problem", *rates, "Scorer on one, ms", "`neighbours`, ms", "Ratio"
    table(header, map(row, picked(NAMES)))
