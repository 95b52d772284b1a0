"""The likelihood y = μ + σε, where ε follows a mixture of normals that is learnt from the data.

Observation j has the `location` μ of `cell[j]` and the `scale` σ of `area[j]`, and is NaN where it
is held out. The mixture's components are the rows of `weight`, `mean` and `precision`.
"""

import numpy as np
from gibbs.kernels.lanes.elementary import exp, log, maximum, minimum
from gibbs.kernels.lanes.jit import inline, kernel
from gibbs.kernels.lanes.lane_types import Indices, Lanes, Numbers, Rows, Streams, at
from gibbs.kernels.lanes.rows import constant
from gibbs.kernels.lanes.vectors import absolute, sqrt, where
from gibbs.kernels.random.gig import gamma
from gibbs.kernels.random.variates import put_normals, uniform


@inline
def _is(label: Lanes, component: int) -> Lanes:
    return absolute(label - float(component)) < 0.5


@kernel
def put_errors(
    y: Rows, cell: Indices, area: Indices, location: Rows, scale: Rows, out: Rows
) -> None:
    for j in range(len(y)):
        out[j] = (y[j] - location[cell[at(j)]]) / scale[area[at(j)]]


@kernel
def draw_labels(
    streams: Streams,
    errors: Rows,
    weight: Rows,
    mean: Rows,
    precision: Rows,
    height: Rows,
    odds: Rows,
    label: Rows,
) -> None:
    """Draw each observation's component, or −1 if it is held out."""
    for k in range(len(weight)):
        height[k] = weight[k] * sqrt(precision[k])
    for j in range(len(errors)):
        error, top = errors[j], constant(-np.inf, errors)
        for k in range(len(weight)):
            odds[k] = -0.5 * precision[k] * (error - mean[k]) * (error - mean[k])
            top = maximum(odds[k], top)
        running = constant(0.0, errors)
        for k in range(len(weight)):
            running += height[k] * exp(odds[k] - top)
            odds[k] = running
        pick, chosen = running * uniform(streams), constant(0.0, errors)
        for k in range(len(weight) - 1):
            chosen += where(odds[k] < pick, 1.0, 0.0)
        label[j] = where(absolute(error) < np.inf, chosen, -1.0)


@inline
def _component(label: Lanes, mean: Rows, precision: Rows) -> tuple[Lanes, Lanes]:
    """Its mean and precision; or zeros, for a value that is held out."""
    centre, firmness = constant(0.0, mean), constant(0.0, mean)
    for k in range(len(mean)):
        own = _is(label, k)
        centre, firmness = where(own, mean[k], centre), where(own, precision[k], firmness)
    return centre, firmness


@kernel
def sum_by_area(
    y: Rows,
    cell: Indices,
    area: Indices,
    label: Rows,
    location: Rows,
    mean: Rows,
    precision: Rows,
    rm: Rows,
    rr: Rows,
) -> None:
    """Each area's sums of rm and r², weighted by the precisions of their components.

    r is the residual y − μ, and m is the mean of its component.
    """
    for i in range(len(rm)):
        rm[i], rr[i] = 0.0, 0.0
    for j in range(len(y)):
        i = area[at(j)]
        centre, firmness = _component(label[j], mean, precision)
        residual = where(label[j] < 0.0, 0.0, y[j] - location[cell[at(j)]])
        rm[i] += firmness * residual * centre
        rr[i] += firmness * residual * residual


@inline
def bounded_scale(g: Lanes, bounds: Rows) -> Lanes:
    """σ is eᵍ, kept within a floor and a ceiling."""
    return bounds[0] + minimum(exp(g), bounds[1])


@inline
def _log_likelihood(scale: Lanes, count: Lanes, rm: Lanes, rr: Lanes) -> Lanes:
    return (rm - 0.5 * rr / scale) / scale - count * log(scale)


@kernel
def move_scales(
    streams: Streams,
    count: Rows,
    rm: Rows,
    rr: Rows,
    surface: Rows,
    nugget: Rows,
    bounds: Rows,
    normal: Rows,
    log_scale: Rows,
    scale: Rows,
) -> None:
    """Two Metropolis steps on each g ~ N(`surface`, `nugget`).

    The first proposes from that prior, and so is an exact draw where an area has no data.
    """
    put_normals(streams, normal)
    spread, half_precision = sqrt(nugget[0]), 0.5 / nugget[0]
    for i in range(len(scale)):
        g, proposal = log_scale[i], surface[i] + spread * normal[i]
        fit = _log_likelihood(bounded_scale(g, bounds), count[i], rm[i], rr[i])
        proposed = _log_likelihood(bounded_scale(proposal, bounds), count[i], rm[i], rr[i])
        accepted = log(uniform(streams)) < proposed - fit
        g, fit = where(accepted, proposal, g), where(accepted, proposed, fit)

        jump = (uniform(streams) - 0.5) * 5.0 / sqrt(count[i] + half_precision)
        proposed = _log_likelihood(bounded_scale(g + jump, bounds), count[i], rm[i], rr[i])
        penalty = half_precision * jump * (jump + 2.0 * (g - surface[i]))
        log_scale[i] = where(log(uniform(streams)) < proposed - fit - penalty, g + jump, g)
        scale[i] = bounded_scale(log_scale[i], bounds)


