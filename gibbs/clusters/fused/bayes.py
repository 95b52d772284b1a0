"""The Bayesian generalized fused lasso of Masuda and Inoue (2022)."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gibbs import defaults
from gibbs.clusters.counts import check_counts
from gibbs.clusters.fused import tables as fused_tables
from gibbs.clusters.fused.alarms import check_false_alarms, judge_map
from gibbs.clusters.fused.design import Design, Penalties, penalty_grid
from gibbs.clusters.fused.grid import fused_model, score_grid, with_penalties
from gibbs.clusters.result import Clusters, announce, cluster_table
from gibbs.data.checks import number_within, whole_number
from gibbs.data.covariates import covariate_warnings
from gibbs.engine.progress import Progress, silent
from gibbs.engine.resources import count_workers
from gibbs.errors import Message, setting
from gibbs.graph import Graph
from gibbs.graph.graph import require_graph
from gibbs.model.priors import Prior, find_prior
from gibbs.sampling.checkpoint import Checkpoint
from gibbs.sampling.convergence import cut_short
from gibbs.sampling.draws import check_room, slabs
from gibbs.sampling.model_record import ModelRecord
from gibbs.sampling.runner import sample
from gibbs.sampling.settings import RunSettings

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
    prior: str | Prior = "laplace",
    fusion: Any = CANDIDATES,
    sparsity: Any = CANDIDATES,
    shrinkage: Any = 1.0,
    tail: float = 0.1,
    false_alarms: float | None = None,
    chains: int = 4,
    warmup: int = 200,
    draws: int = 1000,
    thin: int = 1,
    seed: int = 0,
    target_ess: float | None = None,
    max_draws: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = defaults.CHECKPOINT_EVERY,
    workers: int | None = None,
    progress: Progress = silent,
) -> Clusters:
    """Find clusters as connected areas whose effect α is probably above zero.

    The model is cases ~ Poisson(population · exp(α + β₀ + xβ)), with the prior
    exp(−λ₁ Σ|αᵢ − αⱼ| − λ₂ Σ|αᵢ| − λ₃ Σ|β|), over neighbours i and j and standardised covariates.

    Every combination of the candidates for λ gets a third of the sweeps, and the converged one with
    the least WAIC is then run in full.

    Args:
        cases: An array in the graph's order or a Series indexed by id, with NaN where missing. With
            a column for each period, in order, each area also neighbours its own past and future.
        graph: The areas and their neighbours.
        population: The offset, of the same shape or one for each area. Only its proportions matter.
        expected: Expected counts, in place of `population`.
        covariates: A DataFrame indexed by id, or an array (areas, covariates).
        prior: "laplace"; "horseshoe" for horseshoes of scale 1/λ; or any `gibbs.model.Prior`.
        fusion: The candidates for λ₁. `sparsity` and `shrinkage` are those for λ₂ and λ₃.
        tail: An area is detected if this lower point of its effect is above zero.
        false_alarms: Detect nothing unless a scan of the whole map is significant at this level,
            such as 0.05. At most that share of maps with no cluster then have a detection.
        chains: This and the later arguments are as in `gibbs.sample`. A `checkpoint` covers the
            search of the grid too, and `target_ess` applies to the last run.

    >>> from gibbs import Graph, clusters
    >>> cases = [10, 9, 11, 40, 42, 10, 9, 10]
    >>> penalties = {"fusion": 1, "sparsity": 3}
    >>> clusters.fused_bayes(cases, Graph.chain(8), population=[1] * 8, **penalties).members(1)
    ['3', '4']
    """
    require_graph(graph)
    local = find_prior(prior)
    run = RunSettings(
        chains=chains, warmup=warmup, draws=whole_number(draws, "draws", 12), seed=seed,
        thin=whole_number(thin, "thin", 1), backend="builtin", target_ess=target_ess,
        max_draws=max_draws,
    )  # fmt: skip
    settings: dict[str, Any] = {"prior": local.name, "tail": number_within(tail, "tail", 0, 0.5)}
    settings |= {k: v for k, v in run.arguments().items() if k != "backend" and v is not None}
    workers = count_workers(workers)
    counts = check_counts(cases, population, expected, graph.ids)
    design = Design(counts, graph, covariates)
    remarks = [*counts.remarks, *covariate_warnings(covariates, graph.ids)]
    grid = penalty_grid(fusion, sparsity, shrinkage, design.covariates.shape[1] > 0)
    settings |= {**fused_tables.candidates(grid), **check_false_alarms(false_alarms)}
    if not counts.total:  # the intercept's posterior would be improper
        areas = fused_tables.cell_table(counts, 0, dict.fromkeys(_OWN, np.nan))
        nothing = cluster_table([], counts.periods is not None)
        return announce(
            Clusters("fused-bayes", nothing, areas, settings), remarks, counts.study_period
        )
    check_room(8 * run.chains * run.draws * design.cells)

    model = fused_model(design, local)
    data = None if checkpoint is None else ModelRecord.of(model).digest()
    saving = Checkpoint(checkpoint, checkpoint_every, data=data, settings=settings)
    running: dict[str, Any] = {"checkpoint": saving, "workers": workers, "progress": progress}
    chosen, tables = grid[0], {}
    warnings: list[str] = []
    with saving:
        if len(grid) > 1:
            sweeps = run.draws * run.thin // _SEARCH_SHARE
            tables["grid"] = scores = score_grid(model, design, grid, run, sweeps=sweeps, **running)
            chosen, warnings = _choose(scores)
        posterior = sample(with_penalties(model, chosen), **run.arguments(), **running, warn=False)
    if posterior.interrupted:
        raise KeyboardInterrupt

    kept, slopes = posterior.draws, np.empty(0)
    columns = _effect_columns(kept["effect"], posterior.summary("effect"))
    if "coefficient" in kept:
        summary = posterior.summary("coefficient").rename_axis("covariate")
        tables["coefficients"], slopes = summary.reset_index(), summary["mean"].to_numpy()
    verdict = judge_map(design, graph, slopes * design.spreads, false_alarms, run.seed, workers)
    detected = (columns.pop("below") < tail) & verdict.stands
    table, labels = fused_tables.number_clusters(design, detected, slopes * design.spreads)
    if run.target_ess:
        ess = posterior.summary()["ess"].min()
        warnings += cut_short(len(kept["effect"][0]), ess, run.target_ess, interrupted=False)
    areas = fused_tables.cell_table(counts, labels, columns)
    result = Clusters(
        "fused-bayes", table, areas, settings, chosen._asdict() | verdict.details, tables,
        [verdict.note], [*warnings, *_unconverged(areas, tables)], kept,
        posterior=posterior,
    )  # fmt: skip
    return announce(result, remarks, counts.study_period)


def _choose(scores: pd.DataFrame) -> tuple[Penalties, list[str]]:
    scores["converged"] = converged = scores["rhat"] < CONVERGED_BELOW
    overall = scores["waic"].idxmin()
    best = scores["waic"][converged].idxmin() if converged.any() else overall
    chosen = Penalties(*map(float, scores.loc[best, list(Penalties._fields)]))
    warnings = list(fused_tables.grid_edges(scores, chosen, "WAIC"))
    if chosen.sparsity == scores["sparsity"].min() < scores["sparsity"].max():
        warnings.append(
            Message(
                "WAIC cannot see the level of the background, which only the sparsity penalty "
                "fixes. The smaller it is, the wider every interval and the fewer the areas "
                "detected.",
                "Compare with a fit at a larger one.",
            )
        )
    if not converged.any():
        warnings.append(
            Message(
                f"No fit on the grid reached R-hat below {CONVERGED_BELOW}, so the choice of "
                "penalties is unreliable.",
                "Raise " + setting("thin") + ".",
            )
        )
    elif (gap := scores["waic"][best] - scores["waic"][overall]) > 4:
        warnings.append(
            Message(
                f"A fit whose WAIC is {gap:,.0f} lower was passed over because it had not "
                "converged.",
                "Raise " + setting("thin") + ".",
            )
        )
    return chosen, warnings


def _effect_columns(effects: np.ndarray, summary: pd.DataFrame) -> dict[str, np.ndarray]:
    mean, sd, lower, upper, ess, rhat = summary.to_numpy().T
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
