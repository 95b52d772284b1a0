"""Measuring how much the areas' own rates vary, beyond what chance explains."""

import numpy as np

_ROUNDS = 30


def excess_variance(cases: np.ndarray, mean: np.ndarray, people: np.ndarray | None) -> np.ndarray:
    """Each area's squared deviation, less an unbiased estimate of chance's part of it."""
    if people is None:
        return (cases - mean) ** 2 - cases
    chance = cases * (people - cases) / np.maximum(people - 1, 1)
    return ((cases - mean) ** 2 - chance) * (people > 1)


def estimate_overdispersion(
    cases: np.ndarray, expected: np.ndarray, people: np.ndarray | None
) -> float:
    """The coefficient of variation of the rates, or with `people` of the odds, by moments.

    Each area is weighted by how much it can tell, so neither tiny nor huge ones decide.
    """
    variance = 0.0
    for _ in range(_ROUNDS):
        variance = max(0.0, next_estimate(cases, expected, people, variance))
    return float(np.sqrt(variance))


def next_estimate(
    cases: np.ndarray, expected: np.ndarray, people: np.ndarray | None, variance: float
) -> float:
    """The rates' relative variance, with the weights that suit a guess at it."""
    known = expected > 0 if people is None else (expected > 0) & (people > 1)
    if np.count_nonzero(known) < 2 or not cases[known].any():
        return 0.0
    cases, expected = cases[known], expected[known]
    people = None if people is None else people[known]
    weight = np.ones(len(cases))
    for _ in range(2):  # the mean and the weights depend on each other
        mean = expected * (weight @ cases) / (weight @ expected)
        chance = mean if people is None else mean * np.maximum(1 - mean / people, 1e-9)
        weight = 1 / (1 + variance * chance)
    # The mean is fitted to these same counts, which hides a share of each deviation.
    leverage = np.minimum(weight * mean / (weight @ mean), 0.99)
    excess = excess_variance(cases, mean, people) + leverage * chance
    pairs = chance**2 * (1 - leverage) * (1 if people is None else 1 - 1 / people)
    return float(weight**2 @ excess / (weight**2 @ pairs))
