"""The noise about a new value's centre, as a mixture of normals."""

from typing import NamedTuple

import numpy as np
import scipy  # which loads `special` on first use

_ANGLES = np.linspace(0, np.pi / 2, 25)
_TOLERANCE = 1e-4
_DRAWS_PER_POINT = 51


class NormalMixture(NamedTuple):
    """Its components' weights, which sum to 1, their means, and their sds, which may be 0."""

    weight: np.ndarray
    mean: np.ndarray
    sd: np.ndarray

    def quantile_of_sum(
        self, level: float, scale: np.ndarray | float, sd: np.ndarray
    ) -> np.ndarray:
        """The quantile of scale·ε + sd·Z for each row, where ε has this mixture and Z is N(0, 1).

        In polar form that sum is r·(ε cos a + Z sin a), so one table over a serves all the rows.
        """
        radius, angle = np.hypot(scale, sd), np.arctan2(sd, scale)
        return radius * np.interp(angle, _ANGLES, self._quantile_by_angle(level))

    def shuffled_points(self, count: int) -> np.ndarray:
        """Evenly spaced quantiles, which follow the mixture more closely than as many draws."""
        rng = np.random.default_rng(0)
        component = rng.choice(len(self.weight), count * _DRAWS_PER_POINT, p=self.weight)
        ascending = np.sort(rng.normal(self.mean[component], self.sd[component]))
        return rng.permutation(ascending[_DRAWS_PER_POINT // 2 :: _DRAWS_PER_POINT])

    def _quantile_by_angle(self, level: float) -> np.ndarray:
        """By bisection. At each angle, the sum is again a mixture of normals."""
        cosine, sine = np.cos(_ANGLES)[:, None], np.sin(_ANGLES)[:, None]
        mean = cosine * self.mean
        sd = np.maximum(np.hypot(cosine * self.sd, sine), 1e-9)
        quantile = np.zeros_like(sine)
        step = np.max(abs(mean) + 10 * sd)
        while step > _TOLERANCE:
            step /= 2
            share_below = scipy.special.ndtr((quantile - mean) / sd) @ self.weight
            quantile += np.where(share_below < level, step, -step)[:, None]
        return quantile[:, 0]
