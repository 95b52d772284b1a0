"""The Gaussian conditional of a group of coefficients, which both kinds of draw factorise."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from gibbs.engine.backends import BACKENDS, Factor
from gibbs.engine.blocks import State, in_turn
from gibbs.engine.constrained import Conditions, ConstrainedFactor, loose_columns, part_of
from gibbs.engine.operator import Csr, OrderedOperator, kernel_arrays
from gibbs.kernels.lanes.jit import fixed_call, lane_array
from gibbs.kernels.linalg import gaussian_field, products

# The prior may hold θ at most this many times as firmly as one observation does. Double precision
# then still resolves the observation to two digits, and few rows ever come near the limit.
_STIFFNESS_LIMIT = 1e14


class FreeScale(NamedTuple):
    """The prior of log τ², for a step with θ integrated out: the six rows that
    `kernels.priors.scales` describes, and any function of τ² to add to them."""

    coefficients: np.ndarray
    function: Callable[[np.ndarray], np.ndarray] | None = None


class Hyperparameters(Protocol):
    """Numbers that decide a penalty's `local_precision`, for a step with θ integrated out.

    That step sees each as a positive *stand-in*, which it treats as a variance. A *density* is that
    of the stand-ins' logarithms, with half the log determinant of the penalty's precision.
    """

    count: int
    present_density: np.ndarray
    proposed_density: np.ndarray
    proposed_precision: np.ndarray

    def steps(self, state: State) -> list[np.ndarray]:
        """The variable that holds each one's step."""

    def put_stand_ins(self, state: State, stand_ins: np.ndarray) -> None: ...

    def propose(self, state: State, stand_ins: np.ndarray) -> None:
        """Set the proposed density and precision."""

    def accept(self, state: State, accepted: np.ndarray) -> None:
        """Take the proposal, in the lanes that are marked."""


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
    hyperparameters: Hyperparameters | None = None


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
    conditions: Conditions | None = None

    def units_and_cap(self, state: State, penalty: PenaltyRows) -> tuple[np.ndarray, ...]:
        """The two scales that a row's weight is relative to, and the most that it may be."""
        squared_lengths = self.matrix[penalty.rows].power(2).sum(axis=1)
        longest = squared_lengths.max(initial=np.finfo(float).eps)
        stiffest = _STIFFNESS_LIMIT * self.information / longest
        return state.part(penalty.prefix).noise_scale, state.dispersion, stiffest


class Subspace(NamedTuple):
    """The changes `basis`·c of a group's θ, or without a basis all changes.

    The `operator` takes c to the changes in the group's contrasts, and then in its cells. Any
    `bounds` divide c into parts, between which its factor has no entries.
    """

    operator: OrderedOperator
    basis: sparse.csr_array | None = None
    bounds: np.ndarray | None = None

    @property
    def parts(self) -> int:
        return 1 if self.bounds is None else len(self.bounds) - 1


class Candidate:
    """A change in θ drawn at one value of τ, and what is needed to judge that value."""

    def __init__(self, size: int, width: int) -> None:
        self.change = lane_array(size, width)
        self.whitened = lane_array(size, width)  # L⁻¹g, where A = LLᵀ
        self.log_determinant, self.evidence = np.zeros((2, 1, width))


