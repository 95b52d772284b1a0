"""Kulldorff's likelihood ratio, which every detector of counts shares."""

import math

from gibbs.kernels.lanes.jit import compiled


@compiled
def log_ratio(cases: float, expected: float, total: float) -> float:
    """The log ratio of a window whose rate differs, either way, from the rate outside it.

    Over the whole map, both cases and expected cases sum to `total`. The ratio is convex.
    """
    if expected <= 0 or expected >= total:
        return 0.0
    inside = cases * math.log(cases / expected) if cases > 0 else 0.0
    rest = total - cases
    return inside + (rest * math.log(rest / (total - expected)) if rest > 0 else 0.0)


@compiled
def window_ratio(cases: float, expected: float, total: float, controls: float) -> float:
    """The Bernoulli ratio is that of the cases plus that of the `controls`, whose total this is."""
    ratio = log_ratio(cases, expected, total)
    if controls:
        due = expected * controls / total
        ratio += log_ratio(due + expected - cases, due, controls)
    return ratio


@compiled
def excess_ratio(cases: float, expected: float, total: float) -> float:
    """The same for a window with more cases than expected, and zero for any other."""
    return log_ratio(cases, expected, total) if cases > expected else 0.0
