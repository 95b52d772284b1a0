"""Draws of one scale τ under any of the built-in priors for a scale.

Each prior is six numbers (a, b, c, d, k, r), the rows of `prior`. The log density of x = log τ² is

    a·x − b·τ² − c/τ − d·log(1 + k·τ²) − r·τ.
"""

import math

import numpy as np
from gibbs.kernels.lanes.elementary import log
from gibbs.kernels.lanes.jit import inline, kernel, scalar
from gibbs.kernels.lanes.lane_types import Lanes, Rows, Streams
from gibbs.kernels.lanes.rows import constant, lane_count
from gibbs.kernels.lanes.vectors import absolute, sqrt
from gibbs.kernels.random.variates import next_word, split_mix

_MOST_STEPS = 200
_LIMIT = 138.0  # of |x|: it keeps τ² within 1e±60, where no proper posterior goes


@inline
def log_prior(variance: Lanes, prior: Rows) -> Lanes:
    scale = sqrt(variance)
    tails = prior[1] * variance + prior[2] / scale + prior[5] * scale
    return prior[0] * log(variance) - tails - prior[3] * log(1.0 + prior[4] * variance)


@scalar
def _log_density(x: float, weights: tuple) -> float:
    a, b, c, d, k, e, f = weights
    if abs(x) > _LIMIT:
        return -math.inf
    scale = math.exp(0.5 * x)
    tails = a * x - b * scale * scale - (c + e / scale) / scale
    return tails - d * math.log1p(k * scale * scale) + f * scale


@scalar
def slice_sample(seed: np.uint64, x: float, width: float, weights: tuple) -> float:
    """Neal's (2003) slice sampler, stepping out and then shrinking.

    The log density is the prior's with r = 0, less e/τ² and plus f·τ,
    for `weights` (a, b, c, d, k, e, f).
    """
    draw, seed = split_mix(seed)
    level = _log_density(x, weights) + math.log(draw)
    if not level > -math.inf:
        return x
    draw, seed = split_mix(seed)
    left = x - width * draw
    right = left + width
    draw, seed = split_mix(seed)
    to_left = int(_MOST_STEPS * draw)
    to_right = _MOST_STEPS - 1 - to_left
    while to_left and _log_density(left, weights) > level:
        left, to_left = left - width, to_left - 1
    while to_right and _log_density(right, weights) > level:
        right, to_right = right + width, to_right - 1
    while True:
        draw, seed = split_mix(seed)
        proposal = left + draw * (right - left)
        if _log_density(proposal, weights) >= level:
            return proposal
        left, right = (proposal, right) if proposal < x else (left, proposal)


@kernel
def draw_scale(streams: Streams, prior: Rows, evidence: Rows, squared: int, value: Rows) -> None:
    """Update `value`, which is τ or with `squared` τ², given three rows of `evidence` (n, u, v).

    They stand for the likelihood τ⁻ⁿ·exp(−u/τ − v/τ²).
    """
    seeds, power = next_word(streams), 1.0 if squared else 2.0
    for lane in range(lane_count(value)):
        count = evidence[0, lane]
        weights = (
            prior[0, lane] - 0.5 * count, prior[1, lane], prior[2, lane] + evidence[1, lane],
            prior[3, lane], prior[4, lane], evidence[2, lane], -prior[5, lane],
        )  # fmt: skip
        x = power * math.log(value[0, lane])
        x = slice_sample(seeds[lane], x, 6.0 / math.sqrt(count + 1.0), weights)
        value[0, lane] = math.exp(x / power)


@kernel
def put_roughness(contrast: Rows, local_precision: Rows, divisor: Rows, out: Rows) -> None:
    """Σ η²/2w², over the `divisor`."""
    total = constant(0.0, contrast)
    for row in range(len(contrast)):
        total += contrast[row] * contrast[row] * local_precision[row]
    out[0] = 0.5 * total / divisor[0]


@kernel
def put_absolute_roughness(contrast: Rows, noise_scale: Rows, out: Rows) -> None:
    total = constant(0.0, contrast)
    for row in range(len(contrast)):
        total += absolute(contrast[row])
    out[0] = total / sqrt(noise_scale[0])
