"""The command, run as a user runs it."""

import csv
import json
import re

import pytest

import jaxnet

import brute
import tiny


def test_help_does_not_import_jax(run):
    imports = run("solve", "--help", PYTHONPROFILEIMPORTTIME="1")
    assert " typer\n" in imports
    assert " jax\n" not in imports


def test_the_version_is_shown(run):
    assert run("--version").split() == ["jaxnet", jaxnet.__version__]


def test_generate_solve_and_check(run, tmp_path):
    run("generate", "cfa", "--out", "in", "--set", "nodes=5", "--seed", 3)
    said = run("solve", "in/cfa-n5-s3.json", "--iterations", 30, "--set", "delay_cost=500")
    assert "lower bound" in said
    assert "\x1b" not in said
    solution = json.loads((tmp_path / "out/cfa-n5-s3.json").read_text())
    assert (solution["params"]["delay_cost"], solution["run"]["iterations"]) == (500, 30)
    assert "feasible, cost" in run("check", "in/cfa-n5-s3.json", "out/cfa-n5-s3.json")
    assert "rejected" in run(
        "check", "in/cfa-n5-s3.json", "out/cfa-n5-s3.json", "--set", "delay_cost=1", status=1
    )


def test_a_second_run_finds_its_programs_on_disk(run, save, tmp_path):
    words = "solve", save("a.json", tiny.ringmesh(0)), "--iterations", 5
    cache = {"JAXNET_CACHE_DIR": str(tmp_path / "cache"), "JAX_LOG_COMPILES": "1"}
    assert "jit(advance_each)" in run(*words, **cache)
    assert "jit(advance_each)" not in run(*words, **cache)
    for program in (tmp_path / "cache" / "programs").iterdir():
        program.write_bytes(b"damaged")
    assert "jit(advance_each)" in run(*words, **cache)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["missing.json"], "missing.json: cannot read it"),
        (
            ["a.json", "--set", "delay_cots=1"],
            "a.json: delay_cots: unknown parameter; did you mean 'delay_cost'?",
        ),
        (
            ["a.json", "--set", "delay_cost=-1"],
            "params.delay_cost: should be greater than or equal to 0",
        ),
        (["a.json", "--set", "search.tenur=1"], "did you mean 'tenure'?"),
        (["a.json", "--problem", "cfb"], "did you mean 'cfa'?"),
        (["sndlib:polsko", "--problem", "cfa"], "did you mean 'polska'?"),
        (["sndlib:polska"], "add --problem"),
        (["a.json", "--out", "a.json/x"], "cannot write there"),
        (["a.json", "--time-limit", "nan"], "give seconds from 0 up"),
        (["a.json", "--start", "a.json"], "give a jaxnet-solution/1 file"),
    ],
)
def test_bad_input_exits_2_with_its_cure(run, save, words, complaint):
    save("a.json", tiny.cfa(0))
    assert complaint in run("solve", *words, status=2)


def test_asking_for_a_gpu_that_is_not_there(run, save):
    for words in (["solve", save("a.json", tiny.cfa(0))], ["bench"]):
        assert "pip install '.[cuda13]'" in run(
            *words, "--device", "gpu", status=2, JAX_PLATFORMS="cpu"
        )


def test_infeasible_exits_1(run, save):
    assert "infeasible" in run(
        "solve", save("a.json", tiny.cfa(0)), "--set", "demand_scale=1000", status=1
    )


def test_names_stay_inside_out_and_spare_the_inputs(run, save, tmp_path):
    run("solve", save("a.json", tiny.cfa(0), name="../../up"), "--time-limit", 0)
    assert [path.name for path in (tmp_path / "out").glob("[!.]*")] == ["_.._up.json"]
    run("solve", save("b.json", tiny.cfa(0), name="b"), "--time-limit", 0, "--out", ".")
    assert (
        jaxnet.check(jaxnet.read(tmp_path / "b.json"), jaxnet.read_solution(tmp_path / "b-2.json"))
        > 0
    )


def test_a_batch_survives_a_bad_file_and_resumes(run, save, tmp_path):
    save("in/a.json", tiny.cfa(0), name="=SUM(1)")
    save("in/b.json", tiny.cfa(1), name="=SUM(1)")
    (tmp_path / "in/c.json").write_text('{"format": ')
    words = (
        "solve",
        "in",
        "--time-limit",
        0,
        "--sweep",
        "delay_cost=1,2",
        "--sweep",
        "demand_scale=1,0.5",
    )
    assert "in/c.json: line 1" in run(*words, status=2)
    rows = list(csv.DictReader((tmp_path / "out/summary.csv").read_text().splitlines()))
    assert [row["status"] for row in rows] == ["feasible"] * 8 + ["error"] * 4
    assert rows[0]["instance"] == "'=SUM(1)"
    written = sorted((tmp_path / "out").glob("*.json"))
    assert len(written) == 8
    written[0].unlink()
    assert run(*words, "--resume", status=2).count("kept from") == 7
    assert run(*words, "--resume", "--seed", 1, status=2).count("kept from") == 0


def test_several_devices_share_a_search_and_a_batch(run, save, tmp_path):
    files = [save(f"{seed}.json", tiny.cfa(1), name=str(seed)) for seed in range(3)]
    for inputs, threads in ((files[:1], 2), (files, 1)):
        run("solve", *inputs, "--iterations", 300, JAX_NUM_CPU_DEVICES="3", JAX_PLATFORMS="cpu")
        solution = jaxnet.read_solution(tmp_path / "out/0.json")
        assert (solution.run["threads"], solution.objective) == (
            threads,
            pytest.approx(brute.optimum(tiny.cfa(1))),
        )


def test_bench_sets_records_side_by_side(run, tmp_path):
    words = "bench", "--problem", "ringmesh", "--nodes", 12, "--seconds", 0.3, "--threads", 2
    said = run(*words, "--repeats", 2, "--json", "a.json", JAX_PLATFORMS="cpu")
    assert "CPU figures only" in said
    timings = json.loads((tmp_path / "a.json").read_text())["timings"]
    assert [(row["method"], row["device"], len(row["runs"])) for row in timings] == [
        (method, device, 2) for method in ("stars", "swaps") for device in ("1 core", "2 cores")
    ]
    assert "mathdefault" not in (tmp_path / "a.svg").read_text()
    said = run(*words, "--compare", "a.json", "--time-limit", 0)
    assert re.search(r"stars +1 +\[2\] 1 core .* 1\.00 ", said)
