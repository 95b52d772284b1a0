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
from gibbs.engine.progress import sweep_progress
from gibbs.errors import FitWarning
from gibbs.io import results
from gibbs.io.study import Inputs, Study, read_study

if TYPE_CHECKING:
    from gibbs import Fit


def run_smoothing(
    inputs: Inputs,
    settings: dict[str, Any],
    out: Path,
    *,
    overwrite: bool = False,
    resume: bool = False,
    label: str | None = None,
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
    if resume and not overwrite and posterior.exists() and not checkpoint.exists():
        fit = _finished_fit(posterior, study, settings)
    else:
        fit = _fit(study, {**settings, "checkpoint": checkpoint})
        out.mkdir(parents=True, exist_ok=True)
        fit.save(posterior)  # first, since all else can be made again from the draws
        for name in (results.SUMMARY, results.RECORD, results.MAP):
            (out / name).unlink(missing_ok=True)  # never an old map beside new draws
    if not fit.interrupted:
        checkpoint.unlink(missing_ok=True)
    summary = fit.summary()
    results.write_summary(summary, out / results.SUMMARY)
    results.write_record(_record(inputs, study, fit), out / results.RECORD)
    for warning in fit.warnings:
        typer.echo(f"Warning: {warning}", err=True)
    _draw(summary, study, label or study.label, out / results.MAP)
    _report(summary, study, out)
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


def _record(inputs: Inputs, study: Study, fit: Fit) -> dict[str, Any]:
    flags = asdict(inputs)
    flags.update(flags.pop("neighbours"))
    return {
        "command": "smooth",
        "inputs": flags,
        "settings": fit.settings,
        "seed": fit.settings["seed"],
        "interrupted": fit.interrupted,
        "warnings": list(fit.warnings),
        "notes": list(study.notes),
        "missing": list(fit.missing),
    }


def _draw(summary: pd.DataFrame, study: Study, label: str, path: Path) -> None:
    # Imported late, so that a mistake in the input is reported without waiting for matplotlib.
    from gibbs.plots.intervals import quantile_intervals
    from gibbs.plots.layers import PointLayer, PolygonLayer
    from gibbs.plots.maps import quantile_maps
    from gibbs.plots.style import save_figure

    if study.locations is None:
        figure = quantile_intervals(summary, label=label, unobserved=study.unobserved)
    else:
        shapes, lonlat = study.locations.shapes, study.locations.lonlat
        layer = PolygonLayer(shapes) if isinstance(shapes, pd.Series) else PointLayer(shapes)
        figure = quantile_maps(
            summary, layer, lonlat=lonlat, label=label, unobserved=study.unobserved
        )
    save_figure(figure, path)


def _report(summary: pd.DataFrame, study: Study, out: Path) -> None:
    typer.echo(
        f"Smoothed {study.label}: {len(study.y):,} values, "
        f"{study.graph.n_nodes:,} areas, {study.graph.n_edges:,} edges."
    )
    for level, rows in summary.groupby("quantile"):
        typer.echo(
            f"  Quantile {level:g}: estimates from {rows['mean'].min():.4g} to "
            f"{rows['mean'].max():.4g}; smallest ESS {rows['ess'].min():,.0f}, "
            f"largest R-hat {rows['rhat'].max():.3f}"
        )
    typer.echo(f"Wrote {', '.join(results.RESULT_FILES)} in {out}")
