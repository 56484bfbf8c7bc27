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
    ] = 300,
    solve_seconds: Annotated[
        float, typer.Option(min=0, help="For a solve of each input on each device; 0 for none.")
    ] = 10,
    seconds: Annotated[float, typer.Option(min=0.05, help="For each run of one method.")] = 0.5,
    repeats: Annotated[int, typer.Option(min=1, help="Seeds for each row.")] = 3,
    batch: Annotated[
        int, typer.Option(min=1, help="Also time so many copies of each instance in one call.")
    ] = 1,
    threads: Annotated[
        int | None, typer.Option(min=1, help="How many cores count as all of them.")
    ] = None,
    settings: shared.Settings = None,
    force: shared.Force = False,
) -> None:
    """Time every method on one core, on all and on the GPUs: its pace, and its time to a cost."""
    import jax

    from jaxnet.backend import devices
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
    teams = measuring.teams(device, threads)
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
    terms = teams, batch, chains or [], seconds, solve_seconds * bool(inputs)
    cases = [case for x in instances if not budget.spent() for case in measuring.cases(x, *terms)]
    rows = [measuring.timing(case, repeats) for case in cases if not budget.spent()]
    record = measuring.Record(machine=measuring.machine(), jax=jax.__version__, timings=rows)
    for line in tables.table([record, *others]):
        say(line)
    if budget.spent():
        say("Cases not begun within the time limit are left out; raise --time-limit for all.")
    if json:
        files = {json: json_text(record.model_dump()), plot: tables.plot([record, *others])}
        write_files(files, Provenance("timing"), force)
        say(f"written to {json} and {plot}")
