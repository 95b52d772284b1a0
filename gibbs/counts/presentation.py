"""A risk fit for people to read: what it is, its finding in sentences, and its areas to explore."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs.counts.counts import has_uneven_periods
from gibbs.counts.file import Contents
from gibbs.counts.settings import NORMAL, POISSON
from gibbs.display.explorer import Column, Explorer
from gibbs.display.page import Report, rounded
from gibbs.fits.presentation import (
    area_name,
    hot_spot_columns,
    in_areas,
    latest,
    period_menu,
    period_name,
)

_PEOPLE = "population", "people", "residents", "births"


class RateUnit(NamedTuple):
    """Rates are shown for so many of the population, as in "per 100,000 population"."""

    size: int
    words: str

    @classmethod
    def of(cls, fit: Contents) -> "RateUnit":
        assert fit.counts.baseline
        rate = fit.counts.baseline.rate
        size = 1 if rate >= 0.5 else 1000 if rate >= 0.01 else 100_000
        if rate * size < 0.1:
            size = 10 ** math.ceil(-math.log10(rate))
        name = fit.names.exposure or "population"
        if size == 1:
            return cls(size, f"per unit of {name}")
        return cls(size, f"per {size:,} {name if name.lower() in _PEOPLE else f'of {name}'}")


def describe(fit: Contents) -> Iterator[str]:
    counts, settings, data = fit.counts, fit.settings, fit.counts.data
    yield _what_risk_is_relative_to(fit)
    if counts.has_ranges:
        n_ranges = np.sum(counts.at_most > data.value)
        yield f"{n_ranges:,} of the counts are known only within bounds, and were fitted as such."
    if data.covariate_names:
        yield "Each risk includes the effects of that area's covariates."

    family = "Poisson" if settings.likelihood == POISSON else "negative binomial"
    if settings.zero_inflated:
        family = f"zero-inflated {family}"
    surface = "a smooth surface" if settings.prior == NORMAL else "a surface that may have steps"
    prior = "BYM2" if settings.prior == NORMAL else f"the {settings.prior} prior"
    text = f"The counts are taken as {family}. Risk is {surface}, times each area's own factor"
    text += f" ({prior})."
    if data.timed:
        first, *_, last = data.timeline.labels
        season = f", with a season of {settings.season:g} periods" if settings.season else ""
        text += (
            f" Over the {data.n_periods:,} periods from {first} to {last}, the whole map follows "
            f"one course{season}, and each area drifts about it."
        )
    yield text


def _what_risk_is_relative_to(fit: Contents) -> str:
    baseline, data = fit.counts.baseline, fit.counts.data
    if baseline is None:
        return "A relative risk of 1 means as many cases as were expected."
    unit = RateUnit.of(fit)
    text = f"A relative risk of 1 is the whole map's rate, {rounded(baseline.rate * unit.size)} "
    text += unit.words
    if data.timed:
        period = "a period of average length" if has_uneven_periods(data.timeline) else "a period"
        text += f" in {period}, taken over all the periods"
    if not baseline.columns:
        return f"{text}. It is not standardised for age, or for any other strata."
    n_strata = len(baseline.strata)
    return f"{text}. Risks and rates are indirectly standardised over {n_strata:,} strata."


class Presentation(NamedTuple):
    """`summary` is the fit's. With a `threshold`, it has the columns of `hot_spots` too."""

    fit: Contents
    summary: pd.DataFrame
    threshold: float | None = None
    names: Mapping[str, str] | None = None

    def opening(self, description: Iterable[str], warnings: Iterable[str]) -> Report:
        cases = self.fit.names.cases
        page = Report(f"Relative risk: {cases}" if cases else "Relative risk by area")
        page.text(" ".join(self.findings()), *description)
        page.warnings(*warnings)
        return page

    def findings(self) -> Iterator[str]:
        """On the last period."""
        rows = latest(self.summary).dropna(subset="mean")
        top = rows.loc[rows["mean"].idxmax()]
        opening = f"In {period_name(top['period'])}, risk" if "period" in rows else "Risk"
        mean, lower, upper = (rounded(top[name]) for name in ("mean", "lower", "upper"))
        yield (
            f"{opening} is highest in {area_name(self.names, top['id'])}, at {mean} times the "
            f"expected (95% interval {lower} to {upper})."
        )
        cases, expected = top["cases"], rounded(top["expected"])
        is_exact = cases == top.get("at_most", cases)
        if is_exact:
            yield f"Its count is {cases:,.0f}, against {expected} expected."
        low, high = map(rounded, rows["mean"].quantile([0.25, 0.75]))
        yield f"In half of the areas the relative risk lies between {low} and {high}."
        if self.threshold is not None:
            yield f"It is clearly above {self.threshold:g} in {in_areas(rows['hot'].sum())}."

    def explorer(self, shapes: Any, lonlat: bool) -> Explorer:
        data, array = self.fit.counts.data, self._array
        columns = [
            Column("Relative risk", array("mean"), "excess", "log"),
            Column("Lower 95%", array("lower")),
            Column("Upper 95%", array("upper")),
        ]
        outlined = None
        if self.threshold is not None:
            shown, outlined = hot_spot_columns(array, f"{self.threshold:g}")
            columns += shown
        if self.fit.counts.baseline:
            unit = RateUnit.of(self.fit)
            columns.append(Column(f"Rate {unit.words}", unit.size * array("rate"), "level", "log"))
        if "at_most" in self.summary:
            columns.append(Column("Cases, at least", array("cases")))
            columns.append(Column("At most", array("at_most")))
        else:
            columns.append(Column("Cases", array("cases")))
        columns.append(Column("Expected", array("expected")))
        menus = period_menu(data)
        return Explorer(data.graph.ids, columns, shapes, lonlat, self.names, menus, outlined)

    def _array(self, name: str) -> np.ndarray:
        return self.fit.counts.data.by_period(self.summary[name].to_numpy(float))