@kernel
def propose_site_shifts(
    streams: Streams,
    count: Rows,
    rm: Rows,
    rr: Rows,
    bounds: Rows,
    anchor: Rows,
    anchor_precision: Numbers,
    surface: Rows,
    log_scale: Rows,
    site: Indices,
    step: Rows,
    shift: Rows,
    threshold: Rows,
) -> None:
    """A shift of each area's surface and its g together, and the prior ratio that accepts it."""
    for k in range(len(shift)):
        shift[k] = (uniform(streams) - 0.5) * step[k]
        threshold[k] = uniform(streams)
    for i in range(len(count)):
        k = site[at(i)]
        cost = anchor_precision[i] * shift[k] * (surface[i] - anchor[0] + 0.5 * shift[k])
        cost += _log_likelihood(bounded_scale(log_scale[i], bounds), count[i], rm[i], rr[i])
        shifted = bounded_scale(log_scale[i] + shift[k], bounds)
        cost -= _log_likelihood(shifted, count[i], rm[i], rr[i])
        threshold[k] *= exp(cost)


@kernel
def move_together(
    streams: Streams,
    stretch: int,
    count: Rows,
    rm: Rows,
    rr: Rows,
    bounds: Rows,
    anchor: Rows,
    anchor_precision: Numbers,
    prior_shape: float,
    prior_scale: float,
    surface: Rows,
    nugget: Rows,
    log_scale: Rows,
    scale: Rows,
) -> None:
    """Shift every g with the surface, or `stretch` every g's distance from it with the nugget.

    A small nugget lets neither the surface's level nor the nugget itself move far, given the g.
    """
    total = constant(1.0, count)
    for i in range(len(count)):
        total += count[i]
    jump = (uniform(streams) - 0.5) * (constant(1.0, count) if stretch else 12.0 / sqrt(total))
    shift, growth = (0.0 * jump, exp(jump) - 1.0) if stretch else (jump, 0.0 * jump)
    variance = nugget[0] * (1.0 + growth) * (1.0 + growth)
    odds = prior_shape * log(nugget[0] / variance) + prior_scale * (1 / nugget[0] - 1 / variance)
    for i in range(len(count)):
        proposal = log_scale[i] + shift + growth * (log_scale[i] - surface[i])
        odds += _log_likelihood(bounded_scale(proposal, bounds), count[i], rm[i], rr[i])
        odds -= _log_likelihood(scale[i], count[i], rm[i], rr[i])
        odds -= anchor_precision[i] * shift * (surface[i] - anchor[0] + 0.5 * shift)
    accepted = log(uniform(streams)) < odds
    shift, growth = where(accepted, shift, 0.0), where(accepted, growth, 0.0)
    nugget[0] = where(accepted, variance, nugget[0])
    for i in range(len(count)):
        log_scale[i] += shift + growth * (log_scale[i] - surface[i])
        surface[i], scale[i] = surface[i] + shift, bounded_scale(log_scale[i], bounds)


@kernel
def observe_location(
    y: Rows,
    cell: Indices,
    area: Indices,
    label: Rows,
    location: Rows,
    mean: Rows,
    firmness: Rows,
    scale: Rows,
    precision: Rows,
    gradient: Rows,
) -> None:
    """A cell's data, as one normal observation of μ."""
    for i in range(len(precision)):
        precision[i], gradient[i] = 0.0, 0.0
    for j in range(len(y)):
        i, sigma = cell[at(j)], scale[area[at(j)]]
        centre, own = _component(label[j], mean, firmness)
        weight = own / (sigma * sigma)
        precision[i] += weight
        gradient[i] += where(label[j] < 0.0, 0.0, weight * (y[j] - location[i] - sigma * centre))


@kernel
def draw_nugget(
    streams: Streams,
    count: Rows,
    log_scale: Rows,
    surface: Rows,
    prior_shape: float,
    prior_scale: float,
    anchor: Rows,
    anchor_precision: Numbers,
    nugget: Rows,
    precision: Rows,
    target: Rows,
) -> None:
    """Draw the variance of g about its surface, and merge g and the `anchor` into one `target`.

    Where an area has no data, its g is integrated out.
    """
    shape, rate = constant(prior_shape, count), constant(prior_scale, count)
    for i in range(len(count)):
        half = where(count[i] > 0.0, 0.5, 0.0)
        shape += half
        rate += half * (log_scale[i] - surface[i]) * (log_scale[i] - surface[i])
    inverse = gamma(streams, shape, rate, nugget)
    nugget[0] = 1.0 / inverse
    for i in range(len(count)):
        own = where(count[i] > 0.0, inverse, 0.0)
        precision[i] = own + anchor_precision[i]
        target[i] = anchor[0] + (log_scale[i] - anchor[0]) * own / maximum(precision[i], 1e-300)
