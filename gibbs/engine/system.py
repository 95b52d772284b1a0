"""The Gaussian conditional of a group of coefficients, which both kinds of draw factorise."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gibbs.engine.backends import Factor
from gibbs.engine.blocks import State
from gibbs.engine.operator import Csr, OrderedOperator, kernel_arrays
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.linalg import gaussian_field

# The prior may hold θ at most this many times as firmly as one observation does. Double precision
# then still resolves the observation to two digits, and few rows ever come near the limit.
_STIFFNESS_LIMIT = 1e14


class Collapse(NamedTuple):
    """The prior of log τ², for a step with θ integrated out: the five rows that
    `kernels.priors.scales` describes, and any function of τ² to add to them."""

    coefficients: np.ndarray
    function: Callable[[np.ndarray], np.ndarray] | None = None


class Shrunk(NamedTuple):
    """Rows of the operator that share a global scale.

    Their variables `contrast`, `local_precision`, `global_variance`, `noise_scale`, `global_step`
    and `floor_share` bear the `prefix`.
    """

    prefix: str
    rows: slice
    rank: int
    collapse: Collapse | None = None


class Group(NamedTuple):
    """The part of `theta` that is drawn at once, and the part of `contrast` that follows from it.

    The operator has the rows of the contrasts, and then a row for each cell's predictor. If it has
    none of those, the coefficients are themselves the predictors.
    """

    operator: OrderedOperator
    columns: slice
    rows: slice
    shrunk: Sequence[Shrunk]


class Candidate:
    """A change in θ drawn at one value of τ, and what is needed to judge that value."""

    def __init__(self, size: int, width: int) -> None:
        self.change, self.whitened = lane_array(size, width), lane_array(size, width)
        self.log_determinant, self.evidence = np.zeros((2, 1, width))


class System:
    """θ ~ N(θ + A⁻¹g, s·A⁻¹), where A = DᵀW⁻¹D/τ² + Zᵀ diag(`data_precision`) Z.

    g is Zᵀ·`data_gradient` plus the prior's gradient, and s is the `dispersion`. One observation
    has precision `information`/s² for its predictor.
    """

    def __init__(self, group: Group, factor: Factor, information: np.ndarray, state: State) -> None:
        self.factor, self.state, self.shrunk = factor, state, group.shrunk
        matrix, size, width = group.operator.matrix, group.operator.size, state.random.width
        self.theta, self.contrast = state.theta[group.columns], state.contrast[group.rows]
        count = len(self.contrast)
        self.cells: Csr | None = kernel_arrays(matrix[count:]) if matrix.shape[0] > count else None
        self._contrasts = kernel_arrays(matrix[:count])
        self._weight, self._gradient = lane_array(matrix.shape[0], width), lane_array(size, width)
        self._cell_weight = self._weight[count:]
        self._diagonal = state.data_precision if self.cells is None else lane_array(size, width)
        self.current, self.proposed = Candidate(size, width), Candidate(size, width)
        self.proposal = np.zeros((1, width))
        self._roughness = np.zeros((len(group.shrunk), 1, width))
        self._parts = [state.part(shrunk.prefix) for shrunk in group.shrunk]
        self.free = [k for k, shrunk in enumerate(group.shrunk) if shrunk.collapse]
        self._rows = []
        for k, (shrunk, part) in enumerate(zip(group.shrunk, self._parts, strict=True)):
            first = state.data_gradient[: size * (k == 0 and self.cells is None)]
            self._rows.append((
                part.noise_scale, state.dispersion, _stiffest(matrix[shrunk.rows], information),
                first, *kernel_arrays(matrix[shrunk.rows]), self._weight[shrunk.rows],
                self._gradient, self._roughness[k], part.floor_share,
            ))  # fmt: skip

    def factorise(self, candidate: Candidate, trial: int | None = None) -> None:
        """At the present scales, with the `proposal` as the `trial`-th global variance."""
        state = self.state
        if self.cells is not None:
            gaussian_field.weigh_cells(
                state.data_gradient,
                state.data_precision,
                *self.cells,
                self._cell_weight,
                self._gradient,
            )
        elif not self._rows:
            self._gradient[:] = state.data_gradient
        for k, part in enumerate(self._parts):
            variance = self.proposal if k == trial else part.global_variance
            gaussian_field.weigh_rows(part.contrast, part.local_precision, variance, *self._rows[k])
        self.factor.factorise(
            self._weight,
            self._diagonal,
            self._gradient,
            candidate.whitened,
            candidate.log_determinant,
        )

    def due(self, every: int) -> int | None:
        """The global scale whose turn it is, on this sweep, for a step with θ integrated out."""
        if not (every and self.free) or self.state.sweep % every:
            return None
        return self.free[self.state.sweep // every % len(self.free)]

    def propose(self, k: int) -> None:
        """Score the k-th global variance as it is, then propose and score another."""
        part = self._parts[k]
        self._score(k, part.global_variance, self.current)
        gaussian_field.propose_global_variance(
            self.state.random.streams, part.global_variance, part.global_step, self.proposal
        )
        self.factorise(self.proposed, k)
        self._score(k, self.proposal, self.proposed)

    def _score(self, k: int, variance: np.ndarray, candidate: Candidate) -> None:
        (_, rows, rank, prior), part = self.shrunk[k], self._parts[k]
        assert prior is not None
        gaussian_field.log_evidence(
            candidate.whitened, candidate.log_determinant, self._roughness[k], self._weight[rows],
            part.local_precision, variance, part.noise_scale, self.state.dispersion,
            prior.coefficients, rank, candidate.evidence,
        )  # fmt: skip
        if prior.function:
            candidate.evidence += prior.function(variance)

    def accept_or_reject(self, k: int) -> None:
        """An accepted proposal brings its change of θ, which takes the place of the current one."""
        part, current, proposed = self._parts[k], self.current, self.proposed
        gaussian_field.accept_global_variance(
            self.state.random.streams, current.evidence, proposed.evidence, self.proposal,
            proposed.change, self.state.tuning, part.global_variance, current.change,
            part.global_step,
        )  # fmt: skip

    def apply(self) -> None:
        gaussian_field.apply_change(
            self.current.change, self.current.log_determinant, *self._contrasts, self.theta,
            self.contrast, self.state.skipped,
        )  # fmt: skip


def _stiffest(rows: sparse.csr_array, information: np.ndarray) -> np.ndarray:
    return (
        _STIFFNESS_LIMIT * information / rows.power(2).sum(axis=1).max(initial=np.finfo(float).eps)
    )
