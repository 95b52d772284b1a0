"""Updates of the scales in the prior η ~ N(0, τ²s·w²), where η = Dθ is the `contrast`.

`local_precision` is 1/w² and `global_variance` is τ². A half-Cauchy scale x is written as
x² ~ IG(1/2, 1/ν) with ν ~ IG(1/2, 1), after Makalic and Schmidt (2016); `local_rate` is 1/ν.
"""

import math

from gibbs.kernels.lanes.elementary import exp, log, maximum, minimum, split_exponent
from gibbs.kernels.lanes.jit import inline, kernel
from gibbs.kernels.lanes.lane_types import Lanes, Rows, Streams
from gibbs.kernels.lanes.rows import constant
from gibbs.kernels.lanes.teamwork import Piece, own_share, team_kernel, within
from gibbs.kernels.lanes.vectors import absolute, add_product, sqrt, where
from gibbs.kernels.priors.scales import log_prior
from gibbs.kernels.random.gig import gamma, put_gig
from gibbs.kernels.random.variates import (
    exponential,
    gig_half_ratio,
    normal,
    put_chi_squares,
    put_exponentials,
    uniform,
)

_REFLECTION, _LONGEST_STEP = -0.9, 20.0


@inline
def _half_cauchy_rate(streams: Streams, variance: Lanes, printed: int, scratch: Rows) -> Lanes:
    """Draw 1/ν given x². Its gamma shape is 1; the paper prints 1/2."""
    rate = 1.0 + 1.0 / variance
    return gamma(streams, 0.5, rate, scratch) if printed else exponential(streams) / rate


@kernel
def draw_global_variance(
    streams: Streams,
    contrast: Rows,
    local_precision: Rows,
    noise_scale: Rows,
    rank: int,
    printed: int,
    limit: float,
    global_variance: Rows,
) -> None:
    """Draw τ² from its inverse gamma conditional, and clamp it to [1/limit, limit]."""
    roughness = constant(0.0, contrast)
    for row in range(len(contrast)):
        roughness += contrast[row] * contrast[row] * local_precision[row]
    rate = _half_cauchy_rate(streams, global_variance[0], printed, global_variance)
    rate += 0.5 * roughness / noise_scale[0]
    variance = 1.0 / gamma(streams, (rank + 1) / 2, rate, global_variance)
    global_variance[0] = minimum(maximum(variance, 1 / limit), limit)


@team_kernel
def draw_horseshoe_scales(
    streams: Streams,
    piece: Piece,
    contrast: Rows,
    global_variance: Rows,
    noise_scale: Rows,
    printed: int,
    limit: float,
    scratch: Rows,
    local_precision: Rows,
    local_rate: Rows,
) -> None:
    """Draw each w², clamped to [1/limit, limit], and then its ν."""
    contrast, local_precision = within(piece, contrast), within(piece, local_precision)
    local_rate, scratch = within(piece, local_rate), own_share(piece, scratch)
    rows, half_precision = len(contrast), 0.5 / (global_variance[0] * noise_scale[0])
    put_exponentials(streams, scratch, rows)
    for row in range(rows):
        rate = add_product(local_rate[row], contrast[row] * contrast[row], half_precision)
        local_precision[row] = minimum(maximum(scratch[row] / rate, 1 / limit), limit)
    if printed:
        put_chi_squares(streams, scratch, rows)  # twice a gamma of shape 1/2
    else:
        put_exponentials(streams, scratch, rows)
    for row in range(rows):
        local_rate[row] = scratch[row] * (0.5 if printed else 1.0) / (1.0 + local_precision[row])


@team_kernel
def draw_laplace_scales(
    streams: Streams,
    piece: Piece,
    contrast: Rows,
    global_variance: Rows,
    noise_scale: Rows,
    penalty: Rows,
    limit: float,
    local_precision: Rows,
) -> None:
    """Draw each w² ~ GIG(1/2, η²/τ²s, γ²), clamped to [1/limit, limit]. `penalty` is γ²."""
    contrast, local_precision = within(piece, contrast), within(piece, local_precision)
    slope = 1.0 / sqrt(global_variance[0] * noise_scale[0] * penalty[0])
    half_mean = 0.5 / penalty[0]
    put_chi_squares(streams, local_precision, len(contrast))
    for row in range(len(contrast)):
        centre, spread = absolute(contrast[row]) * slope, local_precision[row] * half_mean
        top, bottom = gig_half_ratio(centre, spread, uniform(streams))
        local_precision[row] = minimum(maximum(bottom / top, 1 / limit), limit)


