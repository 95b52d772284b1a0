"""A move of τ that needs no factorisation: θ's distance from a centre scales with it.

Given θ, thousands of contrasts hold τ still. If they shrink and grow with τ, only the data and the
centre's own roughness resist. The centre may depend on anything but θ and τ. This is a group move
in the sense of Liu and Sabatti (2000).
"""

from typing import NamedTuple

import numpy as np

from gibbs.engine.blocks import State
from gibbs.engine.operator import kernel_arrays
from gibbs.engine.system import Group
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.linalg import gaussian_field
from gibbs.kernels.priors import rescaling


class Point(NamedTuple):
    """A value of a group's θ, with what follows from it."""

    theta: np.ndarray
    contrast: np.ndarray
    data_gradient: np.ndarray

    @classmethod
    def of(cls, group: Group, state: State) -> "Point":
        return cls(state.theta[group.columns], state.contrast[group.rows], state.data_gradient)

    def blank(self) -> "Point":
        return Point(*(lane_array(*array.shape) for array in self))


class Rescaling:
    """For the group's `k`-th penalty, about zero. Only the data resist it, if that is the only one.

    So it takes long steps where τ is near zero, which a walk on log τ explores slowly.
    """

    def __init__(self, group: Group, k: int, state: State, trial: Point | None = None) -> None:
        self._state, self._matrix = state, kernel_arrays(group.matrix)
        self._present = Point.of(group, state)
        self._trial = trial or self._present.blank()
        prefix, self._rows, self._rank, prior, _ = group.shrunk[k]
        assert prior is not None
        self._prior, self._variance = prior, state.part(prefix).global_variance
        self._sums = lane_array(4, state.random.width)
        self._reference, self._weight = self._variance, self._sums[:0]

    def move(self) -> None:
        state, present, trial = self._state, self._present, self._trial
        before = self._variance.copy()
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
        self._follow(share, present)
        rescaling.add_multiple(trial.theta, share, present.theta)

    def _find_centre(self) -> None:
        self._aim_at(0.0)

    def _aim_at(self, centre: np.ndarray | float) -> None:
        """The trial's θ holds the way from the present θ to the centre, not the centre itself."""
        trial, present = self._trial, self._present
        np.subtract(centre, present.theta, out=trial.theta)
        trial.contrast[:], trial.data_gradient[:] = present.contrast, present.data_gradient
        self._follow(np.ones_like(self._variance), trial)

    def _follow(self, share: np.ndarray, point: Point) -> None:
        gaussian_field.follow_change(
            self._trial.theta, share, *self._matrix, self._state.data_precision, *point[1:]
        )
