"""What the joint model's one shape of noise costs, where the areas' noise has several shapes.

If the model is right, the number of an area's n values that fall below a posterior draw of its
p-quantile is binomial. Any further variance in that number shows areas whose quantile is biased.
"""

import numpy as np
import scipy  # which loads `special` on first use

from gibbs.quantile.fit_file import Stored
from gibbs.sampling.draws import in_memory

_DRAWS_USED, _STEP = 100, 0.02


def misfit_variance(
    stored: Stored, mean: np.ndarray, scale: np.ndarray, design_effects: np.ndarray
) -> np.ndarray:
    """The mean squared bias of each quantile, as (level, site). `mean` is the estimates."""
    theta, order = stored.variables["theta"], np.argsort(stored.observations.node, kind="stable")
    levels = np.array(stored.record["settings"]["quantiles"])[:, None]
    node, site, y = stored.observations.node[order], stored.sites[order], stored.at_reference()
    starts, y = np.flatnonzero(np.diff(node, prepend=-1)), y[:, order]
    count, limit = np.diff(starts, append=len(node)), stored.record["censored_at"]
    binomial, excess, pairs = count * levels * (1 - levels) * design_effects[:, None], 0.0, 0.0
    for draw in range(0, theta.shape[1], -(-theta.shape[0] * theta.shape[1] // _DRAWS_USED)):
        own = in_memory(theta[:, draw : draw + 1])[:, 0].take(site, axis=2)
        below = np.add.reduceat(y <= own, starts, axis=2, dtype=int)
        # A quantile that sits on the limit has no fixed share below it.
        free = np.logical_and.reduceat(own != limit, starts, axis=2) & (count > 1)
        excess += np.sum(((below - count * levels) ** 2 - binomial) * free, axis=(0, 2))
        pairs += np.sum(count * (count - 1) * free, axis=(0, 2))
    in_shares = np.maximum(excess, 0) / np.maximum(pairs, 1)
    slope = _sparsity(stored, levels[:, 0])[:, None] * scale
    slope = np.tile(slope, stored.timeline.periods)
    if (shift := stored.record["shift"]) is not None:
        slope *= mean + shift
    return in_shares[:, None] * slope**2


def _sparsity(stored: Stored, levels: np.ndarray) -> np.ndarray:
    """The slope of the errors' quantile function."""
    weight, mean, sd = (
        stored.variables[f"error_{name}"][
            :, :: -(-stored.variables["theta"].shape[1] // 10)
        ].ravel()
        for name in ("weight", "mean", "sd")
    )
    grid = np.sinh(np.linspace(-5, 5, 401))
    shares = scipy.special.ndtr((grid[:, None] - mean) / sd) @ weight / weight.sum()
    step = np.minimum(_STEP, np.minimum(levels, 1 - levels) / 2)
    low, high = (np.interp(levels + side * step, shares, grid) for side in (-1, 1))
    return (high - low) / (2 * step)
