"""Stopping, size classes and warm starts, and what a caller hears of a run."""

import math
import threading

import pytest

import jaxnet
from jaxnet.backend.budget import Budget
from jaxnet.problems.mpls.methods.rerouting import ReroutingMethod
from jaxnet.run.batch import Batch
from jaxnet.run.job import Job
from jaxnet.run.options import Options
from jaxnet.run.size_classes import SizeClasses, own_classes
from jaxnet.run.stopping import Schedule

import tiny


def steps_made(options, costs):
    schedule = Schedule(math.inf, Budget(), options, epochs=(10, 2))
    for cost in costs:
        if not schedule.goes_on([cost]):
            return schedule.steps
        schedule.steps += int(schedule.until(1))


def test_iterations_end_the_search_however_it_gains():
    assert steps_made(Options(iterations=70), [9, 8, 7]) == 70


def test_with_no_limit_epochs_grow_until_one_gains_nothing():
    assert steps_made(Options(), [9, 8, 8, 8]) == 10 + 20
    assert steps_made(Options(), [9, 8, 7, 7]) == 10 + 20 + 40


def test_instances_of_about_one_size_share_a_class():
    sizes = 9, 10, 11, 60
    jobs = [tiny.job_of(jaxnet.generate("ringmesh", 0, {"nodes": nodes})) for nodes in sizes]
    shared = list(SizeClasses(most_waste=4).for_each(jobs).values())
    assert shared[0] == shared[1] == shared[2] != shared[3] == own_classes(jobs[3])


@pytest.mark.parametrize("problem", ["ringmesh", "access"])
def test_a_row_of_a_batch_is_the_run_of_its_instance_alone(problem):
    cases = [jaxnet.generate(problem, seed, {"nodes": 10 + 2 * seed}) for seed in range(2)]
    batch = jaxnet.solve_many(cases, iterations=60, seed=3, bound=False)
    for case, row in zip(cases, batch):
        assert jaxnet.solve(case, iterations=60, seed=3, threads=1).design == row.design


def test_the_search_takes_up_a_warm_start():
    case = jaxnet.read(tiny.SUITE / "ringmesh-n20-m40-s1.json")
    good, brief = (jaxnet.solve(case, iterations=steps, bound=False) for steps in (600, 4))
    job = Job(case, Options(iterations=4, bound=False), budget := Budget())
    job.best.warm_start = good.design
    [(_, warm)] = Batch([job], budget).finished()
    assert good.objective <= warm.objective < brief.objective


def test_a_fault_in_one_instance_touches_no_other(monkeypatch):
    cases = [tiny.mpls(1), tiny.mpls(1).changed(name="odd"), tiny.access(1)]
    build = ReroutingMethod.build
    monkeypatch.setattr(
        ReroutingMethod,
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


@pytest.mark.parametrize(
    ("settings", "preset"),
    [
        ({"search.tabu_size": 3}, "default"),
        ({"search.stars.tenure": 3}, "paper"),
        ({"search.stars.tenure": 3, "search.methods": "swaps"}, "default"),
    ],
)
def test_a_setting_that_would_have_no_effect_is_refused(settings, preset):
    case = jaxnet.generate("ringmesh", 0, {"nodes": 5} | settings)
    with pytest.raises(jaxnet.InputError, match="no effect"):
        jaxnet.solve(case, 0, preset=preset)
