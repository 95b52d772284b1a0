"""The tables that `gibbs smooth` and `gibbs risk` make from a fit."""

import pandas as pd

from gibbs.fits.answers import Answers
from gibbs.fits.area_fit import AreaFit
from gibbs.io import results

Tables = dict[str, pd.DataFrame]  # by file name


def tables(fit: AreaFit, answers: Answers) -> Tables:
    coefficients = fit.coefficients()
    found = {
        results.SUMMARY: answers.summary,
        results.COEFFICIENTS: coefficients if len(coefficients) else None,
        results.HOT_SPOTS: answers.hot_spots,
        results.JUMPS: answers.jumps,
        results.CHANGES: answers.changes,
        results.FORECAST: answers.forecast,
    }
    return {name: table for name, table in found.items() if table is not None}


def with_hot_spots(found: Tables) -> pd.DataFrame:
    """The summary, with the columns of any hot spots."""
    summary = found[results.SUMMARY]
    return summary.merge(found[results.HOT_SPOTS]) if results.HOT_SPOTS in found else summary


def layers(found: Tables) -> dict[str, pd.DataFrame]:
    """For a GeoPackage, a table for each quantile and period."""
    table = with_hot_spots(found)
    keys = [name for name in ("quantile", "period") if name in table]
    stem = "quantile" if "quantile" in keys else "risk"
    if not keys:
        return {stem: table}
    return {"_".join(map(str, (stem, *key))): rows for key, rows in table.groupby(keys)}
