"""Many designs at once, against the model's own costs."""

import jax
import numpy as np
import pytest

import jaxnet
from jaxnet.problems import NAMES

import tiny


@pytest.mark.parametrize("problem", [*NAMES, "planned cfa"])
def test_what_the_scorer_says_of_each_design_is_what_the_model_says(problem):
    case = tiny.planned_cfa() if problem == "planned cfa" else tiny.case(problem, 1)
    start = jaxnet.solve(case, 0)
    scorer, rng = jaxnet.scorer(case), np.random.default_rng(0)
    states = scorer.encode([start, start.design] * 4)
    assert scorer.measure(states)[0].tolist() == pytest.approx([start.objective] * 8, rel=1e-4)
    found = []
    for _ in range(3):
        table = np.asarray(scorer.score(states))
        moves = scorer.moves(states, 0)
        assert moves.exists.tolist() == np.isfinite(table[0]).tolist()
        assert len(moves.dtype.names) > 5
        states = scorer.apply(states, (np.isfinite(table) * rng.random(table.shape)).argmax(1))
        for position, (cost, violation) in enumerate(zip(*jax.device_get(scorer.measure(states)))):
            try:
                found.append(solution := scorer.solution(states, position))
            except jaxnet.Violation:
                assert violation > 0 or not scorer.decides_feasibility
            else:
                assert (jaxnet.check(case, solution), violation) == (pytest.approx(cost, 1e-4), 0)
    costs = scorer.measure(scorer.encode(found[:8]))[0].tolist()
    assert costs == pytest.approx([solution.objective for solution in found[:8]], rel=1e-4)


def test_a_design_that_breaks_a_limit_is_scored_and_one_for_another_network_is_refused():
    case = tiny.ringmesh(0)
    scorer = jaxnet.scorer(case)
    ring = {"type": np.int64(1), "demands": np.arange(7), "adms": []}
    states = scorer.encode([{"rings": [ring], "mesh_demands": [], "dcs": []}])
    assert scorer.measure(states)[1][0] > 0
    with pytest.raises(jaxnet.Violation):
        scorer.solution(states, 0)
    with pytest.raises(jaxnet.InputError, match="design 0"):
        scorer.encode([{"rings": [ring], "mesh_demands": [7], "dcs": []}])


def test_no_move_changes_nothing_and_a_loop_compiles_whole():
    case = tiny.cfa(1)
    scorer = jaxnet.scorer(case)
    states = scorer.encode([jaxnet.solve(case, 0)] * 2)
    missing = int(np.flatnonzero(np.isinf(scorer.score(states)[0]))[0])
    same = scorer.apply(states, [-1, missing])
    np.testing.assert_array_equal(same.arrays.routes, states.arrays.routes)

    def descend(states):
        return scorer.apply(states, scorer.score(states).argmin(1))

    compiled = jaxnet.jit(lambda x: jax.lax.fori_loop(0, 2, lambda _, y: descend(y), x))(states)
    np.testing.assert_array_equal(compiled.arrays.routes, descend(descend(states)).arrays.routes)
    drawn = jax.random.randint(jax.random.key(0), (2,), 0, 2)
    assert len(scorer.apply(states, scorer.score(states).argmin(1) * drawn)) == 2


def test_repeats_take_consecutive_seeds_and_each_is_announced():
    heard = []
    cases = [tiny.cfa(0), tiny.ringmesh(0)]
    solutions = jaxnet.solve_many(cases, 0, seed=5, repeats=2, on_done=heard.append)
    rows = jaxnet.summary(solutions)
    assert [(x["problem"], x["seed"]) for x in rows] == [
        (problem, seed) for problem in ("cfa", "ringmesh") for seed in (5, 6)
    ]
    assert sorted(map(id, heard)) == sorted(map(id, solutions))


def test_repeats_each_have_a_file_and_a_row_like_those_of_summary(run, save, tmp_path):
    run("solve", save("a.json", tiny.cfa(0)), "--repeats", 2, "--time-limit", 0)
    solutions = [jaxnet.read_solution(tmp_path / f"out/tiny-cfa-seed={x}.json") for x in (0, 1)]
    heading = (tmp_path / "out/summary.csv").read_text().splitlines()[0]
    assert heading.startswith(
        "input,instance,problem,status,objective,lower_bound,gap,reason,file,seed"
    )
    assert heading.split(",") == list(jaxnet.summary(solutions)[0])


def test_a_long_batch_shows_its_progress_in_a_notebook(monkeypatch, capsys):
    monkeypatch.setitem(__import__("sys").modules, "ipykernel", jaxnet)
    monkeypatch.setattr("jaxnet.progress._QUIET_S", 0)
    jaxnet.solve_many([tiny.cfa(0)] * 3, 0)
    assert "of 3 solved" in capsys.readouterr().out
