"""How noisy each area is, judged from the data before any fit.

The paper's model has one noise scale. Where the areas' noise is plainly unlike, each value's check
loss is weighted, so that neither a precise area nor a noisy one sets the scale for the others.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy  # which loads `special` on first use
from scipy import sparse

_TOLERATED = 2.0  # noise within this factor of the usual keeps the paper's common scale
_VALUES_TOGETHER = 4  # with time, periods are joined until an area has about so many in each
_CHANCE = 0.001  # on each side of the limits that an area's own values set to its noise
_BORNE_OUT = 10  # a neighbour bears a single value out if it is this many times closer than most
_POLISHES = 2
_FEWEST_AREAS = 8  # for a regression
_SLOPE_SD = 0.5  # of log noise on log count; a mean's noise has a slope of this size


class Rows(NamedTuple):
    """The values, with each one's area, period and row covariates. A value may be NaN."""

    y: np.ndarray
    area: np.ndarray
    period: np.ndarray
    covariates: np.ndarray


class Noise(NamedTuple):
    """Each area's `size` of noise, as a normal sd, and the degrees of `freedom` behind it.

    An area with one value has none, and its size is from the gap to its neighbours. The size is NaN
    where nothing is known of it.
    """

    size: np.ndarray
    freedom: np.ndarray
    n_values: np.ndarray

    @property
    def usual(self) -> float | None:
        """The median size in the areas whose own values show it, if there are any."""
        known = self.size[self.freedom > 0]
        return float(np.median(known)) if len(known) else None


def measure_noise(rows: Rows, adjacency: sparse.csr_array) -> Noise:
    n_areas = adjacency.shape[0]
    y, area, period, covariates = (column[~np.isnan(rows.y)] for column in rows)
    y = _without_effects(Rows(y, area, period, covariates))
    count = np.bincount(area, minlength=n_areas)

    # Only values that are close in time are compared, so that a real change is not called noise.
    n_periods = period.max() + 1
    periods_together = math.ceil(_VALUES_TOGETHER * n_periods / count[count > 0].mean())
    group = area * n_periods + period // periods_together
    size, freedom = _within_groups(y, group, area, n_areas)

    centre = pd.Series(y).groupby(area).median().reindex(range(n_areas)).to_numpy()
    size = np.where(count == 1, _size_if_single(centre, count, adjacency), size)
    return Noise(np.where(size > 0, size, np.nan), freedom, count)


def noise_ratios(noise: Noise, adjacency: sparse.csr_array) -> np.ndarray:
    """Each area's noise over the usual. It is exactly 1 unless they plainly differ."""
    is_known = np.isfinite(noise.size)
    if is_known.sum() < 2:
        return np.ones(len(is_known))
    log_size = _pooled_log_size(noise, adjacency)
    log_ratio = log_size - np.median(log_size[noise.n_values > 0])
    # It is the graver mistake to trust an area too much, and few values are often close by chance.
    caution = np.where(log_ratio < 0, 1 + 1 / np.maximum(noise.n_values, 1), 1)
    excess = abs(log_ratio) / (caution * np.log(_TOLERATED)) - 1
    # The weights come in gradually, so that a small change to the data cannot upset the fit.
    return np.exp(log_ratio * np.clip(2 * excess, 0, 1))


