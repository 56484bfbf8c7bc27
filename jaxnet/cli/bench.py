"""`jaxnet bench`."""

from pathlib import Path
from typing import Annotated, Literal

import typer


def bench(
    json: Annotated[
        Path | None, typer.Option(help="Write the record here, and a plot beside it.")
    ] = None,
    compare: Annotated[
        list[Path] | None, typer.Option(help="A record from elsewhere, to set beside this one.")
    ] = None,
    device: Annotated[
        Literal["auto", "cpu", "gpu"], typer.Option(help="`auto` times every device.")
    ] = "auto",
    problem: Annotated[list[str] | None, typer.Option(help="Only these problems.")] = None,
    nodes: Annotated[
        list[int] | None, typer.Option(help="Instance sizes; by default 12 and 40.")
    ] = None,
    chains: Annotated[
        list[int] | None,
        typer.Option(min=1, help="Batch widths; by default 1 and 8, and 1024 on a GPU."),
    ] = None,
    time_limit: Annotated[
        float, typer.Option(min=0, help="Seconds after which no further case is begun.")
    ] = 90,
) -> None:
    """Time scoring and whole search steps, for every problem, size, batch width and device."""
    import jax

    from jaxnet.backend import devices
    from jaxnet.backend.budget import Budget
    from jaxnet.cli.console import say
    from jaxnet.formats import read_document
    from jaxnet.formats.files import (
        json_text,
        make_folder,
        protect_inputs,
        refuse_inputs,
        write_whole,
    )
    from jaxnet.problems import NAMES
    from jaxnet.reading import generate
    from jaxnet.timing import measuring, tables

    budget = Budget(time_limit)
    protect_inputs(*compare or [])
    others = [read_document(path, measuring.Record) for path in compare or []]
    found = (
        list(map(devices.device_at, devices.accelerator_seats("gpu")))
        if device == "gpu"
        else [devices.core(0)]
    )
    found += devices.accelerators() if device == "auto" else []
    if not devices.accelerators():
        say("JAX finds no GPU here, so this run has CPU figures only.")
    if json:
        refuse_inputs(json, json.with_name(f"{json.stem}.svg"))
        make_folder(json.parent)
    instances = [
        generate(name, 0, {"nodes": size})
        for size in nodes or (12, 40)
        for name in problem or NAMES
    ]
    rows = list(measuring.timings(instances, chains, found, budget))
    record = measuring.Record(machine=measuring.machine(), jax=jax.__version__, timings=rows)
    for line in tables.table([record, *others]):
        say(line)
    if budget.spent():
        say("Cases not begun within the time limit are left out; raise --time-limit for all.")
    if json:
        write_whole(json, json_text(record.model_dump()))
        write_whole(plot := json.with_name(f"{json.stem}.svg"), tables.plot([record, *others]))
        say(f"written to {json} and {plot}")
