"""The tables that `gibbs smooth` and `gibbs risk` make from a fit."""

from dataclasses import dataclass

import pandas as pd

from gibbs import defaults
from gibbs.fits.area_fit import AreaFit
from gibbs.fits.claims import check_fdr, check_jump, check_threshold
from gibbs.io import results

Tables = dict[str, pd.DataFrame]  # by file name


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


def tables(fit: AreaFit, summary: pd.DataFrame, asked: Questions) -> Tables:
    found = {results.SUMMARY: summary}
    if len(coefficients := fit.coefficients()):
        found[results.COEFFICIENTS] = coefficients
    if asked.threshold is not None:
        found[results.HOT_SPOTS] = fit.hot_spots(asked.threshold, asked.fdr)
    if asked.jump is not None:
        found[results.JUMPS] = fit.jumps(asked.jump, asked.fdr)
    if fit.periods:
        found[results.CHANGES] = fit.changes(fdr=asked.fdr)
    return found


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
