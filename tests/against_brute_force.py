"""Tiny instances with awkward catalogues, in random units, against enumeration.

python tests/against_brute_force.py COUNT [KIND...]
"""

import math
import random
import sys

import jaxnet

import awkward
import brute

KINDS = "cfa", "ringmesh", "regenerator", "mpls", "access"
PLANNED = "planned_cfa", "planned_regenerator", "planned_mpls"


def faults(kind, count):
    units = [random.Random(seed).choices([1, 1e-8, 1e-4, 1e5, 1e9], k=2) for seed in range(count)]
    cases = [awkward.case(kind, seed, *unit) for seed, unit in enumerate(units)]
    solutions = jaxnet.solve_many(cases)
    for seed, (solution, (_, money)) in enumerate(zip(solutions, units)):
        optimum = brute.optimum(awkward.case(kind, seed)) * money
        cost = math.inf if solution.objective is None else solution.objective
        false_bound = (solution.lower_bound or 0) > optimum * (1 + 1e-7)
        # Enumeration tries only some of mpls's splits, so the search may beat it.
        too_cheap = cost < optimum * (1 - 1e-7) and kind != "mpls"
        if false_bound or too_cheap or cost > optimum * (1 + 1e-6):
            figures = f"cost {cost:.6g}, bound {solution.lower_bound}, optimum {optimum:.6g}"
            yield f"  seed {seed} in units {units[seed]}: {solution.status}, {figures}"


if __name__ == "__main__":
    for kind in sys.argv[2:] or KINDS + PLANNED:
        found = list(faults(kind, int(sys.argv[1])))
        print(f"{kind}: {len(found)} of {sys.argv[1]} missed", *found, sep="\n", flush=True)
