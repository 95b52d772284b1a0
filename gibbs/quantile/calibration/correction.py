"""What calibration starts from, and what each model says of its own posterior's variance."""

from typing import NamedTuple

import numpy as np

from gibbs.fits.dataset import Dataset
from gibbs.quantile.neighbourhoods import local_average, neighbourhoods

_DRAWS_USED = 800


class RawSummary(NamedTuple):
    """The mean and the 95% interval of the draws of θ, each as (level, site)."""

    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class Correction(NamedTuple):
    """What `needed_variance` works from. All but the last three broadcast to (level, site).

    Attributes:
        variance: V, the posterior's variance of θ.
        own_share: h, the share of the estimate that comes from the site's own values.
        sandwich: c, the variance that those values cause, over what the likelihood supposes.
        n_values: n, the number of those values, or that of the sites nearby if it has none.
        design_effect: How many values that depend on one another over time are worth one.
        misfit: The squared bias from a shape of noise that does not fit the area.
        unlike_noise: That from borrowing a tail quantile from areas with another size of noise.
        unsmoothed: U, the variance that the area's own values alone would leave.
        unsmoothed_by_own_gaps: The same for a site, if the gaps between its values imply more.
        roughness: R, the mean squared difference between the area's estimate and its neighbours'.
        suits_surface: Whether cross-validation has shown that the prior does not round off steps.
        pooled_factor: The whole map's `sandwich` times its `design_effect`, for each level.
        leverage: The mean `own_share` of the sites with data, for each level. NaN if joint.
    """

    variance: np.ndarray
    own_share: np.ndarray
    sandwich: np.ndarray | float
    n_values: np.ndarray
    design_effect: np.ndarray | float
    misfit: np.ndarray | float
    unlike_noise: np.ndarray | float
    unsmoothed: np.ndarray
    unsmoothed_by_own_gaps: np.ndarray | float
    roughness: np.ndarray
    suits_surface: bool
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


def count_behind(count: np.ndarray, data: Dataset) -> np.ndarray:
    """The `count` of each site or area. Where that is zero, the usual one nearby; at least 1."""
    by_period = count.reshape(-1, len(data.graph))
    nearby = local_average(neighbourhoods(data.graph), by_period).ravel()
    return np.maximum(np.where(count > 0, count, nearby), 1)


def roughness(estimates: np.ndarray, data: Dataset) -> np.ndarray:
    """The mean squared step from each area to its neighbours, as (level, site)."""
    by_area, edges = mean_by_area(estimates, data), data.graph.edges
    ends, n_areas = edges.ravel(), len(data.graph)
    steps = np.nan_to_num(by_area[:, edges[:, 0]] - by_area[:, edges[:, 1]])
    totals = np.array([np.bincount(ends, level.repeat(2), n_areas) for level in steps**2], float)
    return in_every_period(totals / np.maximum(np.bincount(ends, minlength=n_areas), 1), data)
