"""The run of periods in which a set of areas has its highest likelihood ratio."""

import numpy as np
from gibbs.kernels.lanes.jit import compiled
from gibbs.kernels.scan.likelihood_ratio import excess_ratio

Array = np.ndarray


@compiled
def _heaviest_run(
    cases: Array, expected: Array, times: Array, longest: int, price: float, queue: Array
) -> tuple[int, int]:
    """The run with the most cases − price × expected. `queue` holds the starts worth trying."""
    best, first, last, head, tail = 0.0, 0, 0, 0, 0
    unlimited, floor, start = times[-1] - times[0] <= longest, np.inf, 0
    for end in range(len(times)):
        level = cases[end] - price * expected[end]
        if unlimited:
            if level <= floor:
                floor, start = level, end
        else:
            while (
                tail > head and cases[queue[tail - 1]] - price * expected[queue[tail - 1]] >= level
            ):
                tail -= 1
            queue[tail], tail = end, tail + 1
            while times[end] - times[queue[head]] > longest:
                head += 1
            start = queue[head]
            floor = cases[start] - price * expected[start]
        if level - floor > best:
            best, first, last = level - floor, start, end
    return first, last


@compiled
def best_period(
    cases: Array, expected: Array, times: Array, longest: int, total: float
) -> tuple[float, int, int]:
    """The best ratio, with its run's start and end. Cases and expected are totals up to `times`.

    The ratio is convex, so the best run is a corner of the hull of all runs' (expected, cases), and
    each corner is the heaviest run at some price. A side of the hull is searched only if the
    tangents at its ends leave room for a better ratio.
    """
    if len(times) == 2:
        return excess_ratio(cases[1] - cases[0], expected[1] - expected[0], total), 0, times[1]
    queue = np.empty(len(times), np.int64)
    first, last = _heaviest_run(cases, expected, times, longest, 0.0, queue)
    c, e = cases[last] - cases[first], expected[last] - expected[first]
    best = excess_ratio(c, e, total), times[first], times[last]
    sides = [(0.0, 0.0, np.inf, e, c, 0.0)]
    while sides:
        e0, c0, steep, e1, c1, flat = sides.pop()
        if e1 <= e0 or c1 <= c0 or steep <= flat:
            continue
        if e0 > 0:
            e = (c1 - c0 + steep * e0 - flat * e1) / (steep - flat)
            if excess_ratio(c1 - flat * (e1 - e), e, total) <= best[0]:
                continue
        price = (c1 - c0) / (e1 - e0)
        first, last = _heaviest_run(cases, expected, times, longest, price, queue)
        c, e = cases[last] - cases[first], expected[last] - expected[first]
        if c - c0 - price * (e - e0) > 1e-9 * c1 and c0 < c <= c1:
            ratio = excess_ratio(c, e, total)
            if ratio > best[0]:
                best = ratio, times[first], times[last]
            sides.append((e, c, price, e1, c1, flat))
            sides.append((e0, c0, steep, e, c, price))
    return best
