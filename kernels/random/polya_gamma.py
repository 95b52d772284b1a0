"""The Pólya-Gamma distribution, by the exact method of Polson, Scott and Windle (2013).

PG(1, c) is a quarter of Devroye's J*(1, c/2). A proposal is inverse Gaussian below a cut and
exponential above it, and is accepted by an alternating series. PG(n, c) is a sum of n such draws.
"""

import math

import numpy as np
from gibbs.kernels.lanes.jit import kernel, scalar
from gibbs.kernels.lanes.lane_types import Rows, Streams
from gibbs.kernels.lanes.rows import lane_count
from gibbs.kernels.random.variates import next_word, split_mix

_CUT = 0.64


@scalar
def _term(n: int, x: float) -> float:
    """The series' n-th term over its first."""
    rate = 0.5 * math.pi**2 * x if x > _CUT else 2.0 / x
    return (2 * n + 1) * math.exp(-rate * n * (n + 1))


@scalar
def _below_cut(seed: np.uint64, z: float) -> tuple[float, np.uint64]:
    """An inverse Gaussian of mean 1/z and shape 1, truncated at the cut."""
    while True:
        first, seed = split_mix(seed)
        second, seed = split_mix(seed)
        coin, seed = split_mix(seed)
        if z * _CUT < 1:  # the reciprocal of a truncated χ², tilted
            gap = -math.log(first)
            x = _CUT / (1 + _CUT * gap) ** 2
            if gap * gap * _CUT <= -2 * math.log(second) and coin <= math.exp(-0.5 * z * z * x):
                return x, seed
        else:
            spread = -math.log(first) * math.cos(math.pi * second) ** 2 / z
            root = 1 + spread + math.sqrt(spread * (spread + 2))
            x = (root if coin * (1 + root) <= 1 else 1 / root) / z
            if x < _CUT:
                return x, seed


@scalar
def polya_gamma(seed: np.uint64, count: int, tilt: float) -> float:
    """One draw from PG(count, tilt), or NaN if the tilt is not finite."""
    z, total = 0.5 * abs(tilt), 0.0
    if not z < math.inf:
        return math.nan
    rate, share_above = math.pi**2 / 8 + 0.5 * z * z, 0.0
    if z < 40:
        above = 0.5 * math.pi / rate * math.exp(-rate * _CUT)
        width = math.sqrt(2 * _CUT)
        below = math.exp(-z) * math.erfc((1 - _CUT * z) / width)
        below += math.exp(z) * math.erfc((1 + _CUT * z) / width)
        share_above = above / (above + below)
    while count:
        pick, seed = split_mix(seed)
        if pick < share_above:
            pick, seed = split_mix(seed)
            x = _CUT - math.log(pick) / rate
        else:
            x, seed = _below_cut(seed, z)
        coin, seed = split_mix(seed)
        bound, n = 1.0 - _term(1, x), 2
        while coin > bound:  # the partial sums close in from both sides
            bound += _term(n, x)
            if coin > bound:
                break
            bound, n = bound - _term(n + 1, x), n + 2
        else:
            total, count = total + 0.25 * x, count - 1
    return total


@kernel
def fill_polya_gamma(streams: Streams, count: Rows, tilt: Rows, out: Rows) -> None:
    for i in range(len(out)):
        seeds = next_word(streams)
        for lane in range(lane_count(out)):
            out[i, lane] = polya_gamma(seeds[lane], int(count[i, lane]), tilt[i, lane])
