import pytest

from jaxnet.backend.budget import Budget
from jaxnet.lp.program import Program


@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
@pytest.mark.parametrize("money", [1e-9, 1, 1e9])
def test_a_cover_has_the_same_bounds_in_any_units(size, money):
    """Lines of 3 and 5 cost 4 and 6, and must hold 7."""
    program, bounds = Program(10 * money), []
    lines = program.variables([4 * money, 6 * money], upper=3, integer=True)
    program.rows(1, (0, lines, [3 * size, 5 * size]), lower=7 * size)
    assert program.relax(Budget())
    assert 8.4 * (1 - 1e-9) < program.dual_bound() / money <= 8.4
    assert program.prove(Budget(), bounds.append)
    assert 10 * (1 - 1e-7) < max(bounds) / money <= 10


@pytest.mark.parametrize(("ceiling", "proved"), [(9, 9), (9.9, 9.9), (11, 10)])
def test_a_ceiling_below_the_optimum_becomes_the_bound(ceiling, proved):
    program, bounds = Program(10), []
    lines = program.variables([4, 6], upper=3, integer=True)
    program.rows(1, (0, lines, [3, 5]), lower=7)
    program.prove(Budget(), bounds.append, ceiling)
    assert proved * (1 - 1e-7) < max(bounds) <= proved
