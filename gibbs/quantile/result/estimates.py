"""The numbers behind a fit's tables: summaries, calibrated, and the claims that they support.

Each is an array whose first axis is the level. The costly ones are worked out once.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gibbs.fits import claims
from gibbs.quantile.calibration.correction import RawSummary
from gibbs.quantile.calibration.intervals import Calibration, calibrate
from gibbs.quantile.calibration.limits import carries_over, follows_noise
from gibbs.quantile.result import risk
from gibbs.quantile.surfaces import JointSurfaces, Surfaces
from gibbs.sampling import diagnostics

Columns = dict[str, np.ndarray]  # mean, sd, lower, upper, ess and rhat


class Steps(NamedTuple):
    """For each level and pair of sites: the second's estimate less the first's."""

    difference: np.ndarray
    probability: np.ndarray
    selected: np.ndarray


class Estimates:
    """Calibration waits until it is needed, so that Ctrl-C cannot lose the draws during it."""

    def __init__(
        self, surfaces: Surfaces, calibrates: bool, workers: int, order_was_chosen: bool
    ) -> None:
        self.surfaces = surfaces
        self._calibrates = calibrates
        self._workers = workers
        self.order_was_chosen = order_was_chosen

    def keep_calibration(self, saved: Calibration | None) -> None:
        """A loaded fit has the intervals that it was saved with, whichever release made them."""
        self.calibration = saved

    @cached_property
    def raw(self) -> Columns:
        """Of the draws of θ as they are, for each site."""
        return summary_columns(self.surfaces.theta, self._workers)

    @property
    def raw_summary(self) -> RawSummary:
        return RawSummary(self.raw["mean"], self.raw["lower"], self.raw["upper"])

    @cached_property
    def calibration(self) -> Calibration | None:
        if not self._calibrates:
            return None
        return calibrate(self.surfaces, self.raw_summary, self.order_was_chosen)

    @cached_property
    def calibrated(self) -> Columns:
        """As `raw`, with any calibration applied to the sd and the interval."""
        if self.calibration is None:
            return self.raw
        return self.raw | {
            "sd": self.raw["sd"] * self._spread,
            "lower": self.calibration.lower,
            "upper": self.calibration.upper,
        }

    def coefficients(self) -> Columns:
        """For each covariate. The whole map's factor calibrates them."""
        if self.surfaces.coefficient is None:
            return dict.fromkeys(diagnostics.COLUMNS, np.empty(0))
        raw = summary_columns(self.surfaces.coefficient)
        spread = np.ones(1)
        if self.calibration and self.calibration.coefficient_spread is not None:
            spread = np.nan_to_num(self.calibration.coefficient_spread, nan=1.0)[:, None]
        mean = raw["mean"]
        return raw | {
            "sd": spread * raw["sd"],
            "lower": mean + spread * (raw["lower"] - mean),
            "upper": mean + spread * (raw["upper"] - mean),
        }

    def exceedances(self, threshold: float, fdr: float) -> tuple[np.ndarray, np.ndarray]:
        """For each site: the probability of exceeding the threshold, and whether it is selected."""
        claims.check_fdr(fdr)
        bounds = self.calibrated["lower"], self.calibrated["upper"]
        probability = risk.exceedance(self.surfaces.theta, self.raw_summary, threshold, *bounds)
        return probability, self.select_hot(probability, fdr, risk.DOUBT_IN_HOT_SPOT)

    def steps(self, pairs: np.ndarray, size: float, fdr: float) -> Steps:
        """Between these pairs of sites, with the probability of a step beyond `size`."""
        claims.check_fdr(fdr)
        mean = self.raw["mean"]
        spread, lead, doubt = self._spread, np.zeros_like(mean), risk.LEAST_DOUBT
        if self.calibration and self.calibration.step_spread is not None:
            spread, doubt = np.nan_to_num(self.calibration.step_spread, nan=1.0), risk.DOUBT_IN_STEP
            lead = risk.doubtful_lead(mean, spread * self.raw["sd"], self.surfaces.data.graph)
        difference, probability = risk.jump_probability(
            self.surfaces.theta, mean, spread, lead, pairs, size
        )
        return Steps(difference, probability, self.select(probability, fdr, doubt))

    @property
    def _spread(self) -> np.ndarray:
        """The factor on each site's sd, which is 1 where there is no calibration."""
        if self.calibration is None:
            return np.ones_like(self.raw["mean"])
        return np.nan_to_num(self.calibration.spread, nan=1.0)

    def select_hot(self, probability: np.ndarray, fdr: float, doubt: float) -> np.ndarray:
        """As `select`, and a calibrated separate fit also allows for near misses.

        It leaves some noise on a plain, so one just under the threshold would yield hot spots.
        """
        selected = self.select(probability, fdr, doubt)
        if self._calibrates and not isinstance(self.surfaces, JointSurfaces):
            for k, level in enumerate(probability):
                selected[k] &= claims.select_among_near_misses(level, doubt * fdr)
        return selected

    def select(self, probability: np.ndarray, fdr: float, doubt: float) -> np.ndarray:
        """At each level. If calibrated, no claim's doubt may exceed `doubt` times the rate."""
        if not self._calibrates:
            return np.array([claims.select(level, fdr) for level in probability])
        n_levels = len(probability)
        is_strict, doubts = np.zeros(n_levels, bool), np.full(n_levels, doubt)
        if self.calibration:
            is_strict = follows_noise(self.surfaces, self.calibration)
            doubts[~is_strict & carries_over(self.calibration)] = risk.LEAST_DOUBT
        selected = np.empty(probability.shape, bool)
        for k, level in enumerate(probability):
            selected[k] = claims.select(level, fdr, doubts[k] * fdr)
            if is_strict[k]:
                selected[k] &= claims.select_without_prior(level, fdr)
        return selected


def summary_columns(draws: np.ndarray, workers: int = 1) -> Columns:
    columns = np.moveaxis(diagnostics.summarise(draws, workers), -1, 0)
    return dict(zip(diagnostics.COLUMNS, columns, strict=True))
