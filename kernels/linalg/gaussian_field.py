"""The steps around the factorisation, in a draw of θ ~ N(A⁻¹B, s·A⁻¹).

We solve for the change in θ and not for θ itself: with g = B − Aθ, the mean is θ + A⁻¹g. Rounding
in the factor then costs a share of the change, however far θ is from zero.

Precisions are held multiplied by the likelihood's `dispersion` s, which is 1 for most likelihoods.
The operator D comes as the CSR arrays `row_start`, `columns` and `values`.
"""

import numpy as np
from gibbs.kernels.lanes.elementary import log, minimum, split_exponent
from gibbs.kernels.lanes.jit import inline, kernel
from gibbs.kernels.lanes.lane_types import Indices, Lanes, Numbers, Offsets, Rows, Streams, at
from gibbs.kernels.lanes.rows import constant
from gibbs.kernels.lanes.teamwork import Piece, team_kernel, within
from gibbs.kernels.lanes.vectors import add_product, sqrt, subtract_product, where
from gibbs.kernels.linalg.products import add_row, clear, row_times
from gibbs.kernels.priors.scales import log_prior
from gibbs.kernels.random.variates import put_normals


@kernel
def weigh_cells(
    data_gradient: Rows,
    data_precision: Rows,
    row_start: Offsets,
    columns: Indices,
    values: Numbers,
    cell_weight: Rows,
    gradient: Rows,
) -> None:
    """The likelihood's part of A and of the `gradient` g. The matrix gives cells' predictors."""
    clear(gradient)
    for cell in range(len(cell_weight)):
        cell_weight[cell] = data_precision[cell]
        add_row(data_gradient[cell], cell, row_start, columns, values, gradient)


@kernel
def follow_predictor(
    theta: Rows,
    row_start: Offsets,
    columns: Indices,
    values: Numbers,
    data_precision: Rows,
    predictor: Rows,
    data_gradient: Rows,
) -> None:
    """Bring the cells' predictors, and the gradient of their Gaussian likelihood, up to θ."""
    for cell in range(len(predictor)):
        moved = row_times(theta, cell, row_start, columns, values)
        data_gradient[cell] -= data_precision[cell] * (moved - predictor[cell])
        predictor[cell] = moved


@inline
def _weigh(
    local_precision: Rows,
    global_variance: Rows,
    noise_scale: Rows,
    dispersion: Rows,
    stiffest: Rows,
    row_weight: Rows,
) -> Lanes:
    """Weigh rows whose variance is τ²w²·`noise_scale`, and count those that are capped.

    No weight exceeds `stiffest`/s, beyond which rounding would swamp the data's part of A.
    """
    scale = dispersion[0] / noise_scale[0] / global_variance[0]
    ceiling, capped = stiffest[0] / dispersion[0], constant(0.0, row_weight)
    for row in range(len(row_weight)):
        row_weight[row] = minimum(local_precision[row] * scale, ceiling)
        capped += where(row_weight[row] < ceiling, 0.0, 1.0)
    return capped


@team_kernel
def put_weights(
    streams: Streams,
    piece: Piece,
    local_precision: Rows,
    global_variance: Rows,
    noise_scale: Rows,
    dispersion: Rows,
    stiffest: Rows,
    row_weight: Rows,
    capped: Rows,
) -> None:
    precision, weight = within(piece, local_precision), within(piece, row_weight)
    capped[piece.number] = _weigh(
        precision, global_variance, noise_scale, dispersion, stiffest, weight
    )


@kernel
def weigh_rows(
    contrast: Rows,
    local_precision: Rows,
    global_variance: Rows,
    noise_scale: Rows,
    dispersion: Rows,
    stiffest: Rows,
    row_weight: Rows,
    floor_share: Rows,
    data_gradient: Rows,
    row_start: Offsets,
    columns: Indices,
    values: Numbers,
    gradient: Rows,
    roughness: Rows,
) -> None:
    """Weigh the rows, and add their part to the `gradient` g.

    g first takes any rows that `data_gradient` has. `roughness` is the weighted sum of η².
    """
    capped = _weigh(local_precision, global_variance, noise_scale, dispersion, stiffest, row_weight)
    floor_share[0] = capped / max(len(contrast), 1)
    total = constant(0.0, contrast)
    for i in range(len(data_gradient)):
        gradient[i] = data_gradient[i]
    for row in range(len(contrast)):
        force = row_weight[row] * contrast[row]
        total = add_product(total, force, contrast[row])
        for k in range(at(row_start[row]), at(row_start[row + 1])):
            gradient[columns[k]] = subtract_product(gradient[columns[k]], force, values[k])
    roughness[0] = total


