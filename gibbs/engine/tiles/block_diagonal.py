"""A step for the scales that almost integrates θ out, and needs only the tiles' factors.

The collapsed step moves θ with the scales, so that it keeps its place in its Gaussian conditional.
Here each tile does the same by itself, as if the other tiles stood at a fixed *centre*. The map is
one to one, and its Jacobian is the ratio of the tiles' determinants. So Metropolis's test makes the
step exact, once it counts the *ties* between tiles, which the factor leaves out.

With A = B + E, where B is block diagonal and E holds the ties, the gradient gains E(θ − centre).
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from gibbs.engine.blocks import State
from gibbs.engine.factor_plan import FactorPlan, plan_factor
from gibbs.engine.operator import OrderedOperator, kernel_arrays
from gibbs.engine.system import Group, Subspace, System
from gibbs.kernels.lanes.jit import fixed_call, lane_array
from gibbs.kernels.linalg import ties


class BlockDiagonalOperator(OrderedOperator):
    """Its factor is that of the `slices`, each of which has the weight of its row.

    E is the cross product of the `ties`: the rows that span tiles, less their slices.
    """

    def __init__(
        self,
        operator: sparse.csr_array,
        slices: sparse.csr_array,
        row_of_slice: np.ndarray,
        order: np.ndarray,
    ) -> None:
        super().__init__(slices, order)
        self._slices, self._row_of_slice = self.matrix, row_of_slice.astype(np.int32)
        self.matrix, self.rows = operator[:, order].sorted_indices(), operator.shape[0]

        spans_tiles = np.bincount(row_of_slice, minlength=self.rows) > 1
        rows, their_slices = np.flatnonzero(spans_tiles), np.flatnonzero(spans_tiles[row_of_slice])
        self.ties = sparse.vstack([self.matrix[rows], self._slices[their_slices]], "csr")
        self.row_of_tie = np.append(rows, row_of_slice[their_slices]).astype(np.int32)
        self.sign_of_tie = np.repeat([1.0, -1.0], [len(rows), len(their_slices)])

    @cached_property
    def plan(self) -> FactorPlan:
        plan = plan_factor(self._slices, self._parent, self._counts)
        return plan._replace(terms=plan.terms._replace(row=self._row_of_slice[plan.terms.row]))


class BlockDiagonalSystem(System):
    """`centre` is a variable like the group's θ. Only the scales' step may use this system."""

    def __init__(self, group: Group, space: Subspace, state: State, centre: np.ndarray) -> None:
        operator, basis = space.operator, space.basis
        assert isinstance(operator, BlockDiagonalOperator) and basis is not None
        self._ties = operator.row_of_tie, operator.sign_of_tie, *kernel_arrays(operator.ties)
        self._offset = lane_array(len(operator.row_of_tie), state.random.width)
        of_theta = kernel_arrays(sparse.csr_array(operator.ties @ basis.T))
        theta = state.theta[group.columns]
        self._find_offsets = fixed_call(ties.put_offsets, theta, centre, *of_theta, self._offset)
        super().__init__(group, space, "builtin", state)
        arguments = self.proposed.change, self.weight, self._offset, *self._ties, state.dispersion
        self.complete_evidence = fixed_call(
            ties.subtract_energy, *arguments, self.proposed.evidence
        )

    def _further_gradient(self) -> list[Callable[[], object]]:
        arguments = self.weight, self._offset, *self._ties, self._gradient
        return [self._find_offsets, fixed_call(ties.add_pull, *arguments)]
