"""The path of `--time-limit`, on clocks that the tests drive."""

import gc
import itertools

import pytest

import jaxnet
from jaxnet.backend.budget import Budget
from jaxnet.backend.clock import CLOCK
from jaxnet.backend.machine import core_devices
from jaxnet.problems.ringmesh.methods.stars import StarsMethod
from jaxnet.run.job import Job
from jaxnet.run.options import Options
from jaxnet.run.shares import Shares, Worker
from jaxnet.run.stopping import Schedule

import tiny

LIMIT = 3


def rings(count):
    cases = [jaxnet.generate("ringmesh", seed, {"nodes": 10}) for seed in range(count)]
    return [tiny.searched_by(case, StarsMethod) for case in cases]


def starts(cases):
    return [jaxnet.solve(case, 0).objective for case in cases]


def test_a_budget_ends_with_its_parent_and_not_with_its_child(clock):
    parent = Budget(1000)
    child, sibling = parent.share(0.25), Budget(None, parent)
    clock.now += 10
    assert (child.left(), sibling.left()) == pytest.approx((240, 990))
    child.stop()
    assert (child.spent(), parent.spent()) == (True, False)
    parent.stop()
    assert (sibling.spent(), sibling.stopped()) == (True, True)
    assert (Budget(0).spent(), Budget(0).stopped()) == (True, False)


def test_the_clock_stands_still_while_anything_compiles(clock):
    budget = Budget(10)
    clock.now += 1
    with CLOCK.compiling():
        clock.now += 20
        with CLOCK.compiling():
            clock.now += 20
        clock.now += 20
    clock.now += 2
    assert (budget.elapsed(), budget.left(), budget.compile_s()) == pytest.approx((3, 7, 60))


def test_a_schedule_cools_over_its_time_and_keeps_some_for_the_last_report(clock):
    schedule = Schedule(10, Budget(), Options(time_limit=10), (1, 1))
    schedule.reserve(2)
    clock.now += 4
    assert schedule.progress() == pytest.approx(0.5)
    clock.now += 4.01
    assert not schedule.goes_on([1])


def test_the_last_job_is_searched_as_long_as_the_first(clock):
    jobs, budget = [tiny.job_of(tiny.cfa(0))] * 50, Budget(100)
    shares, worker = Shares(jobs, budget), Worker(core_devices(1))
    shares.workers.append(worker)
    shares.starts.extend([0.2, 0.2, 0.2])
    worker.overheads.append(0.3)
    claims = []
    for done, job in enumerate(jobs):
        claims.append(shares.claim([job], worker, len(jobs) - done - 1))
        clock.now += claims[-1] + 0.5
    assert budget.elapsed() == pytest.approx(100, abs=0.6)
    assert 1.3 < min(claims) < max(claims) < 2.3


@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_every_instance_of_a_batch_is_improved(working_clock, monkeypatch, device):
    monkeypatch.setenv("JAXNET_STAND_IN", "2")
    cases = rings(12)
    solutions = jaxnet.solve_many(cases, LIMIT, device=device, threads=2, bound=False)
    for case, solution, start in zip(cases, solutions, starts(cases), strict=True):
        assert solution.lower_bound <= jaxnet.check(case, solution) < start
        assert (solution.run["methods"], solution.run["rejected_states"]) == (["stars"], 0)
        assert ("standing in" in solution.run["device_kind"]) == (device == "gpu")


def test_more_time_is_never_worse(working_clock):
    cases, totals = rings(4), []
    for limit in (0, 1, 2, 8):
        solutions = jaxnet.solve_many(cases, limit, threads=1, bound=False)
        assert all(x.run["iterations"] for x in solutions) == (limit > 0)
        totals.append(sum(x.objective for x in solutions))
    assert all(later <= 1.02 * earlier for earlier, later in itertools.pairwise(totals))


def test_problems_may_be_mixed(working_clock):
    cases = [tiny.case(name, 1) for name in jaxnet.problems.NAMES]
    for case, solution in zip(cases, jaxnet.solve_many(cases, 2 * LIMIT, threads=2), strict=True):
        assert jaxnet.check(case, solution) >= solution.lower_bound
        assert solution.run["moves_scored"] or solution.status == "optimal"


def test_a_fault_in_one_instance_spares_the_others(working_clock, monkeypatch):
    cases = rings(4)
    build = StarsMethod.build

    def faulty(self, start):
        assert self.model.instance is not cases[0]
        build(self, start)

    monkeypatch.setattr(StarsMethod, "build", faulty)
    with pytest.warns(RuntimeWarning, match="the search failed"):
        solutions = jaxnet.solve_many(cases, LIMIT, threads=1, bound=False)
    assert [x.run["unfinished"] for x in solutions] == ["the search failed", None, None, None]
    assert [x.objective < start for x, start in zip(solutions, starts(cases))] == [0, 1, 1, 1]


def test_a_job_is_let_go_once_it_is_solved(working_clock):
    cases = rings(12)
    alive = []

    def count(solution):
        if len(alive) < len(cases) - 1:
            return alive.append(None)
        gc.collect()
        jobs = [x for x in gc.get_objects() if type(x) is Job]
        alive.append(sum(any(job.instance is case for case in cases) for job in jobs))

    jaxnet.solve_many(cases, LIMIT, threads=1, on_done=count, bound=False)
    assert alive[-1] < len(cases) / 2


def test_with_no_time_a_batch_has_designs_where_plain_starts_break_limits(clock):
    cases = [jaxnet.generate("mpls", seed, {"nodes": 20}) for seed in range(3)]
    for case, solution in zip(cases, jaxnet.solve_many(cases, 0, threads=1)):
        assert jaxnet.check(case, solution) == solution.objective


def test_ctrl_c_while_a_solution_is_written_loses_none(working_clock, monkeypatch):
    cases = rings(6)
    solution = Job.solution

    def interrupted(job):
        monkeypatch.setattr(Job, "solution", solution)
        raise KeyboardInterrupt

    monkeypatch.setattr(Job, "solution", interrupted)
    solutions = jaxnet.solve_many(cases, LIMIT, threads=1)
    assert len(solutions) == len(cases)
    assert solutions[0].run["interrupted"]
    assert jaxnet.check(cases[0], solutions[0]) == solutions[0].objective


def test_beside_an_accelerator_a_core_takes_what_does_not_suit_it(working_clock, monkeypatch):
    monkeypatch.setenv("JAXNET_STAND_IN", "2")
    settings = {"nodes": 10, "search.methods": "sequential"}
    cases = [jaxnet.generate("access", seed, settings) for seed in range(6)]
    solutions = jaxnet.solve_many(cases, LIMIT, threads=1, bound=False)
    assert all(solution.run["methods"] == ["free_channels"] for solution in solutions)


def test_a_check_that_waited_for_the_compiler_reserves_no_time():
    with CLOCK.compiling():
        job = tiny.job_of(tiny.igp(0))
    assert job.best.design is not None
    assert job.best.check_s == 0
