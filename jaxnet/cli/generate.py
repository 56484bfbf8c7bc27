"""`jaxnet generate`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxnet.cli import options as shared


def generate(
    problem: Annotated[str, typer.Argument(help="The problem to make instances of.")],
    out: Annotated[Path, typer.Option(help="The folder for the instances.")],
    count: Annotated[int, typer.Option(min=1, help="How many; their seeds count up.")] = 1,
    seed: shared.Seed = 0,
    settings: shared.Settings = None,
    force: shared.Force = False,
) -> None:
    """Write random instances. --set takes their sizes, and the problem's parameters."""
    import jaxnet
    from jaxnet.cli.console import say
    from jaxnet.formats import write_network

    for own_seed in range(seed, seed + count):
        instance = jaxnet.generate(problem, own_seed, shared.settings(settings))
        path = out / f"{instance.name}.json"
        write_network(instance, path, force)
        say(str(path))
