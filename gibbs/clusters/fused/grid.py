"""A short run of the Bayesian fused lasso at every λ of the grid, for WAIC."""

import math
from collections.abc import Sequence
from copy import copy

import numpy as np
import pandas as pd

from gibbs.clusters.fused.design import Design, Penalties
from gibbs.clusters.fused.model import with_penalties
from gibbs.engine.progress import Progress
from gibbs.engine.resources import usable_memory
from gibbs.extending import Block, Checkpoint, KeepOnly, State
from gibbs.kernels.likelihoods import fused_lasso
from gibbs.model import Model
from gibbs.sampling.runner import sample
from gibbs.sampling.settings import RunSettings

_SUMS = "likelihood", "log_likelihood", "squared_log_likelihood"
_MOMENTS = "first_total", "first_squares", "second_total", "second_squares"
_BYTES_PER_CELL = 5000  # in each lane: the factor, the state and the sums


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
        groups_done, n_groups = len(rows) // step, math.ceil(len(grid) / step)
        progress(groups_done * total + done, n_groups * total)

    while len(rows) < len(grid):
        group = [with_penalties(tallying, one) for one in grid[len(rows) : len(rows) + step]]
        runs = sample(
            group,
            chains=settings.chains,
            warmup=settings.warmup,
            draws=1,
            thin=2 * half,
            seed=settings.seed,
            keep=keep,
            checkpoint=checkpoint,
            backend=settings.backend,
            workers=workers,
            progress=report,
        )
        if runs[0].interrupted:
            raise KeyboardInterrupt
        rows += [_criteria(run.draws, design, half) for run in runs]
        checkpoint.next_run()
    return pd.DataFrame(grid).join(pd.DataFrame(rows, columns=["waic", "parameters", "rhat"]))


def _criteria(sums: dict[str, np.ndarray], design: Design, half: int) -> list[float]:
    """WAIC, its effective number of parameters, and the largest split R-hat.

    Each of the `sums` is (chain, 1, row). A chain made 2 × `half` sweeps.
    """
    n_draws = 2 * half * len(sums["likelihood"])
    likelihood, mean_log, mean_square = (sums[n].mean(axis=(0, 1)) / (2 * half) for n in _SUMS)
    parameters = np.sum(mean_square - mean_log**2) * n_draws / (n_draws - 1)
    waic = -2 * (np.log(likelihood).sum() + design.saturated - parameters)

    means = np.vstack([sums["first_total"], sums["second_total"]])[:, 0] / half
    squares = np.vstack([sums["first_squares"], sums["second_squares"]])[:, 0] / half
    within = np.mean(squares - means**2, axis=0) * half / (half - 1)
    between = means.var(axis=0, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        rhat = np.sqrt((half - 1) / half + between / within)
    return [float(waic), float(parameters), float(rhat.max())]


def _tally(design: Design, warmup: int, half: int) -> Block:
    """The block that adds each sweep after warm-up to the running sums."""
    n = design.cells

    def update(state: State) -> None:
        if state.sweep < warmup:
            return
        fused_lasso.tally_fit(
            state.predictor,
            state.cell,
            design.cases,
            design.expected,
            design.ceiling,
            state.likelihood,
            state.log_likelihood,
            state.squared_log_likelihood,
        )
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
