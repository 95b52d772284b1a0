"""The `gibbs` command. Heavy libraries are imported inside commands, to keep `--help` quick."""

import gc
import sys
from collections.abc import Sequence
from io import TextIOWrapper
from typing import Annotated

import typer

from gibbs import __version__
from gibbs.cli.smooth import smooth
from gibbs.errors import InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command(no_args_is_help=True)(smooth)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"graph-gibbs {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Bayesian quantile trend filtering on graphs."""


def main(arguments: Sequence[str] | None = None) -> None:
    gc.set_threshold(100_000)  # by default, collections take a sixth of the time spent importing
    run_app(app, "gibbs", arguments)


def run_app(commands: typer.Typer, name: str, arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: 0 when done, 2 on bad input, 130 after Ctrl-C."""
    if isinstance(sys.stdout, TextIOWrapper):  # a column's name may not fit the locale
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        commands(arguments, prog_name=name)
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2)
