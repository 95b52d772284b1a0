"""The correction for a separate fit, in which the asymmetric Laplace is only a working likelihood.

The posterior's variance is right if the noise scale s equals p(1 − p)/f, where f is the data's
density at the quantile. So an area's own values cause c = p(1 − p)/fs times the variance that the
posterior supposes. For n values, the share of an estimate that they decide is h = Var(θ) · nf/s.
"""

import numpy as np
import scipy  # which loads `special` on first use
from scipy import sparse

from gibbs.graph import Graph
from gibbs.quantile.calibration.correction import (
    Correction,
    count_behind,
    in_every_period,
    roughness,
    some_draws,
    total_by_area,
)
from gibbs.quantile.calibration.dependence import design_effect
from gibbs.quantile.calibration.sample_quantiles import logit_slopes, unsmoothed_variance
from gibbs.quantile.neighbourhoods import local_average, neighbourhoods
from gibbs.quantile.surfaces import Surfaces
from gibbs.sampling.draws import mean_draw, slabs

_FEWEST_DRAWS = 20
_MANY_VALUES = 30
_ENOUGH_SLOPES = 0.25  # for each area nearby
_VALUES_IN_CACHE = 100_000


def separate_correction(surfaces: Surfaces, mean: np.ndarray, correlation: float) -> Correction:
    """`mean` is the estimates, and `correlation` the noise's from one period to the next."""
    data, p = surfaces.data, surfaces.levels
    near = neighbourhoods(data.graph)
    noise_ratio = np.broadcast_to(surfaces.noise_ratio, len(data.graph))
    s = mean_draw(surfaces.noise_scale)[:, None] * noise_ratio
    n_in_site = data.count_by_site
    n_in_area = np.bincount(data.node, minlength=len(data.graph))

    def pooled(by_area: np.ndarray) -> np.ndarray:
        return _pooled_nearby(by_area, near, data.graph)

    # These are h and h·c, summed over an area's periods.
    variance, covariance = _moments(surfaces)
    leverage = total_by_area(covariance, data) / s
    caused = total_by_area(n_in_site * variance, data) * (p * (1 - p))[:, None] / s**2
    if surfaces.n_draws < _FEWEST_DRAWS:
        leverage = np.full_like(leverage, np.nan)

    # A posterior that clings to a value overstates f, so f comes from the gaps between values.
    slopes = logit_slopes(surfaces.adjusted_values, data.site, data.n_sites, p)
    total_slope = total_by_area(np.nan_to_num(slopes), data)
    n_slopes = pooled(total_by_area(np.isfinite(slopes), data))
    lacking = np.maximum(_ENOUGH_SLOPES - n_slopes, 0)  # which the draws make up
    from_draws = np.where(lacking > 0, _finite(pooled(caused) / pooled(leverage)), 0)
    sandwich = (pooled(total_slope / s) + lacking * from_draws) / (n_slopes + lacking)

    # A quantile is about its slope times logit p from the median, so it differs where noise does.
    unlike = sandwich * _excess_over_neighbours(s, data.graph) * scipy.special.logit(p)[:, None]
    effects = np.array([design_effect(correlation, data.n_periods, level) for level in p])
    unsmoothed = effects[:, None] * unsmoothed_variance(sandwich * s, n_in_area, p)
    # An area of many values shows its own leverage, which sparse neighbours must not dilute.
    shown = leverage * n_in_area / (n_in_area + _MANY_VALUES * data.n_periods)
    own_share = np.minimum(np.maximum(pooled(leverage), shown) / data.n_periods, 1)
    own_slopes = np.fmax(slopes, in_every_period(sandwich * s, data))
    return Correction(
        variance=variance,
        own_share=in_every_period(own_share, data),
        sandwich=in_every_period(np.maximum(sandwich, 1), data),
        n_values=count_behind(n_in_site, data),
        design_effect=effects[:, None],
        misfit=0.0,
        unlike_noise=in_every_period((unlike / np.maximum(n_in_area, 1)) ** 2, data),
        unsmoothed=in_every_period(unsmoothed, data),
        unsmoothed_by_own_gaps=unsmoothed_variance(own_slopes, n_in_site, p),
        roughness=roughness(mean, data),
        suits_surface=False,
        pooled_factor=_finite(caused.sum(axis=1) / leverage.sum(axis=1)) * effects,
        leverage=leverage.sum(axis=1) / np.count_nonzero(n_in_site),
    )


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, np.nan)


def _pooled_nearby(by_area: np.ndarray, near: sparse.csr_array, graph: Graph) -> np.ndarray:
    """A small component says little by itself, so it leans on the whole map."""
    weight_of_map = 1 / np.bincount(graph.components)[graph.components]
    whole_map = by_area.mean(axis=1, keepdims=True)
    return (local_average(near, by_area) + weight_of_map * whole_map) / (1 + weight_of_map)


def _excess_over_neighbours(by_area: np.ndarray, graph: Graph) -> np.ndarray:
    """Over their geometric mean, since the precise ones pull hardest. An island has none."""
    adjacency = graph.to_sparse().sign()
    degree = adjacency.sum(axis=1)
    around = np.exp(np.log(by_area) @ adjacency / np.maximum(degree, 1))
    return np.where(degree > 0, by_area - around, 0)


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
