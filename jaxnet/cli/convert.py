"""`jaxnet convert`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxnet.cli import options as shared
from jaxnet.wording import sheets_and_notes


def convert(
    source: Annotated[
        str, typer.Argument(metavar="INPUT", help="A file, folder of tables, or named network.")
    ],
    output: Annotated[
        Path, typer.Argument(help="A .json, .graphml or .xlsx file, or a folder for CSV tables.")
    ],
    demands: shared.Demands = None,
    model: shared.ModelFile = None,
    current: shared.Current = None,
    down: shared.Down = None,
    scale: shared.Scale = None,
    problem: shared.Problem = None,
    settings: shared.Settings = None,
    force: shared.Force = False,
) -> None:
    """Write a network in another format: bare, or with --problem as an instance of it."""
    import jaxnet
    from jaxnet.cli.console import say
    from jaxnet.formats import write_network
    from jaxnet.formats.files import protect_inputs

    protect_inputs(source)
    companions = shared.companions(demands, model, current)
    instance = jaxnet.read(source, problem, shared.settings(settings, down, scale), **companions)
    write_network(instance, output, force)
    links = f"{len(instance.links):,} {'arcs' if instance.directed else 'links'}"
    say(f"{output}: {len(instance.nodes):,} nodes, {links}, {len(instance.demands):,} demands")
    for line in sheets_and_notes(instance.assumptions):
        say(f"  {line}")
