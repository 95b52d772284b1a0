"""Metropolis steps on one coefficient at a time, with the local scales integrated out.

A fresh draw of the local scales must follow. Coefficient i is θ[`sites[i]`], and its column of D is
in the CSC arrays. The likelihood has proposed its `shift`, which is accepted if the ratio of prior
densities exceeds its `threshold`.
"""

import math

from gibbs.kernels.lanes.elementary import exp, log, split_exponent
from gibbs.kernels.lanes.jit import inline, kernel
from gibbs.kernels.lanes.lane_types import Indices, Lanes, Numbers, Offsets, Rows, Streams, at
from gibbs.kernels.lanes.rows import constant
from gibbs.kernels.lanes.teamwork import Piece, team_kernel
from gibbs.kernels.lanes.vectors import absolute, add_product, sqrt, where
from gibbs.kernels.random.variates import uniform


@team_kernel
def accept_cauchy_shifts(
    streams: Streams,
    piece: Piece,
    shift: Rows,
    threshold: Rows,
    local_rate: Rows,
    global_variance: Rows,
    noise_scale: Rows,
    sites: Indices,
    column_start: Offsets,
    rows: Indices,
    values: Numbers,
    tuning: Numbers,
    theta: Rows,
    contrast: Rows,
    step: Rows,
) -> None:
    """Accept or refuse each θ's shift in turn, where η has density ∝ 1 / (2τ²s/ν + η²)."""
    width = 2.0 * global_variance[0] * noise_scale[0]
    for i in range(piece.first, piece.last):
        first, last = at(column_start[i]), at(column_start[i + 1])
        before, after, factors = constant(1.0, theta), constant(1.0, theta), 0
        for k in range(first, last):
            spread, old = width * local_rate[rows[k]], contrast[rows[k]]
            new = add_product(old, shift[i], values[k])
            before *= add_product(spread, old, old)
            after *= add_product(spread, new, new)
            factors += 1
            if factors == 10:  # before the products can overflow
                before, after, factors = before / after, constant(1.0, theta), 0
        accepted = threshold[i] * after < before
        taken = where(accepted, shift[i], 0.0)
        theta[sites[at(i)]] += taken
        if tuning[0]:
            step[i] *= 1.0 + tuning[0] * where(accepted, 0.7, -0.3)
        for k in range(first, last):
            contrast[rows[k]] = add_product(contrast[rows[k]], taken, values[k])


@kernel
def put_row_parameters(
    local_rate: Rows, global_variance: Rows, noise_scale: Rows, out: Rows
) -> None:
    """For each row, the horseshoe's τ²s/ν; or if `local_rate` is empty, the Laplace rate."""
    variance = global_variance[0] * noise_scale[0]
    if len(local_rate):
        for row in range(len(out)):
            out[row] = local_rate[row] * variance
    else:
        rate = 1.0 / sqrt(variance)
        for row in range(len(out)):
            out[row] = rate


@team_kernel
def accept_laplace_shifts(
    streams: Streams,
    piece: Piece,
    shift: Rows,
    threshold: Rows,
    penalty: Rows,
    sites: Indices,
    column_start: Offsets,
    rows: Indices,
    values: Numbers,
    tuning: Numbers,
    theta: Rows,
    contrast: Rows,
    step: Rows,
) -> None:
    """Accept or refuse each θ's shift in turn, where η has density ∝ exp(−`penalty`·|η|)."""
    for i in range(piece.first, piece.last):
        threshold[i] = log(threshold[i] + 1e-300)
    for i in range(piece.first, piece.last):
        first, last = at(column_start[i]), at(column_start[i + 1])
        cost = threshold[i]
        for k in range(first, last):
            old = contrast[rows[k]]
            growth = absolute(add_product(old, shift[i], values[k])) - absolute(old)
            cost = add_product(cost, growth, penalty[rows[k]])
        accepted = cost < 0.0
        taken = where(accepted, shift[i], 0.0)
        theta[sites[at(i)]] += taken
        if tuning[0]:
            step[i] *= 1.0 + tuning[0] * where(accepted, 0.7, -0.3)
        for k in range(first, last):
            contrast[rows[k]] = add_product(contrast[rows[k]], taken, values[k])


@inline
def _level_cost(effect: Rows, shift: Lanes, parameter: Rows, cauchy: int) -> Lanes:
    total = constant(0.0, effect)
    if not cauchy:
        for i in range(len(effect)):
            total += absolute(effect[i] + shift)
        return total * parameter[0]
    product = constant(1.0, effect)
    for i in range(len(effect)):
        product *= add_product(2.0 * parameter[i], effect[i] + shift, effect[i] + shift)
        if i % 4 == 3:
            product, gained = split_exponent(product)
            total += gained
    return log(product) + total * math.log(2.0)


@kernel
def move_level(
    streams: Streams,
    parameter: Rows,
    cauchy: int,
    tries: int,
    tuning: float,
    effect: Rows,
    intercept: Rows,
    step: Rows,
) -> None:
    """Trade the intercept against all the effects, which only the effects' own prior notices.

    That prior is Laplace with rate `parameter`, or with `cauchy` ∝ 1 / (2·`parameter` + α²).
    """
    shift = constant(0.0, effect)
    cost = _level_cost(effect, shift, parameter, cauchy)
    for _ in range(tries):
        size = step[0] * exp(2.0 * uniform(streams) - 1.0)
        proposal = shift + where(uniform(streams) < 0.5, size, size * -1.0)
        proposed = _level_cost(effect, proposal, parameter, cauchy)
        accepted = log(uniform(streams)) < cost - proposed
        shift, cost = where(accepted, proposal, shift), where(accepted, proposed, cost)
        step[0] *= 1.0 + 2.0 * tuning * where(accepted, 0.65, -0.35)
    intercept[0] -= shift
    for i in range(len(effect)):
        effect[i] += shift
