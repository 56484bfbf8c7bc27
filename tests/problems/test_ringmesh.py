"""ringmesh's bound."""

import pytest

import jaxnet
from jaxnet.backend.budget import Budget
from jaxnet.lp.program import Program
from jaxnet.problems import model_of
from jaxnet.problems.ringmesh.bound import bound, by_ring_type, quick_bound

import tiny


def test_a_large_instance_gets_more_than_the_quick_bound_with_no_time_to_branch(monkeypatch):
    monkeypatch.setattr(Program, "prove", lambda *_: False)
    case = jaxnet.read(tiny.SUITE / "ringmesh-n200-m400-s1.json")
    bound(model := model_of(case), known := Incumbent(model), Budget(600))
    assert 1.2 * quick_bound(model) < known.bound < jaxnet.solve(case, 0).objective


@pytest.mark.parametrize("seed", range(4))
def test_an_earlier_relaxation_lifts_no_bound_above_the_programs_optimum(seed):
    model = model_of(jaxnet.generate("ringmesh", seed, {"nodes": 12}))
    fresh, relaxed, reported = by_ring_type(model), by_ring_type(model), []
    assert fresh.prove(Budget(), lambda _: None)
    assert relaxed.relax(Budget())
    assert relaxed.prove(Budget(), reported.append)
    assert max(reported) == pytest.approx(fresh.objective)
