"""The `gibbs` command. Heavy libraries are imported inside commands, to keep `--help` quick."""

import atexit
import gc
import shlex
import sys
from collections.abc import Sequence
from io import TextIOWrapper
from typing import Annotated

import typer

from gibbs import __version__
from gibbs.cli import study
from gibbs.cli.clusters import clusters
from gibbs.cli.common import Invocation
from gibbs.cli.compile import compile_kernels
from gibbs.cli.graph import graph
from gibbs.cli.methods import ByMethod
from gibbs.cli.predict import predict
from gibbs.cli.risk import risk
from gibbs.cli.smooth import smooth
from gibbs.errors import InputError
from gibbs.limits import within_memory

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (risk, smooth, predict, clusters, graph):
    app.command(no_args_is_help=True, cls=ByMethod if _command is clusters else None)(_command)
app.command("compile")(compile_kernels)
app.add_typer(study.app, name="study")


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
    """Find where risk is high on a map: relative risks, quantile surfaces, and clusters."""


def main(arguments: Sequence[str] | None = None) -> None:
    gc.set_threshold(1_000_000)  # by default, collections take a sixth of the time spent importing
    atexit.register(gc.freeze)  # and the last one would visit every library's objects
    run_app(app, "gibbs", arguments)


def run_app(commands: typer.Typer, name: str, arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: 0 when done, 2 on bad input, 130 after Ctrl-C."""
    if isinstance(sys.stdout, TextIOWrapper):  # a column's name may not fit the locale
        sys.stdout.reconfigure(errors="backslashreplace")
    invocation = _invocation(commands, name, sys.argv[1:] if arguments is None else arguments)
    try:
        with within_memory():
            commands(arguments, prog_name=name, obj=invocation)
    except InputError as error:
        invocation.tell("Error", [error.message])
        sys.exit(2)


def _invocation(commands: typer.Typer, name: str, words: Sequence[str]) -> Invocation:
    command = typer.main.get_command(commands)
    for word in words:
        subcommands = getattr(command, "commands", {})
        command = subcommands.get(word, command)
    flags = [flag for option in command.params for flag in option.opts + option.secondary_opts]
    return Invocation(f"{name} {shlex.join(words)}", frozenset(flags))
