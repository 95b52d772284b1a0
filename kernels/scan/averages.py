"""Averaging the likelihood ratio over nested windows, which `windows` describes."""

import math

import numpy as np
from gibbs.kernels.lanes.elementary import exp, maximum
from gibbs.kernels.lanes.jit import compiled, kernel
from gibbs.kernels.lanes.lane_types import Indices, Numbers, Rows
from gibbs.kernels.lanes.vectors import add_product, where
from gibbs.kernels.scan.likelihood_ratio import window_ratio

Array = np.ndarray

# The alternative lies so many standard deviations from the null: about where a scan starts to see.
_DEVIATIONS = 4.0
_NEGLIGIBLE, _IMPOSSIBLE = 20.0, -1e4


@compiled
def _line(e: float, total: float, controls: float, sign: float) -> tuple[float, float]:
    """The log ratio for one fixed risk is linear in the cases, and touches the maximised ratio."""
    if not 0 < e < total * (1 - 1e-9):
        return 0.0, _IMPOSSIBLE
    variance, room = e * (1 - e / total), total - e if sign > 0 else e
    if controls:
        variance *= controls / (total + controls)
        room = min(room, (total - room) * controls / total)
    skew = _DEVIATIONS**2 / 6 if sign > 0 else 0.0
    gap = sign * min(_DEVIATIONS * math.sqrt(variance) + skew, 0.9 * room)
    near = window_ratio(e + 0.99 * gap, e, total, controls)
    slope = (window_ratio(e + 1.01 * gap, e, total, controls) - near) / (0.02 * gap)
    return slope, near - slope * (e + 0.99 * gap)


@compiled
def lines(
    order: Array, sizes: Array, expected: Array, runs: Array, total: float, controls: float
) -> tuple[Array, Array]:
    """Each window's slope and intercept, as (centre, size, run).

    `sizes` is (centre, size), with zeros after a centre's last. `expected` holds running totals
    over the periods, from zero. A row of `runs` is a start, a stop and a sign.
    """
    shape = len(order), sizes.shape[1], len(runs)
    slopes, intercepts = np.zeros(shape), np.zeros(shape)
    for centre in range(len(order)):
        due, place = np.zeros(expected.shape[1]), 0
        for k in range(np.count_nonzero(sizes[centre])):
            while place < sizes[centre, k]:
                for t in range(len(due)):
                    due[t] += expected[order[centre, place], t]
                place += 1
            for run in range(len(runs)):
                e = due[runs[run, 1]] - due[runs[run, 0]]
                slopes[centre, k, run], intercepts[centre, k, run] = _line(
                    e, total, controls, float(runs[run, 2])
                )
    return slopes, intercepts


@kernel
def add_ratios(
    cases: Rows,
    seen: Rows,
    sums: Rows,
    order: Indices,
    sizes: Indices,
    runs: Indices,
    slopes: Numbers,
    intercepts: Numbers,
    centres: int,
) -> None:
    """Add every window's ratio to a sum, which is held as exp(sums[0]) × sums[1].

    The arrays of `lines` come flat. `cases` holds each area's running totals, without the zero.
    """
    periods, count = len(seen) - 1, len(runs) // 3
    width, steps = len(order) // centres, len(sizes) // centres
    top, total = sums[0], sums[1]
    for centre in range(centres):
        for t in range(periods + 1):
            seen[t] = 0.0
        place = 0
        for window in range(centre * steps, (centre + 1) * steps):
            if not sizes[window]:
                break
            for t in range(periods):
                added = seen[t + 1]
                for further in range(place, sizes[window]):
                    added = added + cases[order[centre * width + further] * periods + t]
                seen[t + 1] = added
            place = sizes[window]
            for run in range(count):
                inside, line = seen[runs[3 * run + 1]] - seen[runs[3 * run]], window * count + run
                ratio = add_product(intercepts[line], inside, slopes[line])
                lesser = exp(-abs(ratio - top))
                total = where(ratio > top, total * lesser + 1.0, total + lesser)
                top = maximum(ratio, top)
    sums[0], sums[1] = top, total


@compiled
def coverage(
    order: Array, lengths: Array, closes: Array, evidence: Array
) -> tuple[float, float, Array]:
    """The weight of all windows, and of those that hold each area, both over exp(the first result).

    `evidence` is (area, hypothesis). A window weighs exp(its areas' evidence) over its size.
    """
    hypotheses = evidence.shape[1]
    shift, total, held = -np.inf, 0.0, np.zeros(evidence.shape)
    logs = np.empty((order.shape[1], hypotheses))
    for centre in range(len(order)):
        running, top = np.zeros(hypotheses), -np.inf
        for place in range(lengths[centre]):
            prior = -math.log(place + 1) if closes[centre, place] else -np.inf
            for k in range(hypotheses):
                running[k] += evidence[order[centre, place], k]
                logs[place, k] = running[k] + prior
                top = max(top, logs[place, k])
        if top <= shift - _NEGLIGIBLE:
            continue
        if top > shift:
            held *= math.exp(shift - top)
            shift, total = top, total * math.exp(shift - top)
        running[:] = 0
        for place in range(lengths[centre] - 1, -1, -1):
            for k in range(hypotheses):
                if logs[place, k] > shift - _NEGLIGIBLE:
                    running[k] += math.exp(logs[place, k] - shift)
                held[order[centre, place], k] += running[k]
        total += running.sum()
    return shift, total, held
