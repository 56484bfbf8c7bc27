"""Awkward tiny instances against enumeration, in units from 1e-9 to 1e9."""

import math
from pathlib import Path

import pytest

import jaxnet

import awkward
import brute

CASES = Path(__file__).parents[1] / "cases"
KINDS = "cfa", "ringmesh", "regenerator", "mpls", "access"
KINDS += "planned_cfa", "planned_regenerator", "planned_mpls"
UNITS = (1, 1), (1e9, 1), (1e-9, 1), (1, 1e9), (1, 1e-9), (1e9, 1e-9)
"""Of traffic and of money."""


@pytest.mark.parametrize("kind", KINDS)
def test_no_unit_changes_a_status_or_an_optimum_and_no_bound_passes_it(kind):
    seeds = range(3 if kind == "planned_cfa" else 6)
    trials = [(seed, *unit) for seed in seeds for unit in UNITS]
    solutions = jaxnet.solve_many([awkward.case(kind, *trial) for trial in trials])
    optima = [brute.optimum(awkward.case(kind, seed)) for seed in seeds]
    for trial, solution in zip(trials, solutions):
        optimum = optima[trial[0]] * trial[2]
        if math.isinf(optimum):
            assert solution.status == solutions[trial[0] * len(UNITS)].status, trial
            assert solution.design is None, trial
            continue
        assert solution.lower_bound <= optimum * (1 + 1e-7), trial
        # Enumeration tries only some of mpls's splits, so the search may beat it.
        least = 0 if kind == "mpls" else optimum * (1 - 1e-7)
        assert least <= solution.objective <= optimum * (1 + 1e-6), trial


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("ringmesh-in-bits", 54_000),
        ("access-tiny-costs", 5.39e-8),
        ("access-thinning", 80),
        ("cfa-three-nodes", 25.3923),
    ],
)
def test_small_instances_with_a_known_optimum(name, optimum):
    solution = jaxnet.solve(jaxnet.read(CASES / f"{name}.json"))
    assert solution.objective == pytest.approx(optimum, rel=1e-3, abs=0)
    assert solution.lower_bound <= solution.objective