@kernel
def add_noise(
    streams: Streams,
    whitened: Rows,
    whitened_before: Rows,
    dispersion: Rows,
    correlation: float,
    change: Rows,
) -> None:
    """Set `change` to Lᵀ(θ′ − θ), given `whitened` = L⁻¹g.

    The whitened deviation Lᵀ(θ − mean) is −L⁻¹g, a standard normal times √s whatever τ is. The new
    deviation has the given correlation with the one before: zero gives a plain Gibbs draw, and a
    negative value Adler's (1981) overrelaxation.
    """
    spread = sqrt(dispersion[0] * (1.0 - correlation**2))
    put_normals(streams, change)
    for i in range(len(change)):
        change[i] = add_product(whitened[i] - correlation * whitened_before[i], change[i], spread)


@kernel
def apply_change(
    change: Rows,
    log_determinant: Rows,
    row_start: Offsets,
    columns: Indices,
    values: Numbers,
    theta: Rows,
    contrast: Rows,
    skipped: Rows,
) -> None:
    """Add `change` to θ, and set `contrast` to Dθ. A lane whose factorisation failed stays put."""
    factorised = log_determinant[0] < np.inf
    skipped[0] += where(factorised, 0.0, 1.0)
    for i in range(len(theta)):
        change[i] = where(factorised, change[i], 0.0)
        theta[i] += change[i]
    for row in range(len(contrast)):
        contrast[row] = row_times(theta, row, row_start, columns, values)


@kernel
def follow_change(
    change: Rows,
    factor: Rows,
    row_start: Offsets,
    columns: Indices,
    values: Numbers,
    data_precision: Rows,
    contrast: Rows,
    data_gradient: Rows,
) -> None:
    """Bring these up to a change of `factor`·`change` in θ. Rows past the contrasts are cells.

    If there are no such rows, the coefficients are themselves the cells.
    """
    contrasts = len(contrast)
    for row in range(contrasts):
        contrast[row] += factor[0] * row_times(change, row, row_start, columns, values)
    diagonal = len(row_start) - 1 == contrasts
    for i in range(len(data_gradient)):
        own = (
            change[i] if diagonal else row_times(change, contrasts + i, row_start, columns, values)
        )
        data_gradient[i] -= data_precision[i] * factor[0] * own


@kernel
def put_evidence(whitened: Rows, log_determinant: Rows, dispersion: Rows, out: Rows) -> None:
    """The part of the scales' log posterior, with θ integrated out, that they all share."""
    gain = constant(0.0, whitened)
    for i in range(len(whitened)):
        gain = add_product(gain, whitened[i], whitened[i])
    out[0] = 0.5 * (gain / dispersion[0] - log_determinant[0])


@kernel
def add_scale_evidence(
    roughness: Rows,
    row_weight: Rows,
    local_precision: Rows,
    global_variance: Rows,
    noise_scale: Rows,
    dispersion: Rows,
    scale_prior: Rows,
    rank: int,
    out: Rows,
) -> None:
    """One scale's own part, as a density of log τ²."""
    # A capped row stops raising det A as τ falls. Left uncorrected, that would reward a small τ
    # without bound, and trap the chain on the floor.
    variance = global_variance[0] * (noise_scale[0] / dispersion[0])
    kept, exponent = constant(1.0, out), constant(0.0, out)
    for row in range(len(row_weight)):
        share = row_weight[row] * variance / local_precision[row]
        kept, gained = split_exponent(kept * share)
        exponent += gained
    capping = log(kept) + exponent * np.log(2.0)
    prior = log_prior(global_variance[0], scale_prior) - 0.5 * rank * log(global_variance[0])
    out[0] += 0.5 * (capping - roughness[0] / dispersion[0]) + prior
