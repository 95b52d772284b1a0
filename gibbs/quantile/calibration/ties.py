"""Intervals for data with heavily tied values, such as counts or many zeros.

There the true quantile is often a tied value exactly, and the posterior clings to such a value
however slender the evidence. Spreading the draws mends neither.
"""

import numpy as np
from scipy import sparse

from gibbs.data.observations import Observations

_TIED_SHARE, _FEWEST_TIED, _DOMINANT_SHARE = 0.01, 3, 0.2
_REACH = 0.25  # of an interval's width
_NORMAL_975 = 1.959964


def widen_at_ties(
    lower: np.ndarray,
    upper: np.ndarray,
    levels: np.ndarray,
    observations: Observations,
    near: sparse.csr_array,
) -> tuple[np.ndarray, np.ndarray]:
    """Bounds are (level, area), and `near` marks each area's neighbourhood."""
    values, counts = np.unique(observations.value, return_counts=True)
    tied = counts >= max(_FEWEST_TIED, _TIED_SHARE * counts.sum())
    reach = _REACH * (upper - lower)
    lower = _step_down(lower, values[tied], reach)
    upper = 0.0 - _step_down(-upper, -values[tied][::-1], reach)

    clinging = np.zeros(lower.shape, bool)
    for value in values[tied & (counts >= _DOMINANT_SHARE * counts.sum())]:
        clinging |= (lower <= value) & (value <= upper)
    if len(areas := np.flatnonzero(clinging.any(axis=0))):
        low, high = _order_statistic_bounds(levels, observations, near[areas])
        lower[:, areas] = np.fmin(lower[:, areas], np.where(clinging[:, areas], low, np.nan))
        upper[:, areas] = np.fmax(upper[:, areas], np.where(clinging[:, areas], high, np.nan))
    return lower, upper


def _step_down(bound: np.ndarray, tied: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Move each bound to the next tied value below it, if that is within reach."""
    below = np.append(-np.inf, tied)[np.searchsorted(tied, bound, side="right")]
    return np.where(bound - below < reach, below, bound)


def _order_statistic_bounds(
    levels: np.ndarray, observations: Observations, near: sparse.csr_array
) -> np.ndarray:
    """The distribution-free 95% interval from each neighbourhood's values; NaN if it has none."""
    order = np.argsort(observations.value)
    places = observations.node[order], np.arange(len(order))
    holds = sparse.csr_array((np.ones(len(order)), places), shape=(near.shape[1], len(order)))
    pooled = (near @ holds).sorted_indices()  # each row lists its values' ranks, ascending
    size, p = np.diff(pooled.indptr), levels[:, None]
    margin = _NORMAL_975 * np.sqrt(size * p * (1 - p)) * np.array([-1, 1])[:, None, None]
    rank = np.clip(np.ceil(size * p + margin), 1, np.maximum(size, 1)).astype(int)
    ascending = np.append(observations.value[order][pooled.indices], np.nan)
    return np.where(size > 0, ascending[pooled.indptr[:-1] + rank - 1], np.nan)
