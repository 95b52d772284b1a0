"""Cells whose likelihood is, given any latent variables, that of one normal `target`.

Observation j belongs to `cell[j]`, and is NaN in the lanes that leave it out.
"""

from gibbs.kernels.lanes.elementary import exp, maximum
from gibbs.kernels.lanes.jit import kernel
from gibbs.kernels.lanes.lane_types import Indices, Rows, Streams, at
from gibbs.kernels.lanes.rows import constant, lane_count
from gibbs.kernels.lanes.vectors import where
from gibbs.kernels.linalg.products import clear
from gibbs.kernels.random.gig import gig
from gibbs.kernels.random.variates import next_word, uniform


@kernel
def set_gradient(predictor: Rows, target: Rows, precision: Rows, gradient: Rows) -> None:
    for i in range(len(predictor)):
        gradient[i] = precision[i] * (target[i] - predictor[i])


@kernel
def set_target(predictor: Rows, gradient: Rows, precision: Rows, target: Rows) -> None:
    for i in range(len(predictor)):
        target[i] = predictor[i] + gradient[i] / maximum(precision[i], 1e-300)


@kernel
def propose_site_shifts(
    streams: Streams,
    predictor: Rows,
    target: Rows,
    precision: Rows,
    site: Indices,
    step: Rows,
    shift: Rows,
    threshold: Rows,
) -> None:
    """A shift for each site, and the ratio of prior densities above which it is accepted."""
    for i in range(len(shift)):
        shift[i], threshold[i] = (uniform(streams) - 0.5) * step[i], 0.0
    for cell in range(len(site)):
        i = site[at(cell)]
        threshold[i] += (
            precision[cell] * shift[i] * (0.5 * shift[i] + predictor[cell] - target[cell])
        )
    for i in range(len(shift)):
        threshold[i] = exp(threshold[i]) * uniform(streams)


@kernel
def put_squares(y: Rows, weight: Rows, cell: Indices, predictor: Rows, out: Rows) -> None:
    """Half the weighted sum of squared residuals."""
    total = constant(0.0, y)
    for j in range(len(y)):
        residual = y[j] - predictor[cell[at(j)]]
        total += where(y[j] == y[j], weight[j] * residual * residual, 0.0)
    out[0] = 0.5 * total


@kernel
def pool(
    y: Rows,
    weight: Rows,
    cell: Indices,
    noise_scale: Rows,
    predictor: Rows,
    precision: Rows,
    gradient: Rows,
) -> None:
    """Merge each cell's observations, whose variances are `noise_scale`² over their weights."""
    clear(precision)
    clear(gradient)
    inverse = 1.0 / (noise_scale[0] * noise_scale[0])
    for j in range(len(y)):
        i, seen = cell[at(j)], y[j] == y[j]
        precision[i] += where(seen, weight[j] * inverse, 0.0)
        gradient[i] += where(seen, weight[j] * inverse * (y[j] - predictor[i]), 0.0)


@kernel
def draw_student_weights(
    streams: Streams,
    y: Rows,
    cell: Indices,
    predictor: Rows,
    noise_scale: Rows,
    freedom: Rows,
    weight: Rows,
) -> None:
    """Student's t is a normal whose precision has a gamma weight."""
    for j in range(len(y)):
        residual, seeds = (y[j] - predictor[cell[at(j)]]) / noise_scale[0], next_word(streams)
        twice_rate = freedom[0] + where(y[j] == y[j], residual * residual, 0.0)
        for lane in range(lane_count(y)):
            weight[j, lane] = gig(seeds[lane], 0.5 * (freedom[0, lane] + 1), 0.0, twice_rate[lane])
