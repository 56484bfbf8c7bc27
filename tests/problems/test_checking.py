"""Saved files, and what the checker says of unsound designs."""

import copy
import json
from pathlib import Path

import pytest

import jaxnet
from jaxnet.problems import NAMES

SAVED = Path(__file__).parents[1] / "saved"


def saved(problem):
    return jaxnet.read(SAVED / f"{problem}.instance-1.json"), jaxnet.read_solution(
        SAVED / f"{problem}.solution-1.json"
    )


@pytest.mark.parametrize(
    "problem", [*NAMES, "cfa-planned", "mpls-planned", "regenerator-planned", "cfa-circuits"]
)
def test_files_of_the_first_format_still_open_whole(problem):
    for document, kind in zip(saved(problem), ("instance", "solution")):
        written = json.loads((SAVED / f"{problem}.{kind}-1.json").read_text())
        assert {key: document.to_dict()[key] for key in written} == written
    assert jaxnet.check(*saved(problem)) == pytest.approx(written["objective"])


@pytest.mark.parametrize("name", ["cfa-planned.xlsx", "cfa-planned.graphml", "cfa-planned"])
def test_other_saved_forms_still_open_whole(name):
    assert jaxnet.read(SAVED / name).to_dict() == saved("cfa-planned")[0].to_dict()


@pytest.mark.parametrize(
    ("problem", "where", "value", "complaint"),
    [
        ("cfa", ("routes", 0), [], "the path ends at"),
        ("cfa", ("routes", 0), [99], "no link 99"),
        ("cfa", ("routes", 0), [-1], "no link -1"),
        ("cfa", ("line_types",), [None] * 6, "has no line"),
        ("cfa", ("line_types",), [0] * 6, "on a line of 4800"),
        ("cfa", ("routes",), "none", "should be a valid list"),
        ("ringmesh", ("mesh_demands",), list(range(7)), "placed 2 times"),
        ("ringmesh", ("rings", 0, "type"), 5, "no ring type 5"),
        ("ringmesh", ("dcs",), ["nowhere"], "no node 'nowhere'"),
        ("regenerator", ("sites",), [], "exceed the reach"),
        ("regenerator", ("connections",), [], "has no connection"),
        ("regenerator", ("connections", 0, "paths"), [[0], [0]], "share a link"),
        ("mpls", ("lsps", 0, "flow"), 1.0, "not carried in full"),
        ("mpls", ("lsps", 0, "flow"), 0.0, "without flow"),
        ("access", ("channels", 0), [6], "need 6 Mbit/s"),
        ("access", ("channels", 1), [2], "voice has a blocking"),
        ("access", ("switches", 0, "parent"), None, "has no parent"),
        ("access", ("switches", 0, "subscribers"), {}, "subscribers are served"),
    ],
)
def test_the_checker_names_what_a_design_breaks(problem, where, value, complaint):
    case, solution = saved(problem)
    holder = design = copy.deepcopy(solution.design)
    for step in where[:-1]:
        holder = holder[step]
    holder[where[-1]] = value
    with pytest.raises(jaxnet.Violation, match=complaint):
        jaxnet.check(case, jaxnet.Solution(problem=problem, design=design))


@pytest.mark.parametrize(
    "claim", [{"objective": 1.0}, {"lower_bound": 1e9}, {"status": "optimal", "lower_bound": 1.0}]
)
def test_the_checker_rejects_false_claims(claim):
    case, solution = saved("cfa")
    with pytest.raises(jaxnet.Violation):
        jaxnet.check(case, solution.model_copy(update=claim))
