"""Where risk is high: areas above a threshold, and edges where the surface jumps."""

from numbers import Real

import numpy as np

from gibbs.errors import InputError, setting
from gibbs.quantile.calibration.correction import RawSummary
from gibbs.sampling.draws import slabs

# The most doubt in a calibrated claim, as a multiple of the rate. Doubtful claims gather where the
# truth is just short of the bar, so they are false more often than their probabilities say. A step
# is held to more, because the data also chose its direction.
DOUBT_IN_HOT_SPOT, DOUBT_IN_STEP = 2.0, 0.5


def check_threshold(value: float, name: str = "threshold") -> None:
    if not (isinstance(value, Real) and np.isfinite(float(value))):
        raise InputError(
            name + f" must be a number, not {value!r}.", "Give one in the data's units."
        )


def check_jump(size: float, name: str = "The size of a jump") -> None:
    check_threshold(size, name)
    if size <= 0:
        raise InputError(
            name + " must be positive.", "Give the smallest difference that matters to you."
        )


def check_fdr(fdr: float) -> None:
    if not (isinstance(fdr, Real) and 0 < float(fdr) < 1):
        raise InputError(
            setting("fdr") + f" must be between 0 and 1, not {fdr!r}.", "Give a rate such as 0.05."
        )


def exceedance(
    theta: np.ndarray, raw: RawSummary, threshold: float, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """The share of draws above the threshold, as (level, site).

    Each side of the draws is first stretched from the mean, so that their bounds are those given.
    That is the same as moving the threshold towards the mean.
    """
    mean = raw.mean
    raw_width = np.where(threshold > mean, raw.upper - mean, mean - raw.lower)
    width = np.where(threshold > mean, upper - mean, mean - lower)
    is_stretched = (raw_width > 0) & (raw_width < width)
    ratio = np.divide(raw_width, width, out=np.ones_like(mean), where=is_stretched)
    moved_threshold = threshold + (mean - threshold) * (1 - ratio)
    n_above = sum((slab > moved_threshold).sum(axis=(0, 1)) for _, slab in slabs(theta, axis=1))
    return np.where(np.isnan(mean), np.nan, n_above / (theta.shape[0] * theta.shape[1]))


def jump_probability(
    theta: np.ndarray, mean: np.ndarray, spread: np.ndarray, pairs: np.ndarray, size: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's mean difference, and the probability that it exceeds `size` in that direction.

    The draws of a difference are stretched from their mean by the `spread`, as in `exceedance`.
    """
    start, end = pairs.T
    difference = mean[:, end] - mean[:, start]
    direction = np.where(difference < 0, -1, 1)
    # One factor for both ends: two would pull apart areas that the prior has fused.
    shared_spread = (spread[:, start] + spread[:, end]) / 2
    moved_size = abs(difference) + (size - abs(difference)) / shared_spread
    n_beyond = np.zeros(difference.shape)
    for _, slab in slabs(theta, axis=1):
        for chain in slab:
            steps = direction * (chain[..., end] - chain[..., start])
            n_beyond += (steps > moved_size).sum(axis=0)
    share = n_beyond / (theta.shape[0] * theta.shape[1])
    return difference, np.where(np.isnan(difference), np.nan, share)


def select(probability: np.ndarray, fdr: float, most_doubt: float = 0.5) -> np.ndarray:
    """The most probable claims, as many as keep the expected share of false ones within `fdr`.

    Claims of equal probability go in or out together. One whose chance of being false is
    `most_doubt` or more stays out, even where many certain ones would leave room for it.
    """
    sure_enough = probability > 1 - min(most_doubt, 0.5)
    values, counts = np.unique(probability[sure_enough], return_counts=True)
    values, counts = values[::-1], counts[::-1]
    allowed = np.cumsum((1 - values) * counts) <= fdr * np.cumsum(counts)
    return probability >= values[allowed].min(initial=np.inf)


def select_without_prior(probability: np.ndarray, fdr: float) -> np.ndarray:
    """Benjamini and Hochberg's rule, with each claim's doubt taken as its p-value.

    `select` trusts the prior to say how few claims are true. This allows for none being so.
    SciPy has the rule too, but importing its `stats` takes half a second.
    """
    doubts = np.sort(1 - probability[~np.isnan(probability)])
    allowed = doubts * len(doubts) <= fdr * np.arange(1, len(doubts) + 1)
    return 1 - probability <= doubts[allowed].max(initial=-np.inf)
