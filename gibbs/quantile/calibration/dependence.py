"""Values that depend on one another: a test for it, and how much it costs an estimate."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy  # which loads `special` on first use

_ALPHA = 0.01  # of each of the two tests
_MOST_VALUES, _FEWEST_AREAS = 200_000, 5
_MOST_CORRELATION, _MOST_LAG = 0.95, 12


def signs_of_dependence(y: np.ndarray, node: np.ndarray) -> Iterator[str]:
    """From each area's ranks, in the order given. Under independence, every order is as likely."""
    some = node % -(-len(y) // _MOST_VALUES) == 0
    order = np.flatnonzero(some)[np.argsort(node[some], kind="stable")]
    y, area = y[order], np.unique(node[order], return_inverse=True)[1]
    count, follows = np.bincount(area), area[1:] == area[:-1]
    steps = np.diff(y)[follows]
    if (steps >= 0).all() or (steps <= 0).all():  # sorted, so that the order says nothing
        return
    rank = pd.Series(y).groupby(area).rank().to_numpy() / (count[area] + 1) - 0.5
    squares, fourths = np.bincount(area, rank**2), np.bincount(area, rank**4)

    # The moments of a sum of neighbours' products, over all orders (Wald and Wolfowitz 1943).
    mean = -squares / count
    second = (squares**2 - fourths + (squares**2 - 2 * fourths) / np.maximum(count - 1, 1)) / count
    excess, variance = (rank[1:] * rank[:-1])[follows].sum() - mean.sum(), np.sum(second - mean**2)
    if variance > 1e-12 and scipy.special.ndtr(-excess / np.sqrt(variance)) < _ALPHA:
        yield "an area's successive values are alike"

    # Friedman's test, with the k-th value of each area as its k-th treatment.
    turn = np.arange(len(y)) - np.searchsorted(area, area)
    variances = np.bincount(turn, (squares / count)[area])
    usable = np.bincount(turn, squares[area] > 0) >= _FEWEST_AREAS
    if (freedom := usable.sum() - 1) > 0:
        statistic = np.mean(np.bincount(turn, rank)[usable] ** 2 / variances[usable]) * freedom
        if scipy.special.chdtrc(freedom, statistic) < _ALPHA:
            yield "the areas' values rise and fall together"


def serial_correlation(residual: np.ndarray, site: np.ndarray, shape: tuple[int, int]) -> float:
    """Of an area's noise from one period to the next. `shape` is (periods, areas).

    It comes from differences between periods, which an error in the area's own level cannot reach.
    Their variance at lag h grows as 1 − ρʰ.
    """
    rank = pd.Series(residual).rank().to_numpy()
    scores, size = scipy.special.ndtri(rank / (len(rank) + 1)), shape[0] * shape[1]
    with np.errstate(invalid="ignore"):
        panel = (np.bincount(site, scores, size) / np.bincount(site, None, size)).reshape(shape)
    lags = np.arange(1, min(shape[0] - 1, _MOST_LAG) + 1)
    squares = [(panel[lag:] - panel[:-lag]) ** 2 for lag in lags]
    pairs = np.array([np.isfinite(one).sum() for one in squares])
    if np.count_nonzero(pairs) < 2:
        return 0.0
    growth = np.array([np.nansum(one) for one in squares]) / np.maximum(pairs, 1)
    candidates = np.linspace(0, _MOST_CORRELATION, 96)
    curves, weights = 1 - candidates[:, None] ** lags, pairs / lags
    explained = (curves @ (weights * growth)) ** 2 / (curves**2 @ weights)
    return float(candidates[explained.argmax()])


def design_effect(correlation: float, periods: int, level: float | None = None) -> float:
    """How many dependent values are worth one independent one, for a mean or for a quantile."""
    lags = np.arange(1, periods)
    between = correlation**lags
    if level is not None:  # the correlation of falling below the quantile, for normal noise
        slope, spread = np.sqrt((1 - between) / (1 + between)), level * (1 - level)
        between = 1 - 2 * scipy.special.owens_t(scipy.special.ndtri(level), slope) / spread
    return float(1 + 2 * (1 - lags / periods) @ between)