def _pooled_log_size(noise: Noise, adjacency: sparse.csr_array) -> np.ndarray:
    """By empirical Bayes: between an area's own, and what its neighbours and its count suggest."""
    is_known = np.isfinite(noise.size)
    # A sample variance is the true one times a gamma variable of this shape and of mean 1.
    shape = np.maximum(noise.freedom, 1) / 2
    own = np.log(noise.size) - (scipy.special.digamma(shape) - np.log(shape)) / 2
    error_variance = scipy.special.polygamma(1, shape) / 4

    weight = is_known / (1 + error_variance)
    mean = np.average(np.nan_to_num(own), weights=weight)
    departure = np.nan_to_num(own - mean)
    suggested = np.zeros(len(own))
    if is_known.sum() >= _FEWEST_AREAS:
        nearby = adjacency @ (weight * departure) / (adjacency @ weight + 1)
        design = np.column_stack([np.ones(len(own)), nearby, np.log(np.maximum(noise.n_values, 1))])
        # The count's slope has a prior, or one or two sparse areas would decide it by chance.
        precision = design.T @ (weight[:, None] * design) + np.diag([0, 0, _SLOPE_SD**-2])
        suggested = design @ np.linalg.lstsq(precision, design.T @ (weight * departure))[0]

    residual = is_known * (departure - suggested)
    between = max(np.average(residual**2 - error_variance, weights=weight**2), 0)
    own_share = is_known * between / (between + error_variance)
    # This is the log of the mean, so an area of which little is known is given the less weight.
    pooled = mean + suggested + own_share * residual + (1 - own_share) * between / 2

    # Pooling must not hide one area that is unlike all the rest.
    def limit(chance: float) -> np.ndarray:
        shortfall = scipy.special.gammaincinv(shape, chance) / shape
        return np.where(noise.freedom > 0, np.log(noise.size / np.sqrt(shortfall)), np.nan)

    return np.fmin(np.fmax(pooled, limit(1 - _CHANCE)), limit(_CHANCE))


def _without_effects(rows: Rows) -> np.ndarray:
    """The values, less rough effects of the periods and of the row covariates."""
    y = pd.Series(rows.y)
    if rows.covariates.size:
        within = _polished(pd.DataFrame(np.column_stack([y, rows.covariates])), rows, "mean")
        y -= rows.covariates @ np.linalg.lstsq(within.iloc[:, 1:], within[0])[0]
    if rows.period.any():
        residual = _polished(y, rows, "median")
        y = residual + (y - residual).groupby(rows.area).transform("median")
    return y.to_numpy()


def _polished(values: Any, rows: Rows, average: str) -> Any:
    """Less the averages of the areas and of the periods, taken out in turn as by Tukey."""
    for group in [rows.area, rows.period] * _POLISHES:
        values = values - values.groupby(group).transform(average)
    return values


def _within_groups(
    y: np.ndarray, group: np.ndarray, area: np.ndarray, n_areas: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each area's size of noise by Gini's mean difference, and its freedom. Ties add no freedom."""
    order = np.lexsort((y, group))
    y, group, area = y[order], group[order], area[order]
    first = np.searchsorted(group, group)
    n = np.searchsorted(group, group, side="right") - first
    n_below = np.arange(len(y)) - first
    # The gap below a value lies between this many of its group's pairs.
    gap = np.where(n_below > 0, np.diff(y, prepend=0), 0)
    total = np.bincount(area, gap * n_below * (n - n_below) / n, n_areas)
    n_gaps = np.bincount(area, n_below > 0, n_areas)
    # For normal values, the mean difference is 2/√π times the sd.
    return np.sqrt(np.pi) * total / np.maximum(n_gaps, 1), np.bincount(area, gap > 0, n_areas)


def _size_if_single(
    centre: np.ndarray, count: np.ndarray, adjacency: sparse.csr_array
) -> np.ndarray:
    """From the gap to the neighbours' median, where that is not the edge of a step."""
    area, neighbour = adjacency.nonzero()
    steps, areas = pd.Series(centre[neighbour] - centre[area]), range(len(centre))
    gap = steps.groupby(area).median().abs().reindex(areas).to_numpy()
    # At a step, a neighbour on the value's own side bears it out, so the gap is not noise.
    closest = steps.abs().groupby(area).min().reindex(areas).to_numpy()
    size = np.where(gap > _BORNE_OUT * closest, np.nan, gap)

    # Among single values, one gap says too little, so such areas share one size.
    is_among_singles = (count == 1) & (adjacency @ (count > 1) == 0)
    telling = size[is_among_singles & (size > 0)]
    size[is_among_singles] = np.exp(np.log(telling).mean()) if len(telling) else np.nan
    return size
