"""`jaxnet template`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxnet.cli import options as shared


def template(
    problem: Annotated[str, typer.Argument(help="The problem that the workbook is for.")],
    output: Annotated[Path, typer.Argument(help="An .xlsx file.")],
    force: shared.Force = False,
) -> None:
    """Write a small workbook that solves, with each column explained. Fill in your own rows."""
    from jaxnet.cli.console import say
    from jaxnet.errors import InputError
    from jaxnet.formats import excel
    from jaxnet.formats.tables.template import sheets_for
    from jaxnet.formats.writer import Provenance, write_files

    if output.suffix.lower() != ".xlsx":
        raise InputError("a template is a workbook; end the name in .xlsx", source=str(output))
    workbook = excel.write_workbook(sheets_for(problem))
    write_files({output: workbook}, Provenance("template", problem), force)
    say(f"{output}: its first sheet explains the columns. Try: jaxnet solve {output}")
