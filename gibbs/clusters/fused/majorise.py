"""The mode of the fused lasso's posterior, by majorise-minimise steps, with λ in lanes."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from gibbs.clusters.fused.design import Design, Penalties
from gibbs.engine.backends import BuiltinFactor
from gibbs.engine.operator import OrderedOperator, kernel_arrays
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.likelihoods import fused_lasso
from gibbs.kernels.linalg import gaussian_field

LANES, MOST_STEPS, _CHECK_EVERY = 8, 3000, 10
_SOFTENING, _SETTLED, _DAMPING = 1e-8, 1e-6, 1e-4


class Minimiser:
    """θ is the cells' effects α, then β₀, then the coefficients of the standardised covariates.

    The operator's rows are differences of neighbours, the effects, the coefficients, and last the
    cells' predictors.
    """

    def __init__(self, design: Design) -> None:
        n, p = design.regressors.shape
        differences, effects = design.graph.difference_operator(0), sparse.eye_array(n)
        blocks = [
            [differences, None],
            [effects, None],
            [None, sparse.csr_array(np.eye(p, p + 1, 1))],
            [effects, sparse.csr_array(np.column_stack([np.ones(n), design.regressors]))],
        ]
        self._operator = OrderedOperator(sparse.csr_array(sparse.block_array(blocks)), dense=p + 1)
        self._sizes, m = (differences.shape[0], n, p), differences.shape[0]
        for rows in slice(0, m), slice(m, m + n):
            self._operator.sort_rows(rows)
        cells = self._operator.sort_rows(slice(m + n + p, None))
        self._cases, self._expected = design.cases[cells], design.expected[cells]

    def __call__(self, grid: Sequence[Penalties]) -> tuple[np.ndarray, np.ndarray]:
        """θ (variable, lane) for up to eight λ, and whether each has settled.

        Each |x| is replaced by a parabola that touches it from above (Hunter and Li 2005), and the
        sum takes a Newton step. The kink is softened at first, or an x near zero would stay there.
        """
        operator, n, penalised = self._operator, len(self._cases), sum(self._sizes)
        by_row, penalty = kernel_arrays(operator.matrix), lane_array(penalised, LANES)
        penalty[:] = np.resize(grid, (LANES, 3)).T.repeat(self._sizes, axis=0)
        theta, gradient, change, damping = (lane_array(operator.size, LANES) for _ in range(4))
        contrast, weight = lane_array(operator.rows, LANES), lane_array(operator.rows, LANES)
        predictor, mean = contrast[penalised:], weight[penalised:]
        log_determinant, failures = np.zeros((2, 1, LANES))
        factor, before = BuiltinFactor(operator, LANES), np.full_like(theta, np.inf)
        damping[:] = _DAMPING  # it bounds a step without moving the optimum
        for step in range(MOST_STEPS):
            softening = max(0.8**step, _SOFTENING)
            fused_lasso.put_means(predictor, self._expected, mean)
            fused_lasso.majorise(contrast, penalty, softening, weight[:penalised])
            fused_lasso.put_gradient(contrast, weight, self._cases, *by_row, gradient)
            factor.factorise(weight, damping, gradient, change, log_determinant)
            factor.solve_backward(change)
            change /= np.maximum(np.abs(change).max(axis=0), 1)
            if checking := step % _CHECK_EVERY == _CHECK_EVERY - 1:
                # The best level is known: it puts the median effect at zero.
                level = np.partition(theta[:n] + change[:n], (n - 1) // 2, axis=0)[(n - 1) // 2]
                change[:n] -= level
                change[n] += level
            gaussian_field.apply_change(change, log_determinant, *by_row, theta, contrast, failures)
            if checking:
                settled = np.abs(theta - before).max(axis=0) < _CHECK_EVERY * _SETTLED
                if softening == _SOFTENING and settled.all():
                    break
                before = theta.copy()
        settled &= np.isfinite(log_determinant[0])
        return theta[np.argsort(operator.order), : len(grid)], settled[: len(grid)]
