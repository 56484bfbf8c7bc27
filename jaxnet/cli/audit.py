"""`jaxnet audit`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxnet.cli import options as shared


def audit(
    source: Annotated[
        str, typer.Argument(metavar="INPUT", help="A network with capacities and traffic.")
    ],
    out: Annotated[Path, typer.Option(help="The folder for the solution and its page.")] = Path(
        "out"
    ),
    settings: shared.Settings = None,
    demands: shared.Demands = None,
    model: shared.ModelFile = None,
    current: shared.Current = None,
    down: shared.Down = None,
    scale: shared.Scale = None,
    force: shared.Force = False,
) -> None:
    """Show what a network does today by its IGP weights, and when each link or risk fails."""
    from jaxnet.auditing.auditing import settings_for_audit
    from jaxnet.backend.budget import Budget
    from jaxnet.cli.call import Call
    from jaxnet.cli.results import Results
    from jaxnet.errors import InputError
    from jaxnet.formats.files import protect_inputs
    from jaxnet.run.options import Options

    if model is not None:
        raise InputError("a model file describes cfa; leave it out for an audit", "--model")
    protect_inputs(source)
    companions = shared.companions(demands, None, current)
    given = settings_for_audit(source, shared.settings(settings, down, scale), **companions)
    call = Call(Results(out, report=True, force=force), Options(time_limit=0), Budget(), None)
    call.gather([source], "igp", companions, given, {}, resume=False)
    raise typer.Exit(call.run(None))
