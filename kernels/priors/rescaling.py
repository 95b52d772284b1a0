"""The move (τ, θ) → (cτ, m + c(θ − m)) about a centre m. See `gibbs.engine.tiles.rescaling`.

Contrasts and gradients come in pairs: those at θ, and those at the centre.
"""

import math

from gibbs.kernels.lanes.jit import kernel
from gibbs.kernels.lanes.lane_types import Rows, Streams
from gibbs.kernels.lanes.rows import constant, lane_count
from gibbs.kernels.lanes.vectors import add_product, where
from gibbs.kernels.priors.scales import slice_sample
from gibbs.kernels.random.variates import next_word


@kernel
def put_sums(
    weight: Rows,
    first: int,
    last: int,
    contrast: Rows,
    centre_contrast: Rows,
    data_precision: Rows,
    gradient: Rows,
    centre_gradient: Rows,
    sums: Rows,
) -> None:
    """The four sums on which the density of c depends.

    The contrasts from `first` to `last` scale with τ. They give the centre's roughness, and its
    product with θ − m. All else gives a parabola along the way to the centre: its slope at θ, and
    its stiffness.
    """
    roughness = product = slope = stiffness = constant(0.0, sums)
    for row in range(len(weight)):
        step = centre_contrast[row] - contrast[row]
        if first <= row < last:
            force = weight[row] * centre_contrast[row]
            roughness = add_product(roughness, force, centre_contrast[row])
            product -= force * step
        else:
            slope -= weight[row] * contrast[row] * step
            stiffness = add_product(stiffness, weight[row] * step, step)
    for cell in range(len(gradient)):
        fall = gradient[cell] - centre_gradient[cell]
        step = where(data_precision[cell] > 0.0, fall / data_precision[cell], 0.0)
        slope, stiffness = (
            add_product(slope, gradient[cell], step),
            add_product(stiffness, fall, step),
        )
    sums[0], sums[1], sums[2], sums[3] = roughness, product, slope, stiffness


@kernel
def draw_variance(
    streams: Streams,
    prior: Rows,
    sums: Rows,
    reference: Rows,
    dispersion: Rows,
    flat_directions: int,
    variance: Rows,
) -> None:
    """Draw the new τ². The sums were weighted as if it were `reference`.

    The Jacobian cancels the prior's power of τ, but for the directions in which that is flat.
    """
    seeds = next_word(streams)
    for lane in range(lane_count(variance)):
        scale, s = math.sqrt(variance[0, lane]), dispersion[0, lane]
        roughness, product = sums[0, lane] * reference[0, lane], sums[1, lane] * reference[0, lane]
        slope, stiffness = sums[2, lane], sums[3, lane]
        weights = (
            prior[0, lane] + 0.5 * flat_directions, prior[1, lane] + 0.5 * stiffness / s / scale**2,
            prior[2, lane] + product / s / scale, prior[3, lane], prior[4, lane],
            0.5 * roughness / s, (stiffness - slope) / s / scale - prior[5, lane],
        )  # fmt: skip
        variance[0, lane] = math.exp(slice_sample(seeds[lane], 2 * math.log(scale), 1.0, weights))


@kernel
def add_multiple(change: Rows, factor: Rows, out: Rows) -> None:
    for i in range(len(out)):
        out[i] = add_product(out[i], change[i], factor[0])


@kernel
def approach(values: Rows, gain: float, mean: Rows) -> None:
    for i in range(len(mean)):
        mean[i] = add_product(mean[i], values[i] - mean[i], gain)
