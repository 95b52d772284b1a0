"""Sorting, and the convergence diagnostics that rest on normal scores of ranks."""

import math

import numpy as np
from gibbs.kernels.lanes.jit import compiled, scalar, summing

_MOVES_PER_VALUE, _BUCKETS_PER_VALUE = 8, 4


@compiled
def sort_by_buckets(
    values: np.ndarray, centre: float, scale: float, ascending: np.ndarray, order: np.ndarray
) -> bool:
    """Sort in linear time, given a rough centre and scale. False if those were too far off."""
    size, count = len(values), _BUCKETS_PER_VALUE * len(values)
    bucket, start = np.empty(size, np.uint32), np.zeros(count + 2, np.uint32)
    for k in range(size):
        away = min(max(values[k] - centre, -1e300), 1e300)
        bucket[k] = np.int32((away / (scale + abs(away)) + 1) * (count / 2))
    for own in bucket:
        start[own + np.uint32(1)] += 1
    total = np.uint32(0)
    for k in range(count + 1):
        total += start[k]
        start[k] = total
    for k in range(size):
        to = start[bucket[k]]
        ascending[to], order[to], start[bucket[k]] = values[k], k, to + 1
    moves = _MOVES_PER_VALUE * size
    for k in range(1, size):
        if ascending[k - 1] > ascending[k]:
            value, place, to = ascending[k], order[k], k
            while to and ascending[to - 1] > value:
                ascending[to], order[to], to = ascending[to - 1], order[to - 1], to - 1
            ascending[to], order[to], moves = value, place, moves - (k - to)
            if moves < 0:
                return False
    return True


@scalar
def _score_run(values: np.ndarray, order: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    first = 0
    for last in range(len(values)):
        out[np.uint64(order[last])] = table[2 * last]
        if last + 1 == len(values) or values[last + 1] != values[last]:
            if first < last:
                for tied in range(first, last + 1):
                    out[order[tied]] = table[first + last]
            first = last + 1


@scalar
def _sort_distances(
    values: np.ndarray, order: np.ndarray, distances: np.ndarray, places: np.ndarray
) -> None:
    """The distances from the median are two sorted runs of equal length, and need only be merged.

    That is done from both ends at once, which hides the wait for each comparison.
    """
    size, one = np.uint64(len(values)), np.uint64(1)
    half = size >> one
    median = (values[half - one] + values[half]) / 2
    below, above, lowest, highest = half - one, half, np.uint64(0), size - one
    for k in range(half):
        down, up = median - values[below], values[above] - median
        downward = np.uint64(down <= up)
        distances[k], places[k] = min(down, up), order[below if downward else above]
        below, above = below - downward, above + one - downward
        down, up, back = median - values[lowest], values[highest] - median, size - one - k
        downward = np.uint64(down > up)
        distances[back], places[back] = max(down, up), order[lowest if downward else highest]
        lowest, highest = lowest + downward, highest - one + downward


@summing
def _centre(scores: np.ndarray) -> float:
    """Take each chain's mean off it, and give the variance of those means."""
    chains, length = scores.shape
    total = squares = 0.0
    for number in range(chains):
        chain, own = scores[number], 0.0
        for k in range(length):
            own += chain[k]
        mean = np.float32(own / length)
        for k in range(length):
            chain[k] -= mean
        total, squares = total + own / length, squares + (own / length) ** 2
    return max(squares - total**2 / chains, 0.0) / (chains - 1)


@summing
def _covariance(centred: np.ndarray, lag: int) -> float:
    total = 0.0
    for number in range(len(centred)):
        chain, later, own = centred[number], centred[number, lag:], np.float32(0)
        for k in range(len(later)):
            own += chain[k] * later[k]
        total += float(own)
    return total / centred.size


@scalar
def _effective_size(centred: np.ndarray, variance: float, between: float) -> float:
    """Geyer's initial monotone sequence: sum pairs of lags for as long as they stay positive."""
    length = centred.shape[1]
    within, total = variance * length / (length - 1), variance + between
    if not total > 0:
        return float(centred.size)
    time, ceiling, last = -1.0, np.inf, max((length - 1) // 2, 1) - 1
    for k in range(last + 1):
        even = 1 - (within - _covariance(centred, 2 * k)) / total if k else 1.0
        pair = even + 1 - (within - _covariance(centred, 2 * k + 1)) / total
        if pair <= 0 or k == last:
            time += even if pair >= 0 or even > 0 else 0.0
            break
        ceiling = min(ceiling, pair)
        time += 2 * ceiling
    return centred.size / max(time, 1 / math.log10(centred.size))


@compiled
def ess_and_rhat(
    ascending: np.ndarray, order: np.ndarray, table: np.ndarray, halves: int
) -> tuple[float, float]:
    """From one variable's sorted draws, and where each came from in the chains' `halves`.

    `table[k]` is the score of rank k/2 + 1, so that ties can share their mean rank.
    """
    length = len(order) // halves
    pooled = np.empty(len(order), np.float32)
    scores = pooled.reshape(halves, length)
    distances, places = np.empty(len(order)), np.empty(len(order), order.dtype)
    _sort_distances(ascending, order, distances, places)
    _score_run(distances, places, table, pooled)
    no_lag = np.int64(0)  # for a plain 0, numba would compile `_covariance` twice
    tail = _centre(scores) / _covariance(scores, no_lag)
    _score_run(ascending, order, table, pooled)
    between = _centre(scores)
    variance = _covariance(scores, no_lag)
    ratio = np.fmax(tail, between / variance)
    rhat = math.sqrt((length - 1) / length * (1 + ratio))
    return _effective_size(scores, variance, between), rhat


@summing
def mean_and_sd(values: np.ndarray) -> tuple[float, float]:
    total = squares = 0.0
    for k in range(len(values)):
        total += values[k]
    mean = total / len(values)
    for k in range(len(values)):
        squares += (values[k] - mean) ** 2
    return mean, math.sqrt(squares / (len(values) - 1))
