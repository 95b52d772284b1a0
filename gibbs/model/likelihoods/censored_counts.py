"""What the count likelihoods share: a count may be known only to lie in a range."""

from collections.abc import Mapping
from copy import copy
from typing import Any, ClassVar, Self

import numpy as np

from gibbs.data.checks import real_numbers
from gibbs.data.row_order import index_of, require_same_order
from gibbs.errors import InputError
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.likelihoods.count_ranges import Counts, InRange, in_range

# Of an array (observations, lanes), the rows and the lanes of some elements.
Elements = tuple[np.ndarray, ...]


class CensoredCounts(Likelihood):
    """A count lies between `y` and `at_most`, and its likelihood is the probability of that range.

    A subclass works everything out as if each count were `y`, and then adds what the ranges change.
    """

    is_discrete = True
    response_data = ("at_most",)
    own_fields: ClassVar[tuple[str, ...]] = ()
    # A likelihood whose counts are all exact has neither of these among its own attributes.
    at_most: np.ndarray | None = None
    range_starts: np.ndarray | None = None  # only in `check`, which overwrites `y`

    @property
    def stored_fields(self) -> tuple[str, ...]:  # type: ignore[override]
        fields = (*Likelihood.stored_fields, *self.own_fields)
        return fields if self.at_most is None else (*fields, "at_most")

    def counts(self, predictor: np.ndarray, state: Any, at: Elements) -> Counts:
        """The distribution of these elements, whose `predictor` is given flat."""
        raise NotImplementedError

    def set_at_most(self, given: Any, ceiling: np.ndarray | float = np.inf) -> None:
        """No count can pass the `ceiling`, so a bound above it is lowered to it."""
        if given is None:
            return
        bounds = real_numbers(given, "at_most")
        if bounds.shape not in ((), self.y.shape):
            raise InputError(
                f"at_most has shape {bounds.shape}, but there are {len(self.y):,} counts.",
                "Give one number for each, with NaN where the count is exact.",
            )
        require_same_order(self.pandas_indexes["The response"], index_of(given), "at_most")
        self.pandas_indexes["at_most"] = index_of(given)
        lacks_count = np.isnan(self.y) & np.isfinite(bounds)
        if lacks_count.any():
            raise InputError(
                f"{lacks_count.sum():,} count(s) are missing but have an at_most, the first at "
                f"position {lacks_count.argmax():,} (counting from 0).",
                "Give the least that each could be, such as 0. If nothing is known of it, make its "
                "at_most NaN too.",
            )
        bounds = np.where(np.isnan(bounds), self.y, bounds)
        self.refuse(bounds < self.y, "at_most is below the count")
        self.refuse(np.floor(bounds) < bounds, "at_most is not a whole number")
        self.at_most = np.minimum(bounds, ceiling)
        self.data_names = (*self.data_names, "at_most")

    @property
    def largest(self) -> np.ndarray:
        """The most that each count can be."""
        if self.at_most is None:
            return self.y
        if self.range_starts is None:
            return self.at_most
        return np.where(self.y == self.range_starts, self.at_most, self.y)

    @property
    def typical(self) -> np.ndarray:
        """The middle of each count's range, or its start if it has no end."""
        return np.where(np.isinf(self.largest), self.y, (self.y + self.largest) / 2)

    def ranges(self, predictor: np.ndarray, state: Any) -> tuple[Elements, InRange]:
        """The elements that are ranges, and what that changes in each."""
        least = np.broadcast_to(self.y, predictor.shape)
        most = np.broadcast_to(self.largest, predictor.shape)
        at = np.unravel_index(np.flatnonzero(most > least), predictor.shape)
        with np.errstate(over="ignore"):
            counts = self.counts(predictor[at], state, at)
        return at, in_range(counts, least[at], most[at])

    def with_ranges(self, exact: np.ndarray, predictor: np.ndarray, state: Any) -> np.ndarray:
        """The log density, from that of counts which are exactly `y`."""
        if self.at_most is not None:
            at, ranges = self.ranges(np.broadcast_to(predictor, exact.shape), state)
            exact[at] += ranges.log_gain
        return exact

    def add_ranges(self, predictor: np.ndarray, state: Any, *derivatives: np.ndarray) -> None:
        """Correct the `derivatives` of counts which are exactly `y`, by the chain rule."""
        if self.at_most is None:
            return
        density, slope, curvature = derivatives
        at, ranges = self.ranges(predictor, state)
        with np.errstate(all="ignore"):
            rise, bend = self.natural_derivatives(predictor[at], state, at)
            density[at] += ranges.log_gain
            slope[at] += rise * ranges.excess
            curvature[at] -= rise**2 * ranges.variance + bend * ranges.excess

    def natural_derivatives(
        self, predictor: np.ndarray, state: Any, at: Elements
    ) -> tuple[Any, Any]:
        """The first two derivatives of the natural parameter in the predictor."""
        return 1.0, 0.0

    def for_new_rows(self, rows: int, data: Mapping[str, Any]) -> Self:
        """Data are checked only where there is a count, and zero suits any that are sound."""
        new = super().for_new_rows(rows, data)
        new.with_responses(np.zeros(rows))
        return new

    def for_check(self) -> tuple[Likelihood, list[str]]:
        if self.at_most is None:
            return self, []
        changed = copy(self)
        changed.range_starts = self.y.copy()
        changed.data_names = (*self.data_names, "range_starts")
        return changed, ["A new count in its row's range was reported only as that range."]

    def as_reported(self, counts: np.ndarray) -> np.ndarray:
        """New counts are exact, except in `check`, where a range must hide those within it."""
        if self.range_starts is None:
            return counts
        is_hidden = (self.range_starts <= counts) & (counts <= self.at_most)
        return np.where(is_hidden, self.range_starts, counts)


def picked(values: np.ndarray, at: Elements) -> np.ndarray:
    """These elements of data or of a parameter, which may have one row or one lane for all."""
    values = np.asarray(values)
    index = (own if size > 1 else 0 for own, size in zip(at, values.shape, strict=False))
    return np.broadcast_to(values[tuple(index)], at[0].shape)
