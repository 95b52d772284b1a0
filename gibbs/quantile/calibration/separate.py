"""The correction for a separate fit, in which the asymmetric Laplace is only a working likelihood.

The posterior's variance is right if the noise scale s equals p(1 − p)/f, where f is the data's
density at the quantile. The ratio c = p(1 − p)/fs is estimated around each area, as

    leverage = Var(θ) · nf/s,    sandwich = Var(θ) · np(1 − p)/s²,    c = sandwich / leverage,

for an area of n values. The variance is multiplied by a factor that grows with c.
"""

import numpy as np
from scipy import sparse

from gibbs.graph import Graph
from gibbs.quantile.calibration import variance_floor
from gibbs.quantile.calibration.correction import (
    Correction,
    in_every_period,
    mean_by_area,
    some_draws,
    total_by_area,
)
from gibbs.quantile.calibration.dependence import design_effect
from gibbs.quantile.calibration.neighbourhoods import local_average, neighbourhoods
from gibbs.quantile.surfaces import Surfaces
from gibbs.sampling.draws import mean_draw, slabs

_FEWEST_DRAWS = 20
_VALUES_IN_CACHE = 100_000
# Chosen by simulation, once for all data. See `_variance_factor`.
_SLOPE, _ALLOWED_RATIO, _THIN_DATA, _MANY_VALUES = 0.75, 1.9, 0.6, 30


def separate_correction(surfaces: Surfaces, correlation: float) -> Correction:
    """`correlation` is that of the noise from one period to the next."""
    data, p = surfaces.data, surfaces.levels
    near = neighbourhoods(data.graph)
    s = mean_draw(surfaces.noise_scale)[:, None]
    n_in_site = data.count_by_site
    n_in_area = total_by_area(n_in_site[None], data)

    variance, covariance = _moments(surfaces)
    leverage = total_by_area(covariance / s, data)
    sandwich = total_by_area(n_in_site * variance * (p * (1 - p))[:, None] / s**2, data)
    if surfaces.n_draws < _FEWEST_DRAWS:
        leverage = np.full_like(leverage, np.nan)

    local_leverage = _pooled_nearby(leverage, near, data.graph)
    ratio = _finite(_pooled_nearby(sandwich, near, data.graph) / local_leverage)
    pooled_ratio = _finite(sandwich.sum(axis=1) / leverage.sum(axis=1))
    factor = _variance_factor(ratio, local_leverage, local_average(near, n_in_area))

    # Where an area's own values decide its estimate, the variance is at least what they leave.
    slope = _quantile_slopes(surfaces, near, fallback=ratio * s)
    floor = variance_floor.where_unsmoothed(
        variance_floor.unsmoothed_variance(slope, n_in_site, p),
        in_every_period(local_leverage / data.n_periods, data),
    )
    least_factor = np.nan_to_num(floor / variance, posinf=0)
    unsmoothed = variance_floor.unsmoothed_variance(mean_by_area(slope, data), n_in_area[0], p)

    effects = np.array([design_effect(correlation, data.n_periods, level) for level in p])
    return Correction(
        variance=variance,
        factor=np.maximum(in_every_period(factor, data) * effects[:, None], least_factor),
        unsmoothed=unsmoothed * effects[:, None],
        pooled_factor=pooled_ratio * effects,
        leverage=leverage.sum(axis=1) / np.count_nonzero(n_in_site),
    )


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, np.nan)


def _pooled_nearby(by_area: np.ndarray, near: sparse.csr_array, graph: Graph) -> np.ndarray:
    """A small component says little by itself, so it leans on the whole map."""
    weight_of_map = 1 / np.bincount(graph.components)[graph.components]
    whole_map = by_area.mean(axis=1, keepdims=True)
    return (local_average(near, by_area) + weight_of_map * whole_map) / (1 + weight_of_map)


def _variance_factor(ratio: np.ndarray, leverage: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Where an area's many values decide its estimate, this is the sandwich's own ratio.

    Elsewhere the prior supplies part of the variance, which needs less correction, and thin data
    leave a bias from smoothing, which needs more.
    """
    if_smoothed = 1 + _SLOPE * np.maximum(ratio - _ALLOWED_RATIO, 0)
    if_smoothed *= 1 + _THIN_DATA / np.maximum(count, 1)
    own_share = np.clip(leverage, 0, 1) * count / (count + _MANY_VALUES)
    return own_share * np.maximum(ratio, 1) + (1 - own_share) * if_smoothed


def _quantile_slopes(
    surfaces: Surfaces, near: sparse.csr_array, fallback: np.ndarray
) -> np.ndarray:
    """p(1 − p)/f as (level, site), from the gaps between the values in and around each area.

    The `fallback` serves where no site nearby has two values. It comes from the posterior, so it
    is too small where that clings to a value.
    """
    data = surfaces.data
    own = variance_floor.logit_slopes(
        surfaces.adjusted_values, data.site, data.n_sites, surfaces.levels
    )
    total = total_by_area(np.nan_to_num(own), data)
    n_known = total_by_area(np.isfinite(own), data)
    nearby = local_average(near, total) / local_average(near, n_known)
    nearby = np.where(np.isnan(nearby), fallback, nearby)
    return np.fmax(in_every_period(nearby, data), variance_floor.OWN_SLOPE * own)


def _moments(surfaces: Surfaces) -> tuple[np.ndarray, np.ndarray]:
    """The variance of θ, and its covariance with the number of the site's values below it.

    That covariance is Var(θ) · nf, with the posterior as the kernel of a density estimate.
    """
    data = surfaces.data
    order = np.lexsort((surfaces.adjusted_values[0], data.site))
    y, site = surfaces.adjusted_values[:, order], data.site[order]
    theta = some_draws(surfaces.theta)
    mean = mean_draw(theta)

    squares = np.zeros(mean.shape)
    products = np.zeros(y.shape)
    draws_at_once = max(1, _VALUES_IN_CACHE // products.size)
    for _, slab in slabs(theta, axis=1):
        draws = np.ascontiguousarray(slab).reshape(-1, *mean.shape)
        for first in range(0, len(draws), draws_at_once):
            piece = draws[first : first + draws_at_once]
            centred = piece - mean
            is_below = piece.take(site, axis=2) > y
            squares += np.einsum("dli,dli->li", centred, centred)
            products += (centred.take(site, axis=2) * is_below).sum(axis=0)

    n_draws = theta.shape[0] * theta.shape[1]
    by_site = np.array([np.bincount(site, level, data.n_sites) for level in products])
    return np.nan_to_num(squares) / n_draws, np.maximum(by_site, 0) / n_draws
