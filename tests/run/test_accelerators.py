"""The accelerator's form of the search, on a CPU device that stands in for one."""

import json
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxnet
from jaxnet.backend import devices
from jaxnet.backend.chains import Engine, for_step_time
from jaxnet.backend.jax_programs import compile_for
from jaxnet.run.programs import encoded_alone
from jaxnet_kernels import check_kernel
from jaxnet_kernels.engine import population
from jaxnet_kernels.ops import form
from jaxnet_kernels.records import Ranked, Shape, Tuning

import tiny

CASES = {
    "cfa": lambda: jaxnet.generate("cfa", 1, {"nodes": 24}),
    "planned cfa": tiny.planned_cfa,
    "ringmesh": lambda: jaxnet.generate("ringmesh", 1, {"nodes": 10}),
    "regenerator": lambda: jaxnet.generate("regenerator", 1, {"nodes": 28}),
    "mpls": lambda: jaxnet.read(tiny.SUITE / "mpls-nobel-us-s1.json"),
    "access": lambda: jaxnet.read(tiny.SUITE / "access-n19-u117-p16.4.2-s1.json"),
    "igp": lambda: jaxnet.generate("igp", 1, {"nodes": 8, "tune": "both"}),
}


@pytest.fixture(autouse=True)
def stand_in(monkeypatch):
    monkeypatch.setenv("JAXNET_STAND_IN", "2")


def on_the_stand_in(function):
    programs, device = [], devices.accelerators()[-1]

    def call(*arguments):
        programs[:] = programs or [compile_for(device, function, arguments)]
        return programs[0](*jax.device_put(arguments, device))

    return call


def suited(job):
    return [method for method in job.methods if "accelerator" in method.DEVICES]


def _all_at_once(kernel, data, state):
    """The scores of the moves made, the true change, their number, and the state."""
    state = kernel.adapt(data, state, np.float32(0.3))
    table = kernel.score(data, state)
    best, groups = jax.lax.top_k(-table.min(1), min(16, len(table)))
    after, made = kernel.apply_all(data, state, groups, table[groups].argmin(1), best > -1e4)
    change = kernel.guide(data, after) - kernel.guide(data, state)
    return -jax.numpy.where(made, best, 0), change, made.sum(), kernel.strip(after)


@pytest.mark.parametrize("name", CASES)
def test_scores_hold_in_the_wide_form_and_moves_made_at_once_add_up(name):
    # On a small network, any two trials of ruin and recreate touch.
    job = tiny.job_of(jaxnet.generate("cfa", 1, {"nodes": 60}) if name == "cfa" else CASES[name]())
    for method in suited(job):
        encoding, state = encoded_alone(job, method, accelerated=True)
        assert check_kernel(encoding.kernel, encoding.data, state, 4, compiler=on_the_stand_in)
        if encoding.kernel.apply_all is not None:
            step, counts = on_the_stand_in(partial(_all_at_once, encoding.kernel)), []
            for _ in range(8):
                scored, change, count, state = jax.device_get(step(encoding.data, state))
                if method.KEY == "weights":  # its loads add up only roughly
                    assert np.isfinite(change)
                elif method.KEY == "waypoints":  # its moves may touch, unless they then lose more
                    assert change <= min(scored[0], 0) + np.maximum(scored, 0).sum() + 0.05
                elif method.KEY == "single_moves":  # its moves may touch, if they gain together
                    assert change <= scored[0] + 0.05
                else:
                    assert scored.sum() == pytest.approx(change, rel=1e-3, abs=0.05)
                counts.append(count)
            assert max(counts) > (name != "planned cfa"), method.KEY


@pytest.mark.parametrize("name", CASES)
def test_each_method_alone_gains_there(name):
    case = CASES[name]()
    job = tiny.job_of(case)
    for method in suited(job):
        solution = jaxnet.solve(
            tiny.searched_by(case, method), iterations=60, bound=False, device="gpu"
        )
        assert solution.run["device_kind"] == "cpu standing in for an accelerator"
        assert (solution.run["chains"], solution.run["rejected_states"]) == (2, 0)
        assert jaxnet.check(case, solution) < job.best.cost, method.KEY


