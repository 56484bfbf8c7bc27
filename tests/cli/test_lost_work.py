"""No signal, full disk or spoilt cache costs the user a design or an input."""

import signal
import subprocess
import sys

import pytest

import jaxnet

import tiny

COMMAND = [sys.executable, "-m", "jaxnet"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_writes_the_best_design_so_far(number, tmp_path):
    source = tiny.SUITE / "cfa-nobel-us.json"
    process = subprocess.Popen(
        [*COMMAND, "solve", source, "--time-limit", "600"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    )
    next(line for line in process.stdout if "best" in line and "best none" not in line)
    process.send_signal(number)
    process.communicate()
    solution = jaxnet.read_solution(tmp_path / "out/cfa-nobel-us.json")
    assert (process.returncode, solution.run["interrupted"]) == (128 + number, True)
    assert jaxnet.check(jaxnet.read(source), solution) == solution.objective


def test_the_library_leaves_its_callers_handlers_alone():
    numbers = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
    before, seen = list(map(signal.getsignal, numbers)), []
    jaxnet.solve(
        tiny.cfa(0), 0, on_best=lambda _: seen.append(list(map(signal.getsignal, numbers)))
    )
    assert seen[0] == before


def test_a_full_disk_under_the_log_loses_no_design(save, tmp_path):
    files = [save(f"{seed}.json", tiny.cfa(seed), name=str(seed)) for seed in range(2)]
    with open("/dev/full", "w") as full:
        subprocess.run([*COMMAND, "solve", *files, "--time-limit", "0"], cwd=tmp_path, stdout=full)
    assert all(jaxnet.read_solution(tmp_path / "out" / file).design for file in files)


def test_no_command_overwrites_an_input(run, save, tmp_path):
    case = tiny.cfa(0)
    save("net.json", case, demands=[], name="a")
    save("a.json", case)
    (tmp_path / "summary.csv").write_text("source,target,value\na,b,900\n")
    run("convert", "a.json", "tables")
    before = {path: path.read_bytes() for path in tmp_path.rglob("?*.*")}
    quick = "--out", ".", "--time-limit", 0
    run("solve", "net.json", "--demands", "a.json", *quick)
    run("solve", "net.json", "--demands", "summary.csv", "--sweep", "delay_cost=1,2", *quick)
    for words in (
        ["convert", "net.json", "a.json", "--demands", "a.json"],
        ["report", "a.json", "a-2.json", "--out", "a.json"],
        ["export", "tables", "a-2.json", "tables"],
    ):
        assert "one of the inputs" in run(*words, status=2)
    assert before == {path: path.read_bytes() for path in before}


def test_no_broken_program_is_kept_beside_the_cache_of_jax(run, save, tmp_path):
    words = "solve", save("a.json", tiny.access(1), name="a"), "--iterations", 50
    theirs = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    for cache, settings in (("first", theirs), ("second", theirs), ("second", {})):
        run(*words, JAXNET_CACHE_DIR=str(tmp_path / cache), **settings)
        assert jaxnet.read_solution(tmp_path / "out/a.json").run["iterations"] > 0
