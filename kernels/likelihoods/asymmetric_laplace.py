"""The asymmetric Laplace likelihood, with Kozumi and Kobayashi's (2011) mixing variables.

For quantile level p and scale s, a residual r = y − θ is ψz + √(t²sz)·N(0, 1), with z exponential
of mean s, ψ = (1 − 2p) / p(1 − p) and t² = 2 / p(1 − p). Observation j belongs to `cell[j]`,
and is NaN in the lanes that hold it out. A piece of the cells has the observations from
`first_value[piece]` on. Each residual is first multiplied by its observation's `weight`, of which
a single row stands for all.
"""

import numpy as np
from gibbs.kernels.lanes.elementary import exp, maximum, minimum
from gibbs.kernels.lanes.jit import inline, kernel
from gibbs.kernels.lanes.lane_types import Indices, Lanes, Offsets, Rows, Streams, at
from gibbs.kernels.lanes.rows import constant
from gibbs.kernels.lanes.teamwork import Piece, own_share, team_kernel
from gibbs.kernels.lanes.vectors import absolute, subtract_product, where
from gibbs.kernels.linalg.products import row_sum
from gibbs.kernels.random.gig import gamma, put_gig
from gibbs.kernels.random.variates import exponential, gig_half_ratio, put_chi_squares, uniform

# z is held above this share of its typical size, which keeps 1/z finite when y = θ exactly.
_MIXING_FLOOR = 1e-10
CHUNK = 128  # observations whose random numbers are made together, within the fastest cache


@inline
def check_loss(residual: Lanes, p: Lanes) -> Lanes:
    return maximum(maximum(residual * p, residual * (p - 1.0)), 0.0)  # zero for a NaN


@inline
def _weight_of(weight: Rows, j: int) -> Lanes:
    return weight[min(at(j), at(len(weight) - 1))]


@team_kernel
def draw_mixing(
    streams: Streams,
    piece: Piece,
    first_value: Offsets,
    y: Rows,
    weight: Rows,
    cell: Indices,
    predictor: Rows,
    level: Rows,
    noise_scale: Rows,
    printed_floor: float,
    scratch: Rows,
    precision: Rows,
    gradient: Rows,
    energy: Rows,
) -> None:
    """Draw every z ~ GIG(1/2, r²/t²s, t²/4s), and keep only the sums that other blocks need.

    For each cell, `precision` is Σ 1/t²z and `gradient` is Σ (r − ψz)/t²z. With a `printed_floor`
    for z, `energy` is Σ (r − ψz)²/2t²z + z over all cells, for the paper's update of s.
    That needs the work to be in one piece.
    """
    p = level[0]
    variance = p * (1.0 - p)
    skew, typical = 0.5 - p, variance * noise_scale[0]
    ceiling = 1.0 / maximum(typical * _MIXING_FLOOR, printed_floor)
    total = constant(0.0, y)
    scratch = own_share(piece, scratch)
    for i in range(piece.first, piece.last):
        precision[i], gradient[i] = 0.0, 0.0
    end = first_value[piece.number + 1]
    for first in range(first_value[piece.number], end, CHUNK):
        count = min(CHUNK, end - first)
        put_chi_squares(streams, scratch, count)
        for k in range(count):
            distance = absolute(y[first + k] - predictor[cell[at(first + k)]])
            centre = variance * distance * _weight_of(weight, first + k)
            top, bottom = gig_half_ratio(centre, scratch[k] * typical, uniform(streams))
            scratch[k] = bottom / top
        for k in range(count):
            i, own = cell[at(first + k)], _weight_of(weight, first + k)
            residual = own * (y[first + k] - predictor[i])
            firmness = minimum(scratch[k], ceiling) * variance
            seen = residual < np.inf
            precision[i] += where(seen, 0.5 * firmness * own * own, 0.0)
            gradient[i] += where(seen, (0.5 * firmness * residual - skew) * own, 0.0)
            if printed_floor > 0:
                term = residual * (0.25 * firmness * residual - skew) + 0.25 / firmness
                total += where(seen, term, 0.0)
    if printed_floor > 0:
        energy[0] = total


@team_kernel
def put_losses(
    streams: Streams,
    piece: Piece,
    y: Rows,
    weight: Rows,
    cell: Indices,
    predictor: Rows,
    level: Rows,
    out: Rows,
) -> None:
    """The loss of each piece of the observations."""
    total, p = constant(0.0, y), level[0]
    for j in range(piece.first, piece.last):
        total += check_loss(_weight_of(weight, j) * (y[j] - predictor[cell[at(j)]]), p)
    out[piece.number] = total


@kernel
def draw_noise_scale(
    streams: Streams,
    losses: Rows,
    shape: Rows,
    prior_scale: Rows,
    noise_scale: Rows,
    global_variance: Rows,
) -> None:
    """Draw s with z integrated out, holding τ²s fixed, so that the prior on θ has no say in it.

    This is for an inverse gamma s and a standard half-Cauchy τ. `shape` is the prior's, plus the
    number of observations.
    """
    loss = prior_scale[0] + row_sum(losses)
    held = global_variance[0] * noise_scale[0]
    inverse_xi = exponential(streams) / (1.0 + 1.0 / global_variance[0])
    put_gig(streams, 0.5 - shape[0], 2.0 * loss, 2.0 * inverse_xi / held, noise_scale)
    global_variance[0] = held / noise_scale[0]


@kernel
def draw_noise_scale_as_printed(
    streams: Streams,
    energy: Rows,
    contrast: Rows,
    local_precision: Rows,
    global_variance: Rows,
    shape: Rows,
    prior_scale: float,
    noise_scale: Rows,
) -> None:
    """Draw s from its inverse gamma conditional given z."""
    roughness = constant(0.0, contrast)
    for row in range(len(contrast)):
        roughness += contrast[row] * contrast[row] * local_precision[row]
    rate = energy[0] + 0.5 * roughness / global_variance[0] + prior_scale
    noise_scale[0] = 1.0 / gamma(streams, shape[0], rate, noise_scale)


@team_kernel
def propose_site_shifts(
    streams: Streams,
    piece: Piece,
    first_value: Offsets,
    y: Rows,
    weight: Rows,
    cell: Indices,
    predictor: Rows,
    level: Rows,
    noise_scale: Rows,
    site: Indices,
    step: Rows,
    shift: Rows,
    threshold: Rows,
) -> None:
    """Propose a `shift` for each site of the piece, with z integrated out.

    Metropolis accepts the shift if the prior density's ratio exceeds `threshold`.
    """
    p, rate, sites = level[0], 1.0 / noise_scale[0], range(piece.first, piece.last)
    for i in sites:
        shift[i], threshold[i] = (uniform(streams) - 0.5) * step[i], 0.0
    for j in range(at(first_value[piece.number]), at(first_value[piece.number + 1])):
        residual, i = y[j] - predictor[cell[j]], site[at(cell[j])]
        growth = subtract_product(maximum(residual, shift[i]) - maximum(residual, 0.0), p, shift[i])
        threshold[i] += where(residual == residual, growth * _weight_of(weight, j), 0.0)
    for i in sites:
        threshold[i] = exp(threshold[i] * rate)
    for i in sites:
        threshold[i] *= uniform(streams)
