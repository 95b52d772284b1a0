"""Moves of a large term and its τ under the asymmetric Laplace likelihood, with z integrated out.

The term's coefficients u are its *sites*. Site i has the observations from `first_value[i]` on, and
its column of the operator is in the CSC arrays. A `residual` is NaN in the lanes that hold its
observation out. See `gibbs.model.likelihoods.ridge`.
"""

import numpy as np
from gibbs.kernels.lanes.elementary import exp, maximum
from gibbs.kernels.lanes.jit import kernel
from gibbs.kernels.lanes.lane_types import Indices, Numbers, Offsets, Rows, Streams, at
from gibbs.kernels.lanes.rows import constant
from gibbs.kernels.lanes.teamwork import Piece, team_kernel, within
from gibbs.kernels.lanes.vectors import add_product, sqrt, subtract_product, where
from gibbs.kernels.likelihoods.asymmetric_laplace import check_loss
from gibbs.kernels.priors.scales import log_prior
from gibbs.kernels.random.variates import put_exponentials, put_normals, uniform

_CHANCE_OF_STAYING = 0.4  # at which the rungs are about one standard deviation apart


@team_kernel
def put_residuals(
    streams: Streams,
    piece: Piece,
    first_value: Offsets,
    row: Indices,
    y: Rows,
    cell: Indices,
    predictor: Rows,
    out: Rows,
) -> None:
    """In the order of the sites, in which the j-th observation is the likelihood's `row[j]`."""
    for j in range(at(first_value[piece.first]), at(first_value[piece.last])):
        out[j] = y[row[j]] - predictor[cell[row[j]]]


@team_kernel
def redraw_sites(
    streams: Streams,
    piece: Piece,
    turns: Indices,
    first_value: Offsets,
    weight: Rows,
    level: Rows,
    noise_scale: Rows,
    column_start: Offsets,
    rows: Indices,
    values: Numbers,
    local_precision: Rows,
    global_variance: Rows,
    correlation: float,
    normal: Rows,
    allowance: Rows,
    u: Rows,
    contrast: Rows,
    residual: Rows,
) -> None:
    """Each site in turn takes an overrelaxed draw from its prior, if the likelihood accepts it."""
    put_normals(streams, within(piece, normal))
    put_exponentials(streams, within(piece, allowance), piece.last - piece.first)
    p, fresh_variance = level[0], global_variance[0] * (1.0 - correlation**2)
    for turn in range(piece.first, piece.last):
        i = turns[at(turn)]
        first, last = at(column_start[i]), at(column_start[i + 1])
        force = stiffness = growth = constant(0.0, u)
        for k in range(first, last):
            pull = local_precision[rows[k]] * values[k]
            force = add_product(force, pull, contrast[rows[k]])
            stiffness = add_product(stiffness, pull, values[k])
        kick = normal[i] * sqrt(fresh_variance * stiffness)
        shift = (kick - (1.0 - correlation) * force) / stiffness

        for j in range(at(first_value[i]), at(first_value[i + 1])):
            growth += weight[j] * (check_loss(residual[j] - shift, p) - check_loss(residual[j], p))
        taken = where(growth < allowance[i] * noise_scale[0], shift, 0.0)
        u[i] += taken
        for j in range(at(first_value[i]), at(first_value[i + 1])):
            residual[j] -= taken
        for k in range(first, last):
            contrast[rows[k]] = add_product(contrast[rows[k]], taken, values[k])


@kernel
def place_ladder(streams: Streams, spacing: Rows, ladder: Rows) -> None:
    """Factors whose logarithms are evenly spaced, with 1 on a random rung."""
    pick, present = uniform(streams) * float(len(ladder)), constant(0.0, ladder)
    for rung in range(1, len(ladder)):
        present += where(pick > float(rung), 1.0, 0.0)
    for rung in range(len(ladder)):
        ladder[rung] = exp((float(rung) - present) * spacing[0])


@team_kernel
def put_ladder_losses(
    streams: Streams,
    piece: Piece,
    first_value: Offsets,
    site: Indices,
    weight: Rows,
    level: Rows,
    u: Rows,
    residual: Rows,
    ladder: Rows,
    out: Rows,
) -> None:
    """As (piece, rung): the check loss if u and τ were multiplied by that rung's factor.

    The prior of u has no say, since its power of τ cancels the Jacobian.
    """
    for rung in range(len(ladder)):
        total, growth = constant(0.0, u), ladder[rung] - 1.0
        for j in range(at(first_value[piece.first]), at(first_value[piece.last])):
            moved = subtract_product(residual[j], growth, u[site[j]])
            total = add_product(total, weight[j], check_loss(moved, level[0]))
        out[piece.number * len(ladder) + rung] = total


@kernel
def draw_rung(
    streams: Streams,
    costs: Rows,
    unit: Rows,
    scale_prior: Rows,
    ladder: Rows,
    tuning: Numbers,
    odds: Rows,
    spacing: Rows,
    global_variance: Rows,
    factor: Rows,
) -> None:
    """Draw a `factor`, and multiply τ by it. The `costs` are (part, rung)."""
    top = constant(-np.inf, ladder)
    for rung in range(len(ladder)):
        cost = constant(0.0, ladder)
        for k in range(rung, len(costs), len(ladder)):
            cost += costs[k]
        variance = global_variance[0] * ladder[rung] * ladder[rung]
        odds[rung] = log_prior(variance, scale_prior) - cost / unit[0]
        top = maximum(odds[rung], top)
    running = constant(0.0, ladder)
    for rung in range(len(ladder)):
        running += exp(odds[rung] - top)
        odds[rung] = running
    pick, chosen = running * uniform(streams), ladder[0]
    for rung in range(1, len(ladder)):
        chosen = where(odds[rung - 1] < pick, ladder[rung], chosen)
    factor[0] = chosen
    global_variance[0] *= chosen * chosen
    stayed = where(chosen == 1.0, 1.0, 0.0)
    spacing[0] *= 1.0 + tuning[0] * (_CHANCE_OF_STAYING - stayed)


@team_kernel
def rescale(
    streams: Streams,
    piece: Piece,
    first_value: Offsets,
    site: Indices,
    factor: Rows,
    u: Rows,
    contrast: Rows,
    residual: Rows,
) -> None:
    """A piece takes as large a share of the contrasts as it has of the sites."""
    for j in range(at(first_value[piece.first]), at(first_value[piece.last])):
        residual[j] = subtract_product(residual[j], factor[0] - 1.0, u[site[j]])
    for i in range(piece.first, piece.last):
        u[i] *= factor[0]
    for row in range(len(contrast) * piece.first // len(u), len(contrast) * piece.last // len(u)):
        contrast[row] *= factor[0]
