"""How long an area's departure from the whole map's course lasts, estimated before sampling.

Sampling this correlation is slow, since it trades off against the areas' lasting effects. The
results hardly depend on its exact value, but intervals are too narrow if it is far too high.
"""

import numpy as np
import pandas as pd

from gibbs.counts.counts import Counts

_CORRELATIONS = np.arange(1, 19) / 20
_SCALES = np.geomspace(0.01, 3, 400)
_LAGS = 1, 2, 4, 8
_ROUNDS = 20


def estimate_persistence(counts: Counts) -> float:
    """From how the change in an area's risk grows with the time between two periods.

    Over a gap h, a series with scale τ and correlation ρ changes with variance 2τ²(1 − ρ^h). This
    is the posterior mean of ρ on a grid, under a normal pairwise likelihood and a Beta(2, 1) prior.
    """
    change, noise, gap = _pairs_of_periods(counts)
    # Pairs whose variances are nearly the same are scored together.
    pairs = pd.DataFrame({"square": change**2, "noise": noise, "gap": gap})
    groups = pairs.groupby([np.log(noise).round(1), np.log(gap).round(1)])
    (square, noise, gap), size = groups.mean().to_numpy().T, groups.size().to_numpy()

    log_likelihood = np.empty((len(_CORRELATIONS), len(_SCALES)))
    for k, correlation in enumerate(_CORRELATIONS):
        variance = noise + 2 * _SCALES[:, None] ** 2 * (1 - correlation**gap)
        log_likelihood[k] = -(np.log(variance) + square / variance) @ size / 2
    weights = _CORRELATIONS * np.exp(log_likelihood - log_likelihood.max()).sum(axis=1)
    return round(float(np.average(_CORRELATIONS, weights=weights)), 2)


def _pairs_of_periods(counts: Counts) -> np.ndarray:
    """(3, pairs): the change in cases over those fitted, its Poisson variance, and the gap."""
    data = counts.data
    cases, most, expected = (
        data.by_period(counts.by_site(values))
        for values in (data.value, counts.at_most, counts.expected)
    )
    is_exact = cases == most
    fitted = _main_effects(np.where(is_exact, cases, 0), np.where(is_exact, expected, 0))
    fitted[fitted < 1] = np.nan  # smaller counts are far from normal, and say little
    ratio, steps = cases / fitted, counts.steps(data.times)[:, None] + np.zeros_like(fitted)
    noise = 1 / fitted
    by_lag = [
        [ratio[lag:] - ratio[:-lag], noise[lag:] + noise[:-lag], steps[lag:] - steps[:-lag]]
        for lag in _LAGS
    ]
    pairs = np.hstack([np.reshape(one, (3, -1)) for one in by_lag])
    return pairs[:, ~np.isnan(pairs[0])]


def _main_effects(cases: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The expected cases, scaled in turn until they match each period's total and each area's."""
    fitted = expected
    for axis in [1, 0] * _ROUNDS:
        totals = fitted.sum(axis, keepdims=True)
        fitted = fitted * cases.sum(axis, keepdims=True) / np.where(totals > 0, totals, 1)
    return fitted
