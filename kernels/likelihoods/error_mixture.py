"""A mixture of normals for errors, whose centre and width are held fixed as its shape is learnt.

Left free, they would trade off against every area's location and scale. The prior is on a raw
mixture, and the errors follow that mixture once it is shifted and stretched. With density f, the
width is 1/∫f², and the centre is the mean of f². Both have closed forms, and neither follows a few
outliers. A mixture is the rows of `weight`, `mean` and `precision`.
"""

import math

from gibbs.kernels.lanes.elementary import exp, log
from gibbs.kernels.lanes.jit import inline, kernel
from gibbs.kernels.lanes.vectors import (
    Lanes,
    Numbers,
    Rows,
    Streams,
    constant,
    lane_count,
    sqrt,
    where,
)
from gibbs.kernels.random.variates import uniform

_STEP, _PASSES = 6.0, 3  # a proposal's range, in rough standard deviations


@inline
def _centre_and_peak(weight: Rows, mean: Rows, precision: Rows) -> tuple[Lanes, Lanes]:
    """The peak is proportional to ∫f²."""
    moment, peak = constant(0.0, weight), constant(0.0, weight)
    for j in range(len(weight)):
        for k in range(j + 1):
            both, gap = precision[j] + precision[k], mean[j] - mean[k]
            narrowness = precision[j] * precision[k] / both
            overlap = weight[j] * weight[k] * sqrt(narrowness) * exp(-0.5 * narrowness * gap * gap)
            overlap *= 1.0 if j == k else 2.0
            peak += overlap
            moment += overlap * (mean[j] * precision[j] + mean[k] * precision[k]) / both
    return moment / peak, peak


@inline
def _log_posterior(raw, sums, prior, centre, peak):  # type: ignore[no-untyped-def]
    """In the logarithms of the weights and precisions."""
    weight, mean, precision = raw
    count, total, squares = sums
    concentration, mean_variance, shape = prior
    own_centre, own_peak = _centre_and_peak(weight, mean, precision)
    stretch, found = own_peak / peak, constant(0.0, weight)
    for k in range(len(weight)):
        m, p = centre + (mean[k] - own_centre) * stretch, precision[k] / (stretch * stretch)
        found += (count[k] + concentration[k]) * log(weight[k]) + 0.5 * count[k] * log(p)
        found -= 0.5 * p * (squares[k] - m * (2.0 * total[k] - count[k] * m))
        found += shape[k] * (log(precision[k]) - precision[k])
        found -= 0.5 * mean[k] * mean[k] / mean_variance[k]
    return found


@kernel
def move_mixture(
    streams: Streams,
    count: Rows,
    total: Rows,
    squares: Rows,
    concentration: Numbers,
    mean_variance: Numbers,
    precision_shape: Numbers,
    before: Rows,
    weight: Rows,
    mean: Rows,
    precision: Rows,
    error_mean: Rows,
    error_precision: Rows,
) -> None:
    """Metropolis steps on each raw parameter, given the sums of 1, ε and ε² in each component."""
    raw, sums = (weight, mean, precision), (count, total, squares)
    prior = concentration, mean_variance, precision_shape
    centre, peak = _centre_and_peak(weight, error_mean, error_precision)
    present, whole = _log_posterior(raw, sums, prior, centre, peak), constant(0.0, weight)
    for k in range(len(weight)):
        whole += count[k] + concentration[k]
    for turn in range(3 * _PASSES * len(weight)):
        k, kind = turn // 3 % len(weight), turn % 3
        moved, jump = raw[kind], _STEP * (uniform(streams) - 0.5)
        for j in range(len(weight)):
            before[j] = moved[j]
        if kind == 0:
            own = count[k] + concentration[k]
            weight[k] *= exp(jump * sqrt(1.0 / own + 1.0 / (whole - own)))
            scaled = constant(0.0, weight)
            for j in range(len(weight)):
                scaled += weight[j]
            for j in range(len(weight)):
                weight[j] /= scaled
        elif kind == 1:
            mean[k] += jump / sqrt(count[k] * precision[k] + 1.0 / mean_variance[k])
        else:
            precision[k] *= exp(jump / sqrt(0.5 * count[k] + precision_shape[k]))
        proposed = _log_posterior(raw, sums, prior, centre, peak)
        accepted = log(uniform(streams)) < proposed - present
        present = where(accepted, proposed, present)
        for j in range(len(weight)):
            moved[j] = where(accepted, moved[j], before[j])
    own_centre, own_peak = _centre_and_peak(weight, mean, precision)
    stretch = own_peak / peak
    for k in range(len(weight)):
        error_mean[k] = centre + (mean[k] - own_centre) * stretch
        error_precision[k] = precision[k] / (stretch * stretch)


@kernel
def mixture_quantiles(
    weight: Rows, mean: Rows, precision: Rows, levels: Numbers, out: Rows
) -> None:
    """By bisection from one bracket, so that a higher level never gets a lower quantile."""
    for lane in range(lane_count(weight)):
        reach = 0.0
        for k in range(len(weight)):
            reach = max(reach, abs(mean[k, lane]) + 40 / math.sqrt(precision[k, lane]))
        for row in range(len(levels)):
            middle, step = 0.0, reach
            while step > 1e-7:
                below = 0.0
                for k in range(len(weight)):
                    distance = (mean[k, lane] - middle) * math.sqrt(precision[k, lane] / 2)
                    below += weight[k, lane] * math.erfc(distance) / 2
                step /= 2
                middle += step if below < levels[row] else -step
            out[row, lane] = middle
