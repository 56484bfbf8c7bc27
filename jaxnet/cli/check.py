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
    settings: list[str] | None,
    companions: dict[str, Any],
    design_needed: bool = True,
) -> tuple["Instance", "Solution", float]:
    """Both documents and the design's cost. Exits 1 if the solution is unsound."""
    import jaxnet
    from jaxnet.cli.console import say
    from jaxnet.formats.files import protect_inputs

    protect_inputs(instance, solution)
    claimed = jaxnet.read_solution(solution)
    if claimed.overrides:
        applied = ", ".join(f"{key}={str(x)[:40]}" for key, x in claimed.overrides.items())
        say(f"with the settings that the solution records: {applied}")
    params = claimed.overrides | shared.settings(settings)
    solved = jaxnet.read(instance, claimed.problem, params, **companions)
    if claimed.design is None and not design_needed:
        return solved, claimed, float("nan")
    try:
        return solved, claimed, jaxnet.check(solved, claimed)
    except jaxnet.Violation as violation:
        say(f"rejected: {solution}: {violation}")
        raise typer.Exit(1) from None


def check(
    instance: InstanceFile,
    solution: SolutionFile,
    settings: shared.Settings = None,
    demands: shared.Demands = None,
    model: shared.ModelFile = None,
    current: shared.Current = None,
) -> None:
    """Work out a design's cost and constraints afresh. Exits 1 if it is unsound."""
    from jaxnet.cli.console import say

    *_, cost = checked_pair(
        instance, solution, settings, shared.companions(demands, model, current)
    )
    say(f"feasible, cost {cost:.12g}")
