"""The penalised point estimate of Choi, Song, Hwang and Lee (2018), by majorise-minimise steps."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gibbs.clusters.counts import check_counts
from gibbs.clusters.fused import report
from gibbs.clusters.fused.design import Design, Penalties, penalty_grid
from gibbs.clusters.result import Clusters, announce, cluster_table
from gibbs.engine.backends import BuiltinFactor
from gibbs.engine.progress import silent
from gibbs.engine.resources import count_workers
from gibbs.engine.run import Progress
from gibbs.engine.threads import in_threads
from gibbs.graph import Graph
from gibbs.graph.covariates import doubts_about_covariates
from gibbs.graph.graph import require_graph
from kernels import fusion as fusion_kernels
from kernels import gaussian_field, poisson_field
from kernels.jit import lane_array

FUSION = tuple(10 ** np.arange(-0.5, 2.1, 0.25))
SPARSITY = tuple(10 ** np.arange(-2, 1.6, 0.5))
SAME_BELOW = 1e-3  # effects closer than this count as fused

_LANES, _MOST_STEPS, _CHECK_EVERY = 8, 3000, 10
_SOFTENING, _SETTLED, _DAMPING = 1e-8, 1e-6, 1e-4


def fused_lasso(
    cases: Any,
    graph: Graph,
    *,
    population: Any = None,
    expected: Any = None,
    covariates: Any = None,
    fusion: Any = FUSION,
    sparsity: Any = SPARSITY,
    shrinkage: Any = 1.0,
    workers: int | None = None,
    progress: Progress = silent,
) -> Clusters:
    """Find clusters as connected areas whose effect is above zero at the posterior's mode.

    The model and the arguments are those of `fused_bayes`. The penalties are chosen by BIC, which
    counts the intercept, each coefficient other than zero and each fused group away from zero.
    """
    require_graph(graph)
    workers = count_workers(workers)
    counts = check_counts(cases, population, expected, graph.ids)
    design = Design(counts, graph, covariates)
    remarks = [*counts.remarks, *doubts_about_covariates(covariates, graph)]
    grid = penalty_grid(fusion, sparsity, shrinkage, design.covariates.shape[1] > 0)
    settings = report.candidates(grid)
    if not counts.total:
        areas = report.cell_table(counts, 0, dict.fromkeys(["effect", "relative_risk"], np.nan))
        nothing = cluster_table([], counts.periods is not None)
        return announce(
            Clusters("fused-lasso", nothing, areas, settings), remarks, counts.study_period
        )

    batches = [grid[first : first + _LANES] for first in range(0, len(grid), _LANES)]
    solved = in_threads(lambda lanes: minimise(design, lanes), batches, workers, progress)
    estimates = [_snap(design, theta) for thetas, _ in solved for theta in thetas.T]
    scores = pd.DataFrame(grid).assign(
        deviance=[_deviance(design, theta) for theta, _ in estimates],
        parameters=[parameters for _, parameters in estimates],
        converged=np.concatenate([settled for _, settled in solved]),
    )
    scores["bic"] = scores["deviance"] + np.log(np.sum(~counts.missing)) * scores["parameters"]
    # Many penalties can give one fit, such as the flat one. The least of them is named.
    best = int(np.argmax(scores["bic"] <= scores["bic"].min() + 1e-4))
    theta, n = estimates[best][0], design.cells
    effect = theta[design.position]
    warnings = list(report.grid_edges(scores, grid[best], "BIC")) if effect.any() else []
    if not scores["converged"][best]:
        warnings.append(
            f"The estimate was still moving after {_MOST_STEPS:,} steps, so areas at the edge of a "
            "cluster may be misplaced. Compare it with a fit at slightly different penalties."
        )
    table, labels = report.number_clusters(design, effect > 0, theta[n + 1 :])
    tables = {"grid": scores}
    if len(names := design.covariates.columns):
        slopes = theta[n + 1 :] / design.spreads
        tables["coefficients"] = pd.DataFrame({"covariate": names, "estimate": slopes})
    areas = report.cell_table(counts, labels, {"effect": effect, "relative_risk": np.exp(effect)})
    result = Clusters(
        "fused-lasso", table, areas, settings, grid[best]._asdict(), tables,
        [report.NO_TEST], warnings,
    )  # fmt: skip
    return announce(result, remarks, counts.study_period)


def minimise(design: Design, grid: Sequence[Penalties]) -> tuple[np.ndarray, np.ndarray]:
    """θ (variable, lane) for up to eight λ, and whether each has settled.

    Each |x| is replaced by a parabola that touches it from above (Hunter and Li 2005), and the sum
    takes a Newton step. The kink is softened at first, since an x near zero would be held there.
    """
    field, n = design.field, design.cells
    penalty = design.penalty_rows([grid[min(lane, len(grid) - 1)] for lane in range(_LANES)])
    theta, gradient, change, damping = (lane_array(field.size, _LANES) for _ in range(4))
    contrast, weight = lane_array(field.rows, _LANES), lane_array(field.rows, _LANES)
    predictor, mean = contrast[design.predictors], weight[design.predictors]
    log_determinant, failures = np.zeros((2, 1, _LANES))
    factor, before = BuiltinFactor(field, _LANES), np.full_like(theta, np.inf)
    damping[:] = _DAMPING  # it bounds a step without moving the optimum
    for step in range(_MOST_STEPS):
        softening = max(0.8**step, _SOFTENING)
        poisson_field.put_means(predictor, design.expected, mean)
        fusion_kernels.majorise(contrast, penalty, softening, weight[design.penalised])
        poisson_field.gaussian_gradient(
            contrast, weight, predictor, design.cases, *field.by_row, gradient
        )
        factor.factorise(weight, damping, gradient, change, log_determinant)
        factor.solve_backward(change)
        change /= np.maximum(np.abs(change).max(axis=0), 1)
        if checking := step % _CHECK_EVERY == _CHECK_EVERY - 1:
            # The best level is known: it puts the median effect at zero.
            level = np.partition(theta[:n] + change[:n], (n - 1) // 2, axis=0)[(n - 1) // 2]
            change[:n] -= level
            change[n] += level
        gaussian_field.apply_change(
            change, log_determinant, *field.by_row, theta, contrast, failures
        )
        if checking:
            settled = np.abs(theta - before).max(axis=0) < _CHECK_EVERY * _SETTLED
            if softening == _SOFTENING and settled.all():
                break
            before = theta.copy()
    settled &= np.isfinite(log_determinant[0])
    return theta[:, : len(grid)].copy(), settled[: len(grid)]


def _snap(design: Design, theta: np.ndarray) -> tuple[np.ndarray, int]:
    """θ with its fused groups made equal and its zeros exact, and its number of parameters."""
    n, edges = design.cells, design.position[design.edges]
    fused = np.abs(theta[edges[:, 0]] - theta[edges[:, 1]]) < SAME_BELOW
    group = report.components(edges[fused], n)
    values = np.append(np.bincount(group, theta[:n]) / np.bincount(group), theta[n + 1 :])
    values[np.abs(values) < SAME_BELOW] = 0
    snapped = np.concatenate([values[group], theta[n : n + 1], values[group.max() + 1 :]])
    return snapped, 1 + int(np.count_nonzero(values))


def _deviance(design: Design, theta: np.ndarray) -> float:
    """−2 × the log likelihood."""
    predictor = (design.field.operator @ theta)[design.predictors]
    fit = design.cases * predictor - design.expected * np.exp(predictor) - design.ceiling
    return -2 * (fit.sum() + design.saturated)
