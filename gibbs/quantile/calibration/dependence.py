"""Values that depend on one another: a test for it, and how much it costs an estimate."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy  # which loads `special` on first use

_ALPHA = 0.01  # of each of the two tests
_MOST_VALUES, _FEWEST_AREAS = 200_000, 5
_MOST_CORRELATION, _MOST_LAG = 0.95, 12


def signs_of_dependence(y: np.ndarray, node: np.ndarray) -> Iterator[str]:
    """From each area's ranks, in the order given. Under independence, every order is as likely."""
    tested = np.flatnonzero(node % math.ceil(len(y) / _MOST_VALUES) == 0)
    by_area = tested[np.argsort(node[tested], kind="stable")]
    y = y[by_area]
    area = np.unique(node[by_area], return_inverse=True)[1]

    steps = np.diff(y)[area[1:] == area[:-1]]
    is_sorted = (steps >= 0).all() or (steps <= 0).all()
    if is_sorted:  # so that the order says nothing
        return
    count = np.bincount(area)
    rank = pd.Series(y).groupby(area).rank().to_numpy() / (count[area] + 1) - 0.5
    if _serial_p_value(rank, area) < _ALPHA:
        yield "an area's successive values are alike"
    if _friedman_p_value(rank, area) < _ALPHA:
        yield "the areas' values rise and fall together"


def _serial_p_value(rank: np.ndarray, area: np.ndarray) -> float:
    """Of the sum of successive ranks' products, by its moments (Wald and Wolfowitz 1943)."""
    n = np.bincount(area)
    s2, s4 = np.bincount(area, rank**2), np.bincount(area, rank**4)
    mean = -s2 / n
    second_moment = (s2**2 - s4 + (s2**2 - 2 * s4) / np.maximum(n - 1, 1)) / n
    variance = np.sum(second_moment - mean**2)
    if variance <= 1e-12:
        return 1.0
    statistic = (rank[1:] * rank[:-1])[area[1:] == area[:-1]].sum()
    return scipy.special.ndtr((mean.sum() - statistic) / np.sqrt(variance))


def _friedman_p_value(rank: np.ndarray, area: np.ndarray) -> float:
    """Friedman's test, with the k-th value of each area as its k-th treatment."""
    treatment = np.arange(len(rank)) - np.searchsorted(area, area)
    rank_variance = (np.bincount(area, rank**2) / np.bincount(area))[area]
    usable = np.bincount(treatment, rank_variance > 0) >= _FEWEST_AREAS
    freedom = usable.sum() - 1
    if freedom <= 0:
        return 1.0
    totals = np.bincount(treatment, rank)[usable]
    variances = np.bincount(treatment, rank_variance)[usable]
    return scipy.special.chdtrc(freedom, np.mean(totals**2 / variances) * freedom)


def serial_correlation(residual: np.ndarray, site: np.ndarray, shape: tuple[int, int]) -> float:
    """Of an area's noise from one period to the next. `shape` is (periods, areas).

    It comes from differences between periods, which an error in the area's own level cannot reach.
    Their variance at lag h, the variogram, is in proportion to 1 − ρʰ.
    """
    n_periods, n_sites = shape[0], shape[0] * shape[1]
    rank = pd.Series(residual).rank().to_numpy()
    normal_scores = scipy.special.ndtri(rank / (len(rank) + 1))
    with np.errstate(invalid="ignore"):
        by_site = np.bincount(site, normal_scores, n_sites) / np.bincount(site, None, n_sites)
    panel = by_site.reshape(shape)

    lags = np.arange(1, min(n_periods - 1, _MOST_LAG) + 1)
    squares = [(panel[lag:] - panel[:-lag]) ** 2 for lag in lags]
    n_pairs = np.array([np.isfinite(at_lag).sum() for at_lag in squares])
    if np.count_nonzero(n_pairs) < 2:
        return 0.0
    variogram = np.array([np.nansum(at_lag) for at_lag in squares]) / np.maximum(n_pairs, 1)

    # Weighted least squares, over a grid of ρ.
    candidates = np.linspace(0, _MOST_CORRELATION, 96)
    curves = 1 - candidates[:, None] ** lags
    weights = n_pairs / lags
    explained = (curves @ (weights * variogram)) ** 2 / (curves**2 @ weights)
    return float(candidates[explained.argmax()])


def design_effect(correlation: float, periods: int, level: float | None = None) -> float:
    """How many dependent values are worth one independent one: 1 + 2 Σ (1 − h/T) ρ(h).

    For a mean over T periods, ρ(h) is the noise's own correlation at lag h. For the quantile at a
    `level`, it is that of falling below the quantile, if the noise is normal.
    """
    lags = np.arange(1, periods)
    at_lag = correlation**lags
    if level is not None:
        slope = np.sqrt((1 - at_lag) / (1 + at_lag))
        on_opposite_sides = 2 * scipy.special.owens_t(scipy.special.ndtri(level), slope)
        at_lag = 1 - on_opposite_sides / (level * (1 - level))
    return float(1 + 2 * (1 - lags / periods) @ at_lag)
