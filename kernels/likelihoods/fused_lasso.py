"""What the fused lassos need beside the model: sums for WAIC, and steps to the mode."""

from gibbs.kernels.lanes.elementary import exp
from gibbs.kernels.lanes.jit import kernel
from gibbs.kernels.lanes.lane_types import Indices, Numbers, Offsets, Rows, at
from gibbs.kernels.lanes.vectors import absolute, add_product
from gibbs.kernels.linalg.products import add_row, clear


@kernel
def tally_fit(
    predictor: Rows,
    cell: Indices,
    cases: Numbers,
    expected: Numbers,
    ceiling: Numbers,
    likelihood: Rows,
    log_likelihood: Rows,
    squared: Rows,
) -> None:
    """Add to the running sums for WAIC. `ceiling` is the most that y·η − μ can be."""
    for i in range(len(cell)):
        own = predictor[cell[at(i)]]
        shortfall = own * cases[i] - exp(own) * expected[i] - ceiling[i]
        likelihood[i] += exp(shortfall)
        log_likelihood[i] += shortfall
        squared[i] = add_product(squared[i], shortfall, shortfall)


@kernel
def tally_moments(values: Rows, total: Rows, squared: Rows) -> None:
    for i in range(len(values)):
        total[i] += values[i]
        squared[i] = add_product(squared[i], values[i], values[i])


@kernel
def put_means(predictor: Rows, expected: Numbers, mean: Rows) -> None:
    for i in range(len(mean)):
        mean[i] = exp(predictor[i]) * expected[i]


@kernel
def majorise(contrast: Rows, penalty: Rows, softening: float, weight: Rows) -> None:
    """The curvature of the parabola that touches each λ·|contrast| from above."""
    for row in range(len(weight)):
        weight[row] = penalty[row] / (absolute(contrast[row]) + softening)


@kernel
def put_gradient(
    contrast: Rows,
    weight: Rows,
    cases: Numbers,
    row_start: Offsets,
    columns: Indices,
    values: Numbers,
    gradient: Rows,
) -> None:
    """Of the majorised log posterior. The last rows give the predictors, and weigh as the means."""
    penalised = len(contrast) - len(cases)
    clear(gradient)
    for row in range(penalised):
        add_row(weight[row] * contrast[row] * -1.0, row, row_start, columns, values, gradient)
    for i in range(len(cases)):
        add_row(
            cases[i] - weight[penalised + i], penalised + i, row_start, columns, values, gradient
        )
