"""`gibbs study`: the commands that run a study, and that report on it."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gibbs.atomic import atomic_path
from gibbs.cli import options
from gibbs.cli.groups import with_groups
from gibbs.cli.options import comma_list, option
from gibbs.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from gibbs.studies import Study

_STUDIES = "A built-in study, such as quantile, or a Python file that sets STUDY."
Name = Annotated[str, typer.Argument(metavar="STUDY", help=_STUDIES)]
Methods = Annotated[str | None, option("A[,B...]", "Only these methods.")]
Replications = Annotated[int | None, option("N", "Another number of replications.")]
Quick = Annotated[bool, typer.Option("--quick", help="The study's small version, for checking.")]
Out = Annotated[Path | None, option("DIR", "By default, results/ and the study's name.")]


def _select(
    name: str, methods: str | None, replications: int | None, quick: bool, out: Path | None
) -> tuple["Study", Path]:
    from gibbs.data.checks import whole_number
    from gibbs.studies import study as studies

    study = studies.find_study(name, quick)
    if methods is not None:
        study = studies.with_methods(study, comma_list(methods, "--methods"))
    if replications is not None:
        study = replace(study, replications=whole_number(replications, "--replications", 1))
    return study, out or Path("results", study.name)


def _shard(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (parts := re.fullmatch(r"(\d+)/(\d+)", text)):
        raise InputError(f"--shard takes I/N, such as 2/8, not {text!r}.")
    return int(parts[1]), int(parts[2])


def _write(table: "pd.DataFrame", path: Path) -> None:
    with atomic_path(path) as partial:
        table.to_csv(partial, index=False)
    print(f"Wrote {path}")


@with_groups
def run(
    *,
    name: Name,
    methods: Methods = None,
    replications: Replications = None,
    quick: Quick = False,
    out: Out = None,
    workers: Annotated[int | None, option("N", "Local processes; by default, one a core.")] = None,
    shard: Annotated[str | None, option("I/N", "Only the I-th of N shares, from 1.")] = None,
    submission: options.SlurmFlags,
    wait: Annotated[bool, typer.Option(help="Wait for Slurm's jobs to end.")] = True,
) -> None:
    """Do a study's tasks that are missing or failed."""
    from gibbs import studies

    if (cluster := submission.cluster()) is None and not wait:
        raise InputError("--no-wait is for Slurm jobs.", "Add --slurm, or leave it out.")
    batch = studies.as_batch(*_select(name, methods, replications, quick, out))
    outcome = batch.run(cluster, workers=workers, shard=_shard(shard), wait=wait, progress=True)
    print(outcome)
    raise typer.Exit(1 if outcome.failed else 0)


def status(
    name: Name, methods: Methods = None, replications: Replications = None,
    quick: Quick = False, out: Out = None,
) -> None:  # fmt: skip
    """Say which tasks are done, failed, queued and missing."""
    from gibbs import studies

    print(studies.as_batch(*_select(name, methods, replications, quick, out)).status())


def collect(
    name: Name, methods: Methods = None, replications: Replications = None,
    quick: Quick = False, out: Out = None,
) -> None:  # fmt: skip
    """Write summary.csv: each cell's means, with Monte Carlo standard errors."""
    from gibbs import studies

    study, folder = _select(name, methods, replications, quick, out)
    _write(studies.collect(study, folder), folder / "summary.csv")


def compare(
    name: Name, methods: Methods = None, replications: Replications = None,
    quick: Quick = False, out: Out = None,
) -> None:  # fmt: skip
    """Write comparison.csv, with the published figures. Exit 1 if any is too far from ours."""
    from gibbs import studies
    from gibbs.studies.markdown import markdown_table

    study, folder = _select(name, methods, replications, quick, out)
    table = studies.compare(study, studies.collect(study, folder))
    _write(table, folder / "comparison.csv")
    table = table.dropna(subset="published").assign(gap=abs(table["mean"] - table["published"]))
    table["gap, %"] = 100 * table["gap"] / table["published"]
    largest = table.groupby(["method", "metric"])[["gap", "gap, %"]].max().add_prefix("largest ")
    if len(largest):
        print(markdown_table(largest.reset_index().to_dict("records")))
    if not table["within"].all():
        outside = table.loc[~table["within"], [*study.cell, "metric", "mean", "se", "published"]]
        print(f"\nOutside the tolerance:\n{markdown_table(outside.to_dict('records'))}")
        raise typer.Exit(1)


COMMANDS = run, status, collect, compare
app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Run a simulation study.")
for _command in COMMANDS:
    app.command()(_command)
