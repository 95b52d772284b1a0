"""The pictures and the report that `gibbs smooth` makes from a fit."""

from functools import partial
from pathlib import Path

from gibbs.fits.presentation import latest
from gibbs.io import results
from gibbs.io.cases.values import AreaValues
from gibbs.quantile.result.fit import Fit
from gibbs.quantile.result.presentation import ORIGINAL, in_original_units
from gibbs.report import fit_report, sections
from gibbs.report.fit_report import Findings
from gibbs.report.fit_tables import with_hot_spots


def write_report(fit: Fit, findings: Findings, study: AreaValues, measure: str) -> None:
    """`measure` names the values before any transform."""
    from gibbs.plots.style import quantile_title

    found, settings = findings.tables, fit.settings
    pictures = _draw(findings, measure, study.transform)
    description = fit.description if fit.reference else ()
    report, explored = fit_report.open_report(findings, description, pictures)
    summary, slowest = with_hot_spots(found), {}
    estimates = ORIGINAL.values() if study.transform else ORIGINAL
    headings = dict(zip(estimates, ("Estimate", "Lower 95%", "Upper 95%"), strict=True))
    headings |= {"probability": "Probability", "hot": "Hot spot"}
    for number, level in enumerate(fit.quantiles):
        rows = summary[summary["quantile"] == level].reset_index(drop=True).dropna(subset="mean")
        if not explored:
            report.heading(f"{quantile_title(level)}: the highest areas, with 95% intervals")
            report.table(fit_report.highest_areas(findings, rows, headings))
        area = rows["ess"].fillna(0).idxmin()
        title = f"{quantile_title(level)}, in the slowest area: {rows['id'][area]}"
        slowest[title] = fit.draws.reshape(*fit.draws.shape[:3], -1)[:, :, number, area]
    report.heading("The model")
    report.text(
        f"{len(study.y):,} values of {study.label} in {len(study.graph):,} areas were smoothed by "
        f"the {settings['model']} model, with the {settings['prior']} prior at order "
        f"{settings['order']}. An area's p quantile is the level that a share p of its values "
        "stay below.",
        *(() if fit.reference else fit.description),
    )
    if len(fit.choice):
        with report.folded("The candidates, by their loss on held-out values and areas"):
            report.table(fit.choice.dropna(axis=1))
    if results.COEFFICIENTS in found:
        report.heading("Covariates")
        report.table(sections.coefficient_table(found[results.COEFFICIENTS]))
    fit_report.finish_report(report, findings, slowest)


def _draw(findings: Findings, measure: str, transform: str | None) -> list[Path]:
    from gibbs.plots.maps import MapRow, by_area, colour_scale, quantile_maps, unobserved_in
    from gibbs.plots.risk import hot_spot_row, jump_row
    from gibbs.plots.style import save_figure

    found, asked, logged = findings.tables, findings.asked, bool(transform)
    summary, when = fit_report.last_period(findings)
    layer, lonlat = sections.map_layer(findings.geography.locations)
    if layer is None:
        if logged:
            summary = summary.assign(**{name: summary[own] for name, own in ORIGINAL.items()})
        return fit_report.draw_intervals(findings, summary, measure + when)
    unobserved = unobserved_in(summary)
    figure = quantile_maps(
        summary, layer, lonlat=lonlat, label=measure + when, unobserved=unobserved, logged=logged
    )
    save_figure(figure, findings.out / results.MAP)

    rows = []
    if asked.threshold is not None:
        above = float(f"{in_original_units(asked.threshold, transform):.4g}")
        rows.append(hot_spot_row(latest(found[results.HOT_SPOTS]), layer, above, asked.fdr))
    if asked.jump is not None:
        mean = by_area(summary, "mean", layer)
        label = (f"log(1 + {measure})" if logged else measure) + when
        beneath = MapRow(mean, colour_scale(mean.to_numpy(), "viridis"), "", label, lambda *_: {})
        rows.append(jump_row(latest(found[results.JUMPS]), beneath, layer, asked.jump))
    shading = partial(colour_scale, palette="viridis", logged=logged)
    further = fit_report.draw_further_maps(
        findings, layer, rows, measure=measure, shading=shading, logged=logged
    )
    return [findings.out / results.MAP, *further]
