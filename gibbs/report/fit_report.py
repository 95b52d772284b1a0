"""The parts that the reports of `gibbs smooth` and `gibbs risk` have in common."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs.display.page import Report
from gibbs.fits.answers import Questions
from gibbs.fits.presentation import FitView, area_name, latest
from gibbs.graph.graph import along_chain
from gibbs.io import results
from gibbs.io.geography.neighbours import Geography
from gibbs.io.summary import Summary
from gibbs.report import sections
from gibbs.report.fit_tables import Tables

if TYPE_CHECKING:
    from matplotlib.cm import ScalarMappable

    from gibbs.plots.layers import Layer
    from gibbs.plots.maps import MapRow

TOP = 10  # rows in a table of the highest areas
_SMALL_PANEL = 1.8  # inches

# Plots are imported where they are drawn, so that a mistake in the input is reported without
# waiting for matplotlib.


class Findings(NamedTuple):
    """All that a report is made of, beside the fit. Its messages are as the command shows them."""

    tables: Tables
    asked: Questions
    view: FitView
    geography: Geography
    read: Summary
    remarks: Sequence[str]
    warnings: Sequence[str]
    typed: str
    out: Path


def draw_intervals(findings: Findings, summary: pd.DataFrame, label: str) -> list[Path]:
    """In place of a map, where the areas have no locations."""
    from gibbs.plots.intervals import quantile_intervals
    from gibbs.plots.maps import unobserved_in
    from gibbs.plots.style import save_figure

    assert findings.geography.graph is not None
    chain = along_chain(findings.geography.graph)
    figure = quantile_intervals(
        summary, label=label, unobserved=unobserved_in(summary), chain=chain
    )
    save_figure(figure, findings.out / results.MAP)
    return [findings.out / results.MAP]


def draw_further_maps(
    findings: Findings,
    layer: "Layer",
    rows: list["MapRow"],
    *,
    measure: str,
    shading: Callable[[np.ndarray], "ScalarMappable"],
    logged: bool = False,
) -> list[Path]:
    """Each period's map, by its `shading`; and these `rows` of maps, with one of any changes."""
    from gibbs.plots.maps import map_grid
    from gibbs.plots.periods import change_row, period_rows
    from gibbs.plots.style import save_figure

    tables, places, drawn = findings.tables, findings.geography.locations, []
    assert places is not None
    if results.CHANGES in tables:
        rows = [*rows, change_row(tables[results.CHANGES], layer, findings.asked.fdr, logged)]
        drawn.append(findings.out / results.PERIOD_MAPS)
        periods = period_rows(tables[results.SUMMARY], layer, measure, shading)
        save_figure(map_grid(periods, layer, places.lonlat, str, panel=_SMALL_PANEL), drawn[-1])
    if rows:
        drawn.append(findings.out / results.RISK_MAP)
        save_figure(map_grid(rows, layer, places.lonlat), drawn[-1])
    return drawn


def last_period(findings: Findings) -> tuple[pd.DataFrame, str]:
    """Its rows of the summary, and the words that end a label of it."""
    summary = latest(findings.tables[results.SUMMARY])
    return summary, f", {summary['period'].iloc[0]}" if "period" in summary else ""


def open_report(
    findings: Findings, description: Iterable[str], pictures: list[Path]
) -> tuple[Report, bool]:
    """The finding, the verdict and the maps; and whether the areas could be made explorable."""
    view, places = findings.view, findings.geography.locations
    report = view.opening([*description, *filter(None, [findings.read.periods])], findings.warnings)
    explorer = view.explorer(places and places.shapes, bool(places and places.lonlat))
    explored = report.explorer(explorer)
    if findings.view.answers_in_words():
        report.text(
            "An area or a border is marked only where the evidence is clear, so that at most "
            f"{100 * findings.asked.fdr:g}% of the marks should be false. One that is not marked "
            "may only have too few data."
        )
    report.pictures(pictures, "The estimates for each area", folded=explored and bool(places))
    return report, explored


def highest_areas(
    findings: Findings, rows: pd.DataFrame, headings: Mapping[str, str]
) -> pd.DataFrame:
    """In place of the explorer's table. It has those of the `headings` that the rows have."""
    top = latest(rows).nlargest(TOP, "mean")
    names = [area_name(findings.geography.names, area) for area in top["id"]]
    shown = top.filter(list(headings)).rename(columns=headings)
    shown.insert(0, "Area", names)
    return shown


def finish_report(report: Report, findings: Findings, slowest: Mapping[str, Any]) -> None:
    """`slowest` has the draws, as (chain, draw), whose traces are shown, by their titles."""
    from gibbs.plots.style import as_png
    from gibbs.plots.traces import chain_figure

    summary = findings.tables[results.SUMMARY]
    with report.folded("The chains, for a statistician"):
        report.text(*sections.mixing_in_words(summary["rhat"], summary["ess"]))
        report.picture(as_png(chain_figure(slowest)), "Traces and autocorrelations of the chains")
    sections.close_report(report, findings.remarks, findings.typed, findings.read)
    report.save(findings.out / results.REPORT)
