"""Where risk is high: areas above a threshold, and edges where the surface jumps."""

from numbers import Real

import numpy as np

from gibbs.errors import InputError
from gibbs.quantile.calibration.spread import RawSummary
from gibbs.sampling.draws import slabs

# The most doubt in a calibrated claim, as a multiple of the rate. Doubtful claims gather where the
# truth is just short of the bar, so they are false more often than their probabilities say. A step
# is held to more, because the data also chose its direction.
DOUBT_IN_HOT_SPOT, DOUBT_IN_STEP = 2.0, 0.5


def check_threshold(value: float, name: str = "threshold") -> None:
    if not (isinstance(value, Real) and np.isfinite(float(value))):
        raise InputError(f"{name} must be a number in the data's units, not {value!r}.")


def check_jump(size: float, name: str = "The size of a jump") -> None:
    check_threshold(size, name)
    if size <= 0:
        raise InputError(f"{name} must be positive: the smallest difference that matters to you.")


def check_fdr(fdr: float) -> None:
    if not (isinstance(fdr, Real) and 0 < float(fdr) < 1):
        raise InputError(f"fdr must be between 0 and 1, such as 0.05, not {fdr!r}.")


def exceedance(
    theta: np.ndarray, raw: RawSummary, threshold: float, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """The share of draws above the threshold, as (level, area).

    Each side of the draws is first stretched from the mean, so that their bounds are those given.
    """
    mean = raw.mean
    before = np.where(threshold > mean, raw.upper - mean, mean - raw.lower)
    after = np.where(threshold > mean, upper - mean, mean - lower)
    shrink = np.divide(before, after, out=np.ones_like(mean), where=(before > 0) & (before < after))
    bar = threshold + (mean - threshold) * (1 - shrink)
    above = sum((slab > bar).sum(axis=(0, 1)) for _, slab in slabs(theta, axis=1))
    return np.where(np.isnan(mean), np.nan, above / (theta.shape[0] * theta.shape[1]))


def jump_probability(
    theta: np.ndarray, mean: np.ndarray, spread: np.ndarray, edges: np.ndarray, size: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each edge's mean difference, and the probability that it exceeds `size` in that direction."""
    start, end = edges.T
    difference = mean[:, end] - mean[:, start]
    # One factor for both ends: two would pull apart areas that the prior has fused.
    shared = (spread[:, start] + spread[:, end]) / 2
    sign, bar = np.where(difference < 0, -1, 1), abs(difference) + (size - abs(difference)) / shared
    above = np.zeros(difference.shape)
    for _, slab in slabs(theta, axis=1):
        for chain in slab:
            above += (sign * (chain[..., end] - chain[..., start]) > bar).sum(axis=0)
    share = above / (theta.shape[0] * theta.shape[1])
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
