"""The probability that a count lies in a range, and its mean and variance there.

The Poisson, negative binomial and binomial distributions all have
f(k + 1) = f(k)·(α + βk) / (k + 1), so one piece of code serves the three. Every array here is
flat, with an element for each count.
"""

from typing import NamedTuple

import numpy as np
import scipy  # which loads `special` on first use

_MOST_TERMS = 24  # beyond which the distribution function is quicker than a sum
_LEAST_PROBABILITY = 1e-280  # below which the distribution function is about to underflow
_TERMS_FAR_OUT = 500


class PoissonCounts(NamedTuple):
    mean: np.ndarray

    @property
    def recurrence(self) -> tuple[np.ndarray, np.ndarray]:
        return self.mean, np.zeros_like(self.mean)

    def log_mass(self, k: np.ndarray) -> np.ndarray:
        return scipy.special.xlogy(k, self.mean) - self.mean - scipy.special.gammaln(k + 1)

    def tails(self, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """P(count < k) and P(count ≥ k), for a finite k of 1 or more."""
        return scipy.special.gammaincc(k, self.mean), scipy.special.gammainc(k, self.mean)


class NegativeBinomialCounts(NamedTuple):
    mean: np.ndarray
    size: np.ndarray

    @property
    def recurrence(self) -> tuple[np.ndarray, np.ndarray]:
        share = self.mean / (self.mean + self.size)
        return self.size * share, share

    def log_mass(self, k: np.ndarray) -> np.ndarray:
        mean, size = self
        ways = -scipy.special.betaln(k + 1, size) - np.log(k + size)
        return ways + scipy.special.xlogy(k, mean / (mean + size)) - size * np.log1p(mean / size)

    def tails(self, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, size = self
        return _beta_tails(k, size, mean / (mean + size), size / (mean + size))


class BinomialCounts(NamedTuple):
    trials: np.ndarray
    log_odds: np.ndarray

    @property
    def recurrence(self) -> tuple[np.ndarray, np.ndarray]:
        odds = np.exp(self.log_odds)
        return self.trials * odds, -odds

    def log_mass(self, k: np.ndarray) -> np.ndarray:
        n, log_odds = self
        ways = -scipy.special.betaln(k + 1, n - k + 1) - np.log(n + 1)
        return ways + k * log_odds - n * np.logaddexp(0, log_odds)

    def tails(self, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        n, log_odds = self
        success, failure = scipy.special.expit([log_odds, -log_odds])
        below, above = _beta_tails(k, n - k + 1, success, failure)
        return np.where(k > n, 1.0, below), np.where(k > n, 0.0, above)


Counts = PoissonCounts | NegativeBinomialCounts | BinomialCounts


class InRange(NamedTuple):
    """What a range changes, against a count that is exactly its least value.

    `log_gain` is log(P(range) / f(least)). `excess` and `variance` are the mean and variance of the
    count less that value, given that it is in the range. They are the first two derivatives of
    `log_gain` in the distribution's natural parameter.
    """

    log_gain: np.ndarray
    excess: np.ndarray
    variance: np.ndarray


def in_range(counts: Counts, least: np.ndarray, most: np.ndarray) -> InRange:
    """Both ends are included, and `most` may be infinite."""
    is_narrow = most - least <= _MOST_TERMS
    with np.errstate(all="ignore"):
        found = _by_sum(counts, least, np.where(is_narrow, most - least, 0))
        rest = ~(is_narrow & np.isfinite(found.variance))  # a sum can overflow
        if rest.any():
            others = _only(counts, rest)
            for whole, part in zip(found, _by_tails(others, least[rest], most[rest]), strict=True):
                whole[rest] = part
    return found


def _by_sum(counts: Counts, least: np.ndarray, width: np.ndarray) -> InRange:
    alpha, beta = counts.recurrence
    term, total = np.ones((2, len(least)))
    first_moment, second_moment = np.zeros((2, len(least)))
    for excess in range(1, int(width.max(initial=0)) + 1):
        k = least + excess
        term = np.where(excess <= width, term * (alpha + beta * (k - 1)) / k, 0.0)
        total += term
        first_moment += excess * term
        second_moment += excess**2 * term
    mean = first_moment / total
    return InRange(np.log(total), mean, second_moment / total - mean**2)


def _by_tails(counts: Counts, least: np.ndarray, most: np.ndarray) -> InRange:
    """Summing the recurrence over the range leaves only its two ends, which gives the moments."""
    alpha, beta = counts.recurrence
    log_probability = _log_probability(counts, least, most)
    log_gain = log_probability - counts.log_mass(least)

    last = np.where(np.isinf(most), least, most)
    share_of_last = np.where(np.isinf(most), 0.0, np.exp(counts.log_mass(last) - log_probability))
    inflow = least * np.exp(-log_gain)
    outflow = (alpha + beta * last) * share_of_last
    mean = (alpha + inflow - outflow) / (1 - beta)
    square = alpha * (mean + 1) + beta * mean + least * inflow - (last + 1) * outflow
    variance = np.maximum(square / (1 - beta) - mean**2, 0)
    return InRange(log_gain, np.clip(mean, least, most) - least, variance)


def _log_probability(counts: Counts, least: np.ndarray, most: np.ndarray) -> np.ndarray:
    """A difference of whichever tails are the smaller, so that little is lost to rounding."""
    below, from_least = np.where(least == 0, [[0.0], [1.0]], counts.tails(least))
    up_to_most, above = np.where(np.isinf(most), [[1.0], [0.0]], counts.tails(most + 1))
    is_in_upper_tail = from_least < up_to_most
    probability = np.where(is_in_upper_tail, from_least - above, up_to_most - below)
    found = np.log(probability)

    # So far out, the masses fall quickly from the nearer end, and are added up as logarithms.
    far = ~(probability > _LEAST_PROBABILITY)
    if far.any():
        steps = np.arange(_TERMS_FAR_OUT)[:, None]
        k = np.where(is_in_upper_tail[far], least[far] + steps, most[far] - steps)
        is_inside = steps <= (most - least)[far]
        masses = np.where(is_inside, _only(counts, far).log_mass(k), -np.inf)
        found[far] = np.logaddexp.reduce(masses)
    return found


def _only(counts: Counts, chosen: np.ndarray) -> Counts:
    return type(counts)(*(parameter[chosen] for parameter in counts))


def _beta_tails(
    a: np.ndarray, b: np.ndarray, x: np.ndarray, complement: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Beta(a, b)'s mass above x and below it, from whichever of x and 1 − x is not rounded."""
    is_small = x < complement
    arguments = np.where(is_small, [a, b, x], [b, a, complement])
    near, far = scipy.special.betainc(*arguments), scipy.special.betaincc(*arguments)
    return np.where(is_small, far, near), np.where(is_small, near, far)