@kernel
def draw_penalty_as_printed(streams: Streams, local_precision: Rows, penalty: Rows) -> None:
    """Draw γ² ~ GIG(m − 1/2, 2/ν, Σw²)."""
    total = constant(0.0, penalty)
    for row in range(len(local_precision)):
        total += 1.0 / local_precision[row]
    rate = _half_cauchy_rate(streams, penalty[0], 1, penalty)
    put_gig(streams, len(local_precision) - 0.5, 2.0 * rate, total, penalty)


# Given ν, and with w integrated out, the horseshoe makes each η Cauchy: its density is
# proportional to 1 / (2τ²s/ν + η²). The move below needs products of these, and no logarithms.


@inline
def _expand_cauchy(
    variance: Lanes, noise_scale: Lanes, contrast: Rows, local_rate: Rows, prior: Rows, rank: int
) -> tuple[Lanes, Lanes, Lanes]:
    """The log density of log τ² given θ and ν; its curvature; and Newton's step to its mode."""
    width, power = 2.0 * variance * noise_scale, len(contrast) - rank / 2
    product, exponent = constant(1.0, contrast), constant(0.0, contrast)
    shares = squares = constant(0.0, contrast)
    for row in range(len(contrast)):
        own = width * local_rate[row]
        total = add_product(own, contrast[row], contrast[row])
        product, share = product * total, own / total
        shares, squares = shares + share, add_product(squares, share, share)
        if row % 4 == 3:
            product, gained = split_exponent(product)
            exponent += gained
    likelihood = power * log(variance) - log(product) - exponent * math.log(2.0)
    curvature = shares - squares + 0.5
    return likelihood + log_prior(variance, prior), curvature, (power - shares) / curvature


@inline
def _log_reflection(step: Lanes, curvature: Lanes, to_mode: Lanes) -> Lanes:
    miss = step - (1.0 - _REFLECTION) * to_mode
    return 0.5 * (log(curvature) - curvature * miss * miss / (1.0 - _REFLECTION**2))


@kernel
def move_horseshoe_global_variance(
    streams: Streams,
    contrast: Rows,
    local_rate: Rows,
    noise_scale: Rows,
    prior: Rows,
    rank: int,
    global_variance: Rows,
) -> None:
    """Two Metropolis steps on log τ², with w integrated out. A draw of w must follow.

    The first is a walk. The second is an overrelaxed draw from a normal approximation, which is
    close when there are many rows. It takes τ twice as far as a Gibbs draw would.
    """
    given, variance = (noise_scale[0], contrast, local_rate, prior, rank), global_variance[0]
    density, curvature, to_mode = _expand_cauchy(variance, *given)
    for reflect in range(2):
        if reflect:
            noise = normal(streams) * sqrt((1.0 - _REFLECTION**2) / curvature)
            step = (1.0 - _REFLECTION) * to_mode + noise
        else:
            draw = uniform(streams) - 0.5  # each row carries 1/8 of Fisher information
            step = (2.0 * draw + where(draw > 0.0, 0.5, -0.5)) * math.sqrt(32 / (len(contrast) + 1))
        proposal = variance * exp(step)
        proposed, bend, back = _expand_cauchy(proposal, *given)
        odds = proposed - density
        if reflect:
            odds += _log_reflection(step * -1.0, bend, back) - _log_reflection(
                step, curvature, to_mode
            )
        accepted = (log(uniform(streams)) < odds) & (absolute(step) < _LONGEST_STEP)
        variance, density = where(accepted, proposal, variance), where(accepted, proposed, density)
        curvature, to_mode = where(accepted, bend, curvature), where(accepted, back, to_mode)
    global_variance[0] = variance
