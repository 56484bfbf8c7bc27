"""Each method on its own, its parameters, and the cores that the methods get."""

import subprocess
import sys

import pytest

import jaxnet
from jaxnet.backend import machine
from jaxnet.problems.encoding import Encoding
from jaxnet.run import sizing

import tiny

GUARDS = {
    # The instance, the steps, and the share above the best known cost that they must come within.
    "cfa": ("cfa-nobel-us", 600, 159_549.1, 0.01),
    "ringmesh": ("ringmesh-n20-m40-s1", 600, 1150, 0.02),
    "regenerator": ("regenerator-janos-us-1500", 300, 9, 0.0),
    "mpls": ("mpls-nobel-germany", 600, 323, 0.01),
    "access": ("access-n19-u117-p16.4.2-s1", 600, 3570.7, 0.01),
    "igp": ("igp-n20-s1", 600, 37.843, 0.1),
}


def guarded(problem):
    return jaxnet.read(tiny.SUITE / f"{GUARDS[problem][0]}.json")


def methods_of(case):
    job = tiny.job_of(case)
    return [*job.kernel_methods, *filter(None, [job.host_method])]


@pytest.mark.parametrize("problem", tiny.PROBLEMS)
@pytest.mark.usefixtures("brief_bound")
def test_each_method_alone_gains_and_calls_no_bad_state_feasible(problem):
    case = guarded(problem)
    start = jaxnet.solve(case, 0).objective
    for method in methods_of(case):
        steps = 200 if issubclass(method, Encoding) else 5000
        if not getattr(method, "DECIDES_FEASIBILITY", True):  # it must first learn some cuts
            steps = 4000
        solution = jaxnet.solve(tiny.searched_by(case, method), iterations=steps, threads=1)
        assert solution.run["methods"] == [method.KEY]
        assert solution.run["rejected_states"] == 0
        assert solution.objective < start, method.KEY
        assert set(solution.params["search"][method.KEY]) == set(method.PARAMS._fields)


@pytest.mark.parametrize("problem", tiny.PROBLEMS)
@pytest.mark.usefixtures("brief_bound")
def test_so_many_steps_come_near_the_best_known_cost(problem):
    _, steps, best_known, share = GUARDS[problem]
    solution = jaxnet.solve(guarded(problem), iterations=steps, threads=2)
    assert solution.objective <= best_known * (1 + share)


@pytest.mark.usefixtures("brief_bound")
def test_a_kernel_that_calls_a_bad_state_feasible_is_counted(monkeypatch):
    case = guarded("ringmesh")
    method = methods_of(case)[0]
    monkeypatch.setattr(
        method, "to_design", lambda *_: {"rings": [], "mesh_demands": [], "dcs": []}
    )
    assert jaxnet.solve(tiny.searched_by(case, method), iterations=50).run["rejected_states"] > 0


@pytest.mark.usefixtures("brief_bound")
def test_a_methods_parameters_can_be_set_and_are_recorded():
    case = guarded("ringmesh")
    method = methods_of(case)[-1]
    usual = jaxnet.solve(tiny.searched_by(case, method), iterations=20)
    setting = {method.KEY: {"first_temperature": 5.0, "last_temperature": 5.0}}
    hot = jaxnet.solve(tiny.searched_by(case, method, **setting), iterations=20)
    assert hot.params["search"][method.KEY]["last_temperature"] == 5.0
    assert hot.objective > usual.objective


def test_an_unknown_method_is_refused_with_the_known_ones():
    case = jaxnet.generate("cfa", 0, {"nodes": 5, "search.methods": "ruin_and_recrate"})
    with pytest.raises(jaxnet.InputError, match="ruin_and_recreate"):
        jaxnet.solve(case, 0)


@pytest.mark.usefixtures("brief_bound")
def test_a_method_that_does_not_fit_in_memory_is_left_out_with_a_note(monkeypatch):
    monkeypatch.setattr(sizing, "_MOST_BYTES", 1)
    solution = jaxnet.solve(guarded("ringmesh"), iterations=20)
    assert solution.run["methods"] == ["host_annealing"]
    assert sum("is left out" in note for note in solution.assumptions) == 2


@pytest.mark.usefixtures("brief_bound")
def test_more_threads_than_cores_all_search():
    threads = machine.cores() + 3
    solution = jaxnet.solve(guarded("ringmesh"), iterations=50, threads=threads)
    assert solution.run["threads"] == threads
    assert solution.run["unfinished"] is None


@pytest.mark.parametrize("problem", ["cfa", "ringmesh", "regenerator", "mpls"])
def test_what_an_exact_program_settles_compiles_nothing(problem, monkeypatch):
    monkeypatch.setattr(Encoding, "__init__", lambda *_: 1 / 0)
    monkeypatch.setattr("jaxnet.run.ahead._SETTLING_S", 600)
    case = {
        "cfa": tiny.cfa(0),
        "ringmesh": tiny.ringmesh(0),
        "regenerator": tiny.regenerator(1),
        "mpls": tiny.mpls(0),
    }[problem]
    solution = jaxnet.solve(case, 3000)
    assert (solution.status, solution.run["compiled"]) == ("optimal", [])


def test_the_host_can_begin_before_jax_is_imported():
    program = """
import sys, jaxnet
from jaxnet.backend.budget import Budget
from jaxnet.problems import NAMES
from jaxnet.run.job import Job
from jaxnet.run.options import Options
for name in NAMES:
    job = Job(jaxnet.generate(name, 0, {"nodes": 8}), Options(), Budget())
    job.prepare()
    assert job.host_method and "jax" not in sys.modules, name
"""
    subprocess.run([sys.executable, "-c", program], check=True)
