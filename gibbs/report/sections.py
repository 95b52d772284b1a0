"""What the reports have in common."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from gibbs.display.page import Report
from gibbs.errors import notes_among
from gibbs.io.geography.locations import Locations
from gibbs.io.summary import Summary
from gibbs.sampling.verdict import WHAT_RHAT_IS


def map_layer(locations: Locations | None) -> tuple[Any, bool]:
    """The layer to draw, if there is one, and whether it is in degrees."""
    from gibbs.plots.layers import layer_of

    return (
        (layer_of(locations.shapes, locations.lonlat), locations.lonlat)
        if locations
        else (None, False)
    )


def coefficient_table(coefficients: pd.DataFrame) -> pd.DataFrame:
    """Under plain headings. coefficients.csv has the diagnostics too."""
    headings = {"covariate": "Covariate", "quantile": "Quantile"}
    headings |= dict.fromkeys(["mean", "estimate"], "Effect of one unit")
    headings |= {"lower": "Lower 95%", "upper": "Upper 95%"}
    return coefficients.filter(list(headings)).rename(columns=headings)


def close_report(
    report: Report, notes: Iterable[str], command: str, read: Summary | None = None
) -> None:
    if read:
        report.heading("How the data were read")
        report.text(*read.lines())
    if notes := notes_among(notes):
        report.heading("Notes")
        report.text(*notes)
    report.heading("To reproduce this")
    report.code(command)
    report.text(
        "Run it in the same folder. run.json has every setting, and the libraries' versions."
    )


def mixing_in_words(rhat: Any, ess: Any) -> list[str]:
    """The figures alone. Only the verdict at the top of the page judges them."""
    return [
        WHAT_RHAT_IS,
        f"Among the areas, the largest R-hat is {rhat.max():.3f} and the smallest effective sample "
        f"size is {ess.min():,.0f}. Below, each chain has a colour. Good chains overlap, and soon "
        "forget where they were.",
    ]
