"""Budgets, stopping, grouping and mixing, and what a caller hears of a run."""

import math
import threading

import jax
import numpy as np
import pytest

import jaxnet
from jaxnet.backend.budget import Budget
from jaxnet.problems.mpls.encode import MplsEncoding
from jaxnet.run.grouping import grouped
from jaxnet.run.mixing import Mix
from jaxnet.run.stopping import Schedule

import brute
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
    assert steps_made(Schedule(Budget(), 70, epoch=10, growth=2), [9, 8, 7]) == 70


def test_with_no_limit_epochs_grow_until_one_gains_nothing():
    assert steps_made(Schedule(Budget(), None, epoch=10, growth=2), [9, 8, 8, 8]) == 10 + 20
    assert steps_made(Schedule(Budget(), None, epoch=10, growth=2), [9, 8, 7, 7]) == 10 + 20 + 40


def test_groups_hold_one_problem_and_one_size_class():
    small = [tiny.job_of(tiny.mpls(seed)) for seed in range(3)]
    large, other = tiny.job_of(jaxnet.generate("mpls", 0, {"nodes": 20})), tiny.job_of(tiny.cfa(0))
    groups = grouped([*small, large, other], jax.devices("cpu")[:1])
    assert {frozenset(x.jobs) for x in groups} == set(map(frozenset, (small, [large], [other])))


@pytest.mark.parametrize(("costs", "kinds"), [((100, 110), [0, 0, 0]), ((110, 100), [1, 1, 1])])
def test_the_kind_of_step_that_pays_gets_the_devices(costs, kinds):
    mix = Mix(kinds=2, devices=3)
    assert [task.kind for task in mix.next_leg(0, [])] == [0, 1, 0]
    tasks = mix.next_leg(mix.leg_end, [np.array([float(costs[kind])]) for kind in (0, 1, 0)])
    assert [task.kind for task in tasks] == kinds
    assert tasks[1].warmth < tasks[2].warmth


def test_the_first_kind_keeps_a_device_if_it_has_once_kept_up():
    mix = Mix(kinds=2, devices=2)
    tasks = mix.next_leg(0, [])
    for costs in ((100, 100), (110, 100), (110, 100)):
        tasks = mix.next_leg(mix.leg_end, [np.array([float(costs[x.kind])]) for x in tasks])
    assert [task.kind for task in tasks] == [0, 1]


@pytest.mark.parametrize("kind", [0, 1])
def test_the_kind_that_is_compiled_first_has_every_device(kind):
    mix = Mix.of_one(kind, devices=2)
    assert [task.kind for task in mix.next_leg(0, [])] == [kind, kind]
    assert mix.leg_end == 1


def test_a_draft_takes_the_device_of_its_own_kind_and_spares_a_rival():
    mix = Mix(kinds=2, devices=2)
    mix.next_leg(0, [])
    assert (mix.lend_device(0), mix.lend_device(1)) == (0, 1)


def test_a_short_search_has_fewer_legs():
    mix, ends = Mix(kinds=2, devices=1, shortest=0.2), []
    while mix.leg_end < 1:
        mix.next_leg(mix.leg_end, [np.ones(1)])
        ends.append(mix.leg_end)
    assert ends == [0.28, 0.55, 1]


def test_the_search_takes_up_a_draft():
    job = tiny.job_of(tiny.cfa(0))
    job.draft = job.start
    [group] = grouped([job], devices := jax.devices("cpu")[:1])
    group.encode(devices)
    group.compile(Budget())
    group.wait_until_ready()
    search = threading.Thread(target=group.search, args=(budget := Budget(1000),))
    search.start()
    while search.is_alive() and (job.draft or job.cost > brute.optimum(job.instance) * 1.000001):
        search.join(0.05)
    budget.stop()
    search.join()
    assert job.draft is None
    assert job.cost == pytest.approx(brute.optimum(job.instance))


@pytest.mark.parametrize(("promised_share", "again"), [(0.9, True), (0.99, False)])
def test_a_draft_is_tried_again_only_while_it_promises_much(promised_share, again):
    job = tiny.job_of(tiny.cfa(0))
    job.suggest(job.start, "a test", promised_share * job.cost)
    job.draft = None
    job.renew_draft()
    assert (job.draft is not None) == again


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
