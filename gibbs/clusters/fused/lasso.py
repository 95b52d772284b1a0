"""The penalised point estimate of Choi, Song, Hwang and Lee (2018), by majorise-minimise steps."""

from typing import Any

import numpy as np
import pandas as pd

from gibbs import defaults
from gibbs.clusters.counts import check_counts
from gibbs.clusters.fused import tables as fused_tables
from gibbs.clusters.fused.alarms import check_false_alarms, judge_map
from gibbs.clusters.fused.design import Design, penalty_grid
from gibbs.clusters.fused.majorise import LANES, MOST_STEPS, Minimiser
from gibbs.clusters.pieces import CheckpointPath, Pieces, each
from gibbs.clusters.result import Clusters, announce, cluster_table
from gibbs.data.covariates import covariate_warnings
from gibbs.engine.progress import Progress, silent
from gibbs.errors import Message
from gibbs.graph import Graph
from gibbs.graph.graph import require_graph

FUSION = tuple(10 ** np.arange(-0.5, 2.1, 0.25))
SPARSITY = tuple(10 ** np.arange(-2, 1.6, 0.5))
SAME_BELOW = 1e-3  # effects closer than this count as fused

_STILL_MOVING = Message(
    f"The estimate was still moving after {MOST_STEPS:,} steps, so areas at the edge of a cluster "
    "may be misplaced.",
    "Compare it with a fit at slightly different penalties.",
)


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
    false_alarms: float | None = None,
    checkpoint: CheckpointPath = None,
    checkpoint_every: float = defaults.CHECKPOINT_EVERY,
    workers: int | None = None,
    progress: Progress = silent,
) -> Clusters:
    """Find clusters as connected areas whose effect is above zero at the posterior's mode.

    The model and the arguments are those of `fused_bayes`. The penalties are chosen by BIC, which
    counts the intercept, each coefficient other than zero and each fused group away from zero.

    Args:
        cases: An array (areas,) or (areas, periods) in the graph's order, or a table indexed by id.
        graph: The areas and their neighbours.
        fusion: The candidates for λ₁. `sparsity` and `shrinkage` are those for λ₂ and λ₃.

    >>> from gibbs import Graph, clusters
    >>> cases = [10, 9, 11, 40, 42, 10, 9, 10]
    >>> clusters.fused_lasso(cases, Graph.chain(8), population=[100] * 8).members(1)
    ['3', '4']
    """
    require_graph(graph)
    pieces = Pieces(workers, progress, checkpoint, checkpoint_every)
    counts = check_counts(cases, population, expected, graph.ids)
    design = Design(counts, graph, covariates)
    remarks = [*counts.remarks, *covariate_warnings(covariates, graph.ids)]
    grid = penalty_grid(fusion, sparsity, shrinkage, design.covariates.shape[1] > 0)
    settings: dict[str, Any] = {**fused_tables.candidates(grid), **check_false_alarms(false_alarms)}
    if not counts.total:
        areas = fused_tables.cell_table(
            counts, 0, dict.fromkeys(["effect", "relative_risk"], np.nan)
        )
        nothing = cluster_table([], counts.periods is not None)
        return announce(
            Clusters("fused-lasso", nothing, areas, settings), remarks, counts.study_period
        )

    batches = [grid[first : first + LANES] for first in range(0, len(grid), LANES)]
    minimise, data = Minimiser(design), (design.cases, design.expected, design.regressors, graph)
    with pieces.of("fused-lasso", settings, *data):
        solved = pieces.gather("grid", each(lambda k, _: minimise(batches[k])), range(len(batches)))
    estimates = [_snap(design, theta) for thetas, _ in solved for theta in np.transpose(thetas)]
    scores = pd.DataFrame(grid).assign(
        deviance=[_deviance(design, theta) for theta, _ in estimates],
        parameters=[parameters for _, parameters in estimates],
        converged=np.concatenate([settled for _, settled in solved]),
    )
    scores["bic"] = scores["deviance"] + np.log(np.sum(~counts.missing)) * scores["parameters"]
    # Many penalties can give one fit, such as the flat one. The least of them is named.
    best = int(np.argmax(scores["bic"] <= scores["bic"].min() + 1e-4))
    theta, n = estimates[best][0], design.cells
    effect = theta[:n]
    warnings = list(fused_tables.grid_edges(scores, grid[best], "BIC")) if effect.any() else []
    if not scores["converged"][best]:
        warnings.append(_STILL_MOVING)
    verdict = judge_map(design, graph, theta[n + 1 :], false_alarms, 0, workers)
    detected = (effect > 0) & verdict.stands
    table, labels = fused_tables.number_clusters(design, detected, theta[n + 1 :])
    tables = {"grid": scores}
    if len(names := design.covariates.columns):
        slopes = theta[n + 1 :] / design.spreads
        tables["coefficients"] = pd.DataFrame({"covariate": names, "estimate": slopes})
    areas = fused_tables.cell_table(
        counts, labels, {"effect": effect, "relative_risk": np.exp(effect)}
    )
    result = Clusters(
        "fused-lasso", table, areas, settings, grid[best]._asdict() | verdict.details, tables,
        [verdict.note], warnings, counts=counts.if_timed,
    )  # fmt: skip
    return announce(result, remarks, counts.study_period)


def _snap(design: Design, theta: np.ndarray) -> tuple[np.ndarray, int]:
    """θ with its fused groups made equal and its zeros exact, and its number of parameters."""
    n, edges = design.cells, design.edges
    fused = np.abs(theta[edges[:, 0]] - theta[edges[:, 1]]) < SAME_BELOW
    group = fused_tables.components(edges[fused], n)
    values = np.append(np.bincount(group, theta[:n]) / np.bincount(group), theta[n + 1 :])
    values[np.abs(values) < SAME_BELOW] = 0
    snapped = np.concatenate([values[group], theta[n : n + 1], values[group.max() + 1 :]])
    return snapped, 1 + int(np.count_nonzero(values))


def _deviance(design: Design, theta: np.ndarray) -> float:
    """−2 × the log likelihood."""
    n = design.cells
    predictor = theta[:n] + theta[n] + design.regressors @ theta[n + 1 :]
    fit = design.cases * predictor - design.expected * np.exp(predictor) - design.ceiling
    return -2 * (fit.sum() + design.saturated)
