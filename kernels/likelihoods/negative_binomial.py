"""The negative binomial likelihood, with mean μ = expected·exp(η) and variance μ + φμ².

φ is the square of the `overdispersion`. Observation j belongs to `cell[j]`, and is NaN in the lanes
that leave it out.
"""

from gibbs.kernels.lanes.elementary import exp, log, log1p
from gibbs.kernels.lanes.jit import inline, kernel
from gibbs.kernels.lanes.lane_types import Indices, Lanes, Rows, at
from gibbs.kernels.lanes.rows import constant
from gibbs.kernels.lanes.vectors import where
from gibbs.kernels.likelihoods.by_row import for_row

_SHIFT = 6  # Stirling's series is good to 1e-10 from here up


@kernel
def derivatives(
    predictor: Rows,
    cases: Rows,
    expected: Rows,
    overdispersion: Rows,
    density: Rows,
    slope: Rows,
    curvature: Rows,
) -> None:
    for j in range(len(cases)):
        phi = for_row(overdispersion, j) * for_row(overdispersion, j)
        y, mean = cases[j], exp(predictor[j]) * expected[j]
        share = 1.0 / (1.0 + phi * mean)
        density[j] = y * predictor[j] - (y + 1.0 / phi) * log1p(phi * mean)
        slope[j] = (y - mean) * share
        curvature[j] = mean * share * share * (1.0 + phi * y)


@inline
def _stirling_excess(x: Lanes) -> Lanes:
    inverse = 1.0 / x
    square = inverse * inverse
    return inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square * (1 / 1680))))


@kernel
def put_log_likelihood(
    predictor: Rows, cases: Rows, expected: Rows, cell: Indices, overdispersion: Rows, total: Rows
) -> None:
    """Less the terms that are free of φ.

    With r = 1/φ, it has log Γ(y + r) − log Γ(r) − y·log r in a form that holds as φ → 0.
    """
    phi = overdispersion[0] * overdispersion[0]
    size = 1.0 / phi
    shifted, value = size + float(_SHIFT), constant(0.0, cases)
    below, at_zero, stretch = constant(1.0, cases), _stirling_excess(shifted), log1p(_SHIFT / size)
    for k in range(_SHIFT):
        below *= (size + float(k)) / shifted
    for j in range(len(cases)):
        seen = cases[j] == cases[j]
        y = where(seen, cases[j], 0.0)
        mean = where(seen, exp(predictor[cell[at(j)]]) * expected[j], 0.0)
        value -= (y + size) * log1p(phi * mean)
        above, unit = constant(1.0, cases), 1.0 / shifted
        for k in range(_SHIFT):
            above *= (size + y + float(k)) * unit
        value += (shifted + y - 0.5) * log1p(y * unit) + y * (stretch - 1.0)
        value += _stirling_excess(shifted + y) - at_zero - log(above / below)
    total[0] = value
