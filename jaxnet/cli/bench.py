"""`jaxnet bench`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from jaxnet.cli import options as shared


def bench(
    inputs: Annotated[
        list[str] | None, typer.Argument(help="Instances to time; with none, generated ones.")
    ] = None,
    json: Annotated[
        Path | None, typer.Option(help="Write the record here, and a plot beside it.")
    ] = None,
    compare: Annotated[
        list[Path] | None, typer.Option(help="A record from elsewhere, to set beside this one.")
    ] = None,
    device: Annotated[
        Literal["auto", "cpu", "gpu"], typer.Option(help="`auto` times every device.")
    ] = "auto",
    problem: Annotated[
        list[str] | None, typer.Option(help="Only these problems; or that of INPUTS.")
    ] = None,
    nodes: Annotated[
        list[int] | None, typer.Option(help="Instance sizes; by default 12 and 40.")
    ] = None,
    chains: Annotated[
        list[int] | None,
        typer.Option(min=1, help="Chains on each device; by default, as in a search."),
    ] = None,
    time_limit: Annotated[
        float, typer.Option(min=0, help="Seconds after which no further case is begun.")
    ] = 150,
    solve_seconds: Annotated[
        float, typer.Option(min=0, help="For a solve of each input on each device; 0 for none.")
    ] = 10,
    settings: shared.Settings = None,
    force: shared.Force = False,
) -> None:
    """Time every method on the cores and on each GPU, and the cost that solves reach there."""
    import jax

    from jaxnet.backend import devices, machine
    from jaxnet.backend.budget import Budget
    from jaxnet.cli.call import expanded
    from jaxnet.cli.console import say
    from jaxnet.formats import read_document
    from jaxnet.formats.files import json_text, make_folder, protect_inputs
    from jaxnet.formats.writer import Provenance, require_writable, write_files
    from jaxnet.problems import NAMES
    from jaxnet.reading import generate, read
    from jaxnet.timing import measuring, tables

    budget = Budget(time_limit)
    protect_inputs(*compare or [], *inputs or [])
    others = [read_document(path, measuring.Record) for path in compare or []]
    teams = [[devices.in_jax(seat)] for seat in devices.accelerators_for(device)]
    solvers = ["cpu"] * (device != "gpu") + ["gpu"] * bool(teams)
    solvers += ["auto"] * (len(solvers) > 1)
    if device != "gpu":
        teams.insert(0, list(map(devices.in_jax, machine.core_devices(None))))
    if not devices.accelerators():
        say("JAX finds no GPU here, so this run has CPU figures only.")
    if json:
        require_writable([json], force)
        require_writable([plot := json.with_name(f"{json.stem}.svg")], force)
        make_folder(json.parent)
    given = shared.settings(settings)
    if inputs:
        names: list[str | None] = [*problem] if problem else [None]
        instances = [read(x, name, given) for x in expanded(inputs) for name in names]
    else:
        sizes = [{"nodes": size} | given for size in nodes or (12, 40)]
        instances = [generate(name, 0, size) for size in sizes for name in problem or NAMES]
    rows = list(measuring.timings(measuring.cases(instances, chains, teams, bool(inputs)), budget))
    solves = [(x, solver) for x in instances for solver in solvers if inputs and solve_seconds]
    courses = [measuring.course(*x, solve_seconds) for x in solves if not budget.spent()]
    record = measuring.Record(
        machine=measuring.machine(), jax=jax.__version__, timings=rows, courses=courses
    )
    for line in tables.table([record, *others]):
        say(line)
    if budget.spent():
        say("Cases not begun within the time limit are left out; raise --time-limit for all.")
    if json:
        files = {json: json_text(record.model_dump()), plot: tables.plot([record, *others])}
        write_files(files, Provenance("timing"), force)
        say(f"written to {json} and {plot}")
