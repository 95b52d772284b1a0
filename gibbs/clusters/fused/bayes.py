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
from gibbs.clusters.fused.grid import score_grid
from gibbs.clusters.fused.model import fused_model, with_penalties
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
from gibbs.sampling.draws import check_room, slabs
from gibbs.sampling.model_record import ModelRecord
from gibbs.sampling.posterior import Posterior
from gibbs.sampling.runner import sample
from gibbs.sampling.settings import RunSettings

CANDIDATES = tuple(10 ** np.arange(-1.5, 2.1, 0.5))  # the paper's Table 5
CONVERGED_BELOW = 1.1  # the paper's bound on R-hat, by which the grid is sifted
_CLEAR_GAP = 4  # in WAIC
_SEARCH_SHARE = 3  # a fit on the grid is so many times shorter than the last one
_COLUMNS = ("effect", "sd", "relative_risk", "lower", "upper", "probability", "ess", "rhat")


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
    local_prior = find_prior(prior)
    run = RunSettings(
        chains=chains,
        warmup=warmup,
        draws=whole_number(draws, "draws", 12),
        seed=seed,
        thin=whole_number(thin, "thin", 1),
        backend="builtin",
        target_ess=target_ess,
        max_draws=max_draws,
    )
    tail = number_within(tail, "tail", 0, 0.5)
    workers = count_workers(workers)
    counts = check_counts(cases, population, expected, graph.ids)
    design = Design(counts, graph, covariates)
    remarks = [*counts.remarks, *covariate_warnings(covariates, graph.ids)]
    grid = penalty_grid(fusion, sparsity, shrinkage, design.covariates.shape[1] > 0)
    settings = {
        "prior": local_prior.name,
        "tail": tail,
        **_length_of(run),
        **fused_tables.candidates(grid),
        **check_false_alarms(false_alarms),
    }
    if not counts.total:  # the intercept's posterior would be improper
        areas = fused_tables.cell_table(counts, 0, dict.fromkeys(_COLUMNS, np.nan))
        nothing = cluster_table([], counts.periods is not None)
        return announce(
            Clusters("fused-bayes", nothing, areas, settings), remarks, counts.study_period
        )
    check_room(8 * run.chains * run.draws * design.cells)

    model = fused_model(design, local_prior)
    digests: dict[str, Any] = {}
    if checkpoint is not None:
        record = ModelRecord.of(model)
        digests = {"data": record.digest(), "former_data": record.former_digest()}
    saving = Checkpoint(checkpoint, checkpoint_every, settings=settings, **digests)
    running: dict[str, Any] = {"checkpoint": saving, "workers": workers, "progress": progress}
    tables: dict[str, pd.DataFrame] = {}
    warnings: list[str] = []
    chosen = grid[0]
    with saving:
        if len(grid) > 1:
            sweeps = run.draws * run.thin // _SEARCH_SHARE
            scores = score_grid(model, design, grid, run, sweeps=sweeps, **running)
            tables["grid"] = scores.assign(converged=scores["rhat"] < CONVERGED_BELOW)
            chosen = _least_waic(tables["grid"])
            warnings += _warnings_on_choice(tables["grid"], chosen)
        posterior = sample(with_penalties(model, chosen), **run.arguments(), **running, warn=False)
    if posterior.interrupted:
        raise KeyboardInterrupt

    slopes = np.empty(0)  # of the standardised covariates
    if design.spreads.size:
        summary = posterior.summary("coefficient")
        tables["coefficients"] = summary.rename_axis("covariate").reset_index()
        slopes = summary["mean"].to_numpy() * design.spreads
    verdict = judge_map(design, graph, slopes, false_alarms, run.seed, workers)
    columns, share_below_zero = _effect_columns(posterior)
    detected = (share_below_zero < tail) & verdict.stands
    clusters, labels = fused_tables.number_clusters(design, detected, slopes)
    result = Clusters(
        method="fused-bayes",
        clusters=clusters,
        areas=fused_tables.cell_table(counts, labels, columns),
        settings=settings,
        details=chosen._asdict() | verdict.details,
        tables=tables,
        notes=[verdict.note],
        warnings=[*warnings, *posterior.warnings],
        draws=posterior.draws,
        posterior=posterior,
        counts=counts.if_timed,
    )
    return announce(result, remarks, counts.study_period)


def _length_of(run: RunSettings) -> dict[str, Any]:
    """Those settings of the run that the caller can give, and has."""
    arguments = run.arguments()
    del arguments["backend"]
    return {name: value for name, value in arguments.items() if value is not None}


def _eligible(scores: pd.DataFrame) -> pd.DataFrame:
    """The fits that converged, or all of them if none did."""
    return scores[scores["converged"]] if scores["converged"].any() else scores


def _least_waic(scores: pd.DataFrame) -> Penalties:
    best = _eligible(scores)["waic"].idxmin()
    return Penalties(*map(float, scores.loc[best, list(Penalties._fields)]))


def _warnings_on_choice(scores: pd.DataFrame, chosen: Penalties) -> Iterator[str]:
    yield from fused_tables.grid_edges(scores, chosen, "WAIC")
    if chosen.sparsity == scores["sparsity"].min() < scores["sparsity"].max():
        yield Message(
            "WAIC cannot see the level of the background, which only the sparsity penalty fixes. "
            "The smaller it is, the wider every interval and the fewer the areas detected.",
            "Compare with a fit at a larger one.",
        )
    raise_thin = "Raise " + setting("thin") + "."
    gap = _eligible(scores)["waic"].min() - scores["waic"].min()
    if not scores["converged"].any():
        yield Message(
            f"No fit on the grid reached R-hat below {CONVERGED_BELOW}, so the choice of penalties "
            "is unreliable.",
            raise_thin,
        )
    elif gap > _CLEAR_GAP:
        yield Message(
            f"A fit whose WAIC is {gap:,.0f} lower was passed over because it had not converged.",
            raise_thin,
        )


def _effect_columns(posterior: Posterior) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Those of the table of areas, and each effect's share of draws that are not above zero."""
    effects = posterior["effect"]
    median, share_below = np.empty((2, effects.shape[2]))
    for part, slab in slabs(effects, axis=2):
        median[part] = np.median(slab, axis=(0, 1))
        share_below[part] = np.mean(slab <= 0, axis=(0, 1))
    mean, sd, lower, upper, ess, rhat = posterior.summary("effect").to_numpy().T
    with np.errstate(over="ignore"):
        relative_risks = np.exp([median, lower, upper])
    columns = mean, sd, *relative_risks, 1 - share_below, ess, rhat
    return dict(zip(_COLUMNS, columns, strict=True)), share_below
