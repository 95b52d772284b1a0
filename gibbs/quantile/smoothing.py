"""`gibbs.smooth`: Bayesian quantile trend filtering on a graph."""

import math
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from gibbs import defaults
from gibbs.engine.backends import check_backend
from gibbs.engine.resources import count_workers
from gibbs.engine.run import Progress, Run
from gibbs.errors import FitWarning
from gibbs.graph import Graph
from gibbs.priors import Prior, find_prior
from gibbs.quantile.chains import kept_draws, start_run
from gibbs.quantile.fit import Fit
from gibbs.quantile.given import check_given
from gibbs.quantile.problem import prepare
from gibbs.quantile.record import describe
from gibbs.quantile.resumption import Resumption
from gibbs.quantile.settings import Settings
from gibbs.quantile.storage import Stored
from gibbs.quantile.validation import choose_order


def smooth(
    y: Any,
    graph: Graph,
    quantiles: float | Sequence[float] = defaults.QUANTILES,
    *,
    prior: str | Prior = defaults.PRIOR,
    order: int | str = defaults.ORDER,
    chains: int = defaults.CHAINS,
    warmup: int = defaults.WARMUP,
    draws: int = defaults.DRAWS,
    thin: int = defaults.THIN,
    seed: int = defaults.SEED,
    standardize: bool = True,
    model: str = defaults.MODEL,
    intervals: str = defaults.INTERVALS,
    covariates: Any = None,
    operator: Any = None,
    operator_rank: int | None = None,
    target_ess: float | None = None,
    max_draws: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = defaults.CHECKPOINT_EVERY,
    backend: str = defaults.BACKEND,
    workers: int | None = None,
    progress: bool | Progress = False,
) -> Fit:
    """Estimate a quantile surface for each level in `quantiles`.

    The model is y_ij ~ AL(θ_i, s, p), with a shrinkage prior on the graph differences Dθ (Onizuka,
    Hashimoto and Sugasawa). Ctrl-C returns the draws kept so far.

    Args:
        y: An array (areas,) or (areas, repeats) in the graph's order, or a pandas Series or
            DataFrame indexed by id, where ids may repeat. NaN is a missing value.
        graph: The areas and their neighbours.
        quantiles: Levels between 0 and 1.
        prior: horseshoe, laplace, normal, horseshoe-published, laplace-published, or your own
            `gibbs.extending.Prior`.
        order: The paper's k. 0 favours flat patches, 1 and above smoother trends. "auto"
            chooses 0, 1 or 2 by cross-validation.
        chains: Chains for each level, or in all for the joint model.
        warmup: Sweeps discarded at the start of each chain.
        draws: Draws kept from each chain.
        thin: Sweeps for each kept draw.
        seed: With a chain's number and level, this fixes the chain's draws.
        standardize: Fit on a robust unit scale and transform back, so that units do not matter.
        model: "separate": each level has its own posterior. "joint": one location and scale model
            gives every level. It is more accurate where the noise is continuous and has one shape.
        intervals: "posterior": the 2.5% and 97.5% points of the draws. "calibrated": the same,
            corrected for the asymmetric Laplace being only a working likelihood.
        covariates: A DataFrame indexed by id, or an array in the graph's order, with a value for
            each area that has data. The prior then smooths what their linear effects leave over.
        operator: Your own matrix D, with a column for each area, in place of `order`.
        operator_rank: Its rank, needed only where that is too costly to compute.
        target_ess: Keep more draws until every θ and τ has this effective sample size.
        max_draws: Where `target_ess` gives up; by default, ten times `draws`.
        checkpoint: A file to continue from if it exists, and to save to: now and then, on Ctrl-C,
            and on SIGTERM, SIGUSR1 or SIGUSR2. Delete it once you have saved the fit.
        checkpoint_every: Seconds between saves.
        backend: The sparse Cholesky: builtin, cholmod, or auto for the faster.
        workers: Threads; by default, one for each usable core. They do not change the draws.
        progress: True for a progress bar, or a function of (sweeps made, sweeps planned).

    Raises:
        InputError: For bad input, or a job that cannot fit, before any sampling.
    """
    shrinkage = find_prior(prior)
    settings = Settings(
        quantiles, shrinkage.name, order, chains, warmup, draws, thin, seed, standardize,
        model, intervals, backend, target_ess, max_draws,
    )  # fmt: skip
    check_backend(backend)
    workers = count_workers(workers)
    given = check_given(y, graph, covariates, operator, operator_rank)
    with threadpool_limits(1), _reporter(progress) as report:
        choice = {}
        if settings.order == "auto":
            settings.order, losses = choose_order(given, shrinkage, settings, workers, report)
            choice = {"order_losses": losses}
        resumption = Resumption(checkpoint, checkpoint_every, given, settings)
        problem = prepare(given, settings.order, standardize, resumption.elimination)
        run = start_run([problem], [settings.seed], len(graph), shrinkage, settings, workers)
        record = describe(given, problem, shrinkage, settings) | choice

        def fit_so_far(**changes: bool) -> Fit:
            (draws,) = kept_draws(run, settings)
            return Fit(Stored(draws, graph, given.observations, record | changes), workers)

        with closing(run.store):
            try:
                with resumption.guard(run, problem, report) as between_rounds:
                    fit = _sample(run, settings, between_rounds, fit_so_far)
            except KeyboardInterrupt:
                if not run.kept:
                    raise
                fit = fit_so_far(interrupted=True)
    with suppress(KeyboardInterrupt):  # The diagnostics can wait; the draws must not be lost.
        for message in fit.warnings:
            warnings.warn(message, FitWarning, stacklevel=2)
    return fit


def _sample(run: Run, settings: Settings, report: Progress, fit_so_far: Callable[[], Fit]) -> Fit:
    draws = run.goal or settings.draws
    while True:
        run.extend(draws, report)
        fit = fit_so_far()
        if settings.target_ess is None or settings.max_draws in (None, draws):
            return fit
        shortfall = settings.target_ess / fit._smallest_ess()
        if shortfall <= 1:
            return fit
        # Overshoot a little, since every check costs a pass over all the draws.
        growth = np.clip(np.nan_to_num(1.1 * shortfall, nan=4), 1.25, 4)
        draws = min(math.ceil(draws * growth), settings.max_draws or draws)


@contextmanager
def _reporter(progress: bool | Progress) -> Iterator[Progress]:
    if progress is True:
        from gibbs.engine.progress import sweep_progress

        with sweep_progress() as report:
            yield report
    else:
        yield progress if callable(progress) else lambda done, total: None
