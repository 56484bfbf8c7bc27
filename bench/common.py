"""What the benchmark scripts share."""

import csv
import itertools
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import jaxnet
from jaxnet.timing.measuring import machine

ROOT = Path(__file__).parents[1]
SUITE = ROOT / "instances" / "suite"
OUT = ROOT / "out" / "bench"
PAGE = ROOT / "docs" / "benchmarks.md"
COMMAND = [sys.executable, "-m", "jaxnet"]


def table(header, rows):
    """A Markdown table, printed row by row as the results come."""
    print(f"\n{machine()}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def publish(name, header, rows):
    """Print a table, and put it between its marks in docs/benchmarks.md."""
    rows, copies = itertools.tee(rows)
    table(header, rows)
    lines = (f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *copies))
    fill(name, "\n".join(lines))


def fill(name, text):
    before, mark, rest = PAGE.read_text().partition(f"<!-- {name} -->\n")
    PAGE.write_text(f"{before}{mark}{text}\n{rest[rest.index('<!-- end -->') :]}")


def jaxnet_command(*words):
    """Run the command, and return its seconds and its peak memory in GB."""
    began = time.monotonic()
    process = subprocess.Popen([*COMMAND, *map(str, words)], stdout=subprocess.DEVNULL)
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


def best_known(name):
    """The cheapest cost that is known for an instance, and whether that value is published.
    Each that is not has its design in best_known/."""
    with (ROOT / "bench" / "published.csv").open() as file:
        published = {row["instance"]: float(row["cost"]) for row in csv.DictReader(file)}
    if name in published:
        return published[name], True
    if (path := ROOT / "bench" / "best_known" / f"{name}.json").exists():
        return json.loads(path.read_text())["objective"], False
    return None, False


def kept(key, work):
    """The result of `work()`, kept as JSON, so that a run that is cut short goes on from there."""
    if not (path := OUT / f"{key}.json").exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(work()))
    return json.loads(path.read_text())


def without_bound(case, **options):
    """A run of the search alone, in this process."""
    return jaxnet.solve(case, bound=False, **options)
