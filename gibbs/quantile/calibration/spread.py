"""Correcting intervals for the asymmetric Laplace being only a working likelihood.

The posterior's variance is right if the noise scale s equals p(1 − p)/f, where f is the data's
density at the quantile. The ratio c = p(1 − p)/fs is estimated around each area, and the draws are
spread about their mean by a factor that grows with it. docs/intervals.md has the reasoning.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gibbs.data.observations import Observations
from gibbs.graph import Graph
from gibbs.quantile.calibration import variance_floor
from gibbs.quantile.calibration.dependence import design_effect, serial_correlation
from gibbs.quantile.calibration.misfit import misfit_variance
from gibbs.quantile.calibration.ties import widen_at_ties
from gibbs.quantile.fit_file import Stored
from gibbs.sampling.draws import mean_draw, slabs

_DRAWS_USED, _FEWEST_DRAWS = 800, 20
_WALK_STEPS = 8
_VALUES_IN_CACHE = 100_000
# Chosen by simulation, once for all data. See `_variance_factor`.
_SLOPE, _ALLOWED_RATIO, _THIN_DATA, _MANY_VALUES = 0.75, 1.9, 0.6, 30


class RawSummary(NamedTuple):
    """Summaries of the raw draws, each as (level, area)."""

    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class _Correction(NamedTuple):
    factor: np.ndarray  # on the variance, as (level, site)
    unsmoothed: np.ndarray  # the variance that an area's own values leave, as (level, area)
    pooled: np.ndarray  # the whole map's factor, for each level
    leverage: np.ndarray  # the mean over sites with data, for each level; NaN in the joint model


def calibrate(stored: Stored, raw: RawSummary) -> dict[str, np.ndarray]:
    """The variables of the `calibration` group. A spread is NaN where it cannot be estimated."""
    levels, joint = _levels(stored), "location" in stored.variables
    periods, near, y = stored.timeline.periods, neighbourhoods(stored.graph), stored.at_reference()
    correlation = _correlation_over_time(stored, y, raw.mean)
    effects = np.array([design_effect(correlation, periods, level) for level in levels])
    with np.errstate(divide="ignore", invalid="ignore"):
        if joint:
            variance = _variance(stored.variables["theta"], raw.mean)
            for_a_mean = design_effect(correlation, periods)
            found = _real_likelihood(stored, raw.mean, variance, effects, for_a_mean)
        else:
            variance, covariance = _moments(stored.variables["theta"], y, stored.sites)
            found = _working_likelihood(stored, y, variance, covariance, effects, near)
        estimates = _by_period(raw.mean, stored).mean(axis=1)
        edges = variance_floor.at_edges(found.unsmoothed, estimates, stored.graph.edges)
        factor = np.maximum(
            found.factor, np.nan_to_num(np.tile(edges, periods) / variance, posinf=0)
        )
    spread = np.sqrt(factor)
    extra = np.nan_to_num(spread, nan=1.0) - 1
    lower, upper = (bound + extra * (bound - raw.mean) for bound in (raw.lower, raw.upper))
    if joint and (limit := stored.record["censored_at"]) is not None:
        lower = np.maximum(lower, limit)
    elif not (joint or stored.row_design.size):
        sites = Observations(stored.observations.value, stored.sites)
        around = sparse.block_diag([near] * periods, "csr")
        lower, upper = widen_at_ties(lower, upper, levels, sites, around)
    variables = {"spread": spread, "lower": lower, "upper": upper, "leverage": found.leverage}
    if periods > 1:
        variables["serial_correlation"] = np.full(len(levels), correlation)
    if "coefficient" in stored.variables:
        variables["coefficient_spread"] = np.sqrt(np.maximum(found.pooled, 1))
    return variables


def _levels(stored: Stored) -> np.ndarray:
    return np.array(stored.record["settings"]["quantiles"])


def _by_period(by_site: np.ndarray, stored: Stored) -> np.ndarray:
    return by_site.reshape(len(by_site), -1, len(stored.graph))


def _correlation_over_time(stored: Stored, y: np.ndarray, mean: np.ndarray) -> float:
    shape = stored.timeline.periods, len(stored.graph)
    if shape[0] == 1:
        return 0.0
    middle, sites = np.abs(_levels(stored) - 0.5).argmin(), stored.sites
    return serial_correlation(y[middle] - mean[middle, sites], sites, shape)


def _real_likelihood(
    stored: Stored, mean: np.ndarray, variance: np.ndarray, effects: np.ndarray, for_a_mean: float
) -> _Correction:
    scale = mean_draw(_some(stored.variables["scale"])) * np.ones((len(mean), 1))
    misfit = misfit_variance(stored, mean, scale, effects)
    factor = for_a_mean + np.nan_to_num(misfit / variance, posinf=0)
    if (shift := stored.record["shift"]) is not None:
        scale *= _by_period(mean, stored).mean(axis=1) + shift
    count = np.bincount(stored.observations.node, minlength=len(stored.graph))
    of_a_median = for_a_mean * np.pi / 2 * scale**2 / np.maximum(count, 1)
    return _Correction(factor, of_a_median, *(np.full(len(mean), x) for x in (for_a_mean, np.nan)))


def _working_likelihood(
    stored: Stored,
    y: np.ndarray,
    variance: np.ndarray,
    covariance: np.ndarray,
    effects: np.ndarray,
    near: sparse.csr_array,
) -> _Correction:
    graph, theta, periods = stored.graph, stored.variables["theta"], stored.timeline.periods
    levels, s = _levels(stored), mean_draw(stored.variables["noise_scale"])[:, None]
    in_site = np.bincount(stored.sites, minlength=theta.shape[3])
    # An area's leverage is the variance of θ times the likelihood's curvature, nf/s. The sandwich
    # calls for the same with p(1 − p)/s² in place of f/s.
    by_site = covariance / s, in_site * variance * (levels * (1 - levels))[:, None] / s**2
    leverage, sandwich, count = (
        _by_period(x, stored).sum(axis=1) for x in (*by_site, in_site[None])
    )
    if theta.shape[0] * theta.shape[1] < _FEWEST_DRAWS:
        leverage = np.full_like(leverage, np.nan)
    # A small component says little by itself, so it leans on the whole map.
    lean = 1 / np.bincount(graph.components)[graph.components]
    local = [
        (_average(near, x) + lean * x.mean(axis=1, keepdims=True)) / (1 + lean)
        for x in (sandwich, leverage)
    ]
    ratio, pooled = local[0] / local[1], sandwich.sum(axis=1) / leverage.sum(axis=1)
    ratio[~np.isfinite(ratio)], pooled[~np.isfinite(pooled)] = np.nan, np.nan
    factor = np.tile(_variance_factor(ratio, local[1], _average(near, count)), periods)

    own = variance_floor.logit_slopes(y, stored.sites, len(in_site), levels)
    known = [_by_period(x, stored).sum(axis=1) for x in (np.nan_to_num(own), np.isfinite(own))]
    around = _average(near, known[0]) / _average(near, known[1])
    around = np.where(np.isnan(around), ratio * s, around)  # which clinging makes too small
    slope = np.fmax(np.tile(around, periods), variance_floor.OWN_SLOPE * own)
    floor = variance_floor.where_unsmoothed(
        variance_floor.unsmoothed_variance(slope, in_site, levels),
        np.tile(local[1] / periods, periods),
    )
    unsmoothed = variance_floor.unsmoothed_variance(
        _by_period(slope, stored).mean(axis=1), count[0], levels
    )
    return _Correction(
        np.maximum(factor * effects[:, None], np.nan_to_num(floor / variance, posinf=0)),
        unsmoothed * effects[:, None],
        pooled * effects,
        leverage.sum(axis=1) / np.count_nonzero(in_site),
    )


def _variance_factor(ratio: np.ndarray, leverage: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Where an area's many values decide its estimate, this is the sandwich's own ratio.

    Elsewhere the prior supplies part of the variance, which needs less correction, and thin data
    leave a bias from smoothing, which needs more.
    """
    smoothed = 1 + _SLOPE * np.maximum(ratio - _ALLOWED_RATIO, 0)
    smoothed *= 1 + _THIN_DATA / np.maximum(count, 1)
    own = np.clip(leverage, 0, 1) * count / (count + _MANY_VALUES)
    return own * np.maximum(ratio, 1) + (1 - own) * smoothed


