"""The report that `gibbs smooth` makes from a fit."""

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from gibbs.io import results
from gibbs.io.cases.values import AreaValues
from gibbs.report import sections
from gibbs.report.smoothing_outputs import latest

if TYPE_CHECKING:
    from gibbs import Fit

_TOP = 10


def write_report(
    fit: "Fit",
    found: dict[str, pd.DataFrame],
    study: AreaValues,
    threshold: float | None,
    pictures: list[Path],
    warnings: list[str],
    command: str,
    out: Path,
) -> None:
    from gibbs.plots.style import as_png, quantile_title
    from gibbs.plots.traces import chain_figure

    summary, settings = found[results.SUMMARY], fit.settings
    if results.HOT_SPOTS in found:
        summary = summary.merge(found[results.HOT_SPOTS])
    view = fit._presentation(summary, threshold, study.geography.names)
    report = view.opening(fit.description if fit.reference else (), warnings)
    places = study.locations
    explored = report.explorer(
        view.explorer(places and places.shapes, bool(places and places.lonlat))
    )
    report.pictures(pictures, "The estimates for each area", folded=explored and bool(places))
    slowest = {}
    for number, level in enumerate(fit.quantiles):
        rows = summary[summary["quantile"] == level].reset_index(drop=True).dropna(subset="mean")
        if not explored:
            report.heading(f"{quantile_title(level)}: the highest areas, with 95% intervals")
            report.table(latest(rows).nlargest(_TOP, "mean").drop(columns="quantile"))
        area = rows["ess"].fillna(0).idxmin()
        title = f"{quantile_title(level)}, in the slowest area: {rows['id'][area]}"
        slowest[title] = fit.draws.reshape(*fit.draws.shape[:3], -1)[:, :, number, area]
    if results.CHANGES in found:
        changes = found[results.CHANGES]
        report.heading(f"Where it rose or fell, from {fit.periods[0]} to {fit.periods[-1]}")
        if study.transform:
            report.text(f"Changes are in {study.label}.")
        for level, rows in changes.groupby("quantile"):
            rose, fell = (rows[rows["direction"] == way] for way in ("rose", "fell"))
            report.text(
                f"{quantile_title(level)}: it rose in {len(rose):,} areas and fell in "
                f"{len(fell):,}. In the others the direction is unclear."
            )
            largest = [rose.nlargest(_TOP // 2, "change"), fell.nsmallest(_TOP // 2, "change")]
            if len(rose) + len(fell):
                report.table(pd.concat(largest).drop(columns=["quantile", "start", "end"]))
    report.heading("The model")
    report.text(
        f"{len(study.y):,} values of {study.label} in {len(study.graph):,} areas were smoothed by "
        f"the {settings['model']} model, with the {settings['prior']} prior at order "
        f"{settings['order']}. An area's p quantile is the level that a share p of its values "
        "stay below.",
        *(() if fit.reference else fit.description),
    )
    if len(fit.choice):
        report.heading("The candidates, by their loss on held-out values and areas")
        report.table(fit.choice.dropna(axis=1))
    if results.COEFFICIENTS in found:
        report.heading("Covariates")
        report.table(found[results.COEFFICIENTS])
    report.heading("How far to trust this")
    report.text(sections.mixing_in_words(summary["rhat"], summary["ess"]))
    report.text("Each chain has a colour. Good chains overlap, and soon forget where they were.")
    report.picture(as_png(chain_figure(slowest)), "Traces and autocorrelations of the chains")
    sections.close_report(report, study.notes, command, study.summary)
    report.save(out / results.REPORT)
