"""`jaxnet compare`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxnet.cli import options as shared
from jaxnet.cli.check import InstanceFile, SolutionFile, checked_pair

_ROWS_SHOWN = 8


def compare(
    instance_a: InstanceFile,
    solution_a: SolutionFile,
    instance_b: InstanceFile,
    solution_b: SolutionFile,
    out: Annotated[Path | None, typer.Option(help="A page with every row that differs.")] = None,
    demands: shared.Demands = None,
    force: shared.Force = False,
) -> None:
    """Set two plans side by side: their costs, orders, peaks, worst cases and latencies."""
    from jaxnet.cli.console import say, say_table
    from jaxnet.report import comparison

    companions = shared.companions(demands, None, None)
    first, second = (
        comparison.plan_of(*checked_pair(instance, solution, {}, companions)[:2])
        for instance, solution in ((instance_a, solution_a), (instance_b, solution_b))
    )
    tables = comparison.compared(first, second)
    say(f"A is {solution_a}, and B is {solution_b}")
    say_table(tables["overall"])
    for name, rows in list(tables.items())[1:]:
        which = ", and these most" if len(rows) > _ROWS_SHOWN else ""
        say(f"{name}: {len(rows):,} rows differ{which}")
        if rows:
            say_table(rows[:_ROWS_SHOWN])
    if out is not None:
        comparison.write_comparison(tables, [solution_a.name, solution_b.name], out, force)
        say(f"written to {out}")