def test_the_cores_search_beside_it_and_each_takes_what_suits_it():
    solution = jaxnet.solve(case := CASES["regenerator"](), iterations=60, bound=False)
    assert set(solution.run["methods"]) == {"exchanges", "host_weighting"}
    assert solution.run["device_kind"] == "cpu standing in for an accelerator"
    assert jaxnet.check(case, solution) == solution.objective


def test_an_accelerator_that_runs_out_of_memory_is_dropped_and_the_cores_go_on(monkeypatch):
    walked = Engine.walked

    def exhausted(engine, *arguments):
        if engine.is_accelerated:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return walked(engine, *arguments)

    monkeypatch.setattr(Engine, "walked", exhausted)
    solution = jaxnet.solve(case := CASES["ringmesh"](), iterations=60, bound=False)
    assert solution.objective < jaxnet.solve(case, 0).objective
    assert "no longer used: RESOURCE_EXHAUSTED" in " ".join(solution.assumptions)
    assert (solution.run["device_kind"], solution.run["unfinished"]) == ("cpu", None)


def test_where_jax_cannot_start_its_accelerator_the_cores_search(run, save):
    file = save("net.json", CASES["ringmesh"]())
    broken = {"JAX_PLATFORMS": "cuda", "JAXNET_STAND_IN": ""}
    assert "the cores searched" in run("solve", file, "--iterations", 60, "--no-bound", **broken)
    assert "cannot start" in run("solve", file, "--device", "gpu", status=2, **broken)


def test_with_no_method_for_a_gpu_the_cores_search():
    case = jaxnet.generate("access", 0, {"nodes": 8, "search.methods": "sequential"})
    solution = jaxnet.solve(case, iterations=20, device="gpu", bound=False)
    assert solution.run["methods"] == ["free_channels"]
    assert "so the cores searched" in " ".join(solution.assumptions)


def test_one_function_gets_each_devices_own_form():
    def doubled_if_wide(x):
        return 2 * x if form.is_wide() else x

    assert [jaxnet.jit(doubled_if_wide, device)(1.0) for device in ("cpu", "gpu")] == [1, 2]


def test_a_bad_setting_is_refused(monkeypatch):
    monkeypatch.setenv("JAXNET_STAND_IN", "many")
    with pytest.raises(jaxnet.InputError, match="number of chains"):
        jaxnet.solve(tiny.cfa(0), device="gpu")


def test_resampling_copies_only_better_points():
    points = Ranked(np.arange(64), np.arange(64, dtype=np.float32))
    seeds = np.arange(64, dtype=np.uint32)
    after = population.resampled(jax.device_put(points), seeds, Tuning(resampling=1.0))
    assert (after.rank <= points.rank).all()
    assert after.rank.mean() == pytest.approx(64 / 3, rel=0.25)  # the lesser of two draws
    np.testing.assert_array_equal(after.state, after.rank)


def test_a_newcomer_competes_with_the_member_of_its_own_design():
    elite = Ranked(np.arange(3)[:, None] * np.ones(100, int), np.array([1.0, 2.0, 3.0]))
    variant, other = np.append(np.ones(99, int), 7), np.full(100, 7)
    assert [population.rival_in(elite, Ranked(x, 0.0)) for x in (variant, other)] == [1, 2]


def test_slow_steps_mean_fewer_chains():
    shape = Shape(1, chains=1024)
    assert [for_step_time(shape, seconds).chains for seconds in (0.001, 0.04)] == [1024, 128]


def test_the_notebook_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    notebook = Path(__file__).parents[2] / "examples" / "cpu_and_gpu.ipynb"
    cells = [x for x in json.loads(notebook.read_text())["cells"] if x["cell_type"] == "code"]
    names = {}
    for cell in cells:
        exec("".join(cell["source"]), names)
        names |= {"PROBLEM": "mpls", "NODES": 6, "SECONDS": 0.3, "SEEDS": 1}
    said = capsys.readouterr().out
    assert all(
        words in said for words in ("speed-up", "standing in", "with the cores", "same cost")
    )
    assert "gpu" not in said.lower()
    assert "<svg" in names["Plot"]()._repr_svg_()
