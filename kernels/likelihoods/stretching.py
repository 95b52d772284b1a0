"""Stretching the log scales about a pivot, while a large term keeps every error (y − μ)/σ as it is.

The term's coefficients u are its *sites*, each with at most one observation. The CSR arrays have
some `rows` of its operator, and an `area` for each entry.
See `gibbs.model.likelihoods.joint.stretching`.
"""

from gibbs.kernels.lanes.elementary import log
from gibbs.kernels.lanes.jit import inline, kernel
from gibbs.kernels.lanes.lane_types import Indices, Lanes, Numbers, Offsets, Rows, Streams, at
from gibbs.kernels.lanes.rows import between, constant
from gibbs.kernels.lanes.teamwork import Piece, team_kernel
from gibbs.kernels.lanes.vectors import absolute, add_product, sqrt, where
from gibbs.kernels.likelihoods.location_scale import bounded_scale


@kernel
def put_residuals(y: Rows, cell: Indices, site: Indices, location: Rows, out: Rows) -> None:
    """By site. It is zero where the observation is held out."""
    for j in range(len(y)):
        residual = y[j] - location[cell[at(j)]]
        out[site[at(j)]] = where(residual == residual, residual, 0.0)


@kernel
def learn_pivot(
    count: Rows, surface: Rows, scale: Rows, bounds: Rows, gain: float, pivot: Rows
) -> None:
    """Towards the mean log scale, weighted by how far a change in it would move the residuals."""
    total = weights = constant(1e-300, count)
    for i in range(len(count)):
        weight = count[i] * (scale[i] - bounds[0]) * (scale[i] - bounds[0])
        total = add_product(total, weight, surface[i])
        weights += weight
    pivot[0] += gain * (total / weights - pivot[0])


@kernel
def put_shares(
    ladder: Rows,
    pivot: Rows,
    flat_directions: int,
    anchor: Rows,
    anchor_precision: Numbers,
    bounds: Rows,
    surface: Rows,
    log_scale: Rows,
    scale: Rows,
    share: Rows,
    cost: Rows,
) -> None:
    """As (rung, area), the `share` of a residual that u takes over; and what each rung costs.

    That is by the prior of the surface's level, and the Jacobian where its other prior is flat.
    """
    for rung in range(len(ladder)):
        total = log(ladder[rung]) * -float(flat_directions)
        for i in range(len(scale)):
            shift = (ladder[rung] - 1.0) * (surface[i] - pivot[0])
            ratio = bounded_scale(log_scale[i] + shift, bounds) / scale[i]
            share[rung * len(scale) + i] = 1.0 - ratio
            total += anchor_precision[i] * shift * (surface[i] - anchor[0] + 0.5 * shift)
        cost[rung] = total


@inline
def _change(
    row: int,
    row_start: Offsets,
    columns: Indices,
    values: Numbers,
    area: Indices,
    residual: Rows,
    share: Rows,
) -> Lanes:
    """That of one contrast."""
    total = constant(0.0, residual)
    for k in range(at(row_start[row]), at(row_start[row + at(1)])):
        total = add_product(total, share[area[k]] * residual[columns[k]], values[k])
    return total


@team_kernel
def put_costs(
    streams: Streams,
    piece: Piece,
    rows: Indices,
    row_start: Offsets,
    columns: Indices,
    values: Numbers,
    area: Indices,
    residual: Rows,
    share: Rows,
    rungs: int,
    contrast: Rows,
    local_precision: Rows,
    global_variance: Rows,
    is_laplace: int,
    out: Rows,
) -> None:
    """As (piece, rung), minus the log prior of u. A Laplace has its local scales integrated out."""
    areas = len(share) // rungs
    unit = sqrt(global_variance[0]) if is_laplace else 2.0 * global_variance[0]
    for rung in range(rungs):
        total, own_share = constant(0.0, contrast), between(share, rung * areas, (rung + 1) * areas)
        for k in range(at(piece.first), at(piece.last)):
            change = _change(k, row_start, columns, values, area, residual, own_share)
            moved = contrast[rows[k]] + change
            total += absolute(moved) if is_laplace else local_precision[rows[k]] * moved * moved
        out[piece.number * rungs + rung] = total / unit


@team_kernel
def follow_contrasts(
    streams: Streams,
    piece: Piece,
    rows: Indices,
    row_start: Offsets,
    columns: Indices,
    values: Numbers,
    area: Indices,
    residual: Rows,
    share: Rows,
    contrast: Rows,
) -> None:
    for k in range(at(piece.first), at(piece.last)):
        contrast[rows[k]] += _change(k, row_start, columns, values, area, residual, share)


@kernel
def stretch(
    factor: Rows,
    pivot: Rows,
    bounds: Rows,
    area_of_site: Indices,
    residual: Rows,
    share: Rows,
    u: Rows,
    surface: Rows,
    surface_contrast: Rows,
    log_scale: Rows,
    scale: Rows,
) -> None:
    for i in range(len(u)):
        u[i] = add_product(u[i], share[area_of_site[at(i)]], residual[i])
    for i in range(len(scale)):
        shift = (factor[0] - 1.0) * (surface[i] - pivot[0])
        surface[i] += shift
        log_scale[i] += shift
        scale[i] = bounded_scale(log_scale[i], bounds)
    for row in range(len(surface_contrast)):
        surface_contrast[row] *= factor[0]
