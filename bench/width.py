"""The accelerator's form of the search on a CPU. No host method and no bound takes part.

    python bench/width.py chains|steps [WORD...]

`chains`: what more chains gain, at equal steps.
`steps`: 8 chains with the steps that an A100 is estimated to make in 10 s, or with fewer where that
is too slow to run here, beside the whole product on the cores for 10 s.

Each figure is the share above the best known cost, as a mean of three seeds.
"""

import os
import sys
from statistics import fmean
from typing import NamedTuple

from common import SUITE, best_known, table, without_bound

import jaxnet
from jaxnet.wording import counted

CHAINS = (1, 8, 64)
SEEDS = range(3)
SECONDS = 10


class Case(NamedTuple):
    name: str
    method: str
    few_steps: int
    """For comparing chains."""
    many_steps: int
    """Fewer than `make ptx` estimates for 10 s."""


CASES = [
    Case("cfa-germany50", "single_moves", 300, 3000),
    Case("ringmesh-n50-m150-s1", "stars", 300, 8000),
    Case("regenerator-germany50-350", "exchanges", 60, 1000),
    Case("mpls-germany50", "rerouting", 100, 800),
    Case("access-n80-u600-p24.8.4-s1", "handovers", 200, 3000),
    Case("igp-n20-s1", "weights", 60, 1000),
]


def above_best(name, runs):
    return fmean(run.objective or float("inf") for run in runs) / best_known(name)[0] - 1


def in_wide_form(case, steps, chains):
    os.environ["JAXNET_STAND_IN"] = str(chains)
    instance = jaxnet.read(SUITE / f"{case.name}.json", params={"search.methods": case.method})
    runs = [without_bound(instance, seed=seed, iterations=steps, device="gpu") for seed in SEEDS]
    return above_best(case.name, runs)


def by_chains(case):
    shares = [in_wide_form(case, case.few_steps, chains) for chains in CHAINS]
    closed = f"{1 - shares[-1] / shares[0]:.0%}" if shares[0] > 1e-9 else ""
    return *case[:3], *(f"{share:.2%}" for share in shares), closed


def by_steps(case, wide):
    instance = jaxnet.read(SUITE / f"{case.name}.json")
    jaxnet.solve(instance, iterations=1, device="cpu")
    runs = [jaxnet.solve(instance, SECONDS, seed, device="cpu") for seed in SEEDS]
    return *case[:2], case.many_steps, f"{wide:.2%}", f"{above_best(case.name, runs):.2%}"


if __name__ == "__main__":
    parts = sys.argv[1:2] or ["chains", "steps"]
    cases = [case for case in CASES if any(word in case.name for word in sys.argv[2:] or [""])]
    header = "Instance", "Method", "Steps"
    if "chains" in parts:
        counts = (counted(count, "chain") for count in CHAINS)
        table((*header, *counts, "Closed"), map(by_chains, cases))
    if "steps" in parts:
        wide = [in_wide_form(case, case.many_steps, 8) for case in cases]
        table((*header, "8 chains", f"The cores, {SECONDS} s"), map(by_steps, cases, wide))
