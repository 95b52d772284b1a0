"""The rescaling of τ on a large map, about a centre that is near the surface.

The centre is warm-up's mean of θ, taken towards the present conditional mean by two passes over the
tiles, at warm-up's typical τ.
"""

import numpy as np

from gibbs.engine.rescaling import Rescaling
from gibbs.engine.tiles.tile_draw import TileDraw
from gibbs.kernels.priors.rescaling import approach


class RescalingAboutMean(Rescaling):
    """`mean` and `variance` are variables, which `learn` sets."""

    def __init__(self, tiles: TileDraw, k: int, mean: np.ndarray, variance: np.ndarray) -> None:
        super().__init__(tiles, k)
        self._tiles, self._mean = tiles, mean
        self._reference, self._weight = variance, tiles.weight
        self._weigh = tiles.weigher({k: variance})

    def learn(self, gain: float) -> None:
        approach(self._tiles.present.theta, gain, self._mean)
        self._reference += gain * (self._variance - self._reference)

    def _find_centre(self) -> None:
        self._aim_at(self._mean)
        self._weigh()
        self._tiles.relax([self._tiles.state.sweep, self._tiles.state.sweep + 1])
