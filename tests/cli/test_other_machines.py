"""Coarse clocks, read-only installs, forks, littered folders, and the caller's own HiGHS."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import jaxnet
from jaxnet.backend import machine
from jaxnet.backend.clock import CLOCK

import tiny


def python(program, **environment):
    done = subprocess.run(
        [sys.executable, "-c", program],
        text=True,
        capture_output=True,
        env=os.environ | environment,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_clock_that_seldom_ticks(monkeypatch):
    monkeypatch.setattr(CLOCK, "source", lambda: time.perf_counter() // 0.25 * 0.25)
    solution = jaxnet.solve(jaxnet.generate("access", 1), iterations=60)
    assert (solution.run["unfinished"], solution.run["iterations"]) == (None, 60)


def test_with_nowhere_to_keep_numbas_cache_it_goes_to_a_private_temporary_folder(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from jaxnet.backend.numba_cache import compiled\n@compiled\ndef double(x): return 2 * x"
    )
    (tmp_path / "__pycache__").write_text("a file in the way, which stops even root")
    nowhere = {"HOME": "/dev/null", "XDG_CACHE_HOME": "/dev/null", "NUMBA_CACHE_DIR": ""}
    folders = {"PYTHONPATH": str(tmp_path), "TMPDIR": str(tmp_path)}
    assert python("import mine; print(mine.double(2))", **nowhere, **folders) == "4\n"
    assert list(tmp_path.glob("jaxnet-numba-*/*/*.nbi"))


@pytest.mark.parametrize("order", ["theirs(), ours(), theirs()", "ours(), theirs(), ours()"])
def test_beside_the_callers_highs(order):
    traffic = sum(x.value for x in jaxnet.generate("mpls", 0, {"nodes": 8}).demands)
    python(f"""
import highspy, jaxnet
def ours():
    assert sum(x.value for x in jaxnet.generate("mpls", 0, dict(nodes=8)).demands) == {traffic!r}
def theirs():
    own = highspy.Highs()
    own.setOptionValue("threads", 4), own.addVar(0, 1)
    assert own.run().name == "kOk"
{order}""")


@pytest.mark.parametrize("before", ["import jaxnet", "pass"])
def test_a_fork_after_jax_has_started_is_refused_at_once(before):
    said = python(f"""
import multiprocessing, jax
{before}
def run():
    import jaxnet
    try:
        jaxnet.solve(jaxnet.generate("cfa", 0, dict(nodes=6)), iterations=10)
    except jaxnet.InputError as refusal:
        return str(refusal)
jax.devices()
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(run).get(120))""")
    assert 'get_context("spawn")' in said


def test_litter_in_a_folder_is_passed_over(run, save, tmp_path):
    save("many/a.json", tiny.cfa(0), name="Köln")
    run("convert", "many/a.json", "tables")
    for folder in ("many", "tables"):
        for name in ("desktop.ini", "Thumbs.db", "~$net.xlsx", "~$links.csv", "a.json~"):
            (tmp_path / folder / name).write_bytes(bytes(165))
        assert "Köln" in run("solve", folder, "--time-limit", 0)
    assert (tmp_path / "out/summary.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_ctrl_c_ends_the_drawing_of_a_report(save, tmp_path):
    never_drawn = """
import sys, time
from jaxnet.cli import main
from jaxnet.report import page
page.write_report = lambda *_, **__: (print("drawing", flush=True), time.sleep(600))
main()"""
    words = "solve", save("a.json", tiny.cfa(0), name="a"), "--time-limit", "0", "--report"
    process = subprocess.Popen(
        [sys.executable, "-c", never_drawn, *words], cwd=tmp_path, stdout=subprocess.PIPE, text=True
    )
    next(line for line in process.stdout if "drawing" in line)
    process.send_signal(signal.SIGINT)
    assert process.wait(120) == 130
    assert jaxnet.read_solution(tmp_path / "out/a.json").design


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "150000 100000"}, 2),
        ({"pod/cpu.max": "300000 100000", "pod/own/cpu.max": "max 100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "100000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 16),
    ],
)
def test_a_containers_quota_limits_the_cores(files, cores, tmp_path, monkeypatch):
    for name, text in (files | {"own": "0::/pod/own"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(16), raising=False)
    assert machine.cores() == cores


def test_compile_fills_the_cache_with_all_that_a_solve_needs(run, save, tmp_path):
    file = save("net.json", jaxnet.generate("ringmesh", 0, {"nodes": 12}))
    cache = {"JAXNET_CACHE_DIR": str(tmp_path / "cache")}
    assert "swaps" in run("compile", file, **cache)
    programs = set((tmp_path / "cache").rglob("*.program"))
    run("solve", file, "--iterations", 5, **cache)
    assert set((tmp_path / "cache").rglob("*.program")) == programs != set()


def test_a_first_run_waits_for_its_programs_and_gives_what_a_later_one_gives(run, save, tmp_path):
    file = save("net.json", jaxnet.generate("ringmesh", 0, {"nodes": 12}), name="net")
    solutions = []
    for _ in range(2):
        run("solve", file, "--iterations", 50, "--no-bound", JAXNET_CACHE_DIR=str(tmp_path / "c"))
        solutions.append(jaxnet.read_solution(tmp_path / "out/net.json"))
    assert solutions[0].design == solutions[1].design
    assert solutions[0].run["compile_s"] > solutions[1].run["compile_s"] == 0


def test_numbas_cache_hears_of_a_change_in_any_source(tmp_path):
    shutil.copytree(Path(jaxnet.__file__).parent, tmp_path / "jaxnet")
    (tmp_path / "jaxnet/graph/caller.py").write_text(
        "from jaxnet.backend.numba_cache import compiled\n"
        "from jaxnet.graph.callee import one\n@compiled\ndef twice(): return 2 * one()"
    )
    for value in (1, 10):
        (tmp_path / "jaxnet/graph/callee.py").write_text(
            f"from jaxnet.backend.numba_cache import inner\n@inner\ndef one(): return {value}"
        )
        program = f"import sys; sys.path.insert(0, {str(tmp_path)!r})\n"
        program += "from jaxnet.graph.caller import twice; print(twice())"
        assert python(program) == f"{2 * value}\n"
