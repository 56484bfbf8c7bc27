"""A sixth problem from outside: the example, installed as its entry point describes."""

import itertools
import math
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import jaxnet

import tiny

EXAMPLE = Path(__file__).parents[2] / "examples" / "concentrator"
PLACES, TRAFFIC = (0, 30, 50, 140, 160), (4, 3, 5, 6, 2)


def line(capacity=10):
    links = [(a, b, y - x) for (a, x), (b, y) in itertools.pairwise(zip("abcde", PLACES))]
    nodes = {name: {"traffic": traffic} for name, traffic in zip("abcde", TRAFFIC)}
    return tiny.instance(
        "concentrator", links, [], {"capacity": capacity}, nodes, name=f"c{capacity}"
    )


def optimum(capacity=10):
    best = math.inf
    for homes in itertools.product(range(5), repeat=5):
        if all(sum(x for x, at in zip(TRAFFIC, homes) if at == home) <= capacity for home in homes):
            best = min(
                best,
                100 * len(set(homes)) + sum(abs(x - PLACES[at]) for x, at in zip(PLACES, homes)),
            )
    return best


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A folder like pip's, with the example and a plug-in that cannot be imported."""
    shutil.copytree(EXAMPLE / "jaxnet_concentrator", tmp_path / "site/jaxnet_concentrator")
    points = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]["entry-points"]
    entries = points["jaxnet.problems"] | {"broken": "no_such_module:PROBLEM"}
    (record := tmp_path / "site/example-1.dist-info").mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: example\nVersion: 1\n")
    lines = "".join(f"{name} = {value}\n" for name, value in entries.items())
    (record / "entry_points.txt").write_text(f"[jaxnet.problems]\n{lines}")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"), prepend=os.pathsep)
    return tmp_path / "site"


def cost(tmp_path, name="c10"):
    return jaxnet.read_solution(tmp_path / f"out/{name}.json").objective


def test_it_solves_batches_checks_and_reports(site, run, save, tmp_path):
    files = [save(f"{size}.json", line(size)) for size in (10, 12)]
    assert "the plug-in broken" in run("solve", *files, "--iterations", 300, "--report")
    assert [cost(tmp_path, x) for x in ("c10", "c12")] == [optimum(10), optimum(12)]
    assert "feasible, cost" in run("check", files[0], "out/c10.json")
    assert "the whole design" in (tmp_path / "out/c10.html").read_text()
    assert "install it again" in run("solve", files[0], "--problem", "broken", status=2)


def test_an_edit_to_its_kernel_is_never_missed(site, run, save, tmp_path):
    words = "solve", save("a.json", line()), "--iterations", 300
    run(*words)
    assert cost(tmp_path) == optimum() < 500
    kernel = site / "jaxnet_concentrator/kernel.py"
    kernel.write_text(kernel.read_text().replace("change < most", "change < -1e9"))
    run(*words)
    assert cost(tmp_path) == 500


def test_a_registered_problem_runs_on_a_cluster(site, save, tmp_path):
    script = f"""
import distributed, jaxnet, jaxnet_concentrator
if __name__ == "__main__":
    jaxnet.register(jaxnet_concentrator.PROBLEM)
    options = {{"host": "127.0.0.1", "scheduler_kwargs": {{"dashboard_address": "127.0.0.1:0"}}}}
    with distributed.LocalCluster(n_workers=1, dashboard_address=None, **options) as cluster:
        cases = [jaxnet.read({save("a.json", line())!r})]
        [solution] = jaxnet.solve_many(cases, iterations=300, scheduler=cluster.scheduler_address)
        print(solution.objective)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert float(done.stdout) == optimum(), done.stderr
