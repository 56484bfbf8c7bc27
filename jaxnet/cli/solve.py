"""`jaxnet solve`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from jaxnet.cli import options as shared


def solve(
    inputs: Annotated[
        list[str], typer.Argument(help="Files, folders, or named networks such as sndlib:polska.")
    ],
    out: Annotated[Path, typer.Option(help="The folder for the solutions.")] = Path("out"),
    time_limit: Annotated[
        float | None,
        typer.Option(help="Seconds for the whole call, start-up included and compiling not."),
    ] = None,
    iterations: Annotated[
        int | None, typer.Option(min=0, help="Search steps; with a seed, they fix the design.")
    ] = None,
    gap: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Stop once the bound is this close; 0.01 is 1%."),
    ] = None,
    seed: shared.Seed = 0,
    problem: shared.Problem = None,
    settings: shared.Settings = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,C", help="Solve every combination of these values."),
    ] = None,
    preset: Annotated[
        Literal["default", "paper"], typer.Option(help="`paper` is the paper's own method.")
    ] = "default",
    start: Annotated[Path | None, typer.Option(help="A solution to improve on.")] = None,
    device: Annotated[
        Literal["auto", "cpu", "gpu"], typer.Option(help="Where to search.")
    ] = "auto",
    demands: shared.Demands = None,
    model: shared.ModelFile = None,
    current: shared.Current = None,
    down: shared.Down = None,
    scale: shared.Scale = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Skip what an earlier call like this one finished.")
    ] = False,
    report: Annotated[
        bool, typer.Option("--report", help="Write an HTML page beside each solution.")
    ] = False,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    threads: Annotated[
        int | None, typer.Option(min=1, help="How many cores search; by default, all.")
    ] = None,
    repeats: Annotated[
        int, typer.Option(min=1, help="Solve each input with so many consecutive seeds.")
    ] = 1,
    periods: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B,C", help="Solve each value from the design of the one before."
        ),
    ] = None,
    no_bound: Annotated[
        bool,
        typer.Option(
            "--no-bound", help="Give all cores to the search; the bound is the quick one."
        ),
    ] = False,
    trace: Annotated[
        bool, typer.Option("--trace", help="Keep each step's cost, violation and best.")
    ] = False,
    force: shared.Force = False,
) -> None:
    """Search for cheap designs, check them, and write each with its lower bound."""
    import jaxnet
    from jaxnet.backend.budget import Budget
    from jaxnet.cli.call import Call
    from jaxnet.cli.periods import solve_periods
    from jaxnet.cli.results import Results
    from jaxnet.formats.files import protect_inputs
    from jaxnet.run.options import Options

    options = Options(
        time_limit, iterations, seed, preset, device, gap, threads, not no_bound, trace
    )
    budget = Budget(time_limit, began=jaxnet._IMPORTED_AT)
    protect_inputs(*inputs, start)
    companions = shared.companions(demands, model, current)
    earlier = jaxnet.read_solution(start) if start else None
    call = Call(Results(out, report, force), options, budget, earlier)
    given = shared.settings(settings, down, scale)
    if not periods:
        call.gather(inputs, problem, companions, given, shared.sweeps(sweep), resume, repeats)
    elif sweep or resume or scheduler or repeats > 1:
        fault = "periods follow each other; leave out --sweep, --repeats, --resume and --scheduler"
        raise jaxnet.InputError(fault, "--periods")
    else:
        solve_periods(call, inputs, problem, companions, given, shared.sweeps(periods), budget)
    raise typer.Exit(call.run(scheduler))
