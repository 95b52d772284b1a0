"""The binomial likelihood, whose predictor η is the log odds.

Observation j belongs to `cell[j]`, and is NaN in the lanes that leave it out.
"""

from gibbs.kernels.lanes.elementary import exp, log1p, maximum
from gibbs.kernels.lanes.jit import kernel
from gibbs.kernels.lanes.lane_types import Indices, Rows, Streams, at
from gibbs.kernels.lanes.rows import lane_count
from gibbs.kernels.lanes.vectors import absolute, where
from gibbs.kernels.random.polya_gamma import polya_gamma
from gibbs.kernels.random.variates import next_word


@kernel
def derivatives(
    predictor: Rows, successes: Rows, trials: Rows, density: Rows, slope: Rows, curvature: Rows
) -> None:
    for j in range(len(successes)):
        y, n, eta = successes[j], trials[j], predictor[j]
        odds = exp(absolute(eta) * -1.0)  # of the rarer outcome
        rare = odds / (1.0 + odds)
        density[j] = y * eta - n * (maximum(eta, 0.0) + log1p(odds))
        slope[j] = y - n * where(eta > 0.0, 1.0 - rare, rare)
        curvature[j] = n * rare * (1.0 - rare)


@kernel
def draw_pseudo_data(
    streams: Streams,
    predictor: Rows,
    successes: Rows,
    trials: Rows,
    cell: Indices,
    weight: Rows,
    pseudo: Rows,
) -> None:
    """Given ω ~ PG(n, η), the count is a normal observation (y − n/2)/ω of precision ω."""
    for j in range(len(successes)):
        seeds, i = next_word(streams), cell[at(j)]
        for lane in range(lane_count(predictor)):
            count = int(trials[j, lane]) if successes[j, lane] >= 0 else 0
            weight[j, lane] = polya_gamma(seeds[lane], count, predictor[i, lane])
        pseudo[j] = (successes[j] - 0.5 * trials[j]) / weight[j]  # NaN if there are no trials
