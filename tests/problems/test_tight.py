"""Where a design exists it is found, however little room there is."""

from pathlib import Path

import pytest

import jaxnet
from jaxnet.problems import NAMES

import planted

CASES = Path(__file__).parents[1] / "cases"


@pytest.mark.parametrize("problem", NAMES)
def test_planted_designs_are_found(problem):
    cases, designs = zip(*(planted.case(problem, seed) for seed in range(3)))
    steps = 300_000 if problem == "ringmesh" else 3000  # its steps are tiny, and one fit is exact
    solutions = jaxnet.solve_many(cases, iterations=steps, gap=0.999)
    for case, design, solution in zip(cases, designs, solutions):
        planted_cost = jaxnet.check(case, jaxnet.Solution(problem=problem, design=design))
        assert jaxnet.check(case, solution) == solution.objective
        assert solution.lower_bound <= planted_cost * (1 + 1e-9)


@pytest.mark.parametrize(("name", "optimum"), [("mpls-bundle", 15), ("mpls-33-lsps", 40)])
def test_a_demand_gets_as_many_lsps_as_it_needs(name, optimum):
    solution = jaxnet.solve(jaxnet.read(CASES / f"{name}.json"), iterations=50)
    assert (solution.status, solution.objective) == ("optimal", optimum)


def test_a_demand_that_may_not_be_split_and_fits_no_path_is_named():
    solution = jaxnet.solve(jaxnet.read(CASES / "mpls-too-large-whole.json"), 0)
    assert solution.status == "infeasible"
    assert "needs 2 LSPs, but its max_lsps is 1" in solution.reason


@pytest.mark.parametrize("name", ["mpls-tight-delay", "access-tight-split"])
def test_tight_delays_and_quotas_leave_a_design(name):
    case = jaxnet.read(CASES / f"{name}.json")
    assert jaxnet.solve(case, iterations=3000, gap=0.999).design
