"""Brisk batches, with each job's steps fixed so that the machine's speed does not matter."""

import gc
import math
from types import SimpleNamespace

import numpy as np
import pytest

import jaxnet
from jaxnet.backend.machine import core_seats
from jaxnet.problems.ringmesh.encode import RingMeshEncoding, SwapEncoding
from jaxnet.problems.ringmesh.host import HostAnnealing
from jaxnet.run import batch
from jaxnet.run.contest import Contest
from jaxnet.run.host_island import HostIsland
from jaxnet.run.island import Island
from jaxnet.run.job import Job
from jaxnet.run.shares import Shares, Station
from jaxnet.run.sprint import Sprint

import tiny

LIMIT = 600
STEPS_A_CHUNK = 50


@pytest.fixture
def brisk(monkeypatch):
    """Steps end each chunk of a sprint. By the clock, one pause of the machine would end it all."""
    chunks, on_a_kernel, on_the_host = Sprint._chunks, Island.advance, HostIsland.advance

    def evenly_staged(sprint, count):
        for done, (_, chunk, whole) in enumerate(chunks(sprint, count)):
            yield done / count, chunk, whole

    def kernel_steps(island, orders, migrants, steps, horizon, budget):
        return on_a_kernel(island, orders, migrants, STEPS_A_CHUNK, math.inf, budget)

    def host_steps(island, stage, steps, budget):
        return on_the_host(island, stage, STEPS_A_CHUNK, budget)

    monkeypatch.setattr(batch, "_BRISK_S", math.inf)
    monkeypatch.setattr(Shares, "claim", lambda *_: LIMIT)
    monkeypatch.setattr(Sprint, "_chunks", evenly_staged)
    monkeypatch.setattr(Island, "advance", kernel_steps)
    monkeypatch.setattr(HostIsland, "advance", host_steps)


def rings(count):
    cases = [jaxnet.generate("ringmesh", seed, {"nodes": 10}) for seed in range(count)]
    return [tiny.searched_by(case, RingMeshEncoding) for case in cases]


def starts(cases):
    return [jaxnet.solve(case, 0).objective for case in cases]


@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_the_kernel_improves_every_instance(brisk, monkeypatch, device):
    monkeypatch.setenv("JAXNET_STAND_IN", "2")
    cases = rings(12)
    solutions = jaxnet.solve_many(cases, LIMIT, device=device, threads=2)
    for case, solution, start in zip(cases, solutions, starts(cases), strict=True):
        assert solution.lower_bound <= jaxnet.check(case, solution) < start
        assert (solution.run["methods"], solution.run["rejected_states"]) == (["stars"], 0)
        assert ("standing in" in solution.run["device_kind"]) == (device == "gpu")


def test_problems_may_be_mixed(brisk):
    cases = [jaxnet.generate(name, 1, {"nodes": 10}) for name in jaxnet.problems.NAMES]
    cases = [tiny.searched_by(case, tiny.job_of(case).host_method) for case in cases]
    for case, solution in zip(cases, jaxnet.solve_many(cases, LIMIT, threads=2), strict=True):
        assert jaxnet.check(case, solution) >= solution.lower_bound
        assert solution.run["moves_scored"] or solution.status == "optimal"


def test_a_fault_in_one_instance_spares_the_others(brisk, monkeypatch):
    cases = rings(4)
    build = RingMeshEncoding.build

    def faulty(self, start):
        assert self.model.instance is not cases[0]
        build(self, start)

    monkeypatch.setattr(RingMeshEncoding, "build", faulty)
    with pytest.warns(RuntimeWarning, match="the search failed"):
        solutions = jaxnet.solve_many(cases, LIMIT, threads=1)
    assert [x.run["unfinished"] for x in solutions] == ["the search failed", None, None, None]
    assert [x.objective < start for x, start in zip(solutions, starts(cases))] == [0, 1, 1, 1]


