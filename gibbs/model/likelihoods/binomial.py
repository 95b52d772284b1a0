"""The binomial likelihood, for counts out of a known number."""

from collections.abc import Collection
from typing import Any, ClassVar

import numpy as np
import scipy  # which loads `special` on first use

from gibbs.engine.blocks import Block, State
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.likelihoods import binomial, normal_data
from gibbs.model.lanes import each_lane
from gibbs.model.likelihoods.censored_counts import CensoredCounts, Elements, picked
from gibbs.model.likelihoods.count_ranges import BinomialCounts
from gibbs.model.likelihoods.poisson import COUNT_INFORMATION
from gibbs.model.likelihoods.protocol import PREDICTOR, Conditional, Data, Observed

# A Pólya-Gamma draw costs time for each trial, and many trials make the likelihood nearly normal.
_MOST_MEAN_TRIALS = 5


class Binomial(CensoredCounts, stored_as="Binomial"):
    """successes ~ Binomial(`trials`, p), where the predictor is the log odds, log(p / (1 − p)).

    Args:
        successes: (observations,), whole numbers, with NaN where missing.
        trials: (observations,), or one number. By default each observation is 0 or 1.
        at_most: (observations,): a bound for each count that is known only as a range, as for
            `Poisson`. A bound above `trials` stands for `trials`.

    >>> from gibbs import model as gm
    >>> gm.Binomial([3, 0, 12], trials=[10, 4, 30])
    <Binomial of 3 values>
    """

    own_fields = ("trials", "few_trials")
    any_row_order = True
    neutral_data: ClassVar = {"trials": 1.0}
    trials: np.ndarray

    def __init__(self, successes: Any, trials: Any = 1, *, at_most: Any = None) -> None:
        super().__init__(successes, trials=Data(trials))
        self.check_rows()
        self.set_at_most(at_most, ceiling=self.trials)
        # The Pólya-Gamma scheme needs every count exactly.
        self.few_trials = at_most is None and bool(np.nanmean(self.trials) <= _MOST_MEAN_TRIALS)

    def check_rows(self) -> None:
        self.refuse((self.trials < 0) & ~np.isnan(self.y), "trials is negative")
        self.refuse((self.y % 1 > 0) | (self.trials % 1 > 0), "a count is not a whole number")
        self.refuse((self.y < 0) | (self.y > self.trials), "successes are below 0 or above trials")

    @property
    def informative(self) -> np.ndarray:
        return np.logical_or(*self.bounded)

    @property
    def bounded(self) -> tuple[np.ndarray, np.ndarray]:
        return self.y > 0, ~np.isnan(self.y) & (self.largest < self.trials)

    def counts(self, predictor: np.ndarray, state: Any, at: Elements) -> BinomialCounts:
        return BinomialCounts(picked(self.trials, at), predictor)

    def log_density(self, predictor: np.ndarray, state: Any) -> np.ndarray:
        exact = BinomialCounts(self.trials, predictor).log_mass(self.y)
        return self.with_ranges(exact, predictor, state)

    def draw(self, rng: np.random.Generator, predictor: np.ndarray, state: Any) -> np.ndarray:
        found = rng.binomial(np.nan_to_num(self.trials).astype(int), scipy.special.expit(predictor))
        return self.as_reported(np.where(np.isnan(self.trials), np.nan, found))

    def start(self) -> tuple[float, float]:
        successes, failures = np.nansum(self.typical), np.nansum(self.trials - self.typical)
        return float(np.log((successes + 0.5) / (failures + 0.5))), 0.5

    def least_information(self, spread: np.ndarray) -> float:
        return COUNT_INFORMATION

    def derivatives(self, predictor: np.ndarray, state: Any, *out: np.ndarray) -> None:
        binomial.derivatives(predictor, self.y, self.trials, *out)
        self.add_ranges(predictor, state, *out)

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
