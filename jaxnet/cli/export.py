"""`jaxnet export`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxnet.cli import options as shared
from jaxnet.cli.check import InstanceFile, SolutionFile, checked_pair


def export(
    instance: InstanceFile,
    solution: SolutionFile,
    output: Annotated[
        Path, typer.Argument(help="A .xlsx or .geojson file, or a folder for CSV tables.")
    ],
    settings: shared.Settings = None,
    demands: shared.Demands = None,
    model: shared.ModelFile = None,
    current: shared.Current = None,
    down: shared.Down = None,
    scale: shared.Scale = None,
    force: shared.Force = False,
) -> None:
    """Check a design, and write what to buy, the links' loads, the paths and the changes."""
    import jaxnet
    from jaxnet.cli.console import say

    companions = shared.companions(demands, model, current)
    solved, claimed, _ = checked_pair(
        instance, solution, shared.settings(settings, down, scale), companions
    )
    jaxnet.export(solved, claimed, output, force=force)
    say(f"written to {output}")
