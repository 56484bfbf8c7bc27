"""`jaxnet explain`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxnet.cli import options as shared
from jaxnet.cli.check import InstanceFile, checked_pair

_NAMED = "Its id, its ends as in A-B, or its position as in [3]."


def explain(
    instance: InstanceFile,
    solution: Annotated[
        Path | None, typer.Argument(help="Without one, traffic follows today's IGP weights.")
    ] = None,
    link: Annotated[str | None, typer.Option(metavar="NAME", help=_NAMED)] = None,
    demand: Annotated[str | None, typer.Option(metavar="NAME", help=_NAMED)] = None,
    fail: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A link, node or risk that has failed.")
    ] = None,
    scenario: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="By default, the one that loads the link most."),
    ] = None,
    settings: shared.Settings = None,
    demands: shared.Demands = None,
    model: shared.ModelFile = None,
    current: shared.Current = None,
    down: shared.Down = None,
    scale: shared.Scale = None,
) -> None:
    """List the demands on a link, or the links of a demand."""
    import jaxnet
    from jaxnet.auditing.auditing import settings_for_audit
    from jaxnet.auditing.explaining import require_igp_routing
    from jaxnet.cli.console import say, say_table
    from jaxnet.errors import blaming
    from jaxnet.formats.settings import reading_settings
    from jaxnet.problems import model_of
    from jaxnet.problems.details import units_of
    from jaxnet.report.rendering import figure, heading

    given = shared.settings(settings, down, scale)
    companions = shared.companions(demands, model, current)
    if solution is None:
        problem = jaxnet.read(instance, None, reading_settings(given), **companions).problem
        with blaming(str(instance)):
            require_igp_routing(problem)
        given = settings_for_audit(str(instance), given, **companions)
        network, design = jaxnet.read(instance, "igp", given, **companions), None
    else:
        network, design, _ = checked_pair(instance, solution, given, companions)
    rows = jaxnet.explain(
        network, design, link=link, demand=demand, fail=fail or [], scenario=scenario
    )
    kinds = {"traffic": "traffic", "traffic with nothing down": "traffic", "share": "share"}
    units = units_of(model_of(network)) | {"kinds": kinds}
    if not rows:
        say(f"{link} carries nothing" if link else f"{demand} has no path")
        return
    totals: dict[str, float] = {}
    if link:
        for row in rows:
            totals[row["direction"]] = totals.get(row["direction"], 0) + row["traffic"]
    for direction, total in totals.items():
        say(f"{direction}: {figure(total, 'traffic', units)} {units.get('traffic', '')}")
    say_table([{heading(x, units): figure(y, x, units) for x, y in row.items()} for row in rows])
