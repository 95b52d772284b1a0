"""`gibbs.smooth`: Bayesian quantile trend filtering on a graph."""

import os
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from gibbs import defaults
from gibbs.engine.backends import check_backend
from gibbs.engine.progress import Progress, reporter
from gibbs.engine.resources import count_workers
from gibbs.graph import Graph
from gibbs.model import Prior
from gibbs.quantile.fingerprint import fingerprint
from gibbs.quantile.fit import Fit
from gibbs.quantile.fit_file import Stored
from gibbs.quantile.inputs import check_inputs
from gibbs.quantile.models import draw_surfaces
from gibbs.quantile.problem import prepare
from gibbs.quantile.provenance import describe
from gibbs.quantile.published import find_prior
from gibbs.quantile.settings import Settings
from gibbs.quantile.validation import choose_order
from gibbs.sampling.checkpoint import Checkpoint
from gibbs.sampling.posterior import warn_about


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
    thin: int | str = defaults.THIN,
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
            `gibbs.model.Prior`, which "module:Name" can stand for.
        order: The paper's k. 0 favours flat patches, 1 and above smoother trends. "auto"
            chooses 0, 1 or 2 by cross-validation.
        chains: Chains for each level, or in all for the joint model.
        warmup: Sweeps discarded at the start of each chain.
        draws: Draws kept from each chain.
        thin: Sweeps for each kept draw. "auto" takes as many as the chains turn out to need, up to
            40, and the fit's `settings` record it.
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

    >>> import gibbs
    >>> y = np.repeat([0, 5], 4)[:, None] + np.linspace(-1, 1, 15)
    >>> fit = gibbs.smooth(y, gibbs.Graph.chain(8), 0.5, order=0)
    >>> fit.hot_spots(threshold=3).query("hot")["id"].tolist()
    ['4', '5', '6', '7']
    """
    shrinkage = find_prior(prior)
    settings = Settings(
        quantiles=quantiles, prior=shrinkage.name, order=order, chains=chains, warmup=warmup,
        draws=draws, thin=thin, seed=seed, standardize=standardize, model=model,
        intervals=intervals, backend=backend, target_ess=target_ess, max_draws=max_draws,
    )  # fmt: skip
    check_backend(backend)
    workers = count_workers(workers)
    given = check_inputs(y, graph, covariates, operator, operator_rank)
    with reporter(progress) as report:
        choice = {}
        if settings.order == "auto":
            settings.order, losses = choose_order(given, shrinkage, settings, workers, report)
            choice = {"order_losses": losses}
        data = None if checkpoint is None else fingerprint(given)
        saving = Checkpoint(checkpoint, checkpoint_every, data=data, settings=asdict(settings))
        problem = prepare(given, settings.order, standardize)
        (kept,), interrupted = draw_surfaces(
            [problem], [settings.seed], len(graph), shrinkage, settings,
            checkpoint=saving, workers=workers, progress=report,
        )  # fmt: skip
    record = describe(given, problem, shrinkage, settings) | choice | {"interrupted": interrupted}
    fit = Fit(Stored(kept, graph, given.observations, record), workers)
    warn_about([fit])
    return fit
