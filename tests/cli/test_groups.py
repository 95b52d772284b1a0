from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import pytest
import typer
from typer.testing import CliRunner

from gibbs.cli.groups import given_flags, with_groups


@dataclass
class Inner:
    seed: Annotated[int | None, typer.Option()] = None
    quick: Annotated[bool, typer.Option("--quick")] = False


@dataclass
class Outer:
    data: Annotated[Path, typer.Argument()]
    inner: Inner


def test_a_command_gets_its_flags_as_groups():
    seen = []

    @with_groups
    def command(outer: Outer, draws: int = 5):
        seen.append((outer, draws))

    app = typer.Typer()
    app.command()(command)
    assert CliRunner().invoke(app, ["a.csv", "--seed", "0"]).exit_code == 0
    assert seen == [(Outer(Path("a.csv"), Inner(seed=0)), 5)]
    assert given_flags(seen[0][0].inner) == {"seed": 0}


def test_two_groups_cannot_declare_one_flag():
    def command(outer: Outer, again: Inner):
        pass

    with pytest.raises(ValueError, match="seed"):
        with_groups(command)
