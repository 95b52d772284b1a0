"""Correcting intervals for the asymmetric Laplace being only a working likelihood.

The posterior's variance is right if the noise scale s equals p(1 − p)/f, where f is the data's
density at the quantile. The ratio c = p(1 − p)/fs is estimated around each area, and the draws are
spread about their mean by a factor that grows with it. docs/intervals.md has the reasoning.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gibbs.errors import examples
from gibbs.graph import Graph
from gibbs.quantile.fit_file import Stored
from gibbs.quantile.observations import Observations
from gibbs.quantile.ties import widen_at_ties
from gibbs.sampling.draws import mean_draw, slabs

_DRAWS_USED, _FEWEST_DRAWS = 800, 20
_WALK_STEPS = 8
_VALUES_IN_CACHE = 100_000
_FEWEST_BEYOND = 3
# Chosen by simulation, once for all data. See `_variance_factor`.
_SLOPE, _ALLOWED_RATIO, _THIN_DATA, _MANY_VALUES = 0.75, 1.9, 0.6, 30


class RawSummary(NamedTuple):
    """Summaries of the raw draws, each as (level, area)."""

    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def calibrate(stored: Stored, raw: RawSummary) -> dict[str, np.ndarray]:
    """The variables of the `calibration` group. A spread is NaN where it cannot be estimated."""
    graph, observations, theta = stored.graph, stored.observations, stored.variables["theta"]
    levels = np.array(stored.record["settings"]["quantiles"])[:, None]
    s = mean_draw(stored.variables["noise_scale"])[:, None]
    count = np.bincount(observations.node, minlength=len(graph))
    variance, covariance = _moments(theta, observations)
    # An area's leverage is the variance of θ times the likelihood's curvature, nf/s. The sandwich
    # calls for the same with p(1 − p)/s² in place of f/s.
    leverage, sandwich = covariance / s, count * variance * levels * (1 - levels) / s**2
    if theta.shape[0] * theta.shape[1] < _FEWEST_DRAWS:
        leverage = np.full_like(leverage, np.nan)

    near = neighbourhoods(graph)
    # A small component says little by itself, so it leans on the whole map.
    lean = 1 / np.bincount(graph.components)[graph.components]
    with np.errstate(divide="ignore", invalid="ignore"):
        local = [
            (_average(near, x) + lean * x.mean(axis=1, keepdims=True)) / (1 + lean)
            for x in (sandwich, leverage)
        ]
        ratio, pooled = local[0] / local[1], sandwich.sum(axis=1) / leverage.sum(axis=1)
    ratio[~np.isfinite(ratio)], pooled[~np.isfinite(pooled)] = np.nan, np.nan
    spread = np.sqrt(_variance_factor(ratio, local[1], _average(near, count[None])))

    extra = np.nan_to_num(spread, nan=1.0) - 1
    lower, upper = (bound + extra * (bound - raw.mean) for bound in (raw.lower, raw.upper))
    lower, upper = widen_at_ties(lower, upper, levels[:, 0], observations, near)
    found = {"spread": spread, "lower": lower, "upper": upper}
    if "coefficient" in stored.variables:
        found["coefficient_spread"] = np.sqrt(np.maximum(pooled, 1))
    return found


def _variance_factor(ratio: np.ndarray, leverage: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Where an area's many values decide its estimate, this is the sandwich's own ratio.

    Elsewhere the prior supplies part of the variance, which needs less correction, and thin data
    leave a bias from smoothing, which needs more.
    """
    smoothed = 1 + _SLOPE * np.maximum(ratio - _ALLOWED_RATIO, 0)
    smoothed *= 1 + _THIN_DATA / np.maximum(count, 1)
    own = np.clip(leverage, 0, 1) * count / (count + _MANY_VALUES)
    return own * np.maximum(ratio, 1) + (1 - own) * smoothed


def _moments(theta: np.ndarray, observations: Observations) -> tuple[np.ndarray, np.ndarray]:
    """The variance of θ, and its covariance with the number of the area's values below it.

    Their ratio is the area's count times the density f, with the posterior as the kernel.
    """
    order = np.lexsort(observations)
    y, node = observations.value[order], observations.node[order]
    some = theta[:, :: max(1, theta.shape[0] * theta.shape[1] // _DRAWS_USED)]
    size, mean = some.shape[0] * some.shape[1], mean_draw(some)
    variance, products = np.zeros(theta.shape[2:]), np.zeros((len(mean), len(y)))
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


def limits_of_calibration(stored: Stored) -> Iterator[str]:
    """Warnings for the levels and areas at which the data cannot calibrate the intervals."""
    graph, (y, node), draws = stored.graph, stored.observations, stored.variables
    if "spread" not in draws:
        return
    if np.ptp(y) == 0:
        yield "Every value is the same, so the intervals cannot be calibrated. Check the data."
        return
    values = np.bincount(graph.components[node], minlength=graph.n_components)[graph.components]
    for level, spread in zip(stored.record["settings"]["quantiles"], draws["spread"], strict=True):
        scant = (values > 0) & (values * min(level, 1 - level) < _FEWEST_BEYOND - 1e-9)
        if np.isnan(spread).any():
            yield (
                f"The intervals at quantile {level:g} are not calibrated, because too few draws "
                "fall on both sides of the data. Keep more draws, or use a less extreme level."
            )
        elif scant.any():
            ids = (graph.ids[area] for area in np.flatnonzero(scant))
            yield (
                f"The intervals at quantile {level:g} cannot be calibrated reliably for "
                f"{scant.sum():,} of the areas ({examples(ids, 3)}): their parts of the graph "
                f"have fewer than {_FEWEST_BEYOND} values beyond that quantile. Join them to "
                "neighbours, or use a less extreme level."
            )
