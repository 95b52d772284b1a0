"""Values so far from all the others that they would set the noise scale of the whole map.

The check loss asks only which side of the quantile a value is on, but the noise scale is the mean
of that loss. So such a value is moved in to where the most extreme ordinary one would be.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from gibbs.fits.dataset import Dataset
from gibbs.quantile.neighbourhoods import neighbourhoods

_GAP = 10  # a far value is this many times further from the median than the next one in
_MOST_FAR, _FEWEST_ORDINARY = 0.1, 8  # a share of the values, and a count


def winsorised(data: Dataset, levels: Sequence[float]) -> np.ndarray:
    """The values, with the outliers moved in. The quantiles at these `levels` stay as they are."""
    value = data.value
    deviation = value - np.median(value)
    is_outlier = np.zeros(len(value), bool)
    for least_far in _gaps(abs(deviation)):
        is_outlier |= _beyond_quantile(deviation >= least_far, 1 - max(levels), data)
        is_outlier |= _beyond_quantile(deviation <= -least_far, min(levels), data)
    if not is_outlier.any():
        return value

    ordinary = pd.Series(value).mask(is_outlier)
    centre = ordinary.groupby(data.node).transform("median")
    residual = ordinary - centre
    # An area that has no ordinary value gets the map's most extreme one.
    highest = np.fmin(centre + residual.max(), ordinary.max())
    lowest = np.fmax(centre + residual.min(), ordinary.min())
    return np.where(is_outlier, np.where(deviation > 0, highest, lowest), value)


def _gaps(distance: np.ndarray) -> np.ndarray:
    """Those of the largest distances that are far beyond the next smaller one."""
    ascending = np.sort(distance[distance > 0])
    n_ordinary = max(_FEWEST_ORDINARY, int((1 - _MOST_FAR) * len(ascending)))
    largest = ascending[n_ordinary - 1 :]
    return largest[1:][largest[1:] > _GAP * largest[:-1]]


def _beyond_quantile(is_far: np.ndarray, tail: float, data: Dataset) -> np.ndarray:
    """The far values, less those that bear one another out.

    Two or more do so if they fill more than the `tail` of some group, whose quantile is then among
    them. That is a hot spot, or a bad year, and no mistake.
    """
    is_alone = is_far.copy()
    for n_far, n_values in _counts_in_groups(is_far, data):
        is_alone &= (n_far < 2) | (n_far <= tail * n_values + 1e-9)
    return is_alone


def _counts_in_groups(is_far: np.ndarray, data: Dataset) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each kind of group: the far values, and all the values, in each value's own."""
    is_indicator = np.isin(data.row_design, (0, 1)).all(axis=0)
    categories = data.row_design[:, is_indicator].astype(int).T
    for group in data.node, data.period, data.site, *categories:
        yield np.bincount(group, is_far)[group], np.bincount(group)[group]

    near, n_areas = neighbourhoods(data.graph), len(data.graph)
    n_far = near @ np.bincount(data.node, is_far, n_areas)
    n_values = near @ np.bincount(data.node, minlength=n_areas)
    yield n_far[data.node], n_values[data.node]
