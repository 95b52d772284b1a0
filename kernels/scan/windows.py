"""Scanning nested windows, each of which is the one before with a further area.

Row i of `order` lists areas outwards from a centre. A window ends wherever `closes` is true, up to
`lengths[i]`. `factor` multiplies the log likelihood ratio.

The Poisson ratio is at most (c − e)² / 2·min(v(c), v(e)), where v(x) = x(1 − x/total). That bound
needs no logarithm, and rules out nearly every window.
"""

import math
from typing import NamedTuple

import numpy as np
from gibbs.kernels.lanes.jit import compiled
from gibbs.kernels.scan.likelihood_ratio import window_ratio

_SAFETY = 1e-4  # covers the bound's rounding in single precision

Array = np.ndarray


class Criteria(NamedTuple):
    """`sign` is 1 for high rates, which need the `fewest` cases, and −1 for low.

    A window is tried over every run of at most `longest` periods that begins in the first `starts`.
    """

    total: float
    controls: float
    sign: float
    fewest: float
    longest: int
    starts: int


@compiled
def _score(cases: float, expected: float, criteria: Criteria) -> float:
    if criteria.sign * (cases - expected) <= 0 or (criteria.sign > 0 and cases < criteria.fewest):
        return 0.0
    return window_ratio(cases, expected, criteria.total, criteria.controls)


@compiled
def _with_controls(variance: float, highest: float, odds: float) -> float:
    """What to multiply the bound by, so that it covers the controls' part of the ratio too.

    The cases' own bound passes any gap above `far`. For a smaller gap, the controls' v(c) is within
    `far` of their v(e), which is `odds` times the cases'. Their part is never above χ², either.
    """
    far = math.sqrt(2 * highest * variance)
    return 1 + variance / max(odds * variance - far, odds * variance / 2)


@compiled
def best_windows(
    order: Array,
    lengths: Array,
    closes: Array,
    cases: Array,
    expected: Array,
    criteria: Criteria,
) -> tuple[Array, Array]:
    """Each centre's best ratio, and that window's size, first period and end."""
    periods, (total, controls, sign, _, longest, starts) = cases.shape[1], criteria
    side = sign * (1 + 2 * total / controls) if controls else sign
    ratios, windows = np.zeros(len(order)), np.zeros((len(order), 3), np.int64)
    for centre in range(len(order)):
        seen, due, best = np.zeros(periods), np.zeros(periods), 0.0
        for place in range(lengths[centre]):
            for t in range(periods):
                seen[t] += cases[order[centre, place], t]
                due[t] += expected[order[centre, place], t]
            for start in range(starts if closes[centre, place] else 0):
                c = e = 0.0
                for t in range(start, min(start + longest, periods)):
                    c, e = c + seen[t], e + due[t]
                    spread = min(c * (total - c), e * (total - e))
                    if side * (c - e) * abs(c - e) * total <= 2 * best * spread:
                        continue
                    ratio = _score(c, e, criteria)
                    if ratio > best:
                        best = ratios[centre] = ratio
                        windows[centre] = place + 1, start, t + 1
    return ratios, windows


@compiled
def raise_maxima(
    order: Array,
    lengths: Array,
    closes: Array,
    cases: Array,
    expected: Array,
    criteria: Criteria,
    factor: float,
    maxima: Array,
) -> None:
    """Raise each replicate's maximum. `cases` is (area, period, replicate), with those as lanes."""
    _, periods, lanes = cases.shape
    total, controls, sign, _, longest, starts = criteria
    real, highest = cases.dtype.type, maxima.max() / factor
    whole, side, zero = real(total), real(sign), real(0)
    scale = 2 * (1 - _SAFETY) / (factor * total)
    limit = (maxima * scale).astype(cases.dtype)
    seen, run, due = np.zeros((periods, lanes), real), np.zeros(lanes, real), np.zeros(periods)
    for centre in range(len(order)):
        seen[:], due[:], run[:] = zero, 0.0, zero
        for place in range(lengths[centre]):
            area = order[centre, place]
            if periods > 1:
                for t in range(periods):
                    for lane in range(lanes):
                        seen[t, lane] += cases[area, t, lane]
            for t in range(periods):
                due[t] += expected[area, t]
            for start in range(starts if closes[centre, place] or periods == 1 else 0):
                e = 0.0
                if periods > 1:
                    run[:] = zero
                for t in range(start, min(start + longest, periods)):
                    # With one period the run is never reset, and areas are added straight to it.
                    step = seen[t] if periods > 1 else cases[area, 0]
                    e += due[t]
                    near, spread = real(e * (1 - sign * 1e-6)), real(e * (total - e))
                    if controls:
                        variance = e * (total - e) / total
                        side = real(sign * _with_controls(variance, highest, controls / total))
                    hopeful = False
                    for lane in range(lanes):
                        c = run[lane] = run[lane] + step[lane]
                        own = c * (whole - c)
                        least = own if own < spread else spread
                        hopeful |= side * (c - near) * abs(c - near) > limit[lane] * least
                    if not (hopeful and closes[centre, place]):
                        continue
                    for lane in range(lanes):
                        c = run[lane]
                        least = min(c * (whole - c), spread)
                        if side * (c - near) * abs(c - near) > limit[lane] * least:
                            score = factor * _score(np.float64(c), e, criteria)
                            maxima[lane] = max(maxima[lane], score)
                            limit[lane] = maxima[lane] * scale
                            highest = max(highest, score / factor)
