"""Many designs at once, against the model's own costs."""

import pickle

import jax
import numpy as np
import pytest

import jaxnet
from jaxnet.problems import NAMES

import tiny

CASES = {
    **{problem: lambda problem=problem: tiny.case(problem, 1) for problem in NAMES},
    "planned cfa": tiny.planned_cfa,
    "igp weights": lambda: tiny.backbone(0),
    "mpls peak": lambda: (case := tiny.mpls(2)).changed(params=case.params | {"peak_weight": 9}),
}
BATCH = 8


def at_random(scorer, states, rng):
    table = np.asarray(scorer.score(states))
    return (np.isfinite(table) * rng.random(table.shape)).argmax(-1)


@pytest.mark.parametrize("name", CASES)
def test_scores_and_outcomes_are_the_models_and_depend_on_the_design_alone(name):
    case, rng = CASES[name](), np.random.default_rng(0)
    scorer, start = jaxnet.scorer(case), jaxnet.solve(case, 0)
    states = scorer.encode([start, start.design] * (BATCH // 2))
    first, exact = np.asarray(scorer.score(states)), 0
    assert (first == first[0]).all()
    np.testing.assert_array_equal(scorer.score(scorer.apply(states, [-1] * BATCH)), first)
    assert scorer.measure(states)[0].tolist() == pytest.approx([start.objective] * BATCH, rel=1e-4)
    assert len(scorer.moves(states, 0).dtype.names) > 5
    for _ in range(4):
        moves, own = at_random(scorer, states, rng), np.arange(BATCH)
        after = scorer.apply(states, moves)
        (old_costs, old), (costs, violations) = jax.device_get(
            [*map(scorer.measure, (states, after))]
        )
        foretold = np.array(scorer.outcomes(states))[:, own, moves]
        np.testing.assert_allclose(foretold, [costs, violations], rtol=1e-4, atol=1e-5)
        for at in np.flatnonzero((old == 0) & (violations == 0)).tolist():
            change, exact = costs[at] - old_costs[at], exact + 1
            assert scorer.score(states)[at, moves[at]] == pytest.approx(
                change, abs=1e-4 * float(costs[at])
            )
        assert scorer.design(after, 0) != scorer.design(states, 0)
        assert any(x.name in scorer.describe(states, 0, moves[0]) for x in case.nodes)
        for at, violation in enumerate(scorer.measure(scorer.refine(after))[1].tolist()):
            if violation:
                with pytest.raises(jaxnet.Violation):
                    scorer.solution(after, at)
            else:
                assert jaxnet.check(case, scorer.solution(after, at)) == pytest.approx(
                    costs[at], 1e-4
                )
        states = after
    assert exact


@pytest.mark.parametrize("problem", NAMES)
def test_the_manuals_descent_ends_feasible(problem):
    case, rng = CASES[problem](), np.random.default_rng(0)
    scorer = jaxnet.scorer(case)
    states = scorer.encode([jaxnet.solve(case, 0)] * BATCH)
    for _ in range(3):
        states = scorer.apply(states, at_random(scorer, states, rng))
    for _ in range(10):
        for _ in range(5):
            changes = np.asarray(scorer.score(states))
            states = scorer.apply(states, np.where(changes.min(1) < 0, changes.argmin(1), -1))
        states = scorer.refine(states)
    costs, violations = map(np.asarray, scorer.measure(states))
    best = int(np.where(violations == 0, costs, np.inf).argmin())
    assert scorer.solution(states, best).objective == pytest.approx(costs[best], rel=1e-4)


@pytest.mark.parametrize("problem", ["ringmesh", "regenerator"])
def test_one_scorer_takes_several_instances_and_its_states_can_be_indexed_and_pickled(problem):
    cases = [jaxnet.generate(problem, seed, {"nodes": 8 + seed}) for seed in range(3)]
    starts, scorer = [jaxnet.solve(case, 0) for case in cases], jaxnet.scorer(cases)
    states = scorer.encode([[start] * 2 for start in starts])
    np.testing.assert_allclose(scorer.measure(states)[0].T, [[x.objective for x in starts]] * 2)
    after = scorer.refine(scorer.apply(states, np.asarray(scorer.score(states)).argmin(-1)))
    back = pickle.loads(pickle.dumps(after[1:, :1]))
    np.testing.assert_array_equal(scorer.measure(back), np.array(scorer.measure(after))[:, 1:, :1])
    assert jaxnet.check(cases[2], scorer.solution(states, (2, 1))) == starts[2].objective
    assert scorer.design(back, (1, 0))["sites" if problem == "regenerator" else "rings"] is not None


def test_a_seed_draws_the_moves_that_are_not_listed():
    scorer = jaxnet.scorer(case := tiny.planned_cfa())
    states = scorer.encode([jaxnet.solve(case, 0)] * BATCH)
    same, other = (np.asarray(scorer.score(scorer.redraw(states, seed))) for seed in (0, 1))
    assert (same == scorer.score(states)).all()
    assert (same != other).any()


def test_a_trace_has_the_best_after_each_step_and_changes_nothing():
    case, run = jaxnet.generate("ringmesh", 0, {"nodes": 10}), {"preset": "paper", "bound": False}
    traced = jaxnet.solve(case, iterations=60, trace=True, **run)
    assert [row["step"] for row in traced.trace] == list(range(61))
    for steps in (2, 6, 60):
        cost = jaxnet.solve(case, iterations=steps, **run).objective
        assert traced.trace[steps]["best"] == pytest.approx(cost)


def test_a_sweep_from_given_starts_is_named_in_the_summary():
    case = tiny.ringmesh(0)
    start = jaxnet.solve(case, 0)
    rows = jaxnet.summary(jaxnet.solve_many([case], 0, start=start, sweep={"dcs_cost": [60, 61]}))
    assert [(x["dcs_cost"], x["preset"]) for x in rows] == [(60, "default"), (61, "default")]
    assert (rows[0]["objective"], rows[0]["found_by"]) == (start.objective, "the given start")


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
