"""`gibbs study`: the commands that run a study, and that report on it."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gibbs.cli import options
from gibbs.cli.groups import with_groups
from gibbs.cli.options import comma_list, option, switch
from gibbs.errors import FitWarning, InputError, examples

if TYPE_CHECKING:
    from gibbs.studies import Study
    from gibbs.studies.running.tasks import StudyBatch

_STUDIES = "A built-in study, such as quantile, or a Python file that sets STUDY."
Name = Annotated[str, typer.Argument(metavar="STUDY", help=_STUDIES)]
Quick = Annotated[bool, switch("--quick", "The study's small version, for checking.")]
Partial = Annotated[bool, switch("--partial", "Take the replications that are finished.")]
AcceptEdits = Annotated[
    bool, switch("--accept-edits", "The latest edits change no result, so keep what was fitted.")
]


@dataclass(frozen=True)
class Selection:
    """Which study, how much of it, and its folder."""

    name: Name
    methods: Annotated[str | None, option("A[,B...]", "Only these methods.")] = None
    scenarios: Annotated[str | None, option("A[,B...]", "Only these scenarios.")] = None
    replications: Annotated[int | None, option("N", "Another number of replications.")] = None
    quick: Quick = False
    out: Annotated[Path | None, option("DIR", "By default, results/ and the study's name.")] = None

    def find(self, accept_edits: bool = False) -> tuple["Study", Path]:
        from gibbs.studies import study as studies

        study = studies.find_study(self.name, self.quick)
        if self.methods is not None:
            study = studies.with_methods(study, comma_list(self.methods, "--methods"))
        if self.scenarios is not None:
            study = studies.with_scenarios(study, comma_list(self.scenarios, "--scenarios"))
        if self.replications is not None:
            study = replace(study, replications=self.replications)
        folder = self.out or Path("results", study.name)
        if accept_edits:
            accepted = studies.accept_edits(study, folder)
            print(f"Kept the results of {examples(accepted)}." if accepted else "Found no edits.")
        return study, folder


def _shard(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (parts := re.fullmatch(r"(\d+)/(\d+)", text)):
        raise InputError(f"--shard cannot be {text!r}.", "Give I/N, such as 2/8.")
    return int(parts[1]), int(parts[2])


@with_groups
def run(
    *,
    context: typer.Context,
    selection: Selection,
    accept_edits: AcceptEdits = False,
    workers: Annotated[int | None, option("N", "Local processes; by default, one a core.")] = None,
    shard: Annotated[str | None, option("I/N", "Only the I-th of N shares, from 1.")] = None,
    dry_run: Annotated[
        bool, switch("--dry-run", "Time a task of each method, and say what to ask of a cluster.")
    ] = False,
    submission: options.SlurmFlags,
    jobs: Annotated[int | None, option("N", "Pack the tasks into so many Slurm jobs.")] = None,
    wait: Annotated[bool, typer.Option(help="Wait for Slurm's jobs to end.")] = True,
) -> None:
    """Fit the replications that are missing or failed, or whose code has changed."""
    from gibbs import studies

    if (cluster := submission.cluster()) is None and not wait:
        raise InputError("--no-wait is for Slurm jobs.", "Add --slurm, or leave it out.")
    if dry_run and accept_edits:
        raise InputError("--dry-run changes nothing in the folder.", "Leave out --accept-edits.")
    share = _shard(shard)
    batch = studies.as_batch(*selection.find(accept_edits))
    context.obj.tell("Note", batch.refits())
    if dry_run:
        _suggest(batch, share, jobs)
        return
    outcome = batch.run(cluster, workers=workers, shard=share, wait=wait, progress=True, jobs=jobs)
    print(outcome)
    _tell_of_missing_scores(batch)
    own_failures = outcome.failed.keys() & set(batch.names(share))
    if own_failures:
        print(f"The errors are in {batch.folder / 'errors'}.")
        raise typer.Exit(1)


def _suggest(batch: "StudyBatch", shard: tuple[int, int] | None, jobs: int | None) -> None:
    from gibbs.engine.resources import gigabytes

    if (trial := batch.dry_run(shard, jobs)) is None:
        print("No task is left to run.")
        return
    costs, request = trial
    for name, cost in costs.items():
        print(
            f"{name} took {cost.seconds:,.1f} s, after {cost.start:,.1f} s to start, and "
            f"{gigabytes(cost.memory)} of memory."
        )
        if cost.error:
            print(f"Its time may mislead, because {cost.error.splitlines()[0]}")
    print(
        f"With a margin for slower nodes, ask for: --jobs {request.jobs} "
        f"--minutes {request.minutes} --memory {request.memory_gb:g}"
    )
    print("Nothing was sent or kept.")
    if any(cost.error for cost in costs.values()):
        raise typer.Exit(1)


def _tell_of_missing_scores(batch: "StudyBatch") -> None:
    for method, count in batch.without_score().items():
        print(f"{method} has a score of NaN in {count:,} replication(s), which count as failed.")


@with_groups
def status(context: typer.Context, selection: Selection) -> None:
    """Say which tasks are done, failed, queued and missing."""
    from gibbs import studies

    batch = studies.as_batch(*selection.find())
    context.obj.tell("Note", batch.refits())
    print(batch.status())
    _tell_of_missing_scores(batch)


@contextmanager
def _warnings_told(context: typer.Context) -> Iterator[None]:
    def tell(warning: Warning | str, *place: object, **more: object) -> None:
        context.obj.tell("Warning", [getattr(warning, "message", str(warning))])

    with warnings.catch_warnings(action="default", category=FitWarning):
        warnings.showwarning = tell  # type: ignore[assignment]
        yield


@with_groups
def collect(
    context: typer.Context,
    selection: Selection,
    baseline: Annotated[
        str | None, option("METHOD", "For the paired differences; by default, the first.")
    ] = None,
    partial: Partial = False,
    accept_edits: AcceptEdits = False,
) -> None:
    """Write tables of means, paired differences, failures and times, and their figures."""
    from gibbs import studies

    study, folder = selection.find(accept_edits)
    with _warnings_told(context):
        files = studies.report(study, folder, baseline, partial=partial)
    print(f"Wrote {', '.join(file.name for file in files)} in {folder}")


@with_groups
def compare(
    context: typer.Context,
    selection: Selection,
    partial: Partial = False,
    accept_edits: AcceptEdits = False,
) -> None:
    """Write comparison.csv, with the published figures. Exit 1 if any is too far from ours."""
    from gibbs import studies
    from gibbs.studies.markdown import markdown_table
    from gibbs.studies.output.report import write_csv

    study, folder = selection.find(accept_edits)
    with _warnings_told(context):
        table = studies.compare(study, studies.collect(study, folder, partial=partial))
    print(f"Wrote {write_csv(table, folder / 'comparison.csv')}")
    table = table.dropna(subset="published").assign(gap=abs(table["mean"] - table["published"]))
    table["gap, %"] = 100 * table["gap"] / table["published"]
    largest = table.groupby(["method", "metric"])[["gap", "gap, %"]].max().add_prefix("largest ")
    if len(largest):
        print(markdown_table(largest.reset_index().to_dict("records")))
    if not table["within"].all():
        shown = [*study.cell, "metric", "mean", "se", "failed", "published"]
        outside = table.loc[~table["within"], shown]
        print(f"\nOutside the tolerance:\n{markdown_table(outside.to_dict('records'))}")
        raise typer.Exit(1)


def replay(
    name: Name,
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO")],
    method: Annotated[str, typer.Argument(metavar="METHOD")],
    replication: Annotated[int, typer.Argument(metavar="NUMBER", help="From 0.")],
    quick: Quick = False,
    pdb: Annotated[bool, switch("--pdb", "At an error, open Python's debugger.")] = False,
) -> None:
    """Fit one replication in this process, where breakpoints work. Nothing is kept."""
    from pdb import post_mortem

    from gibbs.studies import study as studies

    study = studies.find_study(name, quick)
    try:
        estimates = studies.replay(study, scenario, method, replication)
    except Exception as error:
        if pdb:
            print(f"{type(error).__name__}: {error}")
            post_mortem(error.__traceback__)
        raise
    data = study.data_set(scenario, replication)
    print(f"Seed {study.method_seed(scenario, replication)}")
    for estimate in estimates:
        labels = [f"{label} {getattr(estimate, label)}" for label in study.by]
        scores = [f"{label} {metric(data, estimate)}" for label, metric in study.metrics.items()]
        print(", ".join([*labels, *scores]))


COMMANDS = run, status, collect, compare, replay
app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Run a simulation study.")
for _command in COMMANDS:
    app.command()(_command)