def _some(draws: np.ndarray) -> np.ndarray:
    return draws[:, :: max(1, draws.shape[0] * draws.shape[1] // _DRAWS_USED)]


def _variance(theta: np.ndarray, mean: np.ndarray) -> np.ndarray:
    some, squares = _some(theta), np.zeros(mean.shape)
    for _, slab in slabs(some, axis=1):
        centred = np.subtract(slab, mean, order="C")
        squares += np.einsum("cdli,cdli->li", centred, centred)
    return np.nan_to_num(squares) / (some.shape[0] * some.shape[1])


def _moments(theta: np.ndarray, y: np.ndarray, site: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variance of θ, and its covariance with the number of the area's values below it.

    Their ratio is the area's count times the density f, with the posterior as the kernel.
    """
    order = np.lexsort((y[0], site))
    y, node = y[:, order], site[order]
    some = _some(theta)
    size, mean = some.shape[0] * some.shape[1], mean_draw(some)
    variance, products = np.zeros(theta.shape[2:]), np.zeros(y.shape)
    step = max(1, _VALUES_IN_CACHE // products.size)
    for _, slab in slabs(some, axis=1):
        draws = np.ascontiguousarray(slab).reshape(-1, *slab.shape[2:])
        for first in range(0, len(draws), step):
            piece = draws[first : first + step]
            centred = piece - mean
            variance += np.einsum("dli,dli->li", centred, centred)
            products += (centred.take(node, axis=2) * (piece.take(node, axis=2) > y)).sum(axis=0)
    covariance = np.array([np.bincount(node, row, theta.shape[3]) for row in products])
    return np.nan_to_num(variance) / size, np.maximum(covariance, 0) / size


def neighbourhoods(graph: Graph) -> sparse.csr_array:
    """Row i has a 1 for area i and for each of its neighbours."""
    return graph.to_sparse() + sparse.eye_array(len(graph), format="csr")


def _average(near: sparse.csr_array, values: np.ndarray) -> np.ndarray:
    """Each row's expectation after a short random walk from each area."""
    sizes = np.diff(near.indptr)
    for _ in range(_WALK_STEPS):
        values = (near @ values.T).T / sizes
    return values
