"""Counts of which some are zero whatever the risk, as when an office fails to report."""

from typing import Any

import numpy as np

from gibbs.model import Beta, Likelihood, NegativeBinomial, Poisson


class _ZeroInflated(Likelihood):
    """With probability `zero_share` a count is zero, and otherwise it follows the next class."""

    any_row_order = True

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.parameter_priors["zero_share"] = Beta(1, 4)

    @property
    def _plain(self) -> Any:
        return super()

    def log_density(self, predictor: np.ndarray, state: Any) -> np.ndarray:
        """A range that starts at zero holds the extra zeros too."""
        counted = np.log1p(-state.zero_share) + self._plain.log_density(predictor, state)
        return np.where(self.y == 0, np.logaddexp(np.log(state.zero_share), counted), counted)

    @np.errstate(all="ignore")  # a path that overflows is rejected
    def derivatives(self, predictor: np.ndarray, state: Any, *out: np.ndarray) -> None:
        """Where y is zero, the plain `density` is the whole log probability, with no part left out.

        Each zero is then weighted by the chance that it was counted.
        """
        self._plain.derivatives(predictor, state, *out)
        density, slope, curvature = out
        is_zero = np.broadcast_to(self.y == 0, density.shape)
        log_odds = np.log(state.zero_share) - np.log1p(-state.zero_share)
        either = np.logaddexp(np.broadcast_to(log_odds, density.shape)[is_zero], density[is_zero])
        weight = np.exp(density[is_zero] - either)
        curvature[is_zero] = weight * (curvature[is_zero] - (1 - weight) * slope[is_zero] ** 2)
        slope[is_zero] *= weight
        density[is_zero] = either

    def draw(self, rng: np.random.Generator, predictor: np.ndarray, state: Any) -> np.ndarray:
        is_extra_zero = rng.random(predictor.shape) < state.zero_share
        return np.where(is_extra_zero, 0.0, self._plain.draw(rng, predictor, state))


class ZeroInflatedPoisson(_ZeroInflated, Poisson, stored_as="ZeroInflatedPoisson"):
    pass


class ZeroInflatedNegativeBinomial(
    _ZeroInflated, NegativeBinomial, stored_as="ZeroInflatedNegativeBinomial"
):
    pass
