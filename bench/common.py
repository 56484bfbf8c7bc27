"""What the benchmark scripts share."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

from jaxnet.timing.measuring import machine

ROOT = Path(__file__).parents[1]
SUITE = ROOT / "instances" / "suite"
OUT = ROOT / "out" / "bench"
COMMAND = [sys.executable, "-m", "jaxnet"]


def table(header, rows):
    """A Markdown table, printed row by row as the results come."""
    print(f"\n{machine()}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def jaxnet_command(*words, cores=None):
    """Run the command, and return its seconds and its peak memory in GB."""
    began = time.monotonic()
    pin = cores and (lambda: os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores]))
    process = subprocess.Popen(
        [*COMMAND, *map(str, words)], stdout=subprocess.DEVNULL, preexec_fn=pin
    )
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 1):
        sys.exit(f"failed: jaxnet {' '.join(map(str, words))}")
    return time.monotonic() - began, usage.ru_maxrss / 2**20


def generate(problem, folder, count=1, **settings):
    """Instance files, made once."""
    if len(list(folder.glob("*.json"))) != count:
        pairs = (word for key, value in settings.items() for word in ("--set", f"{key}={value}"))
        jaxnet_command("generate", problem, "--out", folder, "--count", count, *pairs)
    return sorted(folder.glob("*.json"))


def solution_in(folder, instance_file):
    return json.loads((folder / instance_file.name).read_text())


def picked(items, name=str):
    """The items that the command line names by a word, or all of them."""
    return [item for item in items if any(word in name(item) for word in sys.argv[1:] or [""])]
