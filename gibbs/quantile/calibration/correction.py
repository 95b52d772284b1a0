"""What calibration starts from, and what each model says of its own posterior's variance."""

from typing import NamedTuple

import numpy as np

from gibbs.fits.dataset import Dataset

_DRAWS_USED = 800


class RawSummary(NamedTuple):
    """The mean and the 95% interval of the draws of θ, each as (level, site)."""

    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class Correction(NamedTuple):
    """How far the posterior understates the variance of the estimates.

    Attributes:
        variance: The posterior's variance of θ, as (level, site).
        factor: What to multiply it by.
        unsmoothed: The variance that an area's own values alone would leave, as (level, area).
        pooled_factor: The factor of the whole map, for each level.
        leverage: Its mean over the sites with data, for each level. NaN in the joint model.
    """

    variance: np.ndarray
    factor: np.ndarray
    unsmoothed: np.ndarray
    pooled_factor: np.ndarray
    leverage: np.ndarray


def some_draws(draws: np.ndarray) -> np.ndarray:
    """Enough of an array (chain, draw, ...) to estimate a variance, evenly spaced."""
    step = max(1, draws.shape[0] * draws.shape[1] // _DRAWS_USED)
    return draws[:, ::step]


def total_by_area(by_site: np.ndarray, data: Dataset) -> np.ndarray:
    """From (level, site) to (level, area), adding up the periods."""
    return by_site.reshape(len(by_site), -1, len(data.graph)).sum(axis=1)


def mean_by_area(by_site: np.ndarray, data: Dataset) -> np.ndarray:
    return by_site.reshape(len(by_site), -1, len(data.graph)).mean(axis=1)


def in_every_period(by_area: np.ndarray, data: Dataset) -> np.ndarray:
    """From (level, area) to (level, site)."""
    return np.tile(by_area, data.n_periods)
