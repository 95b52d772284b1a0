"""The numbers behind a fit's tables: summaries, calibrated, and the claims that they support.

Each is an array whose first axis is the level. The costly ones are worked out once.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gibbs.fits import claims
from gibbs.quantile.calibration.correction import RawSummary
from gibbs.quantile.calibration.intervals import Calibration, calibrate
from gibbs.quantile.calibration.limits import follows_noise
from gibbs.quantile.result import risk
from gibbs.quantile.surfaces import Surfaces
from gibbs.sampling import diagnostics

Columns = dict[str, np.ndarray]  # mean, sd, lower, upper, ess and rhat


class Steps(NamedTuple):
    """For each level and pair of sites: the second's estimate less the first's."""

    difference: np.ndarray
    probability: np.ndarray
    selected: np.ndarray


class Estimates:
    """Calibration waits until it is needed, so that Ctrl-C cannot lose the draws during it."""

    def __init__(self, surfaces: Surfaces, calibrates: bool, workers: int) -> None:
        self._surfaces = surfaces
        self._calibrates = calibrates
        self._workers = workers

    def keep_calibration(self, saved: Calibration | None) -> None:
        """A loaded fit has the intervals that it was saved with, whichever release made them."""
        self.calibration = saved

    @cached_property
    def raw(self) -> Columns:
        """Of the draws of θ as they are, for each site."""
        return summary_columns(self._surfaces.theta, self._workers)

    @property
    def raw_summary(self) -> RawSummary:
        return RawSummary(self.raw["mean"], self.raw["lower"], self.raw["upper"])

    @cached_property
    def calibration(self) -> Calibration | None:
        return calibrate(self._surfaces, self.raw_summary) if self._calibrates else None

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
        if self._surfaces.coefficient is None:
            return dict.fromkeys(diagnostics.COLUMNS, np.empty(0))
        raw = summary_columns(self._surfaces.coefficient)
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
        probability = risk.exceedance(self._surfaces.theta, self.raw_summary, threshold, *bounds)
        return probability, self._select(probability, fdr, risk.DOUBT_IN_HOT_SPOT)

    def steps(self, pairs: np.ndarray, size: float, fdr: float) -> Steps:
        """Between these pairs of sites, with the probability of a step beyond `size`."""
        claims.check_fdr(fdr)
        difference, probability = risk.jump_probability(
            self._surfaces.theta, self.raw["mean"], self._spread, pairs, size
        )
        return Steps(difference, probability, self._select(probability, fdr, risk.DOUBT_IN_STEP))

    @property
    def _spread(self) -> np.ndarray:
        """The factor on each site's sd, which is 1 where there is no calibration."""
        if self.calibration is None:
            return np.ones_like(self.raw["mean"])
        return np.nan_to_num(self.calibration.spread, nan=1.0)

    def _select(self, probability: np.ndarray, fdr: float, doubt: float) -> np.ndarray:
        if not self._calibrates:
            return np.array([claims.select(level, fdr) for level in probability])
        selected = np.array([claims.select(level, fdr, doubt * fdr) for level in probability])
        if self.calibration:
            for k in np.flatnonzero(follows_noise(self._surfaces, self.calibration)):
                selected[k] &= claims.select_without_prior(probability[k], fdr)
        return selected


def summary_columns(draws: np.ndarray, workers: int = 1) -> Columns:
    columns = np.moveaxis(diagnostics.summarise(draws, workers), -1, 0)
    return dict(zip(diagnostics.COLUMNS, columns, strict=True))
