"""The files that one call of `jaxnet solve` writes."""

import dataclasses
import itertools
from pathlib import Path
from typing import Any

from jaxnet.cli import console
from jaxnet.errors import InputError
from jaxnet.formats import provenance, writer
from jaxnet.formats.files import UTF8_MARK, bill_beside, csv_text, is_input, safe_stem, spare_path
from jaxnet.formats.jaxnet_json import solution_text
from jaxnet.instance import Instance
from jaxnet.solution import Solution
from jaxnet.summarising import in_columns, outcome_of


@dataclasses.dataclass
class Row:
    """One input with one combination of swept values: a row of `summary.csv`."""

    origin: str
    swept: dict[str, Any]
    instance: Instance | None = None
    instance_digest: str = ""
    path: Path | None = None
    fingerprint: str = ""
    """Of all that the run depends on, for `--resume`."""
    outcome: dict[str, Any] = dataclasses.field(default_factory=dict)
    provenance: writer.Provenance = writer.Provenance("solution")  # noqa: RUF009 (it is a tuple)
    solution: Solution | None = None
    """Kept only where it is needed again. By then, its file may be another run's."""

    def record(self, solution: Solution, keep: bool) -> None:
        self.outcome = outcome_of(solution, self.path.name if self.path else None)
        self.provenance = provenance.of_solution("solution", self.instance_digest, solution)
        self.solution = solution if keep else None


class Results:
    def __init__(self, folder: Path, report: bool, force: bool) -> None:
        self.folder, self.report, self.force = folder, report, force
        self._taken: set[str] = set()

    def _beside(self, path: Path) -> list[Path]:
        return [page := path.with_suffix(".html"), bill_beside(page)]

    def reserve(self, *names: str) -> None:
        """Refuse at once if these files of a batch are in the way."""
        writer.require_writable([spare_path(self.folder / name) for name in names], self.force)
        self._taken.add("index.json")  # its page would be the overview

    def free_path(self, name: str) -> Path:
        """Numbered, if an input or another solution of this call has the name."""
        stem = safe_stem(name)
        for count in itertools.count(1):
            path = self.folder / (f"{stem}-{count}.json" if count > 1 else f"{stem}.json")
            is_an_input = is_input(path) or is_input(path.with_suffix(".html"))
            if path.name.casefold() not in self._taken and not is_an_input:
                break
        self._taken.add(path.name.casefold())
        return path

    def require_writable(self, path: Path) -> None:
        writer.require_writable([path, *(self._beside(path) if self.report else [])], self.force)

    def write_solution(self, row: Row, solution: Solution) -> None:
        assert row.path is not None
        try:
            self.require_writable(row.path)
        except InputError:  # the file came or was edited during the search, and both are wanted
            row.path = self.free_path(row.path.stem)
        origin = provenance.of_solution("solution", row.instance_digest, solution)
        as_page = origin._replace(kind="page")

        def will_be_redrawn(path: Path) -> bool:
            earlier = writer.provenance_of(path)
            return self.report and earlier is not None and as_page.improves_on(earlier)

        outdated = [path for path in self._beside(row.path) if not will_be_redrawn(path)]
        writer.write_files({row.path: solution_text(solution)}, origin, self.force, outdated)

    def write(self, name: str, text: str, rows: list[Row], outdated: str | None = None) -> Path:
        """A file that is made from all of these rows."""
        source = writer.digest([(row.origin, row.provenance.source) for row in rows])
        costs = tuple(cost for row in rows for cost in row.provenance.costs)
        path = spare_path(self.folder / name)
        stale = [self.folder / outdated] if outdated else []
        writer.write_files({path: text}, writer.Provenance(name, source, costs), self.force, stale)
        return path

    def write_summary(self, rows: list[Row]) -> None:
        text = csv_text(in_columns(_table(rows)))
        # Programs read this file too, so it has the mark only where Excel needs it.
        if (unmarked := text.removeprefix(UTF8_MARK)).isascii():
            text = unmarked
        path = self.write("summary.csv", text, rows, None if self.report else "index.html")
        console.say(f"summary written to {path}")

    def write_pages(self, rows: list[Row], is_batch: bool) -> None:
        from jaxnet.report import page

        details = {}
        for row in rows:
            if row.instance and row.path and row.solution:
                path = row.path.with_suffix(".html")
                page.write_report(row.instance, row.solution, path, force=self.force)
                details[row.path.name] = row.solution.details
                if not is_batch:
                    console.say(f"  report written to {path}")
        if is_batch:
            from jaxnet.report.overview import overview

            index = overview(_table(rows), list(rows[0].swept), details)
            console.say(f"overview written to {self.write('index.html', index, rows)}")


def _table(rows: list[Row]) -> list[dict[str, Any]]:
    return [{"input": row.origin} | row.swept | row.outcome for row in rows]
