"""The variance of the rates behind some counts, by weighted moments.

A count with mean μ has the variance q + v·q². Chance's part, q, is μ(1 − μ/people), and `people` is
infinite for Poisson counts. So v is the relative variance of the rates, or of the odds.
"""

import numpy as np
from gibbs.kernels.lanes.jit import compiled

Array = np.ndarray

_MOST_ROUNDS, _SETTLED = 12, 0.01


@compiled
def _chance_variance(mean: float, people: float) -> float:
    return mean * max(1 - mean / people, 1e-9)


@compiled
def _level(cases: Array, expected: Array, people: Array, variance: float) -> float:
    """The weighted ratio of cases to those expected. It and its weights depend on each other."""
    level = cases.sum() / expected.sum()
    seen = due = 0.0
    for k in range(len(cases)):
        if expected[k] > 0:
            weight = 1 / (1 + variance * _chance_variance(level * expected[k], people[k]))
            seen += weight * cases[k]
            due += weight * expected[k]
    return seen / due


@compiled
def next_variance(cases: Array, expected: Array, people: Array, variance: float) -> float:
    """The estimate with the weights that suit a guess at it. Each row has a level of its own."""
    excess = information = 0.0
    for row in range(len(cases)):
        total = cases[row].sum()
        if total <= 1:
            continue
        means = expected[row] * _level(cases[row], expected[row], people[row], variance)
        precision = 0.0
        for k in range(len(means)):
            if means[k] > 0:
                precision += means[k] / (1 + variance * _chance_variance(means[k], people[row, k]))
        for k in range(len(means)):
            mean, among = means[k], people[row, k]
            if mean <= 0 or among <= 1:
                continue
            chance = _chance_variance(mean, among)
            weight = 1 / (1 + variance * chance)
            # The level is fitted to these same counts, which hides a share of each deviation.
            unhidden = max(1 - weight * mean / precision, 0.0)
            deviation = cases[row, k] - mean
            # With the last term, one case where few were expected is no sign of varying rates.
            by_chance = unhidden * chance + deviation * (1 - 2 * mean / among)
            excess += weight**2 * (deviation**2 - by_chance)
            information += (weight * chance) ** 2 * unhidden * (1 - 1 / among) * (1 - 1 / total)
    return excess / information if information > 1e-9 else 0.0


@compiled
def rate_variance(cases: Array, expected: Array, people: Array, most: float) -> float:
    """Each count is weighted by how much it can tell, so neither tiny nor huge ones decide."""
    variance = 0.0
    for _ in range(_MOST_ROUNDS):
        guess = variance
        variance = min(max(next_variance(cases, expected, people, guess), 0.0), most)
        if abs(variance - guess) <= _SETTLED * variance:
            break
    return variance
