"""The tables and pictures that `gibbs smooth` makes from a fit."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from gibbs import defaults
from gibbs.fits.claims import check_fdr, check_jump, check_threshold
from gibbs.graph.graph import along_chain
from gibbs.io import results
from gibbs.io.cases.values import AreaValues
from gibbs.quantile.result.presentation import ORIGINAL, in_original_units
from gibbs.report.sections import map_layer

if TYPE_CHECKING:
    from gibbs import Fit

_SMALL_PANEL = 1.8  # inches


@dataclass(frozen=True)
class Questions:
    """The flags of the same names. They do not change the draws."""

    rearrange: bool = False
    threshold: float | None = None
    jump: float | None = None
    fdr: float = defaults.FDR

    def __post_init__(self) -> None:
        if self.threshold is not None:
            check_threshold(self.threshold)
        check_fdr(self.fdr)
        if self.jump is not None:
            check_jump(self.jump, "--jump")


def tables(fit: Fit, asked: Questions) -> dict[str, pd.DataFrame]:
    """By file name."""
    found = {results.SUMMARY: fit.summary(rearrange=asked.rearrange)}
    if len(coefficients := fit.coefficients()):
        found[results.COEFFICIENTS] = coefficients
    if asked.threshold is not None:
        found[results.HOT_SPOTS] = fit.hot_spots(asked.threshold, asked.fdr)
    if asked.jump is not None:
        found[results.JUMPS] = fit.jumps(asked.jump, asked.fdr)
    if fit.periods:
        found[results.CHANGES] = fit.changes(fdr=asked.fdr)
    return found


def latest(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of the last period, if there are periods."""
    return (
        table[table["period"] == table["period"].iloc[-1]]
        if "period" in table and len(table)
        else table
    )


def layers(found: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """For a GeoPackage, a table for each quantile and period."""
    table = found[results.SUMMARY]
    if results.HOT_SPOTS in found:
        table = table.merge(found[results.HOT_SPOTS])
    groups = table.groupby(["quantile", "period"] if "period" in table else ["quantile"])
    return {"_".join(map(str, ("quantile", *key))): rows for key, rows in groups}


def draw(
    found: dict[str, pd.DataFrame], study: AreaValues, asked: Questions, measure: str, out: Path
) -> list[Path]:
    # Imported late, so that a mistake in the input is reported without waiting for matplotlib.
    from gibbs.plots.intervals import quantile_intervals
    from gibbs.plots.maps import map_grid, quantile_maps
    from gibbs.plots.periods import change_row, period_rows
    from gibbs.plots.risk import hot_spot_row, jump_row
    from gibbs.plots.style import save_figure

    summary = latest(found[results.SUMMARY])
    unobserved = summary.loc[summary["no_data"], "id"].tolist() if "no_data" in summary else []
    when, logged = "", bool(study.transform)
    if "period" in summary:
        when = f", {summary['period'].iloc[0]}"
    label = (f"log(1 + {measure})" if logged else measure) + when
    layer, lonlat = map_layer(study.locations)
    if layer is None:
        chain = along_chain(study.graph)
        if logged:
            summary = summary.assign(**{name: summary[own] for name, own in ORIGINAL.items()})
        figure = quantile_intervals(
            summary, label=measure + when, unobserved=unobserved, chain=chain
        )
        save_figure(figure, out / results.MAP)
        return [out / results.MAP]
    figure = quantile_maps(
        summary, layer, lonlat=lonlat, label=measure + when, unobserved=unobserved, logged=logged
    )
    save_figure(figure, out / results.MAP)
    rows = []
    if asked.threshold is not None:
        above = float(f"{in_original_units(asked.threshold, study.transform):.4g}")
        rows.append(hot_spot_row(latest(found[results.HOT_SPOTS]), layer, above, asked.fdr))
    if asked.jump is not None:
        rows.append(jump_row(latest(found[results.JUMPS]), summary, layer, asked.jump, label))
    drawn = [out / results.MAP]
    if results.CHANGES in found:
        rows.append(change_row(found[results.CHANGES], layer, asked.fdr, logged))
        drawn.append(out / results.PERIOD_MAPS)
        periods = period_rows(found[results.SUMMARY], layer, measure, logged)
        save_figure(map_grid(periods, layer, lonlat, str, panel=_SMALL_PANEL), drawn[-1])
    if rows:
        drawn.append(out / results.RISK_MAP)
        save_figure(map_grid(rows, layer, lonlat), drawn[-1])
    return drawn
