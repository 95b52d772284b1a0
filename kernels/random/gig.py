"""The generalised inverse Gaussian distribution, and the gamma as its case χ = 0.

GIG(λ, χ, ψ) has density proportional to x^(λ−1) exp(−(χ/x + ψx)/2). As in Devroye (2014), we draw
log x, whose density is log-concave for all parameters, by rejection from a flat top with two
exponential tails. At a distance t from the mode, the log density is

    −A (eᵗ − 1 − t) − B (e⁻ᵗ − 1 + t),     A − B = λ,  4AB = χψ.

Rejection takes a varying count of random numbers. So each draw takes one word from its lane's
stream, and expands it with SplitMix64: the lanes' streams stay in step.
"""

import math

import numpy as np
from gibbs.kernels.lanes.jit import inline, kernel, scalar
from gibbs.kernels.lanes.lane_types import Lanes, Rows, Streams
from gibbs.kernels.lanes.rows import constant, lane_count
from gibbs.kernels.random.variates import next_word, split_mix


@inline
def _excess(weight: float, log_weight: float, t: float) -> float:
    """weight × (eᵗ − 1 − t), without cancellation near zero or overflow far from it."""
    if abs(t) < 1e-4:
        return weight * t * t * (1 / 2 + t * (1 / 6 + t / 24))
    if t > 30:
        return math.exp(log_weight + t) - weight * (1 + t)
    return weight * (math.expm1(t) - t)


@scalar
def _fall(weights: tuple[float, float, float, float], t: float) -> float:
    a, log_a, b, log_b = weights
    return _excess(a, log_a, t) + _excess(b, log_b, -t)


@scalar
def _shoulder(weights: tuple[float, float, float, float], t: float) -> tuple[float, float]:
    """A point on t's side of the mode where the log density has fallen by about 1; the fall."""
    inside, outside = 0.0, math.inf
    fall = _fall(weights, t)
    while not 0.5 <= fall <= 2:
        inside, outside = (t, outside) if fall < 0.5 else (inside, t)
        t = 2 * t if outside == math.inf else (inside + outside) / 2
        fall = _fall(weights, t)
    return t, fall


@scalar
def gig(seed: np.uint64, index: float, chi: float, psi: float) -> float:
    """One draw from GIG(index, χ, ψ), or NaN if that is not a distribution."""
    sign = math.copysign(1.0, index)
    if sign < 0:
        index, chi, psi = -index, psi, chi
    a = (math.hypot(index, math.sqrt(chi) * math.sqrt(psi)) + index) / 2
    if not (1e-305 < a < math.inf and psi > 0):
        return math.nan
    log_a = math.log(a)
    log_mode = log_a + math.log(2.0) - math.log(psi)
    log_b = math.log(chi / 2) - log_mode if chi > 0 else -math.inf
    weights = a, log_a, math.exp(log_b), log_b

    guess = min(math.sqrt(2 / (a + weights[2])), 4.0)
    right, right_fall = _shoulder(weights, guess)
    left, left_fall = _shoulder(weights, -guess)
    # By concavity, the chord from the mode to a shoulder lies above the log density beyond it.
    right_area = math.exp(-right_fall) * right / right_fall
    left_area = math.exp(-left_fall) * -left / left_fall
    while True:
        pick, seed = split_mix(seed)
        coin, seed = split_mix(seed)
        t = left - left_area + pick * (left_area + right - left + right_area)
        envelope = 0.0
        if not left <= t <= right:
            edge, fall = (right, right_fall) if t > right else (left, left_fall)
            tail, seed = split_mix(seed)
            envelope = fall - math.log(tail)
            t = edge * envelope / fall
        if math.log(coin) <= envelope - _fall(weights, t):
            return math.exp(sign * (log_mode + t))


@inline
def put_gig(streams: Streams, index: Lanes, chi: Lanes, psi: Lanes, out: Rows) -> None:
    """Draw into the first row of `out`. `index` may be one number for all lanes."""
    seeds, indices = next_word(streams), index + constant(0.0, out)
    for lane in range(lane_count(out)):
        out[0, lane] = gig(seeds[lane], indices[lane], chi[lane], psi[lane])


@inline
def gamma(streams: Streams, shape: Lanes, rate: Lanes, scratch: Rows) -> Lanes:
    put_gig(streams, shape, constant(0.0, scratch), 2.0 * rate, scratch)
    return scratch[0]


@kernel
def fill_gig(streams: Streams, index: Rows, chi: Rows, psi: Rows, out: Rows) -> None:
    for i in range(len(out)):
        seeds = next_word(streams)
        for lane in range(lane_count(out)):
            out[i, lane] = gig(seeds[lane], index[i, lane], chi[i, lane], psi[i, lane])
