"""No command loses a file."""

import os
import shutil
import stat
import subprocess
import sys

import pytest

import jaxnet
from jaxnet.formats.writer import Provenance, write_files

import tiny
from tiny import CASES

SIZE = "--problem", "igp", "--set", "tune=nothing"
FIRST = Provenance("solution", "source", (10, -5))


def aside(folder):
    return {file.name: file.read_bytes() for file in folder.glob("earlier/*/*")}


@pytest.mark.filterwarnings("ignore:the earlier a. moved to")
@pytest.mark.parametrize(
    ("second", "is_kept"),
    [
        (FIRST, False),
        (FIRST._replace(costs=(9, -6)), False),
        (FIRST._replace(costs=(11, -5)), True),
        (FIRST._replace(costs=(9, -4)), True),
        (FIRST._replace(source="other"), True),
        (FIRST._replace(kind="network"), True),
    ],
)
def test_only_a_result_that_is_no_worse_replaces_our_own(second, is_kept, tmp_path):
    write_files({tmp_path / "a": "first"}, FIRST)
    write_files({tmp_path / "a": "second"}, second)
    assert (tmp_path / "a").read_text() == "second"
    assert aside(tmp_path) == ({"a": b"first"} if is_kept else {})
    assert not list(tmp_path.rglob("*.json"))


@pytest.mark.parametrize(("was_ours", "words"), [(True, "edited"), (False, "did not write")])
def test_the_users_file_stops_all_that_go_with_it(was_ours, words, tmp_path):
    if was_ours:
        write_files({tmp_path / "b": "ours"}, FIRST)
    (tmp_path / "b").write_text("mine")
    files = {tmp_path / "a": "new", tmp_path / "b": "new"}
    with pytest.raises(jaxnet.InputError, match=f"{words}.*--force"):
        write_files(files, FIRST)
    assert ((tmp_path / "a").exists(), (tmp_path / "b").read_text()) == (False, "mine")
    write_files(files, FIRST, force=True)
    assert (tmp_path / "b").read_text() == "new"


def test_permissions_and_links_survive(tmp_path):
    write_files({tmp_path / name: "first" for name in ("private", "target", "twin")}, FIRST)
    (tmp_path / "private").chmod(0o600)
    (tmp_path / "soft").symlink_to("target")
    os.link(tmp_path / "twin", tmp_path / "hard")
    write_files({tmp_path / name: "second" for name in ("private", "soft", "twin")}, FIRST)
    assert stat.S_IMODE((tmp_path / "private").stat().st_mode) == 0o600
    assert (tmp_path / "soft").is_symlink()
    assert {(tmp_path / name).read_text() for name in ("target", "hard")} == {"second"}


def test_runs_side_by_side_lose_nothing(tmp_path):
    program = """
import sys, pathlib
from jaxnet.formats.writer import Provenance, write_files
for turn in range(30):
    write_files({pathlib.Path("a"): f"{sys.argv[1]} {turn}"}, Provenance("solution"))"""
    command = [sys.executable, "-W", "ignore", "-c", program]
    runs = [subprocess.Popen([*command, name], cwd=tmp_path) for name in "xyz"]
    assert [process.wait() for process in runs] == [0, 0, 0]
    assert len({file.read_text() for file in tmp_path.rglob("a")}) == 90


def test_a_design_moves_aside_with_its_page_and_bill(run, tmp_path):
    out = tmp_path / "out"
    run("solve", CASES / "priced", *SIZE, "--report")
    assert "moved" not in run("solve", CASES / "priced", *SIZE, "--report")
    before = {file.name: file.read_bytes() for file in out.glob("priced.*")}
    assert "moved to out/earlier/" in run(
        "solve", CASES / "priced", *SIZE, "--set", "demand_scale=2"
    )
    assert aside(out) == before
    assert (len(before), [file.name for file in out.glob("priced.*")]) == (3, ["priced.json"])


def test_a_solution_that_has_no_record_is_known_and_kept(run, tmp_path):
    (tmp_path / "out").mkdir()
    stored = CASES.parent / "saved/0.1.0/latency-igp.solution-1.json"
    shutil.copy(stored, tmp_path / "out/priced.json")
    run("solve", CASES / "priced", *SIZE)
    assert aside(tmp_path / "out") == {"priced.json": stored.read_bytes()}


@pytest.mark.parametrize(
    ("file", "command"),
    [
        ("out/a.json", "solve a.json --time-limit 0"),
        ("out/a.html", "solve a.json --time-limit 0 --report"),
        ("out/summary.csv", "solve a.json --time-limit 0 --repeats 2"),
        ("out/periods.csv", "solve a.json --time-limit 0 --periods demand_scale=1,0.5"),
        ("out/links.csv", "export a.json made/a.json out"),
        ("out/links.csv", "convert a.json out"),
        ("out/b.xlsx", "report a.json made/a.json --out out/b.xlsx"),
        ("out/b.bill.csv", "report a.json made/a.json --out out/b.html"),
        ("out/cfa-n5-s0.json", "generate cfa --out out --set nodes=5"),
    ],
)
def test_every_command_refuses_the_users_file(file, command, run, save, tmp_path):
    save("a.json", tiny.cfa(0), name="a")
    save("made/a.json", jaxnet.solve(tiny.cfa(0), 0))
    (tmp_path / "out").mkdir()
    (tmp_path / file).write_text("mine")
    assert "--force" in run(*command.split(), status=2)
    assert [x.read_text() for x in (tmp_path / "out").iterdir()] == ["mine"]
    run(*command.split(), "--force")
    assert (tmp_path / file).read_text() != "mine"


def test_refusals_that_come_before_any_work(run, save, tmp_path):
    save("a.json", tiny.regenerator(0), name="a")
    assert "no live network" in run("solve", "a.json", "--periods", "demand_scale=1,2", status=2)
    assert not (tmp_path / "out").exists()
    save("b.json", jaxnet.solve(tiny.regenerator(0), 0))
    assert "give a file's name" in run("report", "a.json", "b.json", "--out", ".", status=2)


def test_a_folder_that_cannot_be_read_gets_a_message(tmp_path, monkeypatch):
    def denied(folder):  # no permission stops root, as whom the tests may run
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("pathlib.Path.iterdir", denied)
    with pytest.raises(jaxnet.InputError, match="cannot read the folder"):
        jaxnet.read(tmp_path)
