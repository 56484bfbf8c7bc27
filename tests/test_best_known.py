"""Each best known cost that is the project's own has a design that bears it out."""

from pathlib import Path

import pytest

import jaxnet

import tiny

DESIGNS = sorted((Path(__file__).parents[1] / "bench" / "best_known").glob("*.json"))


@pytest.mark.parametrize("path", DESIGNS, ids=lambda path: path.stem)
def test_the_design_has_the_cost_that_is_claimed(path):
    solution, case = jaxnet.read_solution(path), jaxnet.read(tiny.SUITE / path.name)
    assert jaxnet.check(case, solution) == pytest.approx(solution.objective, rel=1e-9)
