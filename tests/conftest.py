import gc
import os
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
from hypothesis import settings

from jaxnet.backend.clock import CLOCK
from jaxnet.formats.files import json_text

import brute

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# As in the command. Tracing makes millions of objects, and looking through them again and again
# would take a tenth of the tests' time.
gc.set_threshold(200_000)


def pytest_sessionfinish():
    gc.freeze()  # or pytest and Python would look through them all once more, several times


@pytest.fixture(scope="session", autouse=True)
def caches(tmp_path_factory):
    """For all test processes of one run, apart from the user's own."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ.setdefault("JAXNET_CACHE_DIR", str(shared / "cache"))
    brute.kept_in = shared / "optima"
    brute.kept_in.mkdir(exist_ok=True)


@pytest.fixture
def clock(monkeypatch):
    """Time passes only when the test adds to `clock.now`."""
    driven = SimpleNamespace(now=0.0)
    monkeypatch.setattr(CLOCK, "source", lambda: driven.now)
    return driven


@pytest.fixture
def working_clock(monkeypatch):
    """Time passes only while this process works, so no pause of the machine spends a limit."""
    monkeypatch.setattr(CLOCK, "source", time.process_time)


@pytest.fixture
def run(tmp_path):
    def run(*words, status=0, **environment):
        done = subprocess.run(
            [sys.executable, "-m", "jaxnet", *map(str, words)],
            cwd=tmp_path,
            text=True,
            capture_output=True,
            env=os.environ | environment,
        )
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done.stdout + done.stderr

    return run


@pytest.fixture
def save(tmp_path):
    def save(file, case, **changes):
        (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / file).write_text(json_text(case.to_dict() | changes), "utf-8", "replace")
        return file

    return save


@pytest.fixture
def folder(tmp_path):
    """A network as a folder of CSV tables."""

    def write(**tables):
        (tmp_path / "net").mkdir(exist_ok=True)
        for name, text in tables.items():
            (tmp_path / "net" / f"{name}.csv").write_text(text, encoding="utf-8")
        return tmp_path / "net"

    return write
