"""The best set of areas when they need not touch."""

import numpy as np
from gibbs.kernels.lanes.jit import compiled
from gibbs.kernels.scan.likelihood_ratio import excess_ratio

Array = np.ndarray


@compiled
def least_expected(cases: Array, expected: Array, most: int) -> tuple[Array, Array]:
    """For each count up to `most`, the least expected of any set with it; and bits to retrace."""
    least = np.full(most + 1, np.inf)
    least[0], reach = 0.0, 0
    taken = np.zeros((len(cases), most // 8 + 1), np.uint8)
    for area in range(len(cases)):
        own = int(cases[area])
        reach = min(reach + own, most)
        for count in range(reach, own - 1, -1):
            if least[count - own] + expected[area] < least[count]:
                least[count] = least[count - own] + expected[area]
                taken[area, count >> 3] |= 1 << (count & 7)
    return least, taken


@compiled
def retrace(cases: Array, taken: Array, count: int) -> Array:
    chosen = np.zeros(len(cases), np.bool_)
    for area in range(len(cases) - 1, -1, -1):
        if taken[area, count >> 3] >> (count & 7) & 1:
            chosen[area] = True
            count -= int(cases[area])
    return chosen


@compiled
def best_entry(cases: Array, expected: Array, total: float, cap: float) -> tuple[float, int]:
    """The best ratio among pairs of totals within the cap, and its place."""
    best, place = 0.0, 0
    for i in range(len(cases)):
        ratio = excess_ratio(cases[i], expected[i], total) if expected[i] <= cap else 0.0
        if ratio > best:
            best, place = ratio, i
    return best, place
