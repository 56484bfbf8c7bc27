"""What holds for every problem's search."""

import itertools
import math

import numpy as np
import pytest

import jaxnet
from jaxnet.problems import NAMES

import brute
import tiny

each_problem = pytest.mark.parametrize("problem", NAMES)


def test_every_problem_has_tiny_cases():
    assert set(NAMES) == set(tiny.PROBLEMS)


@each_problem
def test_the_kernels_find_the_optimum_from_a_start_that_is_not(problem):
    cases = ((seed, tiny.case(problem, seed)) for seed in range(60))
    solvable = ((seed, case, x) for seed, case in cases if (x := brute.optimum(case)) < math.inf)
    hard = (x for x in solvable if tiny.job_of(x[1]).best.cost > x[2] * 1.001)
    chosen = list(itertools.islice(hard, 4))
    assert len(chosen) == 4
    for seed, case, optimum in chosen:
        kernels = tiny.kernels_of(tiny.job_of(case))
        solution = jaxnet.solve(tiny.searched_by(case, *kernels), iterations=1200)
        assert set(solution.run["methods"]) <= {method.KEY for method in kernels}
        assert solution.objective == pytest.approx(optimum, rel=1e-9), seed
        assert jaxnet.check(case, solution) == pytest.approx(optimum, rel=1e-9)
        assert 0.3 * optimum <= solution.lower_bound <= optimum * (1 + 1e-9), seed


@pytest.mark.parametrize("problem", [name for name in NAMES if name not in ("igp", "wavelength")])
def test_the_papers_method_gives_a_checked_design(problem):
    case = tiny.case(problem, 1)
    start = jaxnet.solve(case, time_limit=0, preset="paper")
    solution = jaxnet.solve(case, iterations=200, bound=False, preset="paper")
    assert (
        brute.optimum(case) * (1 - 1e-9)
        <= jaxnet.check(case, solution)
        <= (start.objective or math.inf)
    )
    assert solution.run["preset"] == "paper"


@each_problem
def test_a_seed_and_iterations_fix_the_design(problem):
    case = jaxnet.generate(problem, 1, {"nodes": 12})
    first, second = (jaxnet.solve(case, iterations=150, seed=5) for _ in range(2))
    assert first.design is not None
    assert first.design == second.design


@each_problem
def test_a_start_is_never_made_worse(problem):
    case = tiny.case(problem, 1)
    good = jaxnet.solve(case, iterations=400, bound=False)
    foreign = jaxnet.Solution(problem=problem, design=good.design)
    assert (
        jaxnet.solve(case, iterations=3, bound=False, seed=9, start=foreign).objective
        <= good.objective
    )


@each_problem
def test_no_time_at_all_gives_the_start_design(problem):
    case = jaxnet.read(
        min(tiny.SUITE.glob(f"{problem}-*"), key=lambda path: "geant" not in path.name)
    )
    solution = jaxnet.solve(case, time_limit=0)
    assert solution.run["iterations"] == 0
    assert jaxnet.check(case, solution) == solution.objective


@each_problem
def test_even_the_start_design_has_a_valid_bound(problem):
    solved = [(case, jaxnet.solve(case, 0)) for case in (tiny.case(problem, x) for x in range(8))]
    bounds = [(x.lower_bound, brute.optimum(case)) for case, x in solved if x.design]
    assert all(bound <= optimum * (1 + 1e-9) for bound, optimum in bounds)
    assert any(bound > 0 for bound, _ in bounds)


@pytest.mark.parametrize("name", ["ringmesh-n10-m20-s1", "access-n80-u600-p24.8.4-s1"])
def test_a_run_shorter_than_a_round_still_beats_its_start(name):
    case = jaxnet.read(tiny.SUITE / f"{name}.json", params={"search.methods": "kernels"})
    solution = jaxnet.solve(case, iterations=40, bound=False)
    assert solution.objective < solution.history[0][1]


def test_with_no_limit_the_search_ends_by_itself():
    case = tiny.case("cfa", 1)
    assert jaxnet.solve(case).objective == pytest.approx(brute.optimum(case))


def test_a_mixed_batch_comes_back_in_order_and_padding_changes_no_cost():
    cases = [tiny.case(problem, seed) for seed in (0, 1, 3, 4) for problem in NAMES]
    for case, solution in zip(
        cases, jaxnet.solve_many(cases, iterations=1200, bound=False), strict=True
    ):
        assert solution.problem == case.problem
        assert (solution.objective or math.inf) == pytest.approx(brute.optimum(case))


@each_problem
def test_each_neighbour_costs_what_its_design_costs(problem):
    case = tiny.case(problem, 1)
    near = jaxnet.neighbours(case, jaxnet.solve(case, time_limit=0))
    assert np.isfinite(near.objectives).any()
    scorer = jaxnet.scorer(case)
    moves = np.flatnonzero(scorer.moves(scorer.encode([jaxnet.solve(case, 0)]), 0).exists)
    for move in np.random.default_rng(0).permutation(moves)[:30]:
        assert any(node.name in near.describe(move) for node in case.nodes)
        if np.isfinite(near.objectives[move]):
            assert jaxnet.check(case, near.solution(move)) == pytest.approx(
                near.objectives[move], rel=1e-4
            )
        else:
            with pytest.raises(jaxnet.Violation):
                jaxnet.check(case, near.solution(move))


@pytest.mark.parametrize(
    ("problem", "params"),
    [
        ("cfa", {}),
        ("mpls", {}),
        ("ringmesh", {"ring_types": []}),
        ("regenerator", {"reach_km": 1}),
        ("access", {"root": "a"}),
    ],
)
def test_one_node_and_no_traffic_costs_nothing(problem, params):
    solution = jaxnet.solve(tiny.instance(problem, [], [], params, {"a": {}}))
    assert (solution.status, solution.objective) == ("optimal", 0)
