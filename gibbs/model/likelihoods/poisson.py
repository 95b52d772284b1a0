"""The Poisson likelihood, for counts."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy  # which loads `special` on first use

from gibbs.engine.blocks import State
from gibbs.kernels.lanes.jit import fixed_call
from gibbs.kernels.likelihoods import (
    poisson,
)
from gibbs.kernels.linalg.products import sum_by_group
from gibbs.model.lanes import each_lane
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.likelihoods.steps import (
    Observed,
    Steps,
)

# A count's information on the log scale, taken low: a cell may expect far less than one case.
COUNT_INFORMATION = 0.01


class CountLikelihood(Likelihood):
    """Counts whose mean is `expected`·exp(η)."""

    def __init__(self, cases: Any, expected: Any, **scales: Any) -> None:
        super().__init__(cases, **scales)
        self.refuse((self.y < 0) | (self.y % 1 > 0), "a count is negative or not a whole number")
        self.expected = self.per_observation(expected, "expected")
        self.refuse((self.y > 0) & (self.expected == 0), "there are cases where none are expected")

    def start(self) -> tuple[float, float]:
        seen = ~np.isnan(self.y)
        return float(np.log((self.y[seen].sum() + 0.5) / (self.expected[seen].sum() or 1))), 0.5

    @property
    def informative(self) -> np.ndarray:
        return ~np.isnan(self.y) & (self.expected > 0)

    @property
    def bounded(self) -> tuple[np.ndarray, np.ndarray]:
        return self.y > 0, self.informative


class Poisson(CountLikelihood):
    """cases ~ Poisson(`expected`·exp(η)), so that the predictor η is a log relative risk.

    Args:
        cases: (observations,), whole numbers, with NaN where missing.
        expected: (observations,), or one number: the offset, such as expected cases or people.

    >>> from gibbs import model as gm
    >>> gm.Poisson([3, 0, 12], expected=[2.5, 1.0, 6.1])
    <Poisson of 3 values>
    """

    compiled = True

    def __init__(self, cases: Any, expected: Any = 1.0) -> None:
        super().__init__(cases, expected)

    def log_density(self, predictor: np.ndarray, state: Any) -> np.ndarray:
        mean = self.expected * np.exp(predictor)
        return scipy.special.xlogy(self.y, mean) - mean - scipy.special.gammaln(self.y + 1)

    def draw(self, rng: np.random.Generator, predictor: np.ndarray, state: Any) -> np.ndarray:
        return draw_poisson(rng, self.expected * np.exp(predictor))

    def steps(self, observed: Observed) -> Steps:
        cases, expected = observed.zeros(), observed.zeros()

        def add_up() -> None:
            for values, sums in [(self.y, cases), (self.expected, expected)]:
                sum_by_group(np.where(np.isnan(self.y), 0.0, values), observed.cell, sums)

        def expand(state: State, predictor: np.ndarray, *out: np.ndarray) -> None:
            poisson.expand(predictor, cases, expected, *out)

        def propose(state: State, *moves: np.ndarray) -> Callable[[], None]:
            cells = state.predictor, cases, expected
            return fixed_call(poisson.propose_site_shifts, state.random.streams, *cells, *moves)

        add_up()
        information = each_lane(COUNT_INFORMATION, observed.width)
        return Steps(expand=expand, propose=propose, information=information, refresh=add_up)


def draw_poisson(rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
    """NaN where the mean is unknown. NumPy refuses a huge mean, where the noise is nothing."""
    small = mean < 1e15
    return np.where(small, rng.poisson(np.where(small, mean, 0)), np.round(mean))
