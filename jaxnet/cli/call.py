"""One call of `jaxnet solve`: its inputs, the files they go to, and its exit status."""

import contextlib
import dataclasses
import hashlib
import itertools
import signal
from pathlib import Path
from typing import Any

from jaxnet.backend.budget import Budget
from jaxnet.cli import console
from jaxnet.errors import InputError, blaming
from jaxnet.formats import read_solution, table_files
from jaxnet.formats.files import (
    UTF8_MARK,
    csv_text,
    files_in,
    is_input,
    make_folder,
    safe_stem,
    spare_path,
    write_whole,
)
from jaxnet.formats.jaxnet_json import solution_text
from jaxnet.instance import Instance
from jaxnet.reading import read
from jaxnet.run.job import Job
from jaxnet.run.options import Options
from jaxnet.solution import Solution
from jaxnet.solving import solved
from jaxnet.summarising import in_columns, outcome_of


@dataclasses.dataclass
class Row:
    """One input with one combination of swept values: a row of `summary.csv`."""

    origin: str
    swept: dict[str, Any]
    instance: Instance | None = None
    path: Path | None = None
    fingerprint: str = ""
    outcome: dict[str, Any] = dataclasses.field(default_factory=dict)

    def record(self, solution: Solution) -> None:
        self.outcome = outcome_of(solution, self.path.name if self.path else None)


def expanded(inputs: list[str]) -> list[str]:
    """A folder stands for the files in it, unless they are the tables of one network."""
    origins = []
    for origin in inputs:
        if not Path(origin).is_dir() or table_files(Path(origin)):
            origins.append(origin)
            continue
        found = list(map(str, files_in(Path(origin))))
        if not found:
            raise InputError("the folder holds no files; name one that does", source=origin)
        origins += found
    return origins


