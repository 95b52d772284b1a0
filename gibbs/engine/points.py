"""A group's θ together with what follows from it, for moves that need no factor of the whole."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gibbs.engine.blocks import State
from gibbs.engine.operator import kernel_arrays
from gibbs.engine.system import Group
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.linalg import gaussian_field


class Point(NamedTuple):
    theta: np.ndarray
    contrast: np.ndarray
    data_gradient: np.ndarray


class Points:
    """`present` is the chains' own point. `trial` is scratch space of the same shapes."""

    def __init__(self, group: Group, state: State) -> None:
        self.group = group
        self.state = state
        self.matrix = kernel_arrays(group.matrix)
        self.present = Point(
            state.theta[group.columns], state.contrast[group.rows], state.data_gradient
        )

    @cached_property
    def trial(self) -> Point:
        return Point(*(lane_array(*array.shape) for array in self.present))

    def follow(self, change: np.ndarray, factor: np.ndarray, point: Point) -> None:
        """Bring a point's contrasts and gradient up to a change of `factor`·`change` in its θ."""
        followers = point.contrast, point.data_gradient
        precision = self.state.data_precision
        gaussian_field.follow_change(change, factor, *self.matrix, precision, *followers)
