"""`jaxnet compile`."""

from typing import Annotated, Literal

import typer

from jaxnet.cli import options as shared


def compile_ahead(
    inputs: Annotated[
        list[str] | None,
        typer.Argument(help="Files, folders or named networks. With none, what every run needs."),
    ] = None,
    problem: shared.Problem = None,
    settings: shared.Settings = None,
    demands: shared.Demands = None,
    model: shared.ModelFile = None,
    current: shared.Current = None,
    down: shared.Down = None,
    scale: shared.Scale = None,
    preset: Annotated[
        Literal["default", "paper"], typer.Option(help="`paper` is the paper's own method.")
    ] = "default",
    device: Annotated[
        Literal["auto", "cpu", "gpu"], typer.Option(help="Where the search will run.")
    ] = "auto",
) -> None:
    """Fill the caches now, so that a later run keeps its time limit by the wall clock."""
    from jaxnet.backend.budget import Budget
    from jaxnet.cli.call import expanded
    from jaxnet.cli.console import complain, say
    from jaxnet.errors import InputError, blaming
    from jaxnet.problems import problem_named, problem_names
    from jaxnet.reading import generate, read
    from jaxnet.run import warming
    from jaxnet.run.options import Options

    if not inputs:
        for name in [problem] if problem else problem_names():
            clock = Budget()
            if problem_named(name).generator is not None:
                warming.compile_for(generate(name), Options(), with_kernels=False).solution()
                say(f"{name}: Numba's code is ready ({clock.elapsed() + clock.compile_s():.0f} s)")
        return
    options = Options(preset=preset, device=device)
    companions = shared.companions(demands, model, current)
    status = 0
    for origin in expanded(inputs):
        clock = Budget()
        try:
            with blaming(origin):
                instance = read(
                    origin, problem, shared.settings(settings, down, scale), **companions
                )
                job = warming.compile_for(instance, options)
        except InputError as error:
            complain(error)
            status = 2
            continue
        ready = ", ".join(job.statistics.methods) or "it needs no search"
        say(f"{origin}: {ready} ({clock.elapsed() + clock.compile_s():.0f} s)")
        for note in job.solution().assumptions[len(instance.assumptions) :]:
            say(f"  note: {note}")
    raise typer.Exit(status)
