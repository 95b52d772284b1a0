"""`gibbs.sample`: the one runner."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, overload

import numpy as np

from gibbs import defaults
from gibbs.data.checks import whole_number
from gibbs.engine.progress import Progress, reporter
from gibbs.engine.resources import count_workers
from gibbs.errors import InputError
from gibbs.model.model import Model
from gibbs.sampling.chains import Chains
from gibbs.sampling.checkpoint import Checkpoint
from gibbs.sampling.length import sample_enough
from gibbs.sampling.model_record import ModelRecord
from gibbs.sampling.posterior import Posterior, Posteriors, warn_about
from gibbs.sampling.posterior_file import Sampled
from gibbs.sampling.recorder import KeepOnly
from gibbs.sampling.settings import RunSettings
from gibbs.sampling.shares import Recipe, extend_in_shares


@overload
def sample(model: Model, **arguments: Any) -> Posterior: ...
@overload
def sample(model: Sequence[Model], **arguments: Any) -> Posteriors: ...
def sample(  # type: ignore[misc]
    model: Model | Sequence[Model],
    *,
    chains: int = defaults.CHAINS,
    warmup: int = 1000,
    draws: int = 1000,
    thin: int | str = 1,
    seed: int | Sequence[int] = defaults.SEED,
    keep: Sequence[str] | KeepOnly = (),
    init: Mapping[str, Any] | None = None,
    checkpoint: str | os.PathLike[str] | Checkpoint | None = None,
    checkpoint_every: float = defaults.CHECKPOINT_EVERY,
    target_ess: float | None = None,
    max_draws: int | None = None,
    backend: str = defaults.BACKEND,
    workers: int | None = None,
    progress: bool | Progress = False,
    warn: bool = True,
) -> Posterior | Posteriors:
    """Draw from a model's posterior. Ctrl-C returns the draws kept so far.

    Args:
        model: A `gibbs.model.Model`. Or a list of models that differ only in their numbers, such as
            responses, levels or scales. They share lanes, and a list of posteriors comes back.
        chains: Chains for each model.
        warmup: Sweeps discarded at the start of each chain.
        draws: Draws kept from each chain.
        thin: Sweeps for each kept draw, or "auto" for as many as the chains turn out to need.
        seed: With a chain's number, this fixes its draws. A list gives one to each model.
        keep: Variables to keep beside the terms and scales. Printing the model lists them.
        init: Starting values by name: a number, an array (rows,), or an array (chains, rows).
        checkpoint: A file to continue from if it exists, and to save to: now and then, on Ctrl-C,
            and on SIGTERM, SIGUSR1 or SIGUSR2. Delete it once you have saved the posterior.
        checkpoint_every: Seconds between saves.
        target_ess: Keep more draws until every term and scale has this effective sample size.
        max_draws: Where `target_ess` gives up; by default, ten times `draws`.
        backend: The sparse Cholesky: builtin, cholmod, or auto for the faster.
        workers: Threads; by default, one for each usable core.
        progress: True for a progress bar, or a function of (sweeps made, sweeps planned).
        warn: Whether to work out the posterior's `warnings` now, and raise each as a `FitWarning`.

    Raises:
        InputError: For bad input, a job that cannot fit, or a block that writes NaN.

    >>> import gibbs
    >>> from gibbs import model as gm
    >>> counts = gm.Poisson([12, 9, 30, 41], expected=[10, 10, 10, 10])
    >>> model = gm.Model(counts, space=gm.Field(gibbs.Graph.chain(4), order=0))
    >>> gibbs.sample(model, keep=["space.local_scale"])["space.local_scale"].shape
    (4, 1000, 3)
    """
    models, workers = _same_structure(model), count_workers(workers)
    seeds = _seeds(seed, len(models))
    settings = RunSettings(
        chains=chains, warmup=warmup, draws=draws, thin=thin, seed=seeds[0], backend=backend,
        target_ess=target_ess, max_draws=max_draws,
    )  # fmt: skip
    only = keep if isinstance(keep, KeepOnly) else None
    names: Any = None if only else [keep] if isinstance(keep, str) else list(keep or ())
    watch, interrupted = list(only.watch if only else models[0].watched), False
    with ExitStack() as stack:
        if not isinstance(checkpoint, Checkpoint):
            checkpoint = stack.enter_context(Checkpoint(checkpoint, checkpoint_every))
        plan = _saved_plan(checkpoint, models, settings, {"seeds": seeds, "keep": names})
        recipe = Recipe(models, seeds, settings, only or names or ())
        running = Chains(*recipe, workers, plan)
        stack.callback(running.run.close)
        running.start_at({} if init is None else init)
        report = stack.enter_context(reporter(progress))
        try:
            with checkpoint.guard(running, settings, report) as between_rounds:
                extend: Any = running.run.extend
                if checkpoint.spread:
                    extend = partial(extend_in_shares, running, recipe, checkpoint)
                extend = partial(extend, progress=between_rounds)
                sample_enough(running, extend, settings, watch, workers)
        except KeyboardInterrupt:
            if checkpoint.spread or not running.run.kept:
                raise
            interrupted = True
        results, snapshot = Posteriors(), running.snapshot()
        results.draws, settings.thin = running.draws(), running.run.thin
    for m, one in enumerate(models):
        state = snapshot and {n: v[:, m :: len(models)] for n, v in snapshot.state.items()}
        sampled = Sampled(
            {name: values[:, :, m] for name, values in results.draws.items()},
            snapshot and snapshot._replace(state=state or {}),
            {"settings": settings.arguments() | {"seed": seeds[m]}, "keep": names, "watch": watch,
             "interrupted": interrupted},
        )  # fmt: skip
        results.append(Posterior(one, sampled, workers, only))
    if warn:
        warn_about(results)
    return results[0] if isinstance(model, Model) else results


def _saved_plan(
    checkpoint: Checkpoint, models: Sequence[Model], settings: RunSettings, more: dict[str, Any]
) -> Mapping[str, Any] | None:
    """Another SciPy may choose another order, in which the saved state would be shuffled.

    The saved back end, and any `thin` that was left open, are put into `settings`.
    """
    if not checkpoint.path:
        return None
    data, former_data = checkpoint.data, checkpoint.former_data
    if not data:
        records = [ModelRecord.of(model) for model in models]
        data = " ".join(record.digest() for record in records)
        former_data = " ".join(record.former_digest() for record in records)
    saved = checkpoint.claim(data, settings.arguments() | more, former_data)
    if saved:
        settings.backend = saved["settings"]["backend"]
        if settings.thin == "auto":
            settings.thin = saved["settings"]["thin"]
    return saved.get("plan")


def _seeds(seed: Any, models: int) -> list[int]:
    seeds = list(seed) if np.ndim(seed) else [seed] * models
    if len(seeds) != models:
        raise InputError(
            f"There are {len(seeds)} seeds for {models} model(s).", "Give one for each."
        )
    return [whole_number(one, "seed", 0) for one in seeds]


def _same_structure(given: Any) -> list[Model]:
    """Copies, so that a later edit of a model's blocks or data does not reach its posterior."""
    models = list(given) if isinstance(given, list | tuple) else [given]
    if not models or not all(isinstance(model, Model) for model in models):
        raise InputError("sample takes a gibbs.model.Model, or a list of them.")
    for number, model in enumerate(models[1:], 1):
        if difference := models[0].differs_from(model):
            raise InputError(
                f"Models that are sampled together may differ only in numbers, but model {number} "
                f"differs from the first in {difference}.",
                "Sample them one at a time.",
            )
    return [model.frozen() for model in models]
