"""`jaxnet estimate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from jaxnet.cli import options as shared
from jaxnet.wording import sheets_and_notes


def estimate(
    source: Annotated[
        str, typer.Argument(metavar="INPUT", help="A network with weights, and loads on its links.")
    ],
    output: Annotated[
        Path, typer.Argument(help="A .json, .graphml or .xlsx file, or a folder for CSV tables.")
    ],
    settings: shared.Settings = None,
    demands: shared.Demands = None,
    down: shared.Down = None,
    scale: shared.Scale = None,
    force: shared.Force = False,
) -> None:
    """Deduce a traffic matrix from the loads on the links, and write it as an igp instance."""
    from jaxnet.auditing.estimating import estimated
    from jaxnet.cli.console import say
    from jaxnet.errors import blaming
    from jaxnet.formats import what_if, write_network
    from jaxnet.formats.files import protect_inputs
    from jaxnet.formats.settings import ReadSettings, reading_settings
    from jaxnet.reading import read

    protect_inputs(source)
    given = shared.settings(settings, down, scale)
    # The counters belong to the network as it was measured, so these apply to the result.
    changes: dict[str, Any] = {key: given.pop(key) for key in ("down", "scale") if key in given}
    reading = reading_settings(given)
    network = read(source, None, reading, **shared.companions(demands, None, None))
    instance = estimated(network, {key: given[key] for key in given.keys() - reading.keys()})
    with blaming(source):
        instance = what_if.applied(instance, ReadSettings().over(changes))
    write_network(instance, output, force)
    say(f"{output}: {len(instance.demands):,} demands; each counter has its residual")
    for line in sheets_and_notes(instance.assumptions):
        say(f"  {line}")
