"""Dask clusters, on loopback alone: lost workers, other versions, and TLS."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import jaxnet

import brute
import tiny

COMMAND = [sys.executable, "-m", "jaxnet"]
LOCAL = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
}


def test_a_cluster_loses_no_result_with_a_worker(save, tmp_path):
    import distributed

    files = [save(f"{seed}.json", tiny.cfa(1), name=str(seed)) for seed in range(6)]
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOCAL) as cluster,
        distributed.Client(cluster) as client,
    ):
        words = "solve", *files, "--iterations", "300", "--scheduler", cluster.scheduler_address
        victim, pid = next(iter(client.run(os.getpid).items()))
        process = subprocess.Popen([*COMMAND, *words], cwd=tmp_path)
        while not client.processing()[victim] and process.poll() is None:
            time.sleep(0.02)
        os.kill(pid, signal.SIGKILL)
        assert process.wait() == 0
    costs = [jaxnet.read_solution(tmp_path / "out" / file).objective for file in files]
    assert costs == pytest.approx([brute.optimum(tiny.cfa(1))] * 6)


def test_an_interrupted_cluster_run_stops_its_workers(tmp_path):
    import distributed

    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **LOCAL) as cluster,
        distributed.Client(cluster) as client,
    ):

        def is_busy():
            return any(client.run(lambda dask_worker: len(dask_worker.active_keys)).values())

        words = "solve", tiny.SUITE / "cfa-nobel-us.json", "--time-limit", "6000", "--scheduler"
        process = subprocess.Popen([*COMMAND, *words, cluster.scheduler_address], cwd=tmp_path)
        while not is_busy() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
        assert client.submit(sum, [1, 2]).result(timeout=120) == 3


def test_a_cluster_with_no_worker_ends_at_the_limit_and_is_not_resumed(run, save, tmp_path):
    import distributed

    with distributed.LocalCluster(n_workers=0, **LOCAL) as cluster:
        words = "solve", save("a.json", tiny.cfa(1), name="a"), "--time-limit", 3, "--resume"
        for _ in range(2):
            assert "the cluster had no worker" in run(
                *words, "--scheduler", cluster.scheduler_address
            )
    assert json.loads((tmp_path / "out/a.json").read_text())["design"]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        ("import jaxnet; jaxnet.__version__ = '0.0.1'", "has jaxnet 0.0.1"),
        ("import sys; sys.modules['jaxnet'] = None", "has no jaxnet"),
    ],
)
def test_a_worker_without_our_version_is_refused(spoil, words):
    import distributed

    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **LOCAL) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.run(exec, spoil)
        with pytest.raises(jaxnet.InputError, match=f"the worker .* {words}"):
            jaxnet.solve_many([tiny.cfa(1)], 60, scheduler=cluster.scheduler_address)


def test_the_manuals_tls_cluster_admits_only_those_with_its_key(run, save, tmp_path):
    manual = (Path(__file__).parents[2] / "docs/batches.md").read_text()
    subprocess.run(re.search("^openssl .*", manual, re.M)[0].split(), cwd=tmp_path, check=True)
    settings = re.search(r"```yaml\n(.*?)```", manual, re.S)[1]
    (tmp_path / "tls.yaml").write_text(settings.replace("/etc/jaxnet", str(tmp_path)))
    keyed = {"DASK_CONFIG": str(tmp_path / "tls.yaml")}

    def started(role, *words):
        line = re.search(f"^dask {role} .*tls.*", manual, re.M)[0].replace(
            "SCHEDULER:8786", words[0]
        )
        command = [sys.executable, "-m", *line.split(), "--host", "127.0.0.1", *words[1:]]
        options = {"stderr": subprocess.PIPE, "text": True, "env": os.environ | keyed}
        return subprocess.Popen(command, cwd=tmp_path, **options)

    members = [started("scheduler", "", "--port", "0")]
    try:
        found = (re.search(r"Scheduler at: +tls://(\S+)", line) for line in members[0].stderr)
        address = next(filter(None, found))[1]
        members.append(started("worker", address))
        words = "solve", save("a.json", tiny.cfa(1), name="a"), "--iterations", 0, "--scheduler"
        assert "no Dask scheduler answers" in run(*words, f"tls://{address}", status=2)
        run(*words, f"tls://{address}", **keyed)
    finally:
        for member in reversed(members):
            member.terminate()
            member.communicate()
    assert jaxnet.read_solution(tmp_path / "out/a.json").run["unfinished"] is None