def test_a_job_is_let_go_once_it_is_solved(brisk):
    cases = rings(12)
    alive = []

    def count(solution):
        if len(alive) < len(cases) - 1:
            return alive.append(None)
        gc.collect()
        jobs = [x for x in gc.get_objects() if type(x) is Job]
        alive.append(sum(any(job.instance is case for case in cases) for job in jobs))

    jaxnet.solve_many(cases, LIMIT, threads=1, on_done=count)
    # Those that the programs were compiled for, and the last.
    assert alive[-1] < len(cases) / 2


def test_with_no_time_a_batch_has_designs_where_plain_starts_break_limits(monkeypatch):
    monkeypatch.setattr(batch, "_SECOND_START_S", LIMIT)
    cases = [jaxnet.generate("mpls", seed, {"nodes": 20}) for seed in range(3)]
    for case, solution in zip(cases, jaxnet.solve_many(cases, 0, threads=1)):
        assert jaxnet.check(case, solution) == solution.objective


@pytest.mark.parametrize(
    ("host_cost", "winner"),
    [(99.8, RingMeshEncoding), (99.5, HostAnnealing), (math.inf, RingMeshEncoding)],
)
@pytest.mark.parametrize("first", [RingMeshEncoding, HostAnnealing])
def test_the_host_displaces_a_kernel_only_if_it_is_clearly_better(first, host_cost, winner):
    both = [RingMeshEncoding, HostAnnealing]
    contest = Contest(both, batch_size=2000)
    assert contest.turn([first]) == [first]
    for _ in range(6):
        assert contest.turn(both) == both
        contest.take_note(
            {RingMeshEncoding: np.array([100.0]), HostAnnealing: np.array([host_cost])}
        )
    assert contest.turn(both) == [winner]
    assert contest.turn([HostAnnealing]) == [HostAnnealing]


@pytest.mark.parametrize(
    ("batch_size", "winner"), [(9, RingMeshEncoding), (100, HostAnnealing), (2000, HostAnnealing)]
)
def test_only_a_small_batch_trusts_a_few_close_duels(batch_size, winner):
    both = [RingMeshEncoding, HostAnnealing]
    contest = Contest(both, batch_size)
    for host_cost in [103.0, 98.0] * 3 + [97.0] * 34:
        if contest.turn(both) == both:
            contest.take_note(
                {RingMeshEncoding: np.array([100.0]), HostAnnealing: np.array([host_cost])}
            )
    assert contest.turn(both) == [winner]


def test_ties_do_not_end_a_contest():
    both = [RingMeshEncoding, HostAnnealing]
    contest = Contest(both, batch_size=100)
    for host_cost in [8.0] * 10 + [7.0] * 10:
        if contest.turn(both) == both:
            contest.take_note(
                {RingMeshEncoding: np.array([8.0]), HostAnnealing: np.array([host_cost])}
            )
    assert contest.turn(both) == [HostAnnealing]


def test_the_host_is_in_the_first_duel():
    methods = [RingMeshEncoding, SwapEncoding, HostAnnealing]
    assert Contest(methods, batch_size=100).turn(methods) == [RingMeshEncoding, HostAnnealing]


def test_the_last_job_is_searched_as_long_as_the_first():
    clock = SimpleNamespace(left_s=100.0, left=lambda: clock.left_s)
    jobs = [tiny.job_of(tiny.cfa(0))] * 50
    station = Station(core_seats(1)[0], 1)
    shares = Shares(jobs, [station], clock)
    shares.starts.extend([0.2, 0.2, 0.2])
    station.overheads.append(0.3)
    claims = []
    for job in jobs:
        claims.append(shares.claim([job], station))
        clock.left_s -= claims[-1] + 0.5
    assert clock.left_s == pytest.approx(0, abs=0.15)
    assert 1.3 < min(claims) < max(claims) < 2


def test_ctrl_c_while_a_solution_is_written_loses_none(brisk, monkeypatch):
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


def test_beside_an_accelerator_a_core_takes_what_does_not_suit_it(brisk, monkeypatch):
    monkeypatch.setenv("JAXNET_STAND_IN", "2")
    cases = [tiny.searched_by(case, HostAnnealing) for case in rings(12)]
    solutions = jaxnet.solve_many(cases, LIMIT, threads=1)
    assert all(solution.run["methods"] == ["host_annealing"] for solution in solutions)
