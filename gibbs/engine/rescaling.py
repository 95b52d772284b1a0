"""A move of τ that needs no factorisation: θ's distance from a centre scales with it.

Given θ, thousands of contrasts hold τ still. If they shrink and grow with τ, only the data and the
centre's own roughness resist. The centre may depend on anything but θ and τ. This is a group move
in the sense of Liu and Sabatti (2000).
"""

from collections.abc import Callable

import numpy as np

from gibbs.engine.points import Points
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.priors import rescaling


class Rescaling:
    """For the group's `k`-th penalty, about zero. Only the data resist it, if that is the only one.

    So it takes long steps where τ is near zero, which a walk on log τ explores slowly.
    """

    def __init__(self, points: Points, k: int) -> None:
        penalty = points.group.penalties[k]
        assert penalty.free_scale is not None
        self._points = points
        self._penalty = penalty
        self._prior = penalty.free_scale
        self._variance = points.state.part(penalty.prefix).global_variance
        self._sums = lane_array(4, points.state.random.width)
        # The contrasts' weights, and the τ² at which they were set. A centre of zero needs none.
        self._weight = self._sums[:0]
        self._reference = self._variance

    def move(self) -> None:
        points, before = self._points, self._variance.copy()
        self._find_centre()
        self._draw_variance()
        if self._prior.function:
            self._accept_by_density(self._prior.function, before)
        share_of_way = 1 - np.sqrt(self._variance / before)
        points.follow(points.trial.theta, share_of_way, points.present)
        rescaling.add_multiple(points.trial.theta, share_of_way, points.present.theta)

    def _draw_variance(self) -> None:
        """Along the line to the centre, the log posterior is a quadratic, which four sums give."""
        state, present, trial = self._points.state, self._points.present, self._points.trial
        rows = self._penalty.rows
        prior = self._weight, rows.start, rows.stop, present.contrast, trial.contrast
        data = state.data_precision, present.data_gradient, trial.data_gradient
        rescaling.put_sums(*prior, *data, self._sums)
        unpenalised_directions = len(present.theta) - self._penalty.rank
        rescaling.draw_variance(
            state.random.streams,
            self._prior.coefficients,
            self._sums,
            self._reference,
            state.dispersion,
            unpenalised_directions,
            self._variance,
        )

    def _accept_by_density(
        self, density: Callable[[np.ndarray], np.ndarray], before: np.ndarray
    ) -> None:
        """The kernel knows nothing of a prior given as a function, so its draw is a proposal."""
        log_odds = density(self._variance) - density(before)
        is_accepted = -self._points.state.random.exponential(1) < log_odds
        np.copyto(self._variance, before, where=~is_accepted)

    def _find_centre(self) -> None:
        self._aim_at(0.0)

    def _aim_at(self, centre: np.ndarray | float) -> None:
        """The trial's θ holds the way from the present θ to the centre, not the centre itself."""
        trial, present = self._points.trial, self._points.present
        np.subtract(centre, present.theta, out=trial.theta)
        trial.contrast[:] = present.contrast
        trial.data_gradient[:] = present.data_gradient
        self._points.follow(trial.theta, np.ones_like(self._variance), trial)
