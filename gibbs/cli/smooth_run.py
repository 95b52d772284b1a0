"""One smoothing run, from files to files."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import typer

import gibbs
from gibbs.atomic import remove_partials
from gibbs.cli import common
from gibbs.engine.progress import sweep_progress
from gibbs.errors import FitWarning, InputError, notes_among, printable
from gibbs.io import export, results
from gibbs.io.reader import Reader
from gibbs.io.values import AreaValues, Inputs, read_values
from gibbs.report import smoothing_outputs
from gibbs.report.smoothing import write_report

if TYPE_CHECKING:
    from gibbs import Fit

_NOTHING_MORE = smoothing_outputs.Questions()


def run_smoothing(
    inputs: Inputs,
    settings: dict[str, Any],
    out: Path,
    command: str,
    *,
    reader: Reader | None = None,
    overwrite: bool = False,
    resume: bool = False,
    label: str | None = None,
    asked: smoothing_outputs.Questions = _NOTHING_MORE,
    gpkg: bool = False,
) -> Fit:
    """Read, fit and write. `settings` go to `gibbs.smooth`; `label` names the map's scale."""
    sources = inputs.data, inputs.areas, inputs.neighbours.graph
    results.check_folder(out, "smooth", sources, overwrite=overwrite, resume=resume)
    reader = reader or Reader()
    study = read_values(inputs, reader)
    if gpkg:
        export.check_geopackage(study.locations)
    common.tell_remarks(study.notes)

    checkpoint, posterior = out / results.CHECKPOINT, out / results.POSTERIOR
    settings = {**settings, "covariates": study.covariates}
    settings |= {"time": study.time, "row_covariates": study.row_covariates}
    if resume and not overwrite and posterior.exists() and not checkpoint.exists():
        fit = _finished_fit(posterior, study, settings)
    else:
        remove_partials(posterior)
        with nullcontext() if resume else _set_aside(checkpoint):
            fit = _fit(study, {**settings, "checkpoint": checkpoint})
        out.mkdir(parents=True, exist_ok=True)
        fit.save(posterior)  # first, since all else can be made again from the draws
        results.clear_folder(out, "smooth", keep=results.POSTERIOR)
    if not fit.interrupted:
        checkpoint.unlink(missing_ok=True)
    found = smoothing_outputs.tables(fit, asked)
    for name, table in found.items():
        results.write_table(table, out / name)
    results.write_record(
        _record(common.flags_of(inputs, reader), study, fit, asked), out / results.RECORD
    )
    common.tell("Warning", [warning for warning in fit.warnings if warning not in study.notes])
    if gpkg and study.locations:
        export.write_geopackage(
            smoothing_outputs.layers(found), study.locations, out / results.GEOPACKAGE
        )
    pictures = smoothing_outputs.draw(found, study, asked, label or study.label, out)
    write_report(fit, found, study, label or study.label, pictures, command, out)
    _report(fit, found, study, out)
    return fit


@contextmanager
def _set_aside(checkpoint: Path) -> Iterator[None]:
    """Start afresh, but give an unfinished run back if the new one is refused."""
    aside = checkpoint.with_name(f".replaced.{checkpoint.name}")
    if checkpoint.exists():
        checkpoint.replace(aside)
    try:
        yield
    except InputError:
        if aside.exists() and not checkpoint.exists():
            aside.replace(checkpoint)
        raise
    finally:
        aside.unlink(missing_ok=True)


def _fit(study: AreaValues, settings: dict[str, Any]) -> Fit:
    try:
        with warnings.catch_warnings(), sweep_progress() as progress:
            warnings.simplefilter("ignore", FitWarning)  # printed plainly, from fit.warnings
            return gibbs.smooth(study.y, study.graph, progress=progress, **settings)
    except KeyboardInterrupt:
        typer.echo("Interrupted before any draw was kept. --resume continues.", err=True)
        raise


def _finished_fit(path: Path, study: AreaValues, settings: dict[str, Any]) -> Fit:
    from gibbs.quantile.resumption import finished_fit

    fit = finished_fit(path, study.y, study.graph, settings)
    typer.echo(f"Note: Sampling had finished. The draws are those in {path}.", err=True)
    return fit


def _record(
    flags: dict[str, Any], study: AreaValues, fit: Fit, asked: smoothing_outputs.Questions
) -> dict[str, Any]:
    return {
        "command": "smooth",
        "inputs": flags,
        "settings": fit.settings,
        "questions": asdict(asked),
        "order_losses": fit.order_losses,
        "choice": fit.choice.to_dict("records"),
        "reference": fit.reference,
        "seed": fit.settings["seed"],
        "interrupted": fit.interrupted,
        "warnings": list(fit.warnings),
        "notes": notes_among(study.notes),
        "missing": list(fit.missing),
    }


def _report(fit: Fit, found: dict[str, pd.DataFrame], study: AreaValues, out: Path) -> None:
    typer.echo(
        f"Smoothed {printable(study.label)} at order {fit.settings['order']}: "
        f"{len(study.y):,} values, {study.graph.n_nodes:,} areas, {study.graph.n_edges:,} edges."
    )
    for sentence in fit.description:
        typer.echo(printable(sentence))
    selections = [(results.HOT_SPOTS, "hot", "hot spots"), (results.JUMPS, "jump", "jumps")]
    for level, rows in found[results.SUMMARY].groupby("quantile"):
        counts = [
            f"; {what}: {found[name].loc[found[name]['quantile'] == level, column].sum():,}"
            for name, column, what in selections
            if name in found
        ]
        typer.echo(
            f"  Quantile {level:g}: estimates from {rows['mean'].min():.4g} to "
            f"{rows['mean'].max():.4g}; smallest ESS {rows['ess'].min():,.0f}, "
            f"largest R-hat {rows['rhat'].max():.3f}{''.join(counts)}"
        )
    typer.echo(results.written(out, "smooth"))
