"""The Bayesian generalized fused lasso of Masuda and Inoue (2022)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gibbs.clusters.counts import check_counts
from gibbs.clusters.fused import report
from gibbs.clusters.fused.chains import Chains
from gibbs.clusters.fused.design import Design, Penalties, penalty_grid
from gibbs.clusters.fused.sweep import PRIORS
from gibbs.clusters.result import Clusters, announce, cluster_table
from gibbs.engine.diagnostics import COLUMNS, summarise
from gibbs.engine.draws import check_room, slabs
from gibbs.engine.progress import silent
from gibbs.engine.resources import count_workers
from gibbs.engine.run import Progress
from gibbs.errors import InputError
from gibbs.graph import Graph
from gibbs.graph.checks import number_within, whole_number
from gibbs.graph.covariates import doubts_about_covariates
from gibbs.graph.graph import require_graph

CANDIDATES = tuple(10 ** np.arange(-1.5, 2.1, 0.5))  # the paper's Table 5
CONVERGED_BELOW = 1.1  # the paper's bound on R-hat, by which the grid is sifted
_RHAT_LIMIT, _FEWEST_EFFECTIVE = 1.05, 100
_SEARCH_SHARE = 3
_OWN = ("effect", "sd", "relative_risk", "lower", "upper", "probability", "ess", "rhat")


def fused_bayes(
    cases: Any,
    graph: Graph,
    *,
    population: Any = None,
    expected: Any = None,
    covariates: Any = None,
    prior: str = "laplace",
    fusion: Any = CANDIDATES,
    sparsity: Any = CANDIDATES,
    shrinkage: Any = 1.0,
    tail: float = 0.1,
    chains: int = 4,
    warmup: int = 200,
    draws: int = 1000,
    thin: int = 1,
    seed: int = 0,
    workers: int | None = None,
    progress: Progress = silent,
) -> Clusters:
    """Find clusters as connected areas whose effect α is probably above zero.

    The model is cases ~ Poisson(population · exp(α + β₀ + xβ)), with the prior
    exp(−λ₁ Σ|αᵢ − αⱼ| − λ₂ Σ|αᵢ| − λ₃ Σ|β|), over neighbours i and j and standardised covariates.

    `cases` is an array in the graph's order or a Series indexed by id, with NaN where missing. With
    a column for each period, in order of time, each area also neighbours its own past and future.
    `population` or `expected` is the offset; only its proportions matter.
    `prior` is "laplace", or "horseshoe" for horseshoes of scale 1/λ on the same terms.
    `fusion`, `sparsity` and `shrinkage` are the candidates for λ₁, λ₂ and λ₃. Every combination
    gets a third of the sweeps, and the converged one with the least WAIC is then run in full.
    An area is detected if the lower `tail` point of its effect is above zero.
    """
    require_graph(graph)
    if prior not in PRIORS:
        raise InputError(f"prior must be {' or '.join(PRIORS)}, not {prior!r}.")
    settings: dict[str, Any] = {
        "prior": prior,
        "tail": number_within(tail, "tail", 0, 0.5),
        "chains": whole_number(chains, "chains", 1),
        "warmup": whole_number(warmup, "warmup", 0),
        "draws": whole_number(draws, "draws", 12),
        "thin": whole_number(thin, "thin", 1),
        "seed": whole_number(seed, "seed", 0),
    }
    workers = count_workers(workers)
    counts = check_counts(cases, population, expected, graph.ids)
    design = Design(counts, graph, covariates)
    remarks = [*counts.remarks, *doubts_about_covariates(covariates, graph)]
    grid = penalty_grid(fusion, sparsity, shrinkage, design.covariates.shape[1] > 0)
    settings |= report.candidates(grid)
    if not counts.total:  # the intercept's posterior would be improper
        areas = report.cell_table(counts, 0, dict.fromkeys(_OWN, np.nan))
        nothing = cluster_table([], counts.periods is not None)
        return announce(
            Clusters("fused-bayes", nothing, areas, settings), remarks, counts.study_period
        )
    check_room(8 * chains * draws * design.field.size)

    run = Chains(design, prior, chains, warmup, seed, workers)
    chosen, tables = grid[0], {}
    warnings: list[str] = []
    if len(grid) > 1:
        tables["grid"] = scores = run.score(grid, draws * thin // _SEARCH_SHARE, progress)
        chosen, warnings = _choose(scores)
    sample = run.sample(chosen, draws, thin, progress)

    n = design.cells
    effects, slopes = sample[:, :, :n], sample[:, :, n + 1 :] / design.spreads
    columns = _effect_columns(effects, workers)
    detected = columns.pop("below") < tail
    table, labels = report.number_clusters(design, detected, sample[:, :, n + 1 :].mean((0, 1)))
    kept = {"effect": effects, "intercept": np.array(sample[:, :, n])}
    if slopes.size:
        kept["coefficient"] = slopes
        summary = pd.DataFrame(summarise(slopes), design.covariates.columns, COLUMNS)
        tables["coefficients"] = summary.rename_axis("covariate").reset_index()
    areas = report.cell_table(counts, labels, columns)
    result = Clusters(
        "fused-bayes", table, areas, settings, chosen._asdict(), tables,
        [report.NO_TEST], [*warnings, *_unconverged(areas, tables)], kept,
    )  # fmt: skip
    return announce(result, remarks, counts.study_period)


def _choose(scores: pd.DataFrame) -> tuple[Penalties, list[str]]:
    scores["converged"] = converged = scores["rhat"] < CONVERGED_BELOW
    overall = scores["waic"].idxmin()
    best = scores["waic"][converged].idxmin() if converged.any() else overall
    chosen = Penalties(*map(float, scores.loc[best, list(Penalties._fields)]))
    warnings = list(report.grid_edges(scores, chosen, "WAIC"))
    if chosen.sparsity == scores["sparsity"].min() < scores["sparsity"].max():
        warnings.append(
            "WAIC cannot see the level of the background, which only the sparsity penalty fixes. "
            "The smaller it is, the wider every interval and the fewer the areas detected. Compare "
            "with a fit at a larger one."
        )
    if not converged.any():
        warnings.append(
            f"No fit on the grid reached R-hat below {CONVERGED_BELOW}, so the choice of penalties "
            "is unreliable. Raise thin."
        )
    elif (gap := scores["waic"][best] - scores["waic"][overall]) > 4:
        warnings.append(
            f"A fit whose WAIC is {gap:,.0f} lower was passed over because it had not converged. "
            "Raise thin."
        )
    return chosen, warnings


def _effect_columns(effects: np.ndarray, workers: int) -> dict[str, np.ndarray]:
    mean, sd, lower, upper, ess, rhat = summarise(effects, workers).T
    median, below = np.empty((2, effects.shape[2]))
    for part, slab in slabs(effects, axis=2):
        median[part], below[part] = np.median(slab, axis=(0, 1)), np.mean(slab <= 0, axis=(0, 1))
    with np.errstate(over="ignore"):
        values = mean, sd, *np.exp([median, lower, upper]), 1 - below, ess, rhat
    return dict(zip(_OWN, values, strict=True)) | {"below": below}


def _unconverged(areas: pd.DataFrame, tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    for what, rows in [("effects", areas), ("coefficients", tables.get("coefficients"))]:
        if rows is None:
            continue
        if poor := np.sum(~(rows["rhat"] <= _RHAT_LIMIT) | (rows["ess"] < _FEWEST_EFFECTIVE)):
            yield (
                f"The chains have not converged for {poor:,} of {len(rows):,} {what}: R-hat is up "
                f"to {rows['rhat'].max():.2f} and ESS down to {rows['ess'].min():,.0f}. Raise thin."
            )
