"""One smoothing run, from files to files."""

from __future__ import annotations

import warnings
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import typer

import gibbs
from gibbs import defaults
from gibbs.atomic import remove_partials
from gibbs.cli import common
from gibbs.cli.common import Invocation
from gibbs.cli.destination import Destination
from gibbs.data.screening import Screened
from gibbs.engine.progress import sweep_progress
from gibbs.errors import FitWarning, notes_among, printable, warnings_among
from gibbs.io import results
from gibbs.io.cases.values import AreaValues, Inputs, read_values
from gibbs.io.geography import export
from gibbs.io.tables.reader import Reader
from gibbs.quantile.result.fit import label_values
from gibbs.report import smoothing_outputs
from gibbs.report.smoothing import write_report

if TYPE_CHECKING:
    from gibbs import Fit

_NOTHING_MORE = smoothing_outputs.Questions()


def run_smoothing(
    inputs: Inputs,
    settings: dict[str, Any],
    where: Destination,
    command: Invocation,
    *,
    reader: Reader | None = None,
    label: str | None = None,
    asked: smoothing_outputs.Questions = _NOTHING_MORE,
) -> Fit:
    """Read, fit and write. `settings` go to `smooth`. `label` names the untransformed values."""
    out, reader = where.out, reader or Reader()
    with where.reserved("smooth", (inputs.data, inputs.areas, inputs.neighbours.graph)):
        study = read_values(inputs, reader)
        if where.gpkg:
            export.check_geopackage(study.locations)
        remarks = command.tell_reading(study.summary, study.notes, check=where.check)
        study = replace(study, notes=tuple(remarks))
        measure = label or study.measure
        fit = _saved_fit(study, settings, where, measure)
        found = smoothing_outputs.tables(fit, asked)
        for name, table in found.items():
            results.write_table(table, out / name)
        record = _record(common.flags_of(inputs, reader), study, fit, asked)
        shown = [command.shown(warning) for warning in fit.warnings]
        results.write_record(record | {"warnings": shown}, out / results.RECORD)
        command.tell("Warning", [warning for warning in fit.warnings if warning not in study.notes])
        if where.gpkg and study.locations:
            export.write_geopackage(
                smoothing_outputs.layers(found), study.locations, out / results.GEOPACKAGE
            )
        pictures = smoothing_outputs.draw(found, study, asked, measure, out)
        write_report(fit, found, study, asked.threshold, pictures, shown, command.typed, out)
    _report(fit, found, study, out)
    return fit


def _saved_fit(
    study: AreaValues, settings: dict[str, Any], where: Destination, measure: str
) -> Fit:
    """The draws are saved first, since all else can be made again from them."""
    out, posterior = where.out, where.out / results.POSTERIOR
    settings = {**settings, "covariates": study.covariates}
    settings |= {"time": study.time, "row_covariates": study.row_covariates}
    if where.may_be_finished and posterior.exists():
        label_values(fit := _finished_fit(posterior, study, settings), measure, study.transform)
    else:
        remove_partials(posterior)
        results.check_space(out, _numbers_drawn(study, settings))
        with warnings.catch_warnings(), sweep_progress() as progress:
            warnings.simplefilter("ignore", FitWarning)  # printed plainly, from fit.warnings
            y = Screened(study.y, warnings_among(study.notes))
            fit = gibbs.smooth(
                y, study.graph, progress=progress, checkpoint=where.checkpoint, **settings
            )
        if fit.interrupted and _holds_a_finished_fit(out):
            typer.echo(f"Note: The finished result in {out} is unchanged.", err=True)
            raise KeyboardInterrupt  # the new draws are in the checkpoint
        label_values(fit, measure, study.transform)
        fit.save(posterior)
    results.clear_folder(out, "smooth", keep=results.POSTERIOR)
    if not fit.interrupted:
        results.discard_unfinished(out)
    return fit


def _holds_a_finished_fit(out: Path) -> bool:
    return (out / results.POSTERIOR).exists() and not results.read_record(out).get("interrupted")


def _numbers_drawn(study: AreaValues, settings: dict[str, Any]) -> int:
    chains, draws = settings.get("chains", defaults.CHAINS), settings.get("draws", defaults.DRAWS)
    sites = len(study.graph) * (1 if study.time is None else len(pd.unique(study.time)))
    return chains * draws * len(settings.get("quantiles", defaults.QUANTILES)) * sites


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
        "read": study.summary.record(),
        "settings": fit.settings,
        "questions": asdict(asked),
        "order_losses": fit.order_losses,
        "choice": fit.choice.to_dict("records"),
        "reference": fit.reference,
        "seed": fit.settings["seed"],
        "interrupted": fit.interrupted,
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
