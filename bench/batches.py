"""Batches of generated 20-node instances, in one process, after a call that compiles.

    python bench/batches.py hundred|thousands [PROBLEM...]

`hundred`: 100 instances in 15 s, and a sample of them solved alone.
`thousands`: 2,000 in one call. Beside it, the shortest limit with which a loop of single solves, or
of the Numba rival on every core, ends no dearer on a sample. Memory is the process's peak.
"""

import math
import multiprocessing
import resource
import sys
import time
from statistics import fmean

from common import table

import jaxnet
from jaxnet.backend.machine import cores
from jaxnet.problems import NAMES, model_of

SAMPLE = 8
ALONE_S = 4
SECONDS_EACH = 0.04
LIMITS = (0, 0.025, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6)
AS_GOOD = 1.001


def instances(problem, count):
    return [jaxnet.generate(problem, seed, {"nodes": 20}) for seed in range(count)]


def above(costs, others):
    """Over the instances for which both have a design."""
    return fmean(x / y for x, y in zip(costs, others) if max(x, y) < math.inf) - 1


def is_searched(solution):
    return solution.run["moves_scored"] > 0 or solution.status in ("optimal", "infeasible")


def counts(solutions):
    return f"{sum(map(is_searched, solutions))}, {sum(bool(x.design) for x in solutions)}"


def hundred(problem):
    cases = instances(problem, 100)
    jaxnet.solve_many(cases, 15)
    together = jaxnet.solve_many(cases, 15)
    jaxnet.solve(cases[0], iterations=1)
    alone = [jaxnet.solve(case, ALONE_S).objective or math.inf for case in cases[:SAMPLE]]
    host_s = fmean(x.run["host_s"] for x in together)
    dearer = above((x.objective or math.inf for x in together), alone)
    share = 100 * host_s / 15
    searched = counts(together)
    return (
        problem,
        searched,
        f"{dearer:+.2%}",
        f"{1e3 * host_s:.0f}",
        f"{share:.0%}",
        f"{1 / share:.1f}",
    )


def loop_rate(solve, cases, costs):
    """Designs a second, with the shortest limit at which they cost as little."""
    for limit in LIMITS:
        began = time.perf_counter()
        found = [solve(case, limit) for case in cases]
        seconds = time.perf_counter() - began
        if None not in found and above(found, costs) <= AS_GOOD - 1:
            return len(cases) / seconds
    return None


def rival_cost(case, limit):
    from quality import SEQUENTIAL

    model = model_of(case)
    design = SEQUENTIAL[case.problem](model, max(limit, 0.005))[0]
    return model.cost(design) if design else None


def gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def thousands(problem):
    cases = instances(problem, 2000)
    jaxnet.solve_many(cases[:200], 15)
    before = gigabytes()
    began = time.perf_counter()
    solutions = jaxnet.solve_many(cases, SECONDS_EACH * len(cases))
    rate = len(cases) / (time.perf_counter() - began)
    memory = f"{before:.2f}, {gigabytes():.2f}"
    step = len(cases) // (2 * SAMPLE)
    sample, costs = cases[::step], [x.objective or math.inf for x in solutions[::step]]
    jaxnet.solve(sample[0], iterations=1)
    loop = loop_rate(lambda case, limit: jaxnet.solve(case, limit).objective, sample, costs)
    rival = None
    if problem in ("cfa", "ringmesh"):
        rival_cost(sample[0], 0)
        rival = cores() * (loop_rate(rival_cost, sample, costs) or 0)
    rates = (f"{x:.1f}" if x else "" for x in (rate, loop, rival))
    return (
        problem,
        counts(solutions),
        *rates,
        f"{rate / loop:.1f}" if loop else "",
        memory,
    )


def each_in_a_new_process(measure, problems):
    for problem in problems:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            yield pool.apply(measure, [problem])


if __name__ == "__main__":
    parts = sys.argv[1:2] or ["hundred", "thousands"]
    problems = sys.argv[2:] or NAMES
    if "hundred" in parts:
        header = (
            "Searched, designs",
            "Cost over alone",
            "Host, ms each",
            "Host's share",
            "Most for a GPU",
        )
        table(("Problem", *header), each_in_a_new_process(hundred, problems))
    if "thousands" in parts:
        header = (
            "Searched, designs",
            "Designs a second",
            "Loop",
            "Numba",
            "Over the loop",
            "GB, 200 and 2,000",
        )
        table(("Problem", *header), each_in_a_new_process(thousands, problems))
