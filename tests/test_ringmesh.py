"""ringmesh's bound."""

import tiny

import jaxnet
from jaxnet.budget import Budget
from jaxnet.highs import Program
from jaxnet.problems import model_of
from jaxnet.problems.incumbent import Incumbent
from jaxnet.problems.ringmesh.bound import bound, quick_bound


def test_a_large_instance_gets_more_than_the_quick_bound_with_no_time_to_branch(monkeypatch):
    monkeypatch.setattr(Program, "prove", lambda *_: False)
    case = jaxnet.read(tiny.SUITE / "ringmesh-n200-m400-s1.json")
    bound(model := model_of(case), known := Incumbent(model), Budget(600))
    assert 1.2 * quick_bound(model) < known.bound < jaxnet.solve(case, 0).objective
