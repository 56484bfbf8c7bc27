"""The `jaxnet` command. Each command imports what it needs late, so that `--help` is quick."""

import contextlib
import gc
import os
import sys
import warnings
from typing import Annotated, Any, NoReturn

import typer

from jaxnet import __version__
from jaxnet.cli import (
    audit,
    bench,
    check,
    compare,
    convert,
    estimate,
    explain,
    export,
    generate,
    report,
    solve,
    template,
)
from jaxnet.cli.compile import compile_ahead

app = typer.Typer(
    help="Telecom network design by local search on JAX.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    solve.solve,
    audit.audit,
    explain.explain,
    compare.compare,
    estimate.estimate,
    check.check,
    generate.generate,
    template.template,
    convert.convert,
    report.report,
    export.export,
    bench.bench,
):
    app.command()(command)
app.command("compile")(compile_ahead)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"jaxnet {__version__}")
        raise typer.Exit


@app.callback()
def _own_options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """Options that come before any command."""


def _show_warning(message: Warning | str, category: type[Warning], *place: Any) -> None:
    from jaxnet.cli.console import say

    if category is UserWarning:
        say(f"note: {message}")
    else:
        for line in warnings.formatwarning(message, category, *place[:2]).splitlines():
            say(line, sys.stderr)


def main() -> NoReturn:
    # Start-up makes many objects and no garbage; collecting less often saves a fifth of it.
    gc.set_threshold(200_000)
    # BLAS's idle threads spin on the search's cores, and looking for plugins takes time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    warnings.showwarning = _show_warning  # type: ignore[assignment]
    status = 0
    try:
        app(prog_name="jaxnet")
    except SystemExit as ending:
        status = ending.code if isinstance(ending.code, int) else 1
    except KeyboardInterrupt:
        status = 130
    except ValueError as error:
        from jaxnet.cli.console import complain
        from jaxnet.errors import InputError

        if not isinstance(error, InputError):
            raise
        complain(error)
        status = 2
    with contextlib.suppress(OSError):
        sys.stdout.flush()
        sys.stderr.flush()
    # A thread may still be compiling, which cannot be stopped and need not be waited for.
    os._exit(status)
