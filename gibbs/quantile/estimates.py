"""The numbers behind a fit's tables: summaries of θ, calibrated, and the claims that they support.

Each is an array (level, site), or (level, pair of sites). The costly ones are worked out once.
"""

from functools import cached_property

import numpy as np

from gibbs.quantile import risk
from gibbs.quantile.calibration.limits import follows_noise
from gibbs.quantile.calibration.spread import RawSummary, calibrate
from gibbs.quantile.fit_file import Stored
from gibbs.sampling import diagnostics


class Estimates:
    """A fit that was `loaded` keeps the calibration that it saved."""

    def __init__(self, stored: Stored, workers: int, loaded: bool) -> None:
        self._stored, self._workers, self._loaded = stored, workers, loaded
        self._theta = stored.variables["theta"]
        self._calibrates = stored.record["settings"]["intervals"] == "calibrated"

    @cached_property
    def raw(self) -> dict[str, np.ndarray]:
        return summary_columns(self._theta, self._workers)

    @property
    def posterior(self) -> RawSummary:
        return RawSummary(*(self.raw[name] for name in RawSummary._fields))

    @cached_property
    def calibrated(self) -> Stored:
        """The fit with its calibration, if it takes one."""
        stored = self._stored
        if self._loaded or not self._calibrates:
            return stored
        return stored._replace(variables=stored.variables | calibrate(stored, self.posterior))

    @property
    def bounds(self) -> dict[str, np.ndarray]:
        calibrated = self.calibrated.variables
        return {name: calibrated.get(name, self.raw[name]) for name in ("lower", "upper")}

    def spread(self, name: str) -> np.ndarray:
        """1 where there is no calibration."""
        return np.nan_to_num(self.calibrated.variables.get(name, np.ones(())), nan=1.0)

    def exceedances(self, threshold: float, fdr: float) -> tuple[np.ndarray, np.ndarray]:
        """For each site: the probability of exceeding the threshold, and whether it is selected."""
        risk.check_fdr(fdr)
        chance = risk.exceedance(self._theta, self.posterior, threshold, **self.bounds)
        return chance, self._select(chance, fdr, risk.DOUBT_IN_HOT_SPOT)

    def steps(self, pairs: np.ndarray, size: float, fdr: float) -> tuple[np.ndarray, ...]:
        """For each pair of sites: the difference, its probability, and whether it is selected."""
        risk.check_fdr(fdr)
        mean = self.raw["mean"]
        spread = np.broadcast_to(self.spread("spread"), mean.shape)
        difference, chance = risk.jump_probability(self._theta, mean, spread, pairs, size)
        return difference, chance, self._select(chance, fdr, risk.DOUBT_IN_STEP)

    def _select(self, chance: np.ndarray, fdr: float, doubt: float) -> np.ndarray:
        most_doubt = doubt * fdr if self._calibrates else 0.5
        chosen = np.array([risk.select(level, fdr, most_doubt) for level in chance])
        for level in np.flatnonzero(follows_noise(self.calibrated)):
            chosen[level] &= risk.select_without_prior(chance[level], fdr)
        return chosen


def summary_columns(draws: np.ndarray, workers: int = 1) -> dict[str, np.ndarray]:
    columns = np.moveaxis(diagnostics.summarise(draws, workers), -1, 0)
    return dict(zip(diagnostics.COLUMNS, columns, strict=True))
