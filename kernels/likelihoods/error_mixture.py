"""A mixture of normals for errors, whose centre and width are held fixed as its shape is learnt.

Left free, they would trade off against every area's location and scale. The prior is on a raw
mixture, and the errors follow that mixture once it is shifted and stretched. With density f, the
width is 1/∫f², and the centre is the mean of f². Both have closed forms, and neither follows a few
outliers. A mixture is the rows of `weight`, `mean` and `precision`.
"""

import math

from gibbs.kernels.lanes.elementary import exp, log, maximum
from gibbs.kernels.lanes.jit import inline, kernel
from gibbs.kernels.lanes.lane_types import Lanes, Numbers, Rows, Streams
from gibbs.kernels.lanes.rows import between, constant, lane_count
from gibbs.kernels.lanes.vectors import absolute, sqrt, where
from gibbs.kernels.random.variates import uniform

SCRATCH = 7  # rows for each component
_WIDEST_STEP = 8.0
_HALF_OF_BINS = 2.5  # the size of error that half of the bins lie within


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
def _standardise(raw, centre, peak, out):  # type: ignore[no-untyped-def]
    """`out` gets each component's mean, its precision, and the logarithm of its height."""
    weight, mean, precision = raw
    own_centre, own_peak = _centre_and_peak(weight, mean, precision)
    stretch = own_peak / peak
    for k in range(len(weight)):
        out[0][k] = centre + (mean[k] - own_centre) * stretch
        out[1][k] = precision[k] / (stretch * stretch)
        out[2][k] = log(weight[k] * sqrt(out[1][k]))


@inline
def _log_density(error, components):  # type: ignore[no-untyped-def]
    mean, precision, log_height = components
    top, total = constant(-math.inf, mean), constant(0.0, mean)
    for k in range(len(mean)):
        top = maximum(log_height[k] - 0.5 * precision[k] * (error - mean[k]) ** 2, top)
    for k in range(len(mean)):
        total += exp(log_height[k] - 0.5 * precision[k] * (error - mean[k]) ** 2 - top)
    return top + log(total)


@inline
def _log_likelihood(errors, components):  # type: ignore[no-untyped-def]
    found = constant(0.0, errors)
    for j in range(len(errors)):
        seen = errors[j] == errors[j]
        found += where(seen, _log_density(where(seen, errors[j], 0.0), components), 0.0)
    return found


@inline
def _binned_likelihood(count, middle, components):  # type: ignore[no-untyped-def]
    found = constant(0.0, count)
    for place in range(len(count)):
        found += count[place] * _log_density(middle[place], components)
    return found


@inline
def _log_prior(raw, prior):  # type: ignore[no-untyped-def]
    """In the logarithms of the weights and precisions."""
    (weight, mean, precision), (concentration, mean_variance, shape) = raw, prior
    found = constant(0.0, weight)
    for k in range(len(weight)):
        found += concentration[k] * log(weight[k]) - 0.5 * mean[k] * mean[k] / mean_variance[k]
        found += shape[k] * (log(precision[k]) - precision[k])
    return found


@kernel
def bin_errors(errors: Rows, count: Rows, middle: Rows) -> None:
    """Each bin's count and mean. The bins widen away from zero, and cover the whole line."""
    for place in range(len(count)):
        count[place], middle[place] = 0.0, 0.0
    for j in range(len(errors)):
        share = 0.5 + 0.5 * errors[j] / (_HALF_OF_BINS + absolute(errors[j]))
        for lane in range(lane_count(errors)):
            if share[lane] >= 0:  # which a NaN is not
                place = min(int(share[lane] * len(count)), len(count) - 1)
                count[place, lane] += 1.0
                middle[place, lane] += errors[j, lane]
    for place in range(len(count)):
        middle[place] /= maximum(count[place], 1.0)


@kernel
def move_mixture(
    streams: Streams,
    errors: Rows,
    count: Rows,
    middle: Rows,
    passes: int,
    concentration: Numbers,
    mean_variance: Numbers,
    precision_shape: Numbers,
    scratch: Rows,
    weight: Rows,
    raw_mean: Rows,
    raw_precision: Rows,
    mean: Rows,
    precision: Rows,
) -> None:
    """Many cheap Metropolis steps on the binned errors, and then one test that makes them exact.

    Given each error's component, overlapping components could hardly move. The steps visit the
    parameters forwards and then backwards, so that together they are reversible.
    """
    size, prior = len(weight), (concentration, mean_variance, precision_shape)
    raw, stored = (
        (weight, raw_mean, raw_precision),
        (weight, raw_mean, raw_precision, mean, precision),
    )
    trial = (
        between(scratch, 0, size),
        between(scratch, size, 2 * size),
        between(scratch, 2 * size, 3 * size),
    )
    components = (
        between(scratch, 3 * size, 4 * size),
        between(scratch, 4 * size, 5 * size),
        between(scratch, 5 * size, 6 * size),
    )
    before, (centre, peak) = (
        between(scratch, 6 * size, 7 * size),
        _centre_and_peak(weight, mean, precision),
    )
    total = constant(1.0, weight)
    for place in range(len(count)):
        total += count[place]
    for kind in range(3):
        for k in range(size):
            trial[kind][k] = raw[kind][k]
    _standardise(trial, centre, peak, components)
    binned = _binned_likelihood(count, middle, components)
    first_excess = _log_likelihood(errors, components) - binned
    present = binned + _log_prior(trial, prior)
    for turn in range(6 * size * passes):
        place = min(turn % (6 * size), 6 * size - 1 - turn % (6 * size))
        k, kind = place // 3, place % 3
        # The right step lies between the prior's spread and that of a mean of all the errors.
        reach = _WIDEST_STEP * exp(-0.5 * uniform(streams) * log(total))
        moved, jump = trial[kind], reach * (uniform(streams) - 0.5)
        for j in range(size):
            before[j] = moved[j]
        moved[k] = moved[k] + jump if kind == 1 else moved[k] * exp(jump)
        if kind == 0:
            whole = constant(0.0, weight)
            for j in range(size):
                whole += moved[j]
            for j in range(size):
                moved[j] /= whole
        _standardise(trial, centre, peak, components)
        proposed = _binned_likelihood(count, middle, components) + _log_prior(trial, prior)
        accepted = log(uniform(streams)) < proposed - present
        present = where(accepted, proposed, present)
        for j in range(size):
            moved[j] = where(accepted, moved[j], before[j])
    _standardise(trial, centre, peak, components)
    excess = _log_likelihood(errors, components) - _binned_likelihood(count, middle, components)
    accepted, found = log(uniform(streams)) < excess - first_excess, trial + components
    for kind in range(len(stored)):
        for k in range(size):
            stored[kind][k] = where(accepted, found[kind][k], stored[kind][k])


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
