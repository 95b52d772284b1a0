"""The Poisson likelihood, for counts."""

from typing import Any, ClassVar

import numpy as np

from gibbs.kernels.likelihoods import poisson
from gibbs.model.likelihoods.censored_counts import CensoredCounts, Elements, picked
from gibbs.model.likelihoods.count_ranges import PoissonCounts
from gibbs.model.likelihoods.protocol import Data

# A count's information on the log scale, taken low: a cell may expect far less than one case.
COUNT_INFORMATION = 0.01


class CountLikelihood(CensoredCounts):
    """Counts whose mean is `expected`·exp(η)."""

    own_fields = ("expected",)
    neutral_data: ClassVar = {"expected": 1.0}
    expected: np.ndarray

    def __init__(self, cases: Any, expected: Any, at_most: Any = None, **parameters: Any) -> None:
        super().__init__(cases, expected=Data(expected), **parameters)
        self.check_rows()
        self.set_at_most(at_most)

    def check_rows(self) -> None:
        self.refuse((self.y < 0) | (self.y % 1 > 0), "a count is negative or not a whole number")
        self.refuse((self.expected < 0) & ~np.isnan(self.y), "expected is negative")
        self.refuse((self.y > 0) & (self.expected == 0), "there are cases where none are expected")

    def start(self) -> tuple[float, float]:
        seen = ~np.isnan(self.y)
        rate = (self.typical[seen].sum() + 0.5) / (self.expected[seen].sum() or 1)
        return float(np.log(rate)), 0.5

    def least_information(self, spread: np.ndarray) -> float:
        return COUNT_INFORMATION

    @property
    def informative(self) -> np.ndarray:
        could_be_anything = (self.y == 0) & np.isinf(self.largest)
        return ~np.isnan(self.y) & (self.expected > 0) & ~could_be_anything

    @property
    def bounded(self) -> tuple[np.ndarray, np.ndarray]:
        return self.y > 0, self.informative & np.isfinite(self.largest)


class Poisson(CountLikelihood, stored_as="Poisson"):
    """cases ~ Poisson(`expected`·exp(η)), so that the predictor η is a log relative risk.

    Args:
        cases: (observations,), whole numbers, with NaN where missing.
        expected: (observations,), or one number: the offset, such as expected cases or people.
        at_most: (observations,), for a count that is known only to lie between its value and this
            bound. A cell published as "<5" has the value 0 and the bound 4, and "100 or more" has
            100 and infinity. Give NaN, or the count itself, where it is exact.

    >>> from gibbs import model as gm
    >>> gm.Poisson([3, 0, 12], expected=[2.5, 1.0, 6.1])
    <Poisson of 3 values>
    >>> gm.Poisson([7, 0, 12], expected=[5, 1, 6], at_most=[np.nan, 4, np.nan]).at_most.tolist()
    [7.0, 4.0, 12.0]
    """

    any_row_order = True

    def __init__(self, cases: Any, expected: Any = 1.0, *, at_most: Any = None) -> None:
        super().__init__(cases, expected, at_most)

    @property
    def additive_data(self) -> tuple[str, ...]:  # type: ignore[override]
        """A sum of counts is a Poisson count, but a sum of ranges says less than the ranges do."""
        return ("y", "expected") if self.at_most is None else ()

    def counts(self, predictor: np.ndarray, state: Any, at: Elements) -> PoissonCounts:
        return PoissonCounts(picked(self.expected, at) * np.exp(predictor))

    def log_density(self, predictor: np.ndarray, state: Any) -> np.ndarray:
        exact = PoissonCounts(self.expected * np.exp(predictor)).log_mass(self.y)
        return self.with_ranges(exact, predictor, state)

    def draw(self, rng: np.random.Generator, predictor: np.ndarray, state: Any) -> np.ndarray:
        return self.as_reported(draw_poisson(rng, self.expected * np.exp(predictor)))

    def derivatives(self, predictor: np.ndarray, state: Any, *out: np.ndarray) -> None:
        poisson.derivatives(predictor, self.y, self.expected, *out)
        self.add_ranges(predictor, state, *out)


def draw_poisson(rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
    """NaN where the mean is unknown. NumPy refuses a huge mean, where the noise is nothing."""
    small = mean < 1e15
    return np.where(small, rng.poisson(np.where(small, mean, 0)), np.round(mean))
