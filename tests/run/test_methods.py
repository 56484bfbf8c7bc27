"""Each method on its own, its parameters, and the cores that the methods get."""

import subprocess
import sys

import pytest

import jaxnet
from jaxnet.backend import machine
from jaxnet.problems.kernel_method import KernelMethod
from jaxnet.run import programs
from jaxnet.run.size_classes import own_classes

import tiny

GUARDS = {
    # The instance, the steps, and the share above the best known cost that one of three seeds
    # must come within.
    "cfa": ("cfa-nobel-us", 600, 159_549.1, 0.01),
    "ringmesh": ("ringmesh-n20-m40-s1", 600, 1150, 0.02),
    "regenerator": ("regenerator-janos-us-1500", 300, 9, 0.0),
    "mpls": ("mpls-nobel-germany", 600, 323, 0.01),
    "access": ("access-n19-u117-p16.4.2-s1", 600, 3570.7, 0.01),
    "igp": ("igp-n20-s1", 600, 37.843, 0.1),
    "wavelength": ("wavelength-n40-m160-s1", 200, 86, 0.0),
}


def guarded(problem):
    return jaxnet.read(tiny.SUITE / f"{GUARDS[problem][0]}.json")


def methods_of(case):
    return tiny.job_of(case).methods


@pytest.mark.parametrize("problem", tiny.PROBLEMS)
def test_each_method_alone_gains_and_calls_no_bad_state_feasible(problem):
    case = guarded(problem)
    start = jaxnet.solve(case, 0).objective
    for method in methods_of(case):
        steps = 200 if issubclass(method, KernelMethod) else 5000
        if not getattr(method, "DECIDES_FEASIBILITY", True):  # it must first learn some cuts
            steps = 4000
        solution = jaxnet.solve(
            tiny.searched_by(case, method), iterations=steps, bound=False, threads=1
        )
        assert solution.run["methods"] == [method.KEY]
        assert solution.run["rejected_states"] == 0
        assert solution.objective < start, method.KEY
        assert set(solution.params["search"][method.KEY]) == set(method.PARAMS._fields)


@pytest.mark.parametrize("problem", tiny.PROBLEMS)
def test_so_many_steps_come_near_the_best_known_cost(problem):
    _, steps, best_known, share = GUARDS[problem]
    runs = (
        jaxnet.solve(guarded(problem), seed=seed, iterations=steps, bound=False)
        for seed in range(3)
    )
    assert any(solution.objective <= best_known * (1 + share) for solution in runs)


def test_a_kernel_that_calls_a_bad_state_feasible_is_counted(monkeypatch):
    case = guarded("ringmesh")
    method = methods_of(case)[0]
    monkeypatch.setattr(method, "decode", lambda *_: {"rings": [], "mesh_demands": [], "dcs": []})
    assert (
        jaxnet.solve(tiny.searched_by(case, method), iterations=50, bound=False).run[
            "rejected_states"
        ]
        > 0
    )


def test_a_methods_parameters_can_be_set_and_are_recorded():
    case = guarded("ringmesh")
    method = methods_of(case)[-1]
    usual = jaxnet.solve(tiny.searched_by(case, method), iterations=200, bound=False)
    setting = {method.KEY: {"first_temperature": 5.0, "last_temperature": 5.0}}
    hot = jaxnet.solve(tiny.searched_by(case, method, **setting), iterations=200, bound=False)
    assert hot.params["search"][method.KEY]["last_temperature"] == 5.0
    assert hot.objective > usual.objective


def test_an_unknown_method_is_refused_with_the_known_ones():
    case = jaxnet.generate("cfa", 0, {"nodes": 5, "search.methods": "ruin_and_recrate"})
    with pytest.raises(jaxnet.InputError, match="ruin_and_recreate"):
        jaxnet.solve(case, 0)


def test_a_method_that_does_not_fit_in_memory_is_left_out_with_a_note(monkeypatch):
    monkeypatch.setattr(programs, "_MOST_BYTES", 1)
    solution = jaxnet.solve(guarded("access"), iterations=20, bound=False)
    assert solution.run["methods"] == ["free_channels"]
    assert sum("is left out" in note for note in solution.assumptions) == 1


def test_more_threads_than_cores_all_search(working_clock):
    threads = machine.cores() + 3
    solution = jaxnet.solve(guarded("ringmesh"), 2, threads=threads, bound=False)
    assert solution.run["threads"] == threads
    assert solution.run["unfinished"] is None


@pytest.mark.parametrize("problem", ["cfa", "ringmesh", "regenerator", "mpls"])
def test_what_an_exact_program_settles_compiles_nothing(problem, clock, monkeypatch):
    monkeypatch.setattr(KernelMethod, "__init__", lambda *_: 1 / 0)
    case = {
        "cfa": tiny.cfa(0),
        "ringmesh": tiny.ringmesh(0),
        "regenerator": tiny.regenerator(1),
        "mpls": tiny.mpls(0),
    }[problem]
    solution = jaxnet.solve(case, 3000)
    assert (solution.status, solution.run["methods"]) == ("optimal", [])


@pytest.mark.parametrize("family", ["kernels", "sequential"])
def test_a_family_of_methods_can_be_picked(family):
    job = tiny.job_of(jaxnet.generate("access", 0, {"nodes": 8, "search.methods": family}))
    assert [issubclass(x, KernelMethod) for x in job.methods] == [family == "kernels"]


def test_a_start_design_needs_no_jax():
    program = """
import sys, jaxnet.problems
for name in jaxnet.problems.NAMES:
    assert jaxnet.solve(jaxnet.generate(name, 0, {"nodes": 8}), 0).design
    assert "jax" not in sys.modules, name
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("problem", ["ringmesh", "mpls"])
def test_tiny_instances_share_a_size_class(problem):
    jobs = [tiny.job_of(tiny.case(problem, seed)) for seed in range(6)]
    classes = [own_classes(job)[job.methods[0]] for job in jobs]
    assert classes == classes[:1] * len(jobs)
