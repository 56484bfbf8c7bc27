"""Generated instances of 20 nodes: 100 in one call, beside some of them solved one by one.

python bench/batches.py [PROBLEM...]
"""

import time
from statistics import fmean

from common import picked, publish

import jaxnet
from jaxnet.problems import NAMES

COUNT, SECONDS = 100, 10
SAMPLE, ALONE_S = 5, 1


def row(problem):
    cases = [jaxnet.generate(problem, seed, {"nodes": 20}) for seed in range(COUNT)]
    together = jaxnet.solve_many(cases, SECONDS)
    began = time.perf_counter()
    alone = [jaxnet.solve(case, ALONE_S) for case in cases[-SAMPLE:]]
    alone_s = (time.perf_counter() - began - sum(x.run["compile_s"] for x in alone)) / SAMPLE
    ratio = fmean(x.objective / y.objective for x, y in zip(together[-SAMPLE:], alone))
    searched = sum(x.run["moves_scored"] > 0 or x.status == "optimal" for x in together)
    host_ms = 1e3 * fmean(x.run["host_s"] for x in together)
    return problem, searched, f"{host_ms:.0f}", f"{alone_s:.2f}", f"{ratio:.4f}"


if __name__ == "__main__":
    header = "Problem", "Searched or proved", "Host, ms each", "Alone, s each", "Cost over alone"
    publish("batches", header, map(row, picked(NAMES)))
