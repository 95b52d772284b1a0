"""`gibbs.smooth`: Bayesian quantile trend filtering on a graph."""

import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from gibbs import defaults
from gibbs.engine.backends import check_backend
from gibbs.engine.progress import Progress, reporter
from gibbs.engine.resources import count_workers
from gibbs.graph import Graph
from gibbs.legacy.checkpoints import (
    adapts_to_data,
    began_cold,
    fixed_persistence,
    order_without_choice,
)
from gibbs.model import Prior
from gibbs.quantile.fitting import fit_problems
from gibbs.quantile.inputs import Inputs, check_inputs
from gibbs.quantile.models.published import find_prior
from gibbs.quantile.problem import standardise, without_outliers
from gibbs.quantile.result.fit import Fit, new_fit
from gibbs.quantile.result.metadata import prior_digest
from gibbs.quantile.selection.search import choose
from gibbs.quantile.settings import Settings
from gibbs.sampling.checkpoint import Checkpoint, saved_header
from gibbs.sampling.posterior import warn_about


def smooth(
    y: Any,
    graph: Graph,
    quantiles: float | Sequence[float] = defaults.QUANTILES,
    *,
    prior: str | Prior | None = None,
    order: int | str | None = None,
    chains: int = defaults.CHAINS,
    warmup: int = defaults.WARMUP,
    draws: int = defaults.DRAWS,
    thin: int | str = defaults.THIN,
    seed: int = defaults.SEED,
    standardize: bool = True,
    model: str = defaults.MODEL,
    intervals: str = defaults.INTERVALS,
    covariates: Any = None,
    time: Any = None,
    row_covariates: Any = None,
    interaction: str | None = None,
    curved: bool | str | None = None,
    warm_start: bool | None = None,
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
            `gibbs.model.Prior`, which "module:Name" can stand for. By default, horseshoe.
        order: The paper's k. 0 favours flat patches, 1 and above smoother trends. By default, 1.
        chains: Chains for each level, or in all for the joint model.
        warmup: Sweeps discarded at the start of each chain.
        draws: Draws kept from each chain.
        thin: Sweeps for each kept draw. "auto" takes as many as the chains turn out to need, but
            stops growing at 40 or more. The fit's `settings` record it.
        seed: With a chain's number and level, this fixes the chain's draws.
        standardize: Fit on a robust unit scale and transform back, so that units do not matter.
        model: "separate": each level has its own posterior. "joint": one location and scale model
            gives every level. It is more accurate where the noise is continuous and has one shape.
            "joint-log": the same on logarithms, for effects that multiply. "auto": choose by
            cross-validation, together with whichever of `prior`, `order`, `interaction` and
            `curved` you leave out. Each of those may also be "auto" by itself.
        intervals: "posterior": the 2.5% and 97.5% points of the draws, from the data as they are.
            "calibrated": the same, corrected for a likelihood that is not the data's own. The
            fit then also allows for outliers, and for areas whose noise is unlike the others'.
        covariates: A DataFrame indexed by id, or an array in the graph's order, with a value for
            each area that has data. The prior then smooths what their linear effects leave over.
        time: Numbers or dates: one for each value of `y`, or for each of its columns. There is then
            a surface for each period that occurs.
        row_covariates: A DataFrame with a row for each value of `y`, of numbers or categories. The
            surface stands at each number's mean and each commonest category.
        interaction: How areas depart from the whole map's course in time. "fields", the default: by
            a surface for each period. "series": each by a series of its own, with a persistence
            that is learnt. "none": not at all.
        curved: Whether numeric row covariates also enter by their squares. By default, not.
        warm_start: Whether each chain starts where a short run on a fold of the data ended. Those
            sweeps count for up to half of `warmup`. By default, only with `model="auto"`, which
            has made that run already.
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
    own_prior = None if prior in (None, "auto") else find_prior(prior)
    asked = Settings(
        quantiles=quantiles,
        prior=own_prior.name if own_prior else prior,
        order=order,
        chains=chains,
        warmup=warmup,
        draws=draws,
        thin=thin,
        seed=seed,
        standardize=standardize,
        model=model,
        intervals=intervals,
        backend=backend,
        target_ess=target_ess,
        max_draws=max_draws,
        interaction=interaction,
        curved=curved,
        warm_start=warm_start,
    ).for_data(timed=time is not None, own_operator=operator is not None)
    check_backend(backend)
    workers = count_workers(workers)
    inputs = check_inputs(
        y,
        graph,
        covariates,
        operator,
        operator_rank,
        time=time,
        row_covariates=row_covariates,
        draws=asked.chains * asked.draws * len(asked.quantiles),
    )

    header = saved_header(checkpoint)
    asked = replace(asked, persistence=fixed_persistence(header), adapts=adapts_to_data(header))
    if began_cold(header) or asked.model != "auto":
        asked = replace(asked, warm_start=bool(warm_start))
    if asked.order == "auto":
        asked = replace(asked, order=order_without_choice(header))
    saving = _checkpoint(checkpoint, checkpoint_every, inputs, own_prior, asked)
    with saving, reporter(progress) as report:
        finished = saving.carried.setdefault("choice", [])
        scored = without_outliers(inputs, asked)
        with saving.guard_carried(report) as report_and_save:
            settings, choice, warm = choose(
                scored, own_prior, asked, finished, workers, report_and_save
            )
            start = None if "sweeps" in header else warm()  # saved chains go on from where they are
        shrinkage = own_prior or find_prior(settings.prior)
        problem = standardise(inputs, settings)
        (fitted,) = fit_problems(
            [problem],
            [settings.seed],
            shrinkage,
            settings,
            keep_terms=True,
            init=start,
            checkpoint=saving,
            workers=workers,
            progress=report,
        )
    fit = new_fit(inputs, problem, shrinkage, fitted, choice, workers)
    warn_about([fit])
    return fit


def _checkpoint(
    path: str | os.PathLike[str] | None,
    every: float,
    inputs: Inputs,
    own_prior: Prior | None,
    asked: Settings,
) -> Checkpoint:
    """It is refused if it was made from other data, settings, or parameters of the prior."""
    if path is None:
        return Checkpoint(None, every)
    data = inputs.digest()
    identity = data + prior_digest(own_prior)
    return Checkpoint(path, every, data=identity, former_data=data, settings=asdict(asked))
