"""What the commands print: live progress in a terminal, plain lines in a pipe."""

import contextlib
import math
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TextIO

from jaxnet import progress
from jaxnet.backend.budget import Budget
from jaxnet.problems import problem_named
from jaxnet.run.job import Job
from jaxnet.solution import Solution
from jaxnet.wording import amount, counted, money, sheets_and_notes

_PLAIN_LINE_S = 2.0


def say(line: str, stream: TextIO | None = None) -> None:
    """Print a line. Names in it cannot steer the terminal, and a log that fails loses no design."""
    stream = stream or sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    shown = re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", line).encode(encoding, "backslashreplace")
    with contextlib.suppress(OSError):
        print(shown.decode(encoding), file=stream, flush=True)


def say_table(rows: list[dict[str, str]]) -> None:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [columns, *([row.get(column) or "" for column in columns] for row in rows)]
    widths = [max(map(len, own)) for own in zip(*lines)]
    for line in lines:
        say("  " + "  ".join(text.ljust(width) for text, width in zip(line, widths)).rstrip())


def complain(error: Exception) -> None:
    for line in f"error: {error}".split("\n"):
        say(line, sys.stderr)


def headline(solution: Solution) -> str:
    unfinished = f"; {why}" if (why := solution.run.get("unfinished")) else ""
    if solution.objective is None:
        return f"{solution.status}: {solution.reason}{unfinished}"
    if verdict := solution.details.get("verdict"):
        figures = "; ".join(f"{name} {text}" for name, text in list(verdict.items())[1:])
        return f"{verdict['verdict']}: {figures}"
    line = f"{solution.status}, cost {money(solution.objective, solution.details)}"
    if solution.lower_bound is not None and solution.status != "optimal":
        line += f", lower bound {money(solution.lower_bound, solution.details)}"
        line += f" (gap {solution.gap:.2%})"
    return f"{solution.breach}; {line}{unfinished}" if solution.breach else line + unfinished


def summarise(solution: Solution, path: Path) -> None:
    say(f"{solution.instance}: {headline(solution)}")
    run = solution.run
    lines = (
        problem_named(solution.problem).view.summary(solution.details) if solution.details else []
    )
    lines = (
        [solution.breach, *lines] if solution.breach and "verdict" in solution.details else lines
    )
    lines += sheets_and_notes(solution.assumptions)
    if run["moves_scored"]:
        lines.append(
            f"searched {run['moves_scored']:,} moves in {run['search_s']:.1f} s on {run['device']}"
            f" ({counted(run['chains'], 'chain')}; {run['compile_s']:.1f} s to compile)"
        )
    elif solution.status == "feasible":
        lines.append("the run ended before the search began, so this is the start design")
    for line in [*lines, f"written to {path}"]:
        say(f"  {line}")


def state_of(job: Job) -> str:
    if not job.is_prepared:
        return "building a first design"
    best = job.best
    cost, bound = (amount(x) if math.isfinite(x) else "none" for x in (best.cost, best.bound))
    if job.instance.get("model_allows"):  # then the bound is not one of the user's model
        return f"best {cost}"
    return f"best {cost}, bound {bound}"


@contextlib.contextmanager
def showing(budget: Budget, state: Callable[[], str]) -> Iterator[Callable[[], None]]:
    """A function to call often. In a pipe it prints a line now and then."""
    if progress.is_watched():
        with progress.shown(budget, state, quiet_s=0) as live:
            yield live
        return
    shown_at = budget.elapsed()

    def show() -> None:
        nonlocal shown_at
        seconds = budget.elapsed() + budget.compile_s()
        if seconds >= max(shown_at + _PLAIN_LINE_S, 1.1 * shown_at):
            shown_at = seconds
            say(f"{seconds:.0f} s: {progress.with_time(state(), budget)}")

    yield show
