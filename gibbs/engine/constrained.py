"""A factor for a Gaussian that is conditioned on linear constraints, as in kriging.

See Rue and Held (2005), section 2.3.3. Here the correction is part of the factor, so every move
that solves with one keeps to the constraints, and the evidence for τ has the right determinant.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gibbs.engine.backends import Array, Factor
from gibbs.engine.blocks import in_turn
from gibbs.kernels.lanes.jit import fixed_call, lane_array
from gibbs.kernels.linalg import conditioning


class Conditions(NamedTuple):
    """`matrix`·θ = 0, with independent rows.

    Without them the precision may be singular. It is then made regular by holding the coefficients
    at `pins`. Once the constraints are in place, each pin is taken out again, by a change of rank
    one: see `kernels.linalg.conditioning`.
    """

    matrix: sparse.csr_array
    pins: np.ndarray


class ConstrainedFactor:
    """It stands in for the `free` factor. A pin has the precision `firmness`, in each lane.

    Its first few whitened coordinates, one for each constraint, are unused: a forward solve leaves
    them zero, and a backward solve ignores them.
    """

    def __init__(self, free: Factor, conditions: Conditions, firmness: Array) -> None:
        self._free = free
        constraints, size = conditions.matrix.shape
        count, width = constraints + len(conditions.pins), firmness.shape[1]

        self._pinning = lane_array(size, width)
        self._pinning[conditions.pins] = firmness
        self._diagonal = lane_array(size, width)

        self._vectors = lane_array(count * size, width)
        self._right_sides = np.zeros((count, size, width))
        self._right_sides[:constraints] = conditions.matrix.toarray()[:, :, None]
        self._right_sides[np.arange(constraints, count), conditions.pins] = np.sqrt(firmness)
        self._steps = self._vectors, constraints, lane_array(count, width)

    def factoriser(
        self, u: Array, d: Array, right: Array, whitened: Array, log_det: Array
    ) -> Callable[[], None]:
        vectors = self._vectors.reshape(self._right_sides.shape)
        return in_turn(
            [
                partial(np.add, d, self._pinning, out=self._diagonal),
                self._free.factoriser(u, self._diagonal, right, whitened, log_det),
                partial(np.copyto, vectors, self._right_sides),
                *map(self._free.forward_solver, vectors),
                fixed_call(conditioning.prepare_steps, *self._steps, log_det),
                fixed_call(conditioning.after_forward_solve, *self._steps, whitened),
            ]
        )

    def forward_solver(self, x: Array) -> Callable[[], None]:
        correct = fixed_call(conditioning.after_forward_solve, *self._steps, x)
        return in_turn([self._free.forward_solver(x), correct])

    def backward_solver(self, x: Array) -> Callable[[], None]:
        correct = fixed_call(conditioning.before_backward_solve, *self._steps, x)
        return in_turn([correct, self._free.backward_solver(x)])
