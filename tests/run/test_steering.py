"""Budgets, stopping, grouping and the portfolio, and what a caller hears of a run."""

import math
import threading

import numpy as np
import pytest

import jaxnet
from jaxnet.backend import machine
from jaxnet.backend.budget import Budget
from jaxnet.problems.mpls.encode import MplsEncoding
from jaxnet.run import portfolio
from jaxnet.run.group import Group
from jaxnet.run.grouping import Members, grouped
from jaxnet.run.island import Island
from jaxnet.run.options import Options
from jaxnet.run.stopping import Schedule

import tiny


def test_a_budget_ends_with_its_parent_and_not_with_its_child():
    parent = Budget(1000)
    child, sibling = parent.share(0.25), Budget(None, parent)
    assert (child.left(), sibling.left()) == pytest.approx((250, 1000), abs=5)
    child.stop()
    assert (child.spent(), parent.spent()) == (True, False)
    parent.stop()
    assert (sibling.spent(), sibling.stopped()) == (True, True)
    assert (Budget(0).spent(), Budget(0).stopped()) == (True, False)


def steps_made(schedule, costs):
    for cost in costs:
        if not schedule.goes_on([cost]):
            return schedule.steps
        schedule.steps += int(schedule.until(1))


def test_iterations_end_the_search_however_it_gains():
    assert (
        steps_made(Schedule(Budget(), Options(iterations=70), epoch=10, growth=2), [9, 8, 7]) == 70
    )


def test_with_no_limit_epochs_grow_until_one_gains_nothing():
    assert steps_made(Schedule(Budget(), Options(), epoch=10, growth=2), [9, 8, 8, 8]) == 10 + 20
    assert (
        steps_made(Schedule(Budget(), Options(), epoch=10, growth=2), [9, 8, 7, 7]) == 10 + 20 + 40
    )


def test_groups_hold_one_problem_and_one_size_class():
    small = [tiny.job_of(tiny.mpls(seed)) for seed in range(3)]
    large, other = tiny.job_of(jaxnet.generate("mpls", 0, {"nodes": 20})), tiny.job_of(tiny.cfa(0))
    groups = grouped([*small, large, other], machine.core_seats(1))
    assert {frozenset(x.jobs) for x in groups} == set(map(frozenset, (small, [large], [other])))


def cfa_methods():
    job = tiny.job_of(tiny.cfa(1))
    return [*job.kernel_methods, job.host_method]


@pytest.mark.parametrize(
    ("costs", "winners"),
    [
        ((100, 110, 120), [0]),
        ((110, 100, 100), [1]),
        ((100.1, 100, 120), [1, 0]),
        ((110, 100, 99), [2, 1]),
    ],
)
def test_the_methods_that_pay_get_the_seats(costs, winners):
    methods = cfa_methods()
    results = {method: np.array([float(cost)]) for method, cost in zip(methods, costs)}
    assert portfolio.winners(results, seats=3) == [methods[at] for at in winners]


def test_seats_that_share_a_method_search_at_different_temperatures():
    first, second, _ = cfa_methods()
    tasks = portfolio.deal([first, second], machine.core_seats(3))
    assert [(x.method, x.temperature_offset) for x in tasks] == [
        (first, -1),
        (second, 0),
        (first, 1),
    ]


def test_a_short_search_has_no_race():
    assert portfolio.leg_ends(0.0, methods=2, shortest=0.5) == [1.0]
    assert len(portfolio.leg_ends(0.0, methods=2, shortest=0.01)) > 1


def test_the_chains_begin_again_at_a_warm_start(monkeypatch):
    case = tiny.cfa(0)
    job = tiny.job_of(tiny.searched_by(case, cfa_methods()[1]), iterations=50)
    warm_start = job.warm_start = dict(job.start)
    begun_at = []
    monkeypatch.setattr(Island, "start_from", lambda _, designs: begun_at.extend(designs))
    group = Group(Members([job]), machine.core_seats(1))
    group.ahead.start(Budget())
    group.search(Budget)
    assert [design is warm_start for design in begun_at] == [False, True]
    assert job.warm_start is None


def test_a_fault_in_one_instance_touches_no_other(monkeypatch):
    cases = [tiny.mpls(1), tiny.mpls(1).changed(name="odd"), tiny.access(1)]
    build = MplsEncoding.build
    monkeypatch.setattr(
        MplsEncoding,
        "build",
        lambda x, start: 1 / (x.model.instance.name != "odd") and build(x, start),
    )
    with pytest.warns(RuntimeWarning, match="odd: the search failed"):
        solutions = jaxnet.solve_many(cases, iterations=20)
    assert [x.run["unfinished"] for x in solutions] == [None, "the search failed", None]
    assert solutions[0].run["iterations"] == 20
    assert all(solution.design for solution in solutions)


def test_on_best_hears_of_each_better_design_on_the_callers_thread():
    case, heard = jaxnet.read(tiny.SUITE / "ringmesh-n10-m20-s1.json"), []
    solution = jaxnet.solve(
        case, iterations=100, on_best=lambda x: heard.append((threading.get_ident(), x))
    )
    costs = [jaxnet.check(case, each) for _, each in heard]
    assert {thread for thread, _ in heard} == {threading.get_ident()}
    assert costs == [cost for _, cost in solution.history]
    assert len(costs) > 1


def test_an_exception_from_on_best_ends_the_run():
    with pytest.raises(ZeroDivisionError):
        jaxnet.solve(jaxnet.read(tiny.SUITE / "cfa-nobel-us.json"), 6000, on_best=lambda _: 1 / 0)


def test_a_gap_ends_the_run():
    solution = jaxnet.solve(jaxnet.read(tiny.SUITE / "ringmesh-n20-m40-s1.json"), 6000, gap=0.1)
    assert 0 < solution.gap <= 0.1
    with pytest.raises(jaxnet.InputError, match="share below 1"):
        jaxnet.solve(tiny.cfa(0), gap=math.inf)


def test_search_settings_say_that_they_need_the_papers_preset():
    case = jaxnet.generate("cfa", 0, {"nodes": 5, "search.tenure": 3})
    assert "search.tenure: no effect" in " ".join(jaxnet.solve(case, 0).assumptions)
    assert "no effect" not in " ".join(jaxnet.solve(case, 0, preset="paper").assumptions)
