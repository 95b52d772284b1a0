"""The Poisson likelihood, for counts."""

from typing import Any

import numpy as np
import scipy  # which loads `special` on first use

from gibbs.kernels.likelihoods import poisson
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.likelihoods.protocol import Data

# A count's information on the log scale, taken low: a cell may expect far less than one case.
COUNT_INFORMATION = 0.01


class CountLikelihood(Likelihood):
    """Counts whose mean is `expected`·exp(η)."""

    stored_fields = (*Likelihood.stored_fields, "expected")
    is_discrete = True
    expected: np.ndarray

    def __init__(self, cases: Any, expected: Any, **parameters: Any) -> None:
        super().__init__(cases, expected=Data(expected), **parameters)
        self.refuse((self.y < 0) | (self.y % 1 > 0), "a count is negative or not a whole number")
        self.refuse((self.expected < 0) & ~np.isnan(self.y), "expected is negative")
        self.refuse((self.y > 0) & (self.expected == 0), "there are cases where none are expected")

    def start(self) -> tuple[float, float]:
        seen = ~np.isnan(self.y)
        rate = (self.y[seen].sum() + 0.5) / (self.expected[seen].sum() or 1)
        return float(np.log(rate)), 0.5

    def least_information(self, spread: np.ndarray) -> float:
        return COUNT_INFORMATION

    @property
    def informative(self) -> np.ndarray:
        return ~np.isnan(self.y) & (self.expected > 0)

    @property
    def bounded(self) -> tuple[np.ndarray, np.ndarray]:
        return self.y > 0, self.informative


class Poisson(CountLikelihood, stored_as="Poisson"):
    """cases ~ Poisson(`expected`·exp(η)), so that the predictor η is a log relative risk.

    Args:
        cases: (observations,), whole numbers, with NaN where missing.
        expected: (observations,), or one number: the offset, such as expected cases or people.

    >>> from gibbs import model as gm
    >>> gm.Poisson([3, 0, 12], expected=[2.5, 1.0, 6.1])
    <Poisson of 3 values>
    """

    additive_data = ("y", "expected")
    any_row_order = True

    def __init__(self, cases: Any, expected: Any = 1.0) -> None:
        super().__init__(cases, expected)

    def log_density(self, predictor: np.ndarray, state: Any) -> np.ndarray:
        mean = self.expected * np.exp(predictor)
        return scipy.special.xlogy(self.y, mean) - mean - scipy.special.gammaln(self.y + 1)

    def draw(self, rng: np.random.Generator, predictor: np.ndarray, state: Any) -> np.ndarray:
        return draw_poisson(rng, self.expected * np.exp(predictor))

    def derivatives(self, predictor: np.ndarray, state: Any, *out: np.ndarray) -> None:
        poisson.derivatives(predictor, self.y, self.expected, *out)


def draw_poisson(rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
    """NaN where the mean is unknown. NumPy refuses a huge mean, where the noise is nothing."""
    small = mean < 1e15
    return np.where(small, rng.poisson(np.where(small, mean, 0)), np.round(mean))
