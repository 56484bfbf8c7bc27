"""One call of `jaxnet solve`: its inputs, the files they go to, and its exit status."""

import contextlib
import dataclasses
import hashlib
import itertools
import signal
from pathlib import Path
from typing import Any

from jaxnet.budget import Budget
from jaxnet.cli import console
from jaxnet.errors import InputError, blaming
from jaxnet.files import csv_text, json_text, make_folder, safe_stem, write_whole
from jaxnet.formats import read_solution, table_files
from jaxnet.instance import Instance
from jaxnet.reading import read
from jaxnet.run.job import Job, Options
from jaxnet.solution import Solution
from jaxnet.solving import solved


@dataclasses.dataclass
class Entry:
    """One input with one combination of swept values: a row of `summary.csv`."""

    origin: str
    swept: dict[str, Any]
    instance: Instance | None = None
    path: Path | None = None
    fingerprint: str = ""
    outcome: dict[str, Any] = dataclasses.field(default_factory=dict)

    def record(self, solution: Solution) -> None:
        fields = "instance", "problem", "status", "objective", "lower_bound", "gap", "reason"
        self.outcome = {field: getattr(solution, field) for field in fields}
        self.outcome["file"] = self.path and self.path.name


def _expanded(inputs: list[str]) -> list[str]:
    """A folder stands for the files in it, unless they are the tables of one network."""
    origins = []
    for origin in inputs:
        if not Path(origin).is_dir() or table_files(Path(origin)):
            origins.append(origin)
            continue
        files = sorted(path for path in Path(origin).iterdir() if path.is_file())
        found = [str(path) for path in files if path.name[0] != "." and path.suffix != ".md"]
        if not found:
            raise InputError("the folder holds no files; name one that does", source=origin)
        origins += found
    return origins


class Call:
    def __init__(self, out: Path, options: Options, budget: Budget, start: Solution | None) -> None:
        self._out, self._options, self._budget, self._start = out, options, budget, start
        self._entries: list[Entry] = []
        self._open: dict[Job, Entry] = {}
        self._taken: set[str] = set()
        self._many = False

    def gather(
        self,
        inputs: list[str],
        problem: str | None,
        demands: str | None,
        settings: dict[str, Any],
        sweeps: dict[str, list[Any]],
        resume: bool,
    ) -> None:
        """Read every input. A bad one is reported, and the rest go ahead."""
        origins = _expanded(inputs)
        self._many = origins != inputs[:1] or bool(sweeps)
        # A solution must never replace a file that it was made from.
        here = self._out.resolve()
        self._taken = {Path(x).name.casefold() for x in origins if Path(x).resolve().parent == here}
        self._taken |= {"index.json"} if self._many else set()
        for origin, values in itertools.product(origins, itertools.product(*sweeps.values())):
            entry = Entry(origin, dict(zip(sweeps, values)))
            self._entries.append(entry)
            try:
                with blaming(origin):
                    instance = read(origin, problem, settings | entry.swept, demands=demands)
                    job = Job(instance, self._options, self._budget, self._start)
            except InputError as error:
                self._fail(entry, error)
                continue
            entry.instance, entry.path = instance, self._free_path(instance.name, entry.swept)
            facts = instance.to_dict(), self._options, self._start and self._start.design
            entry.fingerprint = hashlib.sha256(repr(facts).encode()).hexdigest()[:24]
            if not (resume and self._was_finished(entry)):
                self._open[job] = entry

    def _fail(self, entry: Entry, error: InputError) -> None:
        console.complain(error)
        entry.outcome = {"status": "error", "reason": str(error)}

    def _free_path(self, name: str, swept: dict[str, Any]) -> Path:
        stem = safe_stem(name + "".join(f"-{key}={value}" for key, value in swept.items()))
        names = (f"{stem}{f'-{count}' if count > 1 else ''}.json" for count in itertools.count(1))
        free = next(name for name in names if name.casefold() not in self._taken)
        self._taken.add(free.casefold())
        return self._out / free

    def _was_finished(self, entry: Entry) -> bool:
        with contextlib.suppress(InputError):
            earlier = read_solution(str(entry.path))
            if earlier.run.get("input") == entry.fingerprint and not earlier.run.get("interrupted"):
                entry.record(earlier)
                console.say(f"{entry.path}: kept from an earlier call")
        return bool(entry.outcome)

    def _deliver(self, entry: Entry, solution: Solution) -> None:
        assert entry.path is not None
        solution.run["input"] = entry.fingerprint
        try:
            write_whole(entry.path, json_text(solution.to_dict()))
        except InputError as error:
            self._fail(entry, error)
            return
        entry.record(solution)
        if self._many:
            console.say(f"{entry.path}: {console.headline(solution)}")
        else:
            console.summarise(solution, entry.path)

    def _write_pages(self, rows: list[dict[str, Any]]) -> None:
        """Drawing waits until every solution is safe, and is not under the time limit."""
        from jaxnet.report import page

        for entry in self._entries:
            if (
                entry.instance
                and entry.path
                and entry.outcome["status"] != "error"
                and not self._budget.stopped()
            ):
                page.write_page(
                    entry.instance, read_solution(entry.path), entry.path.with_suffix(".html")
                )
                if not self._many:
                    console.say(f"  report written to {entry.path.with_suffix('.html')}")
        if self._many:
            page.write_overview(rows, list(self._entries[0].swept), self._out / "index.html")
            console.say(f"overview written to {self._out / 'index.html'}")

    def run(self, scheduler: str | None, report: bool) -> int:
        """Solve what is open, and return the exit status."""
        if jobs := list(self._open):
            make_folder(self._out)
            signal.signal(signal.SIGINT, lambda *_: self._budget.stop())
            with console.progress(jobs, self._budget) as show:
                for job, solution in solved(
                    jobs, self._budget, scheduler, lambda: show(len(jobs) - len(self._open))
                ):
                    self._deliver(self._open.pop(job), solution)
        rows = [{"input": entry.origin} | entry.swept | entry.outcome for entry in self._entries]
        if self._many:
            write_whole(self._out / "summary.csv", csv_text(rows))
            console.say(f"summary written to {self._out / 'summary.csv'}")
        if report:
            self._write_pages(rows)
        statuses = {entry.outcome["status"] for entry in self._entries}
        if self._budget.stopped():
            return 130
        return 2 if "error" in statuses else int(not statuses <= {"feasible", "optimal"})
