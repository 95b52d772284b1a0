"""A risk fit for people to read: what it is, its finding in sentences, and its areas to explore."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from gibbs.counts.counts import has_uneven_periods
from gibbs.counts.file import Contents
from gibbs.counts.settings import NORMAL, POISSON
from gibbs.display.layers import Column, Series, estimate_series
from gibbs.display.page import rounded
from gibbs.errors import Message
from gibbs.fits.answers import Answers
from gibbs.fits.presentation import FitView, latest, period_name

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


class Presentation(FitView):
    """Estimates are shown as relative risks, beside the rates and the counts."""

    def __init__(self, fit: Contents, answers: Answers, names: Mapping[str, str] | None) -> None:
        super().__init__(fit.counts.data, answers, names)
        self._fit = fit

    def title(self) -> str:
        cases = self._fit.names.cases
        return f"Relative risk of {cases}, by area" if cases else "Relative risk by area"

    def findings(self) -> Iterator[str]:
        summary = self._answers.summary.dropna(subset="mean")
        rows = latest(summary)
        top = rows.loc[rows["mean"].idxmax()]
        yield f"{self._opening('risk')} is highest in {self._name(top['id'])}, {_in_words(top)}."
        if top["cases"] == top.get("at_most", top["cases"]):
            yield f"Its count is {top['cases']:,.0f}, against {rounded(top['expected'])} expected."
        low, high = map(rounded, rows["mean"].quantile([0.25, 0.75]))
        yield f"In half of the areas the relative risk lies between {low} and {high}."
        peak = summary.loc[summary["mean"].idxmax()]
        if peak["mean"] > top["mean"]:
            where = f"{self._name(peak['id'])} in {period_name(peak['period'])}"
            yield f"The highest of any period was in {where}, {_in_words(peak)}."

    def doubts(self) -> Iterator[Message]:
        summary, threshold, jump = self._answers.summary, self._asked.threshold, self._asked.jump
        ratios = summary["cases"] / summary["expected"]
        seen = pd.concat([ratios[np.isfinite(ratios)], summary["lower"], summary["upper"]])
        low, high = seen.min(), seen.max()
        data = f"the data and the intervals, whose relative risks run from {low:.3g} to {high:.3g}."
        remedy = "Give it as a relative risk, where 2 is twice the expected, and not as a rate."
        # Where expected counts are another region's, every risk may rightly be on one side of 1.
        if threshold not in (None, 1) and not low <= threshold <= high:
            side = "above" if threshold > high else "below"
            yield Message(f"The threshold, {threshold:g}, is {side} all {data}", remedy)
        if jump is not None and jump > high - low:
            yield Message(f"A jump of {jump:g} is wider than all {data}", remedy)

    def _subjects(self) -> dict[float | None, str]:
        return {None: "relative risk"}

    def _estimates(self) -> list[Column]:
        columns = [
            Column("Relative risk", self._array("mean"), "excess", "log"),
            Column("Lower 95%", self._array("lower")),
            Column("Upper 95%", self._array("upper")),
        ]
        if self._fit.counts.baseline:
            unit = RateUnit.of(self._fit)
            rate = unit.size * self._array("rate")
            columns.append(Column(f"Rate {unit.words}", rate, "level", "log"))
        return columns

    def _observed(self) -> list[Column]:
        labels = {"cases": "Cases"}
        if "at_most" in self._answers.summary:
            labels = {"cases": "Cases, at least", "at_most": "At most"}
        labels["expected"] = "Expected"
        return [Column(label, self._array(name)) for name, label in labels.items()]

    def _forecasts(self) -> list[Column]:
        assert self._answers.ahead
        when = period_name(self._answers.ahead.label)
        median, lower, upper = self._new_counts()
        return [
            Column(f"Cases forecast for {when}", median, "level", "log1p"),
            Column("Forecast, lower 95%", lower),
            Column("Forecast, upper 95%", upper),
        ]

    def _forecast_in_words(self, rows: pd.DataFrame, subject: str) -> str:
        top = rows.sort_values(["forecast", "upper"], na_position="first").iloc[-1]
        found = f"most cases are forecast in {self._name(top['id'])}: {top['forecast']:,.0f} "
        found += f"(95% interval {top['lower']:,.0f} to {top['upper']:,.0f})"
        if not top["forecast"]:
            found = "each area will probably have no case, and the highest upper 95% limit is "
            found += f"{top['upper']:,.0f}"
        return (
            f"In {period_name(top['period'])}, {found}. That supposes that the people at risk stay "
            "as they last were."
        )

    def _series(self, estimates: list[Column], observed: list[Column]) -> list[Series]:
        """An area's course is in cases, since a count of zero has no place on a scale of ratios."""
        *cases, expected = (column.values for column in observed)
        fitted = [column._replace(values=column.values * expected) for column in estimates[:3]]
        fitted[0] = fitted[0]._replace(label="Fitted cases")
        series = [
            *estimate_series(fitted),
            Series("Cases", "dots" if len(cases) == 1 else "range", cases),
            Series("Expected", "dashes", [expected]),
            Series("Relative risk", None, [estimates[0].values]),
        ]
        if self._answers.forecast is not None:
            ahead = [counts[None] for counts in self._new_counts()]
            series.append(Series("Forecast", "ahead", ahead, self._data.n_periods))
        return series

    def _new_counts(self) -> list[np.ndarray]:
        table = self._answers.forecast
        assert table is not None
        return [table[name].to_numpy(float) for name in ("forecast", "lower", "upper")]

    def _array(self, name: str) -> np.ndarray:
        return self._by_site(self._answers.summary[name])


def _in_words(row: pd.Series) -> str:
    mean, lower, upper = (rounded(row[name]) for name in ("mean", "lower", "upper"))
    return f"at {mean} times the expected (95% interval {lower} to {upper})"
