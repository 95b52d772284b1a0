"""The binomial likelihood, for counts out of a known number."""

from typing import Any

import numpy as np
import scipy  # which loads `special` on first use

from gibbs.engine.blocks import Block, State
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.likelihoods import (
    binomial,
)
from gibbs.model.lanes import each_lane
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.likelihoods.by_density import ByDensity
from gibbs.model.likelihoods.poisson import COUNT_INFORMATION
from gibbs.model.likelihoods.steps import (
    Observed,
    Steps,
    normal_cells,
    pool,
    propose_normal,
)

# A Pólya-Gamma draw costs time for each trial, and many trials make the likelihood nearly normal.
_MOST_MEAN_TRIALS = 5


class Binomial(Likelihood):
    """successes ~ Binomial(`trials`, p), where the predictor is the log odds, log(p / (1 − p)).

    Args:
        successes: (observations,), whole numbers, with NaN where missing.
        trials: (observations,), or one number. By default each observation is 0 or 1.

    >>> from gibbs import model as gm
    >>> gm.Binomial([3, 0, 12], trials=[10, 4, 30])
    <Binomial of 3 values>
    """

    compiled = True

    def __init__(self, successes: Any, trials: Any = 1) -> None:
        super().__init__(successes)
        self.trials = self.per_observation(trials, "trials")
        self.refuse((self.y % 1 > 0) | (self.trials % 1 > 0), "a count is not a whole number")
        self.refuse((self.y < 0) | (self.y > self.trials), "successes are below 0 or above trials")
        self.few_trials = bool(np.nanmean(self.trials) <= _MOST_MEAN_TRIALS)

    @property
    def is_gaussian(self) -> bool:
        return self.few_trials

    @property
    def informative(self) -> np.ndarray:
        return ~np.isnan(self.y) & (self.trials > 0)

    @property
    def bounded(self) -> tuple[np.ndarray, np.ndarray]:
        return self.y > 0, self.y < self.trials

    def log_density(self, predictor: np.ndarray, state: Any) -> np.ndarray:
        y, n = self.y, self.trials
        ways = -scipy.special.betaln(y + 1, n - y + 1) - np.log(n + 1)
        return ways + y * predictor - n * np.logaddexp(0, predictor)

    def draw(self, rng: np.random.Generator, predictor: np.ndarray, state: Any) -> np.ndarray:
        found = rng.binomial(np.nan_to_num(self.trials).astype(int), scipy.special.expit(predictor))
        return np.where(np.isnan(self.trials), np.nan, found)

    def start(self) -> tuple[float, float]:
        successes, failures = np.nansum(self.y), np.nansum(self.trials - self.y)
        return float(np.log((successes + 0.5) / (failures + 0.5))), 0.5

    def steps(self, observed: Observed) -> Steps:
        data = self.y, self.trials, observed.cell
        information = each_lane(COUNT_INFORMATION, observed.width)
        weight, pseudo, one = (
            lane_array(*self.y.shape),
            lane_array(*self.y.shape),
            each_lane(1, observed.width),
        )

        def augment(state: State) -> None:
            binomial.draw_pseudo_data(state.random.streams, state.predictor, *data, weight, pseudo)
            pool(pseudo, weight, observed, one, state)

        def expand(state: State, predictor: np.ndarray, *out: np.ndarray) -> None:
            binomial.expand(predictor, *data, *out)

        if self.few_trials:
            block = Block("mixing weights", augment, normal_cells(observed), checked=False)
            return Steps([block], propose=propose_normal, information=information)
        return Steps(
            expand=expand, propose=ByDensity(self).proposal(observed), information=information
        )
