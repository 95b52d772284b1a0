"""The pictures and the report that `gibbs risk` makes from a fit."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from gibbs.counts.fit import RiskFit
from gibbs.display.page import Report, rounded
from gibbs.fits.presentation import area_name, latest, period_name
from gibbs.io import results
from gibbs.report import fit_report
from gibbs.report.fit_report import Findings
from gibbs.report.fit_tables import with_hot_spots
from gibbs.report.sections import map_layer

_HEADINGS = {
    "mean": "Relative risk",
    "lower": "Lower 95%",
    "upper": "Upper 95%",
    "probability": "Probability",
    "hot": "Hot spot",
    "cases": "Cases",
    "at_most": "At most",
    "expected": "Expected",
}


def write_report(fit: RiskFit, findings: Findings) -> None:
    *meaning, model = fit.description
    report, explored = fit_report.open_report(findings, meaning, _draw(findings))
    summary = with_hot_spots(findings.tables)
    if not explored:
        report.heading("The highest areas")
        report.table(fit_report.highest_areas(findings, summary, _HEADINGS))
    if fit.periods:
        _add_course(report, fit, findings)
    if results.COEFFICIENTS in findings.tables:
        report.heading("Covariates")
        report.text(*rate_ratios_in_words(fit))
        report.text(
            "Each is adjusted for the others and for the map's own pattern. They compare areas, so "
            "they need not hold for the people within them, or be causes."
        )
    report.heading("The model")
    report.text(
        "Each estimate borrows from the area's neighbours, so it is steadier than cases over "
        f"expected. {model}",
        _fit_in_words(fit.checks().set_index("check")),
    )

    site = summary.dropna(subset="mean")["ess"].fillna(0).idxmin()
    title = f"The slowest risk: {area_name(findings.geography.names, summary['id'][site])}"
    draws = fit._estimates.at(np.array([site]))[..., 0]
    fit_report.finish_report(report, findings, {title: draws})


def rate_ratios_in_words(fit: RiskFit) -> Iterator[str]:
    categories = {
        f"{coding.name}[{one}]": f"Where {coding.name} is {one} and not {coding.reference},"
        for coding in fit._data.codings
        for one in coding.others or ()
    }
    for row in fit.coefficients().itertuples():
        ratios = row.rate_ratio, row.rate_ratio_lower, row.rate_ratio_upper
        # Enough decimals to show how far the interval is from 1, whatever the covariate's units.
        decimals = int(np.clip(1 - np.floor(np.log10(row.sd or 1)), 2, 12))
        ratio, lower, upper = (
            f"{one:.{decimals}f}" if one < 100 else f"{one:.3g}" for one in ratios
        )
        opening = categories.get(row.covariate, f"For each unit more of {row.covariate},")
        yield f"{opening} the rate ratio is {ratio} (95% interval {lower} to {upper})."


def _add_course(report: Report, fit: RiskFit, findings: Findings) -> None:
    from gibbs.plots.periods import trend_figure
    from gibbs.plots.style import as_png

    report.heading(f"From {period_name(fit.periods[0])} to {fit.periods[-1]}")
    trend = findings.tables[results.TREND]
    first, last = map(rounded, trend["mean"].iloc[[0, -1]])
    report.text(f"The whole map's relative risk went from {first} to {last}.")
    report.picture(as_png(trend_figure(trend, fit._data.times)), "The whole map's risk over time")


def _fit_in_words(checks: pd.DataFrame) -> str:
    zeros, spread = checks.loc["zeros"], checks.loc["spread"]
    predicted = " to ".join(dict.fromkeys(f"{zeros[end]:,.0f}" for end in ("lower", "upper")))
    return (
        "The counts were compared with new ones from the model. The number of zeros is "
        f"{zeros['observed']:,.0f}, and it predicts {predicted}. Their spread about the fitted "
        f"values is {spread['observed'] / spread['predicted']:.2f} times what it predicts."
    )


def _draw(findings: Findings) -> list[Path]:
    from gibbs.plots.maps import diverging_scale, map_grid
    from gibbs.plots.risk import hot_spot_row, jump_row, relative_risk_row
    from gibbs.plots.style import save_figure

    found, asked = findings.tables, findings.asked
    summary, when = fit_report.last_period(findings)
    layer, lonlat = map_layer(findings.geography.locations)
    if layer is None:
        return fit_report.draw_intervals(findings, summary, "Times the expected" + when)
    assert asked.threshold is not None
    risks = relative_risk_row(summary, layer, "Relative risk" + when)
    hot_spots = hot_spot_row(latest(found[results.HOT_SPOTS]), layer, asked.threshold, asked.fdr)
    figure = map_grid([risks, hot_spots._replace(title="Hot spots")], layer, lonlat, beside=True)
    save_figure(figure, findings.out / results.MAP)

    rows = []
    if asked.jump is not None:
        rows.append(jump_row(latest(found[results.JUMPS]), risks, layer, asked.jump, "black"))
    shading = partial(diverging_scale, ratios=True)
    further = fit_report.draw_further_maps(
        findings, layer, rows, measure="Relative risk", shading=shading
    )
    return [findings.out / results.MAP, *further]
