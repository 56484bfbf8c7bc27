"""Options that several commands share."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

Problem = Annotated[
    str | None, typer.Option(help="The problem to solve, if the file does not name it.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="A parameter or reading setting. VALUE is JSON, plain text, or @FILE for a file.",
    ),
]
Demands = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE", help="Take the demands from this file. Several are scenarios."),
]
ModelFile = Annotated[
    str | None, typer.Option(metavar="FILE", help="An SNDlib model file for an SNDlib network.")
]
Current = Annotated[
    str | None, typer.Option(metavar="SOLUTION", help="An earlier design that is the live network.")
]
Down = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Take this link, node or risk out.")
]
Scale = Annotated[
    list[str] | None,
    typer.Option(metavar="FIELD=VALUE:FACTOR", help="Multiply the traffic of these demands."),
]
Force = Annotated[
    bool,
    typer.Option("--force", help="Replace a file that jaxnet did not write, or that was edited."),
]
Seed = Annotated[int, typer.Option(min=0, help="The seed of all random choices.")]


def companions(demands: list[str] | None, model: str | None, current: str | None) -> dict[str, Any]:
    """The files that go with an input, as arguments of `read`. None will be overwritten."""
    from jaxnet.formats.files import protect_inputs

    protect_inputs(*demands or [], model, current)
    return {"demands": demands, "model": model, "current": current}


def _value(key: str, text: str) -> Any:
    """A file is read with the network, whose unit it needs."""
    if text.startswith("@"):
        from jaxnet.formats.files import protect_inputs

        protect_inputs(text[1:])
        return Path(text[1:])
    if text.startswith(("[", "{")):
        from jaxnet.errors import blaming
        from jaxnet.formats import jaxnet_json

        with blaming(text[:60]):
            return jaxnet_json.parse_json(text)
    try:
        return json.loads(text)
    except ValueError:
        return text


def _split(assignment: str, option: str) -> tuple[str, str]:
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip():
        raise typer.BadParameter(f"write KEY=VALUE, not {assignment!r}", param_hint=option)
    return key.strip(), text.strip()


def settings(
    assignments: list[str] | None, down: list[str] | None = None, scale: list[str] | None = None
) -> dict[str, Any]:
    given = {
        key: _value(key, text) for key, text in (_split(x, "--set") for x in assignments or [])
    }
    return given | {key: own for key, own in (("down", down), ("scale", scale)) if own}


def sweeps(assignments: list[str] | None) -> dict[str, list[Any]]:
    pairs = (_split(assignment, "--sweep") for assignment in assignments or [])
    return {key: [_value(key, part.strip()) for part in text.split(",")] for key, text in pairs}