class Call:
    def __init__(self, out: Path, options: Options, budget: Budget, start: Solution | None) -> None:
        self.out, self._options, self._budget, self._start = out, options, budget, start
        self._rows: list[Row] = []
        self._open: dict[Job, Row] = {}
        self._taken: set[str] = set()
        self._many = self._is_drawing = self._was_cut_off = False
        self._signal = int(signal.SIGINT)

    def gather(
        self,
        inputs: list[str],
        problem: str | None,
        companions: dict[str, Any],
        settings: dict[str, Any],
        sweeps: dict[str, list[Any]],
        resume: bool,
        repeats: int = 1,
    ) -> None:
        """Read every input. A bad one is reported, and the rest go ahead."""
        origins = expanded(inputs)
        self._many = origins != inputs[:1] or bool(sweeps) or repeats > 1
        self._taken |= {"index.json"} if self._many else set()
        for origin, values in itertools.product(origins, itertools.product(*sweeps.values())):
            swept = dict(zip(sweeps, values))
            try:
                with blaming(origin):
                    instance = read(origin, problem, settings | swept, **companions)
                    runs = self._options.repeated(repeats)
                    jobs = [Job(instance, options, self._budget, self._start) for options in runs]
            except InputError as error:
                self._rows.append(row := Row(origin, swept))
                self._fail(row, error)
                continue
            for job in jobs:
                naming = swept | ({"seed": job.options.seed} if repeats > 1 else {})
                row = Row(origin, swept, instance, self._free_path(instance.name, naming))
                facts = repr((instance.to_dict(), job.options, self._start and self._start.design))
                row.fingerprint = hashlib.sha256(facts.encode()).hexdigest()[:24]
                self._rows.append(row)
                if not (resume and self._was_finished(row)):
                    self._open[job] = row

    def _fail(self, row: Row, error: InputError) -> None:
        console.complain(error)
        row.outcome = {"status": "error", "reason": str(error)}

    def _free_path(self, name: str, swept: dict[str, Any]) -> Path:
        stem = safe_stem(name + "".join(f"-{key}={value}" for key, value in swept.items()))
        names = (f"{stem}{f'-{count}' if count > 1 else ''}.json" for count in itertools.count(1))
        free = next(name for name in names if self._is_free(name))
        self._taken.add(free.casefold())
        return self.out / free

    def _is_free(self, name: str) -> bool:
        paths = self.out / name, (self.out / name).with_suffix(".html")
        return name.casefold() not in self._taken and not any(map(is_input, paths))

    def _was_finished(self, row: Row) -> bool:
        with contextlib.suppress(InputError):
            earlier = read_solution(str(row.path))
            cut_short = earlier.run.get("interrupted") or earlier.run.get("unfinished")
            if earlier.run.get("input") == row.fingerprint and not cut_short:
                row.record(earlier)
                console.say(f"{row.path}: kept from an earlier call")
        return bool(row.outcome)

    def _deliver(self, row: Row, solution: Solution) -> None:
        assert row.path is not None and row.instance is not None
        solution.run["input"] = row.fingerprint
        try:
            write_whole(row.path, solution_text(solution))
        except InputError as error:
            self._fail(row, error)
            return
        row.record(solution)
        self._was_cut_off |= console.was_cut_off(solution)
        if self._many:
            console.say(f"{row.path}: {console.headline(solution)}")
            for note in solution.assumptions[len(row.instance.assumptions) :]:
                console.say(f"  note: {note}")
        else:
            console.summarise(solution, row.path)

    def _write_summary(self, rows: list[dict[str, Any]]) -> None:
        text = csv_text(in_columns(rows))
        # Programs read this file too, so it has the mark only where Excel needs it.
        if (unmarked := text.removeprefix(UTF8_MARK)).isascii():
            text = unmarked
        write_whole(summary := spare_path(self.out / "summary.csv"), text)
        console.say(f"summary written to {summary}")

    def _write_pages(self, rows: list[dict[str, Any]]) -> None:
        """Drawing waits until every solution is safe, and is not under the time limit."""
        from jaxnet.report import page

        for row in self._rows:
            if row.instance and row.path and row.outcome["status"] != "error":
                page.write_report(
                    row.instance, read_solution(row.path), row.path.with_suffix(".html")
                )
                if not self._many:
                    console.say(f"  report written to {row.path.with_suffix('.html')}")
        if self._many:
            overview = spare_path(self.out / "index.html")
            page.write_overview(rows, list(self._rows[0].swept), overview)
            console.say(f"overview written to {overview}")

    def _catch_signals(self) -> None:
        """Ctrl-C, a scheduler's SIGTERM and a closed terminal all end the search, and no more.
        Once every solution is safe, they end the drawing of reports at once."""

        def stop(number: int, frame: object) -> None:
            self._signal = number
            self._budget.stop()
            if self._is_drawing:
                raise KeyboardInterrupt

        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            # nohup asks for SIGHUP to be ignored.
            if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):
                signal.signal(number, stop)

    def _solve_open(self, scheduler: str | None, budget: Budget) -> None:
        self._catch_signals()
        # A job is let go once it is solved, so no list of them is kept.
        if count := len(self._open):
            make_folder(self.out)
            with console.progress(next(iter(self._open)), count, self._budget) as show:
                for job, solution in solved(
                    list(self._open), budget, scheduler, lambda: show(count - len(self._open))
                ):
                    self._deliver(self._open.pop(job), solution)

    def solve_period(
        self,
        inputs: list[str],
        problem: str | None,
        companions: dict[str, Any],
        settings: dict[str, Any],
        period: dict[str, list[Any]],
        budget: Budget,
    ) -> Row:
        self.gather(inputs, problem, companions, settings, period, resume=False)
        self._solve_open(None, budget)
        self._start = None
        return self._rows[-1]

    def run(self, scheduler: str | None, report: bool) -> int:
        """Solve what is open, and return the exit status."""
        self._solve_open(scheduler, self._budget)
        rows = [{"input": row.origin} | row.swept | row.outcome for row in self._rows]
        if self._many:
            self._write_summary(rows)
            if self._was_cut_off:
                console.say(f"note: {console.CUT_OFF}")
        if report and not self._budget.stopped():
            with contextlib.suppress(KeyboardInterrupt):
                self._is_drawing = True
                self._write_pages(rows)
            self._is_drawing = False
        statuses = {row.outcome["status"] for row in self._rows}
        if self._budget.stopped():
            return 128 + self._signal
        return 2 if "error" in statuses else int(not statuses <= {"feasible", "optimal"})
