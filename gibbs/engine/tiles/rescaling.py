"""A move of τ that needs no factor of the whole map: θ's distance from a centre scales with it.

Given θ, thousands of contrasts hold τ still. If they shrink and grow with τ, only the data and the
centre's own roughness resist. The centre may depend on anything but θ and τ. It is warm-up's mean
of θ, taken towards the present conditional mean by two passes over the tiles, at warm-up's typical
τ. This is a group move in the sense of Liu and Sabatti (2000).
"""

import numpy as np

from gibbs.engine.tiles.tile_draw import TileDraw
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.priors import rescaling


class Rescaling:
    """For the group's `k`-th penalty. `mean` and `variance` are variables, which `learn` sets."""

    def __init__(self, tiles: TileDraw, k: int, mean: np.ndarray, variance: np.ndarray) -> None:
        self._tiles, self._mean, self._reference = tiles, mean, variance
        self._weigh = tiles.weigher({k: variance})
        prefix, self._rows, self._rank, prior, _ = tiles.group.shrunk[k]
        assert prior is not None
        self._prior, self._variance = prior, tiles.state.part(prefix).global_variance
        self._sums = lane_array(4, mean.shape[1])

    def learn(self, gain: float) -> None:
        rescaling.approach(self._tiles.present.theta, gain, self._mean)
        self._reference += gain * (self._variance - self._reference)

    def move(self) -> None:
        tiles, state, before = self._tiles, self._tiles.state, self._variance.copy()
        self._find_centre()
        rescaling.draw_variance(
            state.random.streams, self._prior.coefficients, self._sums, self._reference,
            state.dispersion, len(self._mean) - self._rank, self._variance,
        )  # fmt: skip
        if density := self._prior.function:
            odds = density(self._variance) - density(before)
            np.copyto(self._variance, before, where=~(-state.random.exponential(1) < odds))
        share, to_centre = 1 - np.sqrt(self._variance / before), tiles.trial.theta
        tiles.follow(to_centre, share, tiles.present)
        rescaling.add_multiple(to_centre, share, tiles.present.theta)

    def _find_centre(self) -> None:
        """The trial's θ holds the way from the present θ to the centre, not the centre itself."""
        tiles, state = self._tiles, self._tiles.state
        trial, present = tiles.trial, tiles.present
        np.subtract(self._mean, present.theta, out=trial.theta)
        trial.contrast[:], trial.data_gradient[:] = present.contrast, present.data_gradient
        tiles.follow(trial.theta, np.ones_like(self._variance), trial)
        self._weigh()
        tiles.relax([state.sweep, state.sweep + 1])
        rescaling.put_sums(
            tiles.weight, self._rows.start, self._rows.stop, present.contrast, trial.contrast,
            state.data_precision, present.data_gradient, trial.data_gradient, self._sums,
        )  # fmt: skip
