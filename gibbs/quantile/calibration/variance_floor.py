"""The least variance that an estimate can claim: a share of what its own values alone would leave.

The posterior is too sure in two places. At an extreme level it clings to an area's last value, and
beside a step it is pulled towards the other side.
"""

import numpy as np
import scipy  # which loads `special` on first use

# Chosen by simulation, once for all data.
_LEVERAGE_POWER, _EDGE_SHARE, _EDGE_SIZE = 3, 0.7, 0.7
OWN_SLOPE = 0.5  # of a site's own slope, which counts if its neighbourhood's is smaller


def logit_slopes(y: np.ndarray, site: np.ndarray, size: int, levels: np.ndarray) -> np.ndarray:
    """How fast each site's quantile rises with logit p, from the gap between two of its values.

    `y` is (level, value), and the result (level, site). It is NaN for a site of under two values.
    """
    count = np.bincount(site, minlength=size)
    found, some = np.full((len(levels), size), np.nan), count > 1
    before, n, order = (np.cumsum(count) - count - 1)[some], count[some], None
    for k, p in enumerate(levels):
        if order is None or not np.array_equal(y[k], y[k - 1]):
            order = np.lexsort((y[k], site))
        rank, reach = (n + 1) * p, np.maximum(np.sqrt(n * p * (1 - p)), 0.5)
        low = np.clip(np.floor(rank - reach), 1, n - 1).astype(int)
        high = np.clip(np.ceil(rank + reach), low + 1, n).astype(int)
        # The expected logit of the r-th of n uniform values.
        ends = [scipy.special.digamma(r) - scipy.special.digamma(n + 1 - r) for r in (low, high)]
        gap = y[k, order[before + high]] - y[k, order[before + low]]
        found[k, some] = gap / (ends[1] - ends[0])
    return found


def unsmoothed_variance(slope: np.ndarray, count: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Of a sample quantile. For many values it tends to p(1 − p)/nf², and for few it is finite."""
    counts, place = np.unique(np.maximum(count, 1), return_inverse=True)
    sides = np.array([levels, 1 - levels])[..., None] * counts + 0.5
    return slope**2 * scipy.special.polygamma(1, sides).sum(axis=0)[:, place]


def where_unsmoothed(unsmoothed: np.ndarray, leverage: np.ndarray) -> np.ndarray:
    return unsmoothed * np.clip(leverage, 0, 1) ** _LEVERAGE_POWER


def at_edges(unsmoothed: np.ndarray, estimates: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """It grows with the mean squared difference from the neighbours. All are (level, area)."""
    ends, size = edges.ravel(), estimates.shape[1]
    squares = np.nan_to_num(estimates[:, edges[:, 0]] - estimates[:, edges[:, 1]]) ** 2
    roughness = np.array([np.bincount(ends, row.repeat(2), size) for row in squares], float)
    roughness /= np.maximum(np.bincount(ends, minlength=size), 1)
    return _EDGE_SHARE * unsmoothed * roughness / (roughness + _EDGE_SIZE * unsmoothed)
