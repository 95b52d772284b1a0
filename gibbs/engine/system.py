"""The Gaussian conditional of a group of coefficients, which both kinds of draw factorise."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gibbs.engine.backends import BACKENDS
from gibbs.engine.blocks import State, in_turn
from gibbs.engine.operator import Csr, OrderedOperator, kernel_arrays
from gibbs.kernels.lanes.jit import fixed_call, lane_array
from gibbs.kernels.linalg import gaussian_field, products

# The prior may hold θ at most this many times as firmly as one observation does. Double precision
# then still resolves the observation to two digits, and few rows ever come near the limit.
_STIFFNESS_LIMIT = 1e14


class FreeScale(NamedTuple):
    """The prior of log τ², for a step with θ integrated out: the five rows that
    `kernels.priors.scales` describes, and any function of τ² to add to them."""

    coefficients: np.ndarray
    function: Callable[[np.ndarray], np.ndarray] | None = None


class PenaltyRows(NamedTuple):
    """Rows of the operator that share a global scale.

    Their variables `contrast`, `local_precision`, `global_variance`, `noise_scale`, `global_step`
    and `floor_share` bear the `prefix`.
    """

    prefix: str
    rows: slice
    rank: int
    free_scale: FreeScale | None
    heavy_tails: bool


class Group(NamedTuple):
    """The part of `theta` that is drawn at once, and the part of `contrast` that follows from it.

    The matrix has the rows of the contrasts, and then a row for each cell's predictor. If it has
    none of those, the coefficients are themselves the predictors. One observation has precision
    `information`/s² for its predictor.
    """

    matrix: sparse.csr_array
    columns: slice
    rows: slice
    penalties: Sequence[PenaltyRows]
    information: np.ndarray

    def weighing(self, state: State, k: int) -> tuple[np.ndarray, ...]:
        """What the kernels need to weigh the k-th penalty's rows, beside its variances."""
        prefix, rows, *_ = self.penalties[k]
        longest = self.matrix[rows].power(2).sum(axis=1).max(initial=np.finfo(float).eps)
        part, stiffest = state.part(prefix), _STIFFNESS_LIMIT * self.information / longest
        return part.noise_scale, state.dispersion, stiffest


class Subspace(NamedTuple):
    """The changes `basis`·c of a group's θ, or without a basis all changes.

    The `operator` takes c to the changes in the group's contrasts, and then in its cells.
    """

    operator: OrderedOperator
    basis: sparse.csr_array | None = None


class Candidate:
    """A change in θ drawn at one value of τ, and what is needed to judge that value."""

    def __init__(self, size: int, width: int) -> None:
        self.change, self.whitened = lane_array(size, width), lane_array(size, width)
        self.log_determinant, self.evidence = np.zeros((2, 1, width))


class System:
    """θ ~ N(θ + A⁻¹g, s·A⁻¹), where A = DᵀW⁻¹D/τ² + Zᵀ diag(`data_precision`) Z.

    g is Zᵀ·`data_gradient` plus the prior's gradient, and s is the `dispersion`. Within a subspace,
    D and Z are those of its operator.
    """

    def __init__(self, group: Group, space: Subspace, backend: str, state: State) -> None:
        self.state, self.penalties = state, group.penalties
        matrix, size, width = space.operator.matrix, space.operator.size, state.random.width
        self.factor = BACKENDS[backend](space.operator, width)
        self.theta, self.contrast = state.theta[group.columns], state.contrast[group.rows]
        count = len(self.contrast)
        self.cells: Csr | None = kernel_arrays(matrix[count:]) if matrix.shape[0] > count else None
        self.weight, self._gradient = lane_array(matrix.shape[0], width), lane_array(size, width)
        self._cell_weight = self.weight[count:]
        self._diagonal = state.data_precision if self.cells is None else lane_array(size, width)
        self.current, self.proposed = Candidate(size, width), Candidate(size, width)
        self.roughness = np.zeros((len(group.penalties), 1, width))
        self.parts = [state.part(penalty.prefix) for penalty in group.penalties]
        self.variances = [part.global_variance for part in self.parts]
        self._rows = []
        for k, penalty in enumerate(group.penalties):
            first = state.data_gradient[: size * (k == 0 and self.cells is None)]
            self._rows.append((
                *group.weighing(state, k), self.weight[penalty.rows], self.parts[k].floor_share,
                first, *kernel_arrays(matrix[penalty.rows]), self._gradient, self.roughness[k],
            ))  # fmt: skip
        change, skipped, steps = self.current.change, state.skipped, []
        if space.basis is not None:
            change = lane_array(*self.theta.shape)
            basis = kernel_arrays(space.basis)
            if size < len(change):  # other draws move θ too, so a failure here skips no sweep
                skipped = np.zeros_like(skipped)
            steps.append(fixed_call(products.multiply, self.current.change, *basis, change))
        steps.append(fixed_call(
            gaussian_field.apply_change, change, self.current.log_determinant,
            *kernel_arrays(group.matrix[:count]), self.theta, self.contrast, skipped,
        ))  # fmt: skip
        self.change, self.apply = change, in_turn(steps)
        self.factorise = self.factoriser(self.current, self.variances)

    def factoriser(
        self, candidate: Candidate, variances: Sequence[np.ndarray]
    ) -> Callable[[], None]:
        """A function that factorises A at whatever these global variances then hold."""
        state, gradient = self.state, self._gradient
        steps: list[Callable[[], object]] = []
        if self.cells is not None:
            data = state.data_gradient, state.data_precision, *self.cells, self._cell_weight
            steps.append(fixed_call(gaussian_field.weigh_cells, *data, gradient))
        elif not self._rows:
            steps.append(partial(np.copyto, gradient, state.data_gradient))
        for part, variance, rows in zip(self.parts, variances, self._rows, strict=True):
            prior = part.contrast, part.local_precision, variance
            steps.append(fixed_call(gaussian_field.weigh_rows, *prior, *rows))
        results = candidate.whitened, candidate.log_determinant
        steps.append(self.factor.factoriser(self.weight, self._diagonal, gradient, *results))
        return in_turn(steps)
