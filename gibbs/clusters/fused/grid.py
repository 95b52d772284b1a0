"""The Bayesian fused lasso as a model, and a short run of it at every λ of the grid, for WAIC."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gibbs.clusters.fused.design import Design, Penalties
from gibbs.engine.blocks import Block, State
from gibbs.engine.progress import Progress
from gibbs.engine.resources import usable_memory
from gibbs.kernels.likelihoods import fused_lasso
from gibbs.model import Field, Model, Poisson, Prior, Term
from gibbs.sampling.checkpoint import Checkpoint
from gibbs.sampling.recorder import KeepOnly
from gibbs.sampling.runner import sample
from gibbs.sampling.settings import RunSettings

_SUMS = "likelihood", "log_likelihood", "squared_log_likelihood"
_MOMENTS = "first_total", "first_squares", "second_total", "second_squares"
_BYTES_PER_CELL = 5000  # in each lane: the factor, the state and the sums


def fused_model(design: Design, prior: Prior) -> Model:
    """With every λ at 1."""
    terms: dict[str, Term] = {
        "effect": Field(design.graph, order=0, prior=prior, scale=1, sparsity=1)
    }
    if design.spreads.size:  # in the covariates' own units, and shrunk as if standardised
        terms["coefficient"] = Term(
            design.regressors * design.spreads, sparse.diags_array(design.spreads), prior=prior,
            scale=1, labels=design.covariates.columns, rank=design.spreads.size,
        )  # fmt: skip
    return Model(Poisson(design.cases, expected=design.expected), **terms)


def with_penalties(model: Model, penalties: Penalties) -> Model:
    pairs = zip(("effect", "effect.sparsity", "coefficient"), penalties, strict=True)
    return model.with_scales({n: 1 / v for n, v in pairs if n.partition(".")[0] in model.terms})


def score_grid(
    model: Model,
    design: Design,
    grid: Sequence[Penalties],
    settings: RunSettings,
    *,
    sweeps: int,
    checkpoint: Checkpoint,
    workers: int,
    progress: Progress,
) -> pd.DataFrame:
    """Each λ's WAIC, effective parameters and largest R-hat. Only running sums are kept."""
    half = sweeps // 2
    tallying = copy(model).add(_tally(design, settings.warmup, half))
    keep = KeepOnly(lambda state: {name: state[name] for name in (*_SUMS, *_MOMENTS)})
    # Enough λ at a time to fill every worker's lanes, as far as memory allows.
    lanes = usable_memory() // (_BYTES_PER_CELL * design.cells)
    lanes = min(len(grid) * settings.chains if checkpoint.spread else 8 * workers, lanes)
    step = checkpoint.carried.setdefault("step", max(1, lanes // settings.chains))
    rows = checkpoint.carried.setdefault("scores", [])

    def report(done: int, total: int) -> None:
        progress(len(rows) // step * total + done, -(-len(grid) // step) * total)

    while len(rows) < len(grid):
        group = [with_penalties(tallying, one) for one in grid[len(rows) : len(rows) + step]]
        runs = sample(
            group, chains=settings.chains, warmup=settings.warmup, draws=1, thin=2 * half,
            seed=settings.seed, keep=keep, checkpoint=checkpoint, backend=settings.backend,
            workers=workers, progress=report,
        )  # fmt: skip
        if runs[0].interrupted:
            raise KeyboardInterrupt
        rows += [_criteria(run.draws, design, half) for run in runs]
        checkpoint.next_run()
    return pd.DataFrame(grid).join(pd.DataFrame(rows, columns=["waic", "parameters", "rhat"]))


def _criteria(sums: dict[str, Any], design: Design, half: int) -> list[float]:
    likelihood, mean, square = (sums[name].mean(axis=(0, 1)) / (2 * half) for name in _SUMS)
    draws = 2 * half * len(sums["likelihood"])
    parameters = np.sum(square - mean**2) * draws / (draws - 1)
    waic = -2 * (np.log(likelihood).sum() + design.saturated - parameters)

    means, squares = (np.vstack([sums[n][:, 0] for n in _MOMENTS[k::2]]) / half for k in (0, 1))
    within = np.mean(squares - means**2, axis=0) * half / (half - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        rhat = np.sqrt((half - 1) / half + means.var(axis=0, ddof=1) / within)
    return [float(waic), float(parameters), float(rhat.max())]


def _tally(design: Design, warmup: int, half: int) -> Block:
    n = design.cells

    def update(state: State) -> None:
        if state.sweep < warmup:
            return
        fused_lasso.tally_fit(
            state.predictor, state.cell, design.cases, design.expected, design.ceiling,
            state.likelihood, state.log_likelihood, state.squared_log_likelihood,
        )  # fmt: skip
        if state.sweep < warmup + half:
            total, squares = state.first_total, state.first_squares
        else:
            total, squares = state.second_total, state.second_squares
        effects = state.part("effect.sparsity.").contrast
        fused_lasso.tally_moments(effects, total[:n], squares[:n])
        fused_lasso.tally_moments(state.theta[n:], total[n:], squares[n:])

    moments = np.zeros((n + 1 + design.spreads.size, 1))
    owns = dict.fromkeys(_SUMS, np.zeros((n, 1))) | dict.fromkeys(_MOMENTS, moments)
    return Block("tally", update, owns, checked=False)
