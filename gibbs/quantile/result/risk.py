"""Where risk is high: areas above a threshold, and edges where the surface jumps."""

import numpy as np

from gibbs.graph import Graph
from gibbs.quantile.calibration.correction import RawSummary
from gibbs.sampling.draws import slabs

# The most doubt in a calibrated claim, as a multiple of the rate. Doubtful claims gather where the
# truth is just short of the bar, so they are false more often than their probabilities say.
# `python -m experiments calibration` derives both.
DOUBT_IN_HOT_SPOT, DOUBT_IN_STEP = 2.0, 2.5
# Less is allowed in steps that an old file stretches by the intervals' spread alone, and in any
# claim where the noise carries over from one period to the next.
LEAST_DOUBT = 0.5
_MOST_LEAD = 2  # standard deviations: what noise can explain


def exceedance(
    theta: np.ndarray, raw: RawSummary, threshold: float, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """The share of draws above the threshold, as (level, site).

    Each side of the draws is first stretched from the mean, so that their bounds are those given.
    No side is narrowed. That is the same as moving the threshold towards the mean.
    """
    mean = raw.mean
    raw_width = np.where(threshold > mean, raw.upper - mean, mean - raw.lower)
    width = np.where(threshold > mean, upper - mean, mean - lower)
    is_stretched = (raw_width > 0) & (raw_width < width)
    ratio = np.divide(raw_width, width, out=np.ones_like(mean), where=is_stretched)
    moved_threshold = threshold + (mean - threshold) * (1 - ratio)
    n_above = sum((slab > moved_threshold).sum(axis=(0, 1)) for _, slab in slabs(theta, axis=1))
    return np.where(np.isnan(mean), np.nan, n_above / (theta.shape[0] * theta.shape[1]))


def doubtful_lead(mean: np.ndarray, sd: np.ndarray, graph: Graph) -> np.ndarray:
    """How far each estimate is above all its neighbours', or below them, as far as noise explains.

    A peak or a pit has most often been made by the noise of its own values, whereas at a true step
    some neighbour is on the same side. All the arrays are (level, site).
    """
    by_area = mean.reshape(-1, len(graph)).T
    area, neighbour = np.vstack([graph.edges, graph.edges[:, ::-1]]).T
    lowest, highest = np.full((2, *by_area.shape), np.nan)
    np.fmin.at(lowest, area, by_area[neighbour])
    np.fmax.at(highest, area, by_area[neighbour])
    borne_out = np.fmin(np.fmax(by_area, lowest), highest).T.reshape(mean.shape)
    return np.clip(mean - borne_out, -_MOST_LEAD * sd, _MOST_LEAD * sd)


def jump_probability(
    theta: np.ndarray,
    mean: np.ndarray,
    spread: np.ndarray,
    lead: np.ndarray,
    pairs: np.ndarray,
    size: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's mean difference, and the probability that it exceeds `size` in that direction.

    The draws of a difference are stretched from their mean by the `spread`, as in `exceedance`.
    What it owes to the ends' doubtful `lead` does not count.
    """
    start, end = pairs.T
    difference = mean[:, end] - mean[:, start]
    direction = np.where(difference < 0, -1, 1)
    # One factor for both ends: two would pull apart areas that the prior has fused.
    shared_spread = (spread[:, start] + spread[:, end]) / 2
    discount = np.maximum(direction * (lead[:, end] - lead[:, start]), 0)
    moved_size = abs(difference) + (size + discount - abs(difference)) / shared_spread
    n_beyond = np.zeros(difference.shape)
    for _, slab in slabs(theta, axis=1):
        for chain in slab:
            steps = direction * (chain[..., end] - chain[..., start])
            n_beyond += (steps > moved_size).sum(axis=0)
    share = n_beyond / (theta.shape[0] * theta.shape[1])
    return difference, np.where(np.isnan(difference), np.nan, share)
