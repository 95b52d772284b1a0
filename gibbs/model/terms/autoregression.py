"""A stationary series, whose persistence is learnt."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from gibbs.data.row_order import index_of
from gibbs.errors import InputError
from gibbs.model.lanes import total_of
from gibbs.model.priors.bounded import Uniform
from gibbs.model.terms.base import Term
from gibbs.model.terms.recipes.base import Hyperparameters, Innovations
from gibbs.model.terms.recipes.periods import Periods, periods_of
from gibbs.model.terms.varying import VaryingOperator, require_within


class Autoregression(Term):
    """A value for each period, with mean zero and Cov(x(s), x(t)) = τ²·ρ^|s − t|.

    Time is counted in the usual step, which is the median gap between periods. So periods may be
    uneven. The draws of ρ are under the term's name, as in "time.correlation".

    Args:
        times: (observations,): numbers or dates.
        scale: The prior for τ, the series' standard deviation. By default, `HalfCauchy(1)`.
        correlation: The prior for ρ, or a number. By default, `Uniform(0, 1)`. It can be negative
            only if every gap is a whole number of steps.
        prior: For the local scales of the innovations: "normal", "laplace", "horseshoe", or a
            `Prior`.
        by: (observations,): a covariate that multiplies the term.
        parameter: The likelihood's parameter that the term acts on, in place of the predictor.

    >>> from gibbs import model as gm
    >>> gm.Autoregression([2019, 2020, 2020, 2023])
    <Autoregression of 3: normal prior, HalfCauchy(1), correlation Uniform(0, 1)>
    """

    def __init__(
        self,
        times: Any,
        *,
        scale: Any = None,
        correlation: Any = None,
        prior: Any = "normal",
        by: Any = None,
        parameter: str | None = None,
    ) -> None:
        labels, are_dates = periods_of(times)
        gaps = np.diff(Periods(labels, are_dates).times)
        operator = SeriesInnovations(gaps, Uniform(0, 1) if correlation is None else correlation)
        series = Series(labels, are_dates, operator.fixed.get("correlation"))
        super().__init__(
            series.locate("times", times).design,
            operator,
            prior=prior,
            scale=scale,
            labels=list(map(str, labels)),
            rank=len(labels),
            by=by,
            parameter=parameter,
        )
        self.index = index_of(times)
        self.recipe = series


class SeriesInnovations(VaryingOperator, stored_as="series innovations"):
    """x₁, and then (xₜ − r·xₜ₋₁)/√(1 − r²), where r is the correlation over that gap."""

    stored_fields = (*VaryingOperator.stored_fields, "gaps")

    def __init__(self, gaps: np.ndarray, correlation: Any) -> None:
        periods = len(gaps) + 1
        present, previous = sparse.eye_array(periods), sparse.eye_array(periods, k=-1)
        super().__init__(present, previous, correlation=correlation)
        self.gaps = gaps[:, None]
        if _are_whole(gaps):
            require_within(self, "correlation", -1, 1, "it is a correlation")
        elif self.fixed.get("correlation") != 0:
            require_within(self, "correlation", 0, 1, "some gaps are not whole steps")

    def multipliers(self, correlation: np.ndarray) -> list[np.ndarray]:
        kept = np.vstack([np.zeros_like(correlation), correlation**self.gaps])
        spread = np.sqrt(1 - kept**2)
        return [1 / spread, -kept / spread]

    def log_determinant(self, correlation: np.ndarray) -> np.ndarray:
        return -total_of(np.log1p(-((correlation**self.gaps) ** 2)))


class Series(Periods, stored_as="series"):
    """`correlation` is None if it is learnt."""

    stored_fields = (*Periods.stored_fields, "correlation")

    def __init__(self, labels: Sequence[Any], are_dates: bool, correlation: float | None) -> None:
        super().__init__(labels, are_dates)
        self.correlation = correlation

    def extend(
        self, values: np.ndarray, new: Any, innovations: Innovations, given: Hyperparameters
    ) -> np.ndarray:
        """Each new period is drawn given the nearest known one on each side."""
        if not len(new):
            return values
        known = dict(zip(self.times, values, strict=True))
        for time, innovation in zip(new, innovations(len(new)), strict=True):
            before = max((one for one in known if one < time), default=None)
            after = min((one for one in known if one > time), default=None)
            left = 0.0 if before is None else self._kept(time - before, given)
            right = 0.0 if after is None else self._kept(after - time, given)
            shared = 1 - (left * right) ** 2
            from_left = left * (1 - right**2) * known.get(before, 0.0)
            from_right = right * (1 - left**2) * known.get(after, 0.0)
            variance = (1 - left**2) * (1 - right**2) / shared
            known[time] = (from_left + from_right) / shared + np.sqrt(variance) * innovation
        return np.stack(list(known.values()))

    def draw_prior(
        self, operator: sparse.csr_array, innovations: Innovations, given: Hyperparameters
    ) -> np.ndarray:
        values = innovations(len(self.labels))
        for period, gap in enumerate(np.diff(self.times), 1):
            kept = self._kept(gap, given)
            values[period] = kept * values[period - 1] + np.sqrt(1 - kept**2) * values[period]
        return values

    def _kept(self, gap: float, given: Hyperparameters) -> Any:
        """The correlation over a gap."""
        correlation = np.asarray(given.get("correlation", self.correlation), float)
        if (correlation < 0).any() and not _are_whole(gap):
            raise InputError(
                "A series whose correlation can be negative has no value between its steps.",
                "Predict at whole steps, or fit it with correlation=Uniform(0, 1).",
            )
        return correlation**gap


def _are_whole(gaps: Any) -> bool:
    return bool(np.all(gaps == np.round(gaps)))
