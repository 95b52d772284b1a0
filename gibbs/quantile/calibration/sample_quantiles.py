"""The sampling error of the quantile of an area's own values, from the gaps between them."""

import numpy as np
import scipy  # which loads `special` on first use


def logit_slopes(y: np.ndarray, site: np.ndarray, n_sites: int, levels: np.ndarray) -> np.ndarray:
    """How fast each site's quantile rises with logit p, from the gap between two of its values.

    `y` is (level, value), and the result (level, site). It is NaN for a site of under two values.
    """
    count = np.bincount(site, minlength=n_sites)
    has_gap = count > 1
    n = count[has_gap]
    first = (np.cumsum(count) - count)[has_gap]  # of each site, once the values are sorted by site

    slopes = np.full((len(levels), n_sites), np.nan)
    for k, p in enumerate(levels):
        if k == 0 or not np.array_equal(y[k], y[k - 1]):
            ascending = y[k, np.lexsort((y[k], site))]
        rank = (n + 1) * p
        rank_sd = np.maximum(np.sqrt(n * p * (1 - p)), 0.5)
        low = np.clip(np.floor(rank - rank_sd), 1, n - 1).astype(int)
        high = np.clip(np.ceil(rank + rank_sd), low + 1, n).astype(int)
        gap = ascending[first + high - 1] - ascending[first + low - 1]
        slopes[k, has_gap] = gap / (_expected_logit(high, n) - _expected_logit(low, n))
    return slopes


def _expected_logit(rank: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Of the value with this rank among n uniform ones."""
    return scipy.special.digamma(rank) - scipy.special.digamma(n + 1 - rank)


def unsmoothed_variance(slope: np.ndarray, count: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """That of a sample quantile of n values: slope² · (ψ′(np + ½) + ψ′(n(1 − p) + ½)).

    For many values it tends to p(1 − p)/nf², and for few it is finite.
    """
    n, place = np.unique(np.maximum(count, 1), return_inverse=True)
    p = levels[:, None]
    below = scipy.special.polygamma(1, p * n + 0.5)
    above = scipy.special.polygamma(1, (1 - p) * n + 0.5)
    return slope**2 * (below + above)[:, place]
