"""One call of `jaxnet solve`: its inputs, its run and its exit status."""

import contextlib
import itertools
import os
import signal
from pathlib import Path
from typing import Any

from jaxnet.backend.budget import Budget
from jaxnet.cli import console
from jaxnet.cli.results import Results, Row
from jaxnet.errors import InputError, blaming
from jaxnet.formats import read_solution, table_files
from jaxnet.formats.files import files_in, make_folder
from jaxnet.formats.provenance import content_digest
from jaxnet.formats.writer import digest
from jaxnet.problems import problem_named
from jaxnet.reading import read
from jaxnet.run.job import Job
from jaxnet.run.options import Options
from jaxnet.solution import Solution
from jaxnet.solving import solved
from jaxnet.wording import sheets_and_notes


def expanded(inputs: list[str]) -> list[str]:
    """A folder stands for the files in it, unless they are the tables of one network."""
    origins = []
    for origin in inputs:
        try:
            is_batch = os.path.isdir(origin) and not table_files(Path(origin))
        except InputError:  # reading it will say what is wrong, and the other inputs go ahead
            is_batch = False
        found = list(map(str, files_in(Path(origin)))) if is_batch else [origin]
        if not found:
            raise InputError("the folder holds no files; name one that does", source=origin)
        origins += found
    return origins


class Call:
    def __init__(
        self, results: Results, options: Options, budget: Budget, start: Solution | None
    ) -> None:
        self.results, self._options, self._budget, self._start = results, options, budget, start
        self.rows: list[Row] = []
        self._open: dict[Job, Row] = {}
        self._notes_shown: set[str] = set()
        self._keeps_solutions = results.report
        self._many = self._is_drawing = self._breaks_a_ceiling = False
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
        if self._many:
            self.results.reserve("summary.csv", *(["index.html"] if self.results.report else []))
        for origin, values in itertools.product(origins, itertools.product(*sweeps.values())):
            swept = dict(zip(sweeps, values))
            given = settings | swept
            swept = {key: x.stem if isinstance(x, Path) else x for key, x in swept.items()}
            try:
                with blaming(origin):
                    instance = read(origin, problem, given, **companions)
                    runs = self._options.repeated(repeats)
                    jobs = [Job(instance, own, self._budget, self._start, swept) for own in runs]
            except InputError as error:
                self.rows.append(row := Row(origin, swept))
                self._fail(row, error)
                continue
            content = content_digest(instance)
            for job in jobs:
                naming = swept | ({"seed": job.options.seed} if repeats > 1 else {})
                name = instance.name + "".join(f"-{key}={x}" for key, x in naming.items())
                row = Row(origin, swept, instance, content, self.results.free_path(name))
                start = self._start and self._start.design
                row.fingerprint = digest((content, job.options, start))[:24]
                self.rows.append(row)
                if not (resume and self._was_finished(row)):
                    self._queue(job, row)

    def _queue(self, job: Job, row: Row) -> None:
        assert row.path is not None
        try:
            self.results.require_writable(row.path)
        except InputError as error:
            self._fail(row, error)
        else:
            self._open[job] = row

    def _fail(self, row: Row, error: InputError) -> None:
        console.complain(error)
        row.outcome = {"status": "error", "reason": str(error)}

    def _was_finished(self, row: Row) -> bool:
        with contextlib.suppress(InputError):
            earlier = read_solution(str(row.path))
            cut_short = earlier.run.get("interrupted") or earlier.run.get("unfinished")
            if earlier.run.get("input") == row.fingerprint and not cut_short:
                self._record(row, earlier)
                console.say(f"{row.path}: kept from an earlier call")
        return bool(row.outcome)

    def _record(self, row: Row, solution: Solution) -> None:
        row.record(solution, self._keeps_solutions)
        self._breaks_a_ceiling |= solution.breach is not None

    def _deliver(self, row: Row, solution: Solution) -> None:
        solution.run["input"] = row.fingerprint
        try:
            self.results.write_solution(row, solution)
        except InputError as error:
            self._fail(row, error)
            return
        assert row.path is not None
        self._record(row, solution)
        if not self._many:
            console.summarise(solution, row.path)
            return
        console.say(f"{row.path}: {console.headline(solution)}")
        # Each note is shown once. `summary.csv` has all of each row's.
        new = [note for note in solution.assumptions if note not in self._notes_shown]
        self._notes_shown.update(new)
        for line in sheets_and_notes(new):
            console.say(f"  {line}")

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
            make_folder(self.results.folder)
            first = next(iter(self._open)) if count == 1 else None

            def state() -> str:
                done = count - len(self._open)
                return console.state_of(first) if first else f"{done} of {count} solved"

            with console.showing(self._budget, state) as show:
                for job, solution in solved(list(self._open), budget, scheduler, show):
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
        self._keeps_solutions = True
        self.gather(inputs, problem, companions, settings, period, resume=False)
        row = self.rows[-1]
        if row.instance and not problem_named(row.instance.problem).live.with_current:
            fault = f"{row.instance.problem} has no live network for a period to build on"
            raise InputError(f"{fault}; --sweep solves each value apart", "--periods")
        self._solve_open(None, budget)
        self._start = None
        return row

    def run(self, scheduler: str | None) -> int:
        """Solve what is open, and return the exit status."""
        self._solve_open(scheduler, self._budget)
        if self._many:
            self.results.write_summary(self.rows)
        # Drawing waits until every solution is safe, and is not under the time limit.
        if self.results.report and not self._budget.stopped():
            with contextlib.suppress(KeyboardInterrupt):
                self._is_drawing = True
                self.results.write_pages(self.rows, self._many)
            self._is_drawing = False
        statuses = {row.outcome["status"] for row in self.rows}
        if self._budget.stopped():
            return 128 + self._signal
        if "error" in statuses:
            return 2
        return int(self._breaks_a_ceiling or not statuses <= {"feasible", "optimal"})
