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
) -> None:
    """Show what a network does today by its IGP weights, and when each link or risk fails."""
    from jaxnet.backend.budget import Budget
    from jaxnet.cli.call import Call
    from jaxnet.errors import InputError
    from jaxnet.formats.files import protect_inputs
    from jaxnet.reading import read
    from jaxnet.run.options import Options

    if model is not None:
        raise InputError("a model file describes cfa; leave it out for an audit", "--model")
    protect_inputs(source)
    companions, given = shared.companions(demands, None, current), shared.settings(settings)
    unchanging = {"tune": "nothing", "circuits": None}
    instance = read(source, "igp", given | unchanging, **companions)
    # An instance that is saved spells "none" out, whether or not anyone chose it.
    is_protected = instance.params["protection"] != "none"
    usual = {} if is_protected else {"protection": "link"}
    if not instance.params.get("peak_weight", 1):
        usual |= {"peak_weight": None}  # type: ignore[dict-item]
    call = Call(out, Options(time_limit=0), Budget(), None)
    call.gather([source], "igp", companions, usual | given | unchanging, {}, resume=False)
    raise typer.Exit(call.run(None, report=True))
