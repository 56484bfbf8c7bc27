import os
import subprocess
import sys

import pytest
from hypothesis import settings

from jaxnet.formats.files import json_text, write_whole

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def program_cache(tmp_path_factory):
    """One cache for all test processes, apart from the user's own."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ.setdefault("JAXNET_CACHE_DIR", str(shared / "cache"))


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
        write_whole(tmp_path / file, json_text(case.to_dict() | changes))
        return file

    return save
