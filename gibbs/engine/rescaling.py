"""A move of τ that needs no factorisation: θ's distance from a centre scales with it.

Given θ, thousands of contrasts hold τ still. If they shrink and grow with τ, only the data and the
centre's own roughness resist. The centre may depend on anything but θ and τ. This is a group move
in the sense of Liu and Sabatti (2000).
"""

import numpy as np

from gibbs.engine.points import Points
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.priors import rescaling


class Rescaling:
    """For the group's `k`-th penalty, about zero. Only the data resist it, if that is the only one.

    So it takes long steps where τ is near zero, which a walk on log τ explores slowly.
    """

    def __init__(self, points: Points, k: int) -> None:
        self._points, state = points, points.state
        prefix, self._rows, self._rank, prior, _ = points.group.penalties[k]
        assert prior is not None
        self._prior, self._variance = prior, state.part(prefix).global_variance
        self._sums = lane_array(4, state.random.width)
        self._reference, self._weight = self._variance, self._sums[:0]

    def move(self) -> None:
        points, before = self._points, self._variance.copy()
        state, present, trial = points.state, points.present, points.trial
        self._find_centre()
        rescaling.put_sums(
            self._weight, self._rows.start, self._rows.stop, present.contrast, trial.contrast,
            state.data_precision, present.data_gradient, trial.data_gradient, self._sums,
        )  # fmt: skip
        rescaling.draw_variance(
            state.random.streams, self._prior.coefficients, self._sums, self._reference,
            state.dispersion, len(present.theta) - self._rank, self._variance,
        )  # fmt: skip
        if density := self._prior.function:
            odds = density(self._variance) - density(before)
            np.copyto(self._variance, before, where=~(-state.random.exponential(1) < odds))
        share = 1 - np.sqrt(self._variance / before)
        points.follow(trial.theta, share, present)
        rescaling.add_multiple(trial.theta, share, present.theta)

    def _find_centre(self) -> None:
        self._aim_at(0.0)

    def _aim_at(self, centre: np.ndarray | float) -> None:
        """The trial's θ holds the way from the present θ to the centre, not the centre itself."""
        trial, present = self._points.trial, self._points.present
        np.subtract(centre, present.theta, out=trial.theta)
        trial.contrast[:], trial.data_gradient[:] = present.contrast, present.data_gradient
        self._points.follow(trial.theta, np.ones_like(self._variance), trial)
