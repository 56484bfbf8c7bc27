"""`jaxnet report`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxnet.cli import options as shared
from jaxnet.cli.check import InstanceFile, SolutionFile, checked_pair


def report(
    instance: InstanceFile,
    solution: SolutionFile,
    out: Annotated[
        Path, typer.Option(help="The page. Its bill of materials goes beside it as CSV.")
    ],
    pair: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="NODE NODE", help="Draw the paths between these two nodes."),
    ] = None,
    settings: shared.Settings = None,
    demands: shared.Demands = None,
    model: shared.ModelFile = None,
    current: shared.Current = None,
    down: shared.Down = None,
    scale: shared.Scale = None,
    force: shared.Force = False,
) -> None:
    """Check a design, and write it up as one HTML page that needs no network."""
    from jaxnet.cli.console import say
    from jaxnet.report.page import write_report

    companions = shared.companions(demands, model, current)
    solved, claimed, _ = checked_pair(
        instance, solution, shared.settings(settings, down, scale), companions, design_needed=False
    )
    write_report(solved, claimed, out, pair=pair, force=force)
    say(f"written to {out}")
