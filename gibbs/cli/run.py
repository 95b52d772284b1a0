"""One smoothing run, from files to files."""

from __future__ import annotations

import warnings
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import typer

import gibbs
from gibbs.atomic import remove_partials
from gibbs.cli import outputs
from gibbs.engine.progress import sweep_progress
from gibbs.errors import FitWarning
from gibbs.io import results
from gibbs.io.study import Inputs, Study, read_study

if TYPE_CHECKING:
    from gibbs import Fit

_NOTHING_MORE = outputs.Questions()


def run_smoothing(
    inputs: Inputs,
    settings: dict[str, Any],
    out: Path,
    *,
    overwrite: bool = False,
    resume: bool = False,
    label: str | None = None,
    asked: outputs.Questions = _NOTHING_MORE,
) -> Fit:
    """Read, fit and write. `settings` go to `gibbs.smooth`; `label` names the map's scale."""
    results.check_folder(out, overwrite=overwrite, resume=resume)
    study = read_study(inputs)
    for note in study.notes:
        typer.echo(f"Note: {note}", err=True)

    checkpoint, posterior = out / results.CHECKPOINT, out / results.POSTERIOR
    if not resume:
        checkpoint.unlink(missing_ok=True)
    for name in results.RESULT_FILES:
        remove_partials(out / name)
    settings = {**settings, "covariates": study.covariates}
    if resume and not overwrite and posterior.exists() and not checkpoint.exists():
        fit = _finished_fit(posterior, study, settings)
    else:
        fit = _fit(study, {**settings, "checkpoint": checkpoint})
        out.mkdir(parents=True, exist_ok=True)
        fit.save(posterior)  # first, since all else can be made again from the draws
        for name in set(results.RESULT_FILES) - {results.POSTERIOR}:
            (out / name).unlink(missing_ok=True)  # never an old map beside new draws
    if not fit.interrupted:
        checkpoint.unlink(missing_ok=True)
    found = outputs.tables(fit, asked)
    for name, table in found.items():
        results.write_table(table, out / name)
    results.write_record(_record(inputs, study, fit, asked), out / results.RECORD)
    for warning in fit.warnings:
        typer.echo(f"Warning: {warning}", err=True)
    outputs.draw(found, study, asked, label or study.label, out)
    _report(fit, found, study, out)
    return fit


def _fit(study: Study, settings: dict[str, Any]) -> Fit:
    try:
        with warnings.catch_warnings(), sweep_progress() as progress:
            warnings.simplefilter("ignore", FitWarning)  # printed plainly, from fit.warnings
            return gibbs.smooth(study.y, study.graph, progress=progress, **settings)
    except KeyboardInterrupt:
        typer.echo("Interrupted before any draw was kept. --resume continues.", err=True)
        raise


def _finished_fit(path: Path, study: Study, settings: dict[str, Any]) -> Fit:
    from gibbs.quantile.resumption import finished_fit

    fit = finished_fit(path, study.y, study.graph, settings)
    typer.echo(f"Note: Sampling had finished. The draws are those in {path}.", err=True)
    return fit


def _record(inputs: Inputs, study: Study, fit: Fit, asked: outputs.Questions) -> dict[str, Any]:
    flags = asdict(inputs)
    flags.update(flags.pop("neighbours"))
    return {
        "command": "smooth",
        "inputs": flags,
        "settings": fit.settings,
        "questions": asdict(asked),
        "order_losses": fit.order_losses,
        "seed": fit.settings["seed"],
        "interrupted": fit.interrupted,
        "warnings": list(fit.warnings),
        "notes": list(study.notes),
        "missing": list(fit.missing),
    }


def _report(fit: Fit, found: dict[str, pd.DataFrame], study: Study, out: Path) -> None:
    typer.echo(
        f"Smoothed {study.label} at order {fit.settings['order']}: {len(study.y):,} values, "
        f"{study.graph.n_nodes:,} areas, {study.graph.n_edges:,} edges."
    )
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
    written = [name for name in results.RESULT_FILES if (out / name).exists()]
    typer.echo(f"Wrote {', '.join(written)} in {out}")
