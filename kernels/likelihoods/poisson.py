"""The Poisson likelihood, cases ~ Poisson(expected·exp(η))."""

from gibbs.kernels.lanes.elementary import exp
from gibbs.kernels.lanes.jit import kernel
from gibbs.kernels.lanes.lane_types import Rows


@kernel
def derivatives(
    predictor: Rows, cases: Rows, expected: Rows, density: Rows, slope: Rows, curvature: Rows
) -> None:
    for j in range(len(cases)):
        mean = exp(predictor[j]) * expected[j]
        density[j] = predictor[j] * cases[j] - mean
        slope[j] = cases[j] - mean
        curvature[j] = mean
