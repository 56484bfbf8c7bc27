"""`jaxnet check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxnet.cli import options as shared

if TYPE_CHECKING:
    from jaxnet import Instance, Solution

InstanceFile = Annotated[str, typer.Argument(help="The file or named network that was solved.")]
SolutionFile = Annotated[Path, typer.Argument(help="A solution, from jaxnet or from elsewhere.")]


def checked_pair(
    instance: str,
    solution: Path,
    settings: dict[str, Any],
    companions: dict[str, Any],
    design_needed: bool = True,
) -> tuple["Instance", "Solution", float | None]:
    """Both documents and the design's cost. Exits 1 if the solution is unsound."""
    import jaxnet
    from jaxnet import checking, migration
    from jaxnet.cli.console import say
    from jaxnet.formats.files import protect_inputs

    protect_inputs(instance, solution)
    claimed = jaxnet.read_solution(solution)
    if claimed.overrides:
        applied = ", ".join(f"{key}={str(x)[:40]}" for key, x in claimed.overrides.items())
        say(f"with the settings that the solution records: {applied}")
    params = migration.settings_of(claimed) | settings
    try:
        solved = jaxnet.read(instance, claimed.problem, params, **companions)
    except jaxnet.InputError as error:
        hint = checking.forgotten_files(claimed, [x for x in companions if companions[x]])
        raise jaxnet.InputError(error.fault + hint, error.place, error.source) from None
    try:
        if design_needed:
            checking.require_design(claimed)
        cost = checking.checked(solved, claimed).solution.objective
    except jaxnet.Violation as violation:
        say(f"rejected: {solution}: {violation}")
        raise typer.Exit(1) from None
    if claimed.breach:
        say(claimed.breach)
    return solved, claimed, cost


def check(
    instance: InstanceFile,
    solution: SolutionFile,
    settings: shared.Settings = None,
    demands: shared.Demands = None,
    model: shared.ModelFile = None,
    current: shared.Current = None,
    down: shared.Down = None,
    scale: shared.Scale = None,
) -> None:
    """Work out a design's cost and constraints afresh. Exits 1 if it is unsound."""
    from jaxnet.cli.console import say

    *_, cost = checked_pair(
        instance,
        solution,
        shared.settings(settings, down, scale),
        shared.companions(demands, model, current),
    )
    say(f"feasible, cost {cost:.12g}")
