"""The binomial likelihood, for counts out of a known number."""

from collections.abc import Collection
from typing import Any

import numpy as np
import scipy  # which loads `special` on first use

from gibbs.engine.blocks import Block, State
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.likelihoods import binomial, normal_data
from gibbs.model.lanes import each_lane
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.likelihoods.poisson import COUNT_INFORMATION
from gibbs.model.likelihoods.protocol import PREDICTOR, Conditional, Data, Observed

# A Pólya-Gamma draw costs time for each trial, and many trials make the likelihood nearly normal.
_MOST_MEAN_TRIALS = 5


class Binomial(Likelihood, stored_as="Binomial"):
    """successes ~ Binomial(`trials`, p), where the predictor is the log odds, log(p / (1 − p)).

    Args:
        successes: (observations,), whole numbers, with NaN where missing.
        trials: (observations,), or one number. By default each observation is 0 or 1.

    >>> from gibbs import model as gm
    >>> gm.Binomial([3, 0, 12], trials=[10, 4, 30])
    <Binomial of 3 values>
    """

    stored_fields = (*Likelihood.stored_fields, "trials", "few_trials")
    is_discrete = True
    any_row_order = True
    trials: np.ndarray

    def __init__(self, successes: Any, trials: Any = 1) -> None:
        super().__init__(successes, trials=Data(trials))
        self.refuse((self.y % 1 > 0) | (self.trials % 1 > 0), "a count is not a whole number")
        self.refuse((self.y < 0) | (self.y > self.trials), "successes are below 0 or above trials")
        self.few_trials = bool(np.nanmean(self.trials) <= _MOST_MEAN_TRIALS)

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

    def least_information(self, spread: np.ndarray) -> float:
        return COUNT_INFORMATION

    def derivatives(self, predictor: np.ndarray, state: Any, *out: np.ndarray) -> None:
        binomial.derivatives(predictor, self.y, self.trials, *out)

    def conditionals(self, varying: Collection[str]) -> dict[str, Conditional]:
        return {PREDICTOR: Conditional(after="mixing weights")} if self.few_trials else {}

    def own_blocks(self, observed: Observed) -> list[Block]:
        """Given a Pólya-Gamma weight, a count is a normal pseudo-observation of the log odds."""
        if not self.few_trials:
            return []
        cell = observed.cells[PREDICTOR].of_row
        weight = lane_array(*self.y.shape)
        pseudo = lane_array(*self.y.shape)
        unit_scale = each_lane(1, observed.width)

        def update(state: State) -> None:
            eta = state.predictor
            conditional = state.data_precision, state.data_gradient
            streams = state.random.streams
            binomial.draw_pseudo_data(streams, eta, self.y, self.trials, cell, weight, pseudo)
            normal_data.pool(pseudo, weight, cell, unit_scale, eta, *conditional)

        return [Block("mixing weights", update, checked=False)]
