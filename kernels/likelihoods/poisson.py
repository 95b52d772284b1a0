"""The Poisson likelihood, cases ~ Poisson(expected·exp(η)), with both summed over each cell."""

from gibbs.kernels.lanes.elementary import exp
from gibbs.kernels.lanes.jit import kernel
from gibbs.kernels.lanes.lane_types import Indices, Rows, Streams, at
from gibbs.kernels.lanes.rows import constant
from gibbs.kernels.lanes.vectors import where
from gibbs.kernels.random.variates import uniform


@kernel
def expand(
    predictor: Rows, cases: Rows, expected: Rows, total: Rows, slope: Rows, curvature: Rows
) -> None:
    """The log likelihood and its derivatives. `curvature` may have no rows."""
    value = constant(0.0, predictor)
    for i in range(len(predictor)):
        mean = exp(predictor[i]) * expected[i]
        value += predictor[i] * cases[i] - mean
        slope[i] = cases[i] - mean
    for i in range(len(curvature)):
        curvature[i] = exp(predictor[i]) * expected[i]
    total[0] = value


@kernel
def propose_site_shifts(
    streams: Streams,
    predictor: Rows,
    cases: Rows,
    expected: Rows,
    site: Indices,
    step: Rows,
    shift: Rows,
    threshold: Rows,
) -> None:
    """A shift for each site, and the ratio of prior densities above which it is accepted."""
    for i in range(len(shift)):
        draw = uniform(streams) - 0.5
        shift[i], threshold[i] = step[i] * (2.0 * draw + where(draw > 0.0, 0.5, -0.5)), 0.0
    for cell in range(len(site)):
        i = site[at(cell)]
        growth = exp(predictor[cell] + shift[i]) - exp(predictor[cell])
        threshold[i] += growth * expected[cell] - shift[i] * cases[cell]
    for i in range(len(shift)):
        threshold[i] = exp(threshold[i]) * uniform(streams)


@kernel
def derivatives(
    predictor: Rows, cases: Rows, expected: Rows, density: Rows, slope: Rows, curvature: Rows
) -> None:
    for j in range(len(cases)):
        mean = exp(predictor[j]) * expected[j]
        density[j] = predictor[j] * cases[j] - mean
        slope[j] = cases[j] - mean
        curvature[j] = mean