class System:
    """θ ~ N(θ + A⁻¹g, s·A⁻¹), where A = DᵀW⁻¹D/τ² + Zᵀ diag(`data_precision`) Z.

    g is Zᵀ·`data_gradient` plus the prior's gradient, and s is the `dispersion`. Within a subspace,
    D and Z are those of its operator.
    """

    def __init__(self, group: Group, space: Subspace, backend: str, state: State) -> None:
        self.state = state
        self.penalties = group.penalties
        self.parts = [state.part(penalty.prefix) for penalty in group.penalties]
        self.variances = [part.global_variance for part in self.parts]
        self.precisions = [part.local_precision for part in self.parts]
        self._group = group

        self._matrix = matrix = space.operator.matrix
        size, width = space.operator.size, state.random.width
        self._contrasts = len(state.contrast[group.rows])
        has_cell_rows = matrix.shape[0] > self._contrasts
        self.cells: Csr | None = kernel_arrays(matrix[self._contrasts :]) if has_cell_rows else None

        # A is the rows' weighted cross product, plus a diagonal. The data enter by one of the two.
        self.weight = lane_array(matrix.shape[0], width)
        self._diagonal = lane_array(size, width) if has_cell_rows else state.data_precision
        self._gradient = lane_array(size, width)
        self.roughness = np.zeros((len(group.penalties), 1, width))
        self.bounds = np.array([0, size]) if space.bounds is None else space.bounds
        factor = BACKENDS[backend](space.operator, width)
        self.factor: Factor | ConstrainedFactor = factor
        conditions = group.conditions
        if conditions is not None and space.basis is not None:
            is_loose = loose_columns(space.operator, self._contrasts)
            conditions = conditions.within(space.basis, self.bounds, is_loose)
        if conditions is not None:
            self.factor = ConstrainedFactor(factor, conditions, self.bounds, group.information)
        # It adds to the proposed evidence whatever the factor leaves out.
        self.complete_evidence: Callable[[], object] = lambda: None
        self.current = Candidate(size, width)
        self.proposed = Candidate(size, width)

        self._penalty_arguments = [self._arguments_of(k) for k in range(len(group.penalties))]
        self.factorise = self.factoriser(self.current, self.variances, self.precisions)
        self.change, self.apply = self._applier(space.basis)

    def factoriser(
        self,
        candidate: Candidate,
        variances: Sequence[np.ndarray],
        precisions: Sequence[np.ndarray],
    ) -> Callable[[], None]:
        """A function that factorises A at whatever the penalties' arrays then hold."""
        state, gradient = self.state, self._gradient
        steps: list[Callable[[], object]] = []
        if self.cells is not None:
            data = state.data_gradient, state.data_precision
            cells = *self.cells, self.weight[self._contrasts :]
            steps.append(fixed_call(gaussian_field.weigh_cells, *data, *cells, gradient))
        elif not self.penalties:
            steps.append(partial(np.copyto, gradient, state.data_gradient))
        for k, part in enumerate(self.parts):
            prior = part.contrast, precisions[k], variances[k]
            steps.append(fixed_call(gaussian_field.weigh_rows, *prior, *self._penalty_arguments[k]))
        steps += self._further_gradient()
        results = candidate.whitened, candidate.log_determinant
        steps.append(self.factor.factoriser(self.weight, self._diagonal, gradient, *results))
        return in_turn(steps)

    def part_of_cell(self) -> np.ndarray:
        """The part that can move each cell. One that none can move counts in the first."""
        cells = self._matrix[self._contrasts :]
        first_column = np.append(cells.indices, 0)[cells.indptr[:-1]]
        part = part_of(first_column, self.bounds)
        return np.where(np.diff(cells.indptr) > 0, part, 0).astype(np.int32)

    def _further_gradient(self) -> list[Callable[[], object]]:
        """For a subclass to add to g, once the rows are weighed."""
        return []

    def _arguments_of(self, k: int) -> tuple[np.ndarray, ...]:
        """What `weigh_rows` needs for the k-th penalty, whatever its τ."""
        penalty, state = self.penalties[k], self.state
        # Where no cells' rows have started g, the first penalty starts it from the data's gradient.
        starts_gradient = k == 0 and self.cells is None
        data_gradient = state.data_gradient if starts_gradient else state.data_gradient[:0]
        return (
            *self._group.units_and_cap(state, penalty),
            self.weight[penalty.rows],
            self.parts[k].floor_share,
            data_gradient,
            *kernel_arrays(self._matrix[penalty.rows]),
            self._gradient,
            self.roughness[k],
        )

    def _applier(self, basis: sparse.csr_array | None) -> tuple[np.ndarray, Callable[[], None]]:
        """The array for the whole change in θ, and a function that makes the current change."""
        state, group, current = self.state, self._group, self.current
        theta, contrast = state.theta[group.columns], state.contrast[group.rows]
        change, skipped = current.change, state.skipped
        steps = []
        if basis is not None:
            change = lane_array(*theta.shape)
            expand = fixed_call(products.multiply, current.change, *kernel_arrays(basis), change)
            steps.append(expand)
            other_draws_move_theta = len(current.change) < len(theta)
            if other_draws_move_theta:  # so a failure here does not count as a skipped sweep
                skipped = np.zeros_like(skipped)
        operator = kernel_arrays(group.matrix[: self._contrasts])
        arguments = change, current.log_determinant, *operator, theta, contrast, skipped
        steps.append(fixed_call(gaussian_field.apply_change, *arguments))
        return change, in_turn(steps)
