"""What the commands print: live progress in a terminal, plain lines in a pipe."""

import contextlib
import math
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TextIO

from jaxnet.backend.budget import Budget
from jaxnet.problems import problem_named
from jaxnet.run.job import Job
from jaxnet.solution import Solution
from jaxnet.wording import amount, counted, money, sheets_and_notes

_PLAIN_LINE_S = 2.0
CUT_OFF = (
    "the time ran out while the search was still compiling, so a design may be dearer than it "
    "need be; run `jaxnet compile` with the same inputs once, or give more time"
)


def say(line: str, stream: TextIO | None = None) -> None:
    """Print a line. Names in it cannot steer the terminal, and a log that fails loses no design."""
    stream = stream or sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    shown = re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", line).encode(encoding, "backslashreplace")
    with contextlib.suppress(OSError):
        print(shown.decode(encoding), file=stream, flush=True)


def complain(error: Exception) -> None:
    for line in f"error: {error}".split("\n"):
        say(line, sys.stderr)


def headline(solution: Solution) -> str:
    unfinished = f"; {why}" if (why := solution.run.get("unfinished")) else ""
    if solution.objective is None:
        return f"{solution.status}: {solution.reason}{unfinished}"
    line = f"{solution.status}, cost {money(solution.objective, solution.details)}"
    if solution.lower_bound is not None and solution.status != "optimal":
        line += f", lower bound {money(solution.lower_bound, solution.details)}"
        line += f" (gap {solution.gap:.2%})"
    return f"{solution.breach}; {line}{unfinished}" if solution.breach else line + unfinished


def was_cut_off(solution: Solution) -> bool:
    """Whether the time ran out on an instance before all of its methods were ready."""
    run = solution.run
    is_open = solution.status in ("feasible", "not_found")
    return is_open and bool(run.get("still_compiling")) and not run["interrupted"]


def summarise(solution: Solution, path: Path) -> None:
    say(f"{solution.instance}: {headline(solution)}")
    run = solution.run
    lines = problem_named(solution.problem).summary(solution.details) if solution.details else []
    lines += sheets_and_notes(solution.assumptions)
    if run["moves_scored"]:
        lines.append(
            f"searched {run['moves_scored']:,} moves in {run['search_s']:.1f} s on {run['device']}"
            f" ({counted(run['chains'], 'chain')}; {run['compile_s']:.1f} s to compile)"
        )
    elif solution.status == "feasible":
        lines.append("the run ended before the search began, so this is the start design")
    if was_cut_off(solution):
        lines.append(CUT_OFF if run["compiled"] else f"the kernels never ran: {CUT_OFF}")
    for line in [*lines, f"written to {path}"]:
        say(f"  {line}")


def _status(known: Job, count: int, done: int, budget: Budget) -> str:
    left = f"{budget.left():.0f} s left" if math.isfinite(budget.left()) else "no time limit"
    if count > 1:
        return f"{done} of {count} solved, {left}"
    if not known.prepared.is_set():
        return f"building a first design, {left}"
    cost, bound = (amount(x) if math.isfinite(x) else "none" for x in (known.cost, known.bound))
    if known.instance.get("model_allows"):  # then the bound is not one of the user's model
        return f"best {cost}, {left}"
    return f"best {cost}, bound {bound}, {left}"


@contextlib.contextmanager
def progress(first: Job, count: int, budget: Budget) -> Iterator[Callable[[int], None]]:
    """A function to call often, with the number of jobs that are done."""
    if sys.stdout.isatty():
        from rich.status import Status

        live = Status("starting", refresh_per_second=5)
        live.start()
        try:
            yield lambda done: live.update(_status(first, count, done, budget))
        finally:
            with contextlib.suppress(OSError):  # after SIGHUP, the terminal is gone
                live.stop()
        return
    shown_at = budget.elapsed()

    def show(done: int) -> None:
        nonlocal shown_at
        if budget.elapsed() >= max(shown_at + _PLAIN_LINE_S, 1.1 * shown_at):
            shown_at = budget.elapsed()
            say(f"{shown_at:.0f} s: {_status(first, count, done, budget)}")

    yield show
