"""The correction for the joint model, which gives the noise one shape in every area.

If the model is right, the number of an area's n values that fall below a posterior draw of its
p-quantile is binomial. Any further variance in that number shows areas whose quantile is biased:

    Var(number below) = np(1 − p) + n(n − 1) · E(bias in p)²

The squared bias, in the data's units, is added to the posterior's variance.
"""

import math

import numpy as np
import scipy  # which loads `special` on first use

from gibbs.engine.mapped import in_memory
from gibbs.quantile.calibration.correction import (
    Correction,
    count_behind,
    in_every_period,
    mean_by_area,
    roughness,
    some_draws,
)
from gibbs.quantile.calibration.dependence import design_effect
from gibbs.quantile.surfaces import JointSurfaces
from gibbs.sampling.draws import mean_draw, slabs

_DRAWS_COUNTED = 100
_MIXTURES_PER_CHAIN = 10
_STEP = 0.02  # in p, of the difference that stands for a derivative


def joint_correction(
    surfaces: JointSurfaces, mean: np.ndarray, correlation: float, order_was_chosen: bool
) -> Correction:
    """`mean` is the estimates, and `correlation` the noise's from one period to the next."""
    data, n_levels = surfaces.data, len(surfaces.levels)
    variance = _variance(surfaces.theta, mean)
    scale = np.tile(mean_draw(some_draws(surfaces.scale)), (n_levels, 1))

    # A bias in p becomes one in the quantile through the slope of the quantile function.
    slope = in_every_period(_sparsity(surfaces)[:, None] * scale, data)
    if surfaces.shift is not None:  # from logarithms to the data's units
        slope *= mean + surfaces.shift
        scale *= mean_by_area(mean, data) + surfaces.shift
    squared_bias = _squared_bias_in_level(surfaces, correlation)[:, None] * slope**2

    effect = design_effect(correlation, data.n_periods)
    n_in_area = count_behind(np.bincount(data.node, minlength=len(data.graph)), data)
    variance_of_median = in_every_period(np.pi / 2 * scale**2 / n_in_area, data)
    return Correction(
        variance=variance,
        own_share=np.fmin(variance / variance_of_median, 1),
        sandwich=1.0,
        n_values=count_behind(data.count_by_site, data),
        design_effect=effect,
        misfit=np.nan_to_num(squared_bias),
        unlike_noise=0.0,
        unsmoothed=effect * variance_of_median,
        unsmoothed_by_own_gaps=0.0,
        roughness=roughness(mean, data),
        suits_surface=order_was_chosen,
        pooled_factor=np.full(n_levels, effect),
        leverage=np.full(n_levels, np.nan),
    )


def _variance(theta: np.ndarray, mean: np.ndarray) -> np.ndarray:
    theta = some_draws(theta)
    squares = np.zeros(mean.shape)
    for _, slab in slabs(theta, axis=1):
        centred = np.subtract(slab, mean, order="C")
        squares += np.einsum("cdli,cdli->li", centred, centred)
    return np.nan_to_num(squares) / (theta.shape[0] * theta.shape[1])


def _squared_bias_in_level(surfaces: JointSurfaces, correlation: float) -> np.ndarray:
    """E(bias in p)² over the areas, for each level."""
    data, p = surfaces.data, surfaces.levels[:, None]
    by_area = np.argsort(data.node, kind="stable")
    site, y = data.site[by_area], surfaces.adjusted_values[:, by_area]
    starts = np.flatnonzero(np.diff(data.node[by_area], prepend=-1))
    n = np.diff(starts, append=len(site))
    effects = [design_effect(correlation, data.n_periods, level) for level in surfaces.levels]
    binomial_variance = n * p * (1 - p) * np.array(effects)[:, None]

    excess = np.zeros(len(p))
    n_pairs = np.zeros(len(p))
    step = math.ceil(surfaces.n_draws / _DRAWS_COUNTED)
    for draw in range(0, surfaces.theta.shape[1], step):
        quantile = in_memory(surfaces.theta[:, draw : draw + 1])[:, 0].take(site, axis=2)
        n_below = np.add.reduceat(y <= quantile, starts, axis=2, dtype=int)
        # A quantile that sits on the limit has no fixed share below it.
        off_limit = np.logical_and.reduceat(quantile != surfaces.censored_at, starts, axis=2)
        usable = off_limit & (n > 1)
        excess += np.sum(((n_below - n * p) ** 2 - binomial_variance) * usable, axis=(0, 2))
        n_pairs += np.sum(n * (n - 1) * usable, axis=(0, 2))
    return np.maximum(excess, 0) / np.maximum(n_pairs, 1)


def _sparsity(surfaces: JointSurfaces) -> np.ndarray:
    """The slope of the errors' quantile function at each level."""
    every = math.ceil(surfaces.theta.shape[1] / _MIXTURES_PER_CHAIN)
    weight = surfaces.error_weight[:, ::every].ravel()
    mean = surfaces.error_mean[:, ::every].ravel()
    sd = surfaces.error_sd[:, ::every].ravel()
    grid = np.sinh(np.linspace(-5, 5, 401))
    cdf = scipy.special.ndtr((grid[:, None] - mean) / sd) @ weight / weight.sum()

    p = surfaces.levels
    step = np.minimum(_STEP, np.minimum(p, 1 - p) / 2)
    return (np.interp(p + step, cdf, grid) - np.interp(p - step, cdf, grid)) / (2 * step)
