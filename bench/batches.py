"""Batches of generated 20-node instances, in one process, after a call that compiles.

    python bench/batches.py [hundred|thousands] [PROBLEM...]

`hundred`: 100 instances in 15 s, on three seeds, and each of them solved alone.
`thousands`: each way gets the shortest limit with which a sample has designs within 0.5% of solo
runs: one call for 2,000, a loop of single solves, and the Numba rival on every core. Memory is the
process's peak, and the solutions' own share of it is found by copying some.
"""

import math
import multiprocessing
import pickle
import resource
import sys
import time
import tracemalloc
from collections import Counter
from statistics import fmean

from common import table

import jaxnet
from jaxnet.backend.machine import cores
from jaxnet.problems import NAMES, model_of

SAMPLE = 16
SEEDS = 3
ALONE_S = 2
FEW, MANY = 150, 2000
LIMITS = (0, 0.006, 0.012, 0.018, 0.025, 0.035, 0.05, 0.07, 0.1, 0.14, 0.2, 0.28, 0.4, 0.8)
"""Seconds for each instance."""
DEARER = 0.005


def instances(problem, count):
    return [jaxnet.generate(problem, seed, {"nodes": 20}) for seed in range(count)]


def above(costs, others):
    """Over the instances for which both have a design."""
    return fmean(x / y for x, y in zip(costs, others) if max(x, y) < math.inf) - 1


def is_searched(solution):
    return solution.run["moves_scored"] > 0 or solution.status in ("optimal", "infeasible")


def counts(solutions):
    return f"{sum(map(is_searched, solutions))}, {sum(bool(x.design) for x in solutions)}"


def main_method(solutions):
    return Counter(key for x in solutions for key in x.run["methods"]).most_common(1)[0][0]


def sample_of(batch):
    """From the part that comes after the methods' contest."""
    return batch[60 : 60 + SAMPLE]


def alone(cases):
    jaxnet.solve(cases[0], iterations=1)
    return costs_of(jaxnet.solve(case, ALONE_S) for case in cases)


def costs_of(solutions):
    return [x.objective or math.inf for x in solutions]


def hundred(cases, solo):
    jaxnet.solve_many(cases, 15)
    runs = [jaxnet.solve_many(cases, 15, seed=seed) for seed in range(SEEDS)]
    together = [solution for run in runs for solution in run]
    host_s = fmean(x.run["host_s"] for x in together)
    share = len(cases) * host_s / 15
    dearer = ", ".join(f"{above(costs_of(run), solo):+.2%}" for run in runs)
    host = f"{1e3 * host_s:.0f}", f"{share:.0%}", f"{1 / share:.1f}"
    return counts(together), main_method(together), dearer, *host


def are_good(costs, solo):
    return max(costs) < math.inf and above(costs, solo) <= DEARER


def loop_rate(solve, cases, solo):
    """Designs a second, with the shortest limit that is enough."""
    for limit in LIMITS:
        began = time.perf_counter()
        found = [solve(case, limit) or math.inf for case in cases]
        if are_good(found, solo):
            return len(cases) / (time.perf_counter() - began)
    return math.nan


def seconds_each(cases, solo):
    """The shortest limit that is enough for a batch, over its size."""
    for limit in LIMITS[3:-2]:
        solutions = jaxnet.solve_many(cases, limit * len(cases))
        if all(map(is_searched, solutions)) and are_good(costs_of(sample_of(solutions)), solo):
            return limit
    return None


def rival_cost(case, limit):
    from quality import SEQUENTIAL

    model = model_of(case)
    design = SEQUENTIAL[case.problem](model, max(limit, 0.005))[0]
    return model.cost(design) if design else None


def gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def gigabytes_of(solutions):
    some = pickle.dumps(solutions[:FEW])
    tracemalloc.start()
    copies = pickle.loads(some)
    return tracemalloc.get_traced_memory()[0] / len(copies) * len(solutions) / 2**30


def thousands(cases, all_solo):
    sample, solo = sample_of(cases), sample_of(all_solo)
    loop = loop_rate(lambda case, limit: jaxnet.solve(case, limit).objective, sample, solo)
    rival = ""
    if cases[0].problem in ("cfa", "ringmesh"):
        rival_cost(sample[0], 0)
        rival = f"{cores() * loop_rate(rival_cost, sample, solo):.1f}".replace("nan", "never")
    limit = seconds_each(cases[:FEW], solo)
    if limit is None:
        return "", "", "", "never", f"{loop:.1f}", rival, "", ""
    before = gigabytes()
    began = time.perf_counter()
    # A larger batch has a longer contest, so those solved alone are moved behind it.
    solutions = jaxnet.solve_many(cases[FEW:] + cases[:FEW], limit * len(cases))
    rate = len(cases) / (time.perf_counter() - began)
    memory = f"{before:.2f}, {gigabytes():.2f}, {gigabytes_of(solutions):.2f}"
    dearer = f"{above(costs_of(solutions[-FEW:]), all_solo):+.2%}"
    rates = f"{rate:.1f}", f"{loop:.1f}", rival, f"{rate / loop:.1f}"
    return counts(solutions), main_method(solutions), dearer, *rates, memory


def rows_for(problem, parts):
    cases = instances(problem, MANY if "thousands" in parts else 100)
    solo = alone(cases[:100])
    work = {
        "hundred": lambda: hundred(cases[:100], solo),
        "thousands": lambda: thousands(cases, solo),
    }
    return {part: (problem, *work[part]()) for part in parts}


HEADERS = {
    "hundred": ("Host, ms each", "Host's share", "Most for a GPU"),
    "thousands": ("Batch", "Loop", "Numba", "Over the loop", "GB: before, after, of solutions"),
}

if __name__ == "__main__":
    parts = [word for word in sys.argv if word in HEADERS] or list(HEADERS)
    rows = []
    for problem in [word for word in sys.argv if word in NAMES] or NAMES:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            rows.append(pool.apply(rows_for, [problem, parts]))
        print(rows[-1], file=sys.stderr, flush=True)
    for part in parts:
        header = "Problem", "Searched, designs", "Method", "Cost over alone", *HEADERS[part]
        table(header, [row[part] for row in rows])
