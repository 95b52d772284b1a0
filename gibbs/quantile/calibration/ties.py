"""Intervals for data with heavily tied values, such as counts or many zeros.

There the true quantile is often a tied value exactly, and the posterior clings to such a value
however slender the evidence. Spreading the draws mends neither.
"""

import numpy as np
from scipy import sparse

# A value is tied if it has this share of the data, and so many; and dominant with the larger share.
_TIED_SHARE, _FEWEST_TIED, _DOMINANT_SHARE = 0.01, 3, 0.2
_REACH = 0.25  # of an interval's width
_NORMAL_975 = 1.959964


def widen_at_ties(
    lower: np.ndarray,
    upper: np.ndarray,
    levels: np.ndarray,
    y: np.ndarray,
    site: np.ndarray,
    near: sparse.csr_array,
) -> tuple[np.ndarray, np.ndarray]:
    """Bounds are (level, site), `site` is each value's, and `near` marks the neighbourhoods.

    An interval reaches out to a tied value just beyond it. One that holds a dominant value is
    made at least as wide as the distribution-free interval of its neighbourhood.
    """
    values, counts = np.unique(y, return_counts=True)
    is_tied = counts >= max(_FEWEST_TIED, _TIED_SHARE * len(y))
    reach = _REACH * (upper - lower)
    lower = _step_down(lower, values[is_tied], reach)
    upper = 0.0 - _step_down(-upper, -values[is_tied][::-1], reach)  # which never gives −0

    clings = np.zeros(lower.shape, bool)
    for dominant in values[is_tied & (counts >= _DOMINANT_SHARE * len(y))]:
        clings |= (lower <= dominant) & (dominant <= upper)
    sites = np.flatnonzero(clings.any(axis=0))
    if len(sites):
        low, high = order_statistic_bounds(levels, y, site, near[sites])
        lower[:, sites] = np.fmin(lower[:, sites], np.where(clings[:, sites], low, np.nan))
        upper[:, sites] = np.fmax(upper[:, sites], np.where(clings[:, sites], high, np.nan))
    return lower, upper


def _step_down(bound: np.ndarray, tied: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Move each bound to the next tied value below it, if that is within reach."""
    below = np.append(-np.inf, tied)[np.searchsorted(tied, bound, side="right")]
    return np.where(bound - below < reach, below, bound)


def order_statistic_bounds(
    levels: np.ndarray, y: np.ndarray, site: np.ndarray, near: sparse.csr_array
) -> tuple[np.ndarray, np.ndarray]:
    """The values of rank np ± 1.96 √(np(1 − p)) among each neighbourhood's n; NaN if n is 0."""
    order = np.argsort(y)
    ranks = np.arange(len(y))
    holds = sparse.csr_array((np.ones(len(y)), (site[order], ranks)), (near.shape[1], len(y)))
    pooled = (near @ holds).sorted_indices()  # each row lists its values' ranks, ascending
    ascending = np.append(y[order][pooled.indices], np.nan)
    n, p = np.diff(pooled.indptr), levels[:, None]

    def value_of_rank(rank: np.ndarray) -> np.ndarray:
        rank = np.clip(np.ceil(rank), 1, np.maximum(n, 1)).astype(int)
        return np.where(n > 0, ascending[pooled.indptr[:-1] + rank - 1], np.nan)

    margin = _NORMAL_975 * np.sqrt(n * p * (1 - p))
    return value_of_rank(n * p - margin), value_of_rank(n * p + margin)
