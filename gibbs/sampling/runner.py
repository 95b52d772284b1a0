"""`gibbs.sample`: the one runner."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, overload

import numpy as np

from gibbs import defaults
from gibbs.data.checks import whole_number
from gibbs.engine.progress import Progress, reporter
from gibbs.engine.resources import count_workers
from gibbs.errors import InputError
from gibbs.model.model import Model
from gibbs.model.priors.base import Prior
from gibbs.sampling.chains import Chains, WarmStart
from gibbs.sampling.checkpoint import Checkpoint
from gibbs.sampling.length import sample_enough
from gibbs.sampling.model_record import ModelRecord
from gibbs.sampling.outcome import Outcome
from gibbs.sampling.posterior import Posterior, Posteriors, warn_about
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
    init: Mapping[str, Any] | WarmStart | None = None,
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
    models = _same_structure(model)
    workers = count_workers(workers)
    seeds = _seeds(seed, len(models))
    settings = RunSettings(
        chains=chains,
        warmup=warmup,
        draws=draws,
        thin=thin,
        seed=seeds[0],
        backend=backend,
        target_ess=target_ess,
        max_draws=max_draws,
    )
    if not isinstance(keep, KeepOnly):
        keep = [keep] if isinstance(keep, str) else list(keep or ())
    recipe = Recipe(models, seeds, settings, keep)

    with ExitStack() as stack:
        if not isinstance(checkpoint, Checkpoint):
            checkpoint = stack.enter_context(Checkpoint(checkpoint, checkpoint_every))
        running = _chains(recipe, checkpoint, workers)
        stack.callback(running.run.close)
        if isinstance(init, WarmStart):
            running.start_from(init)
        elif init is not None:
            running.start_at(init)
        report = stack.enter_context(reporter(progress))
        interrupted = False
        try:
            _sample(running, recipe, checkpoint, workers, report)
        except KeyboardInterrupt:
            if checkpoint.spread or not running.run.kept:
                raise
            interrupted = True
        posteriors = _posteriors(running, recipe, interrupted, workers)
    if warn:
        warn_about(posteriors)
    return posteriors[0] if isinstance(model, Model) else posteriors


def _chains(recipe: Recipe, checkpoint: Checkpoint, workers: int) -> Chains:
    """Laid out as any saved chains were, with their back end and any `thin` that was left open.

    Another SciPy may choose another order, in which the saved state would be shuffled.
    """
    saved = _claim(checkpoint, recipe) if checkpoint.path else {}
    if not saved:
        return Chains(*recipe, workers)
    settings = replace(recipe.settings, backend=saved["settings"]["backend"])
    if settings.thin == "auto":
        settings = replace(settings, thin=saved["settings"]["thin"])
    return Chains(*recipe._replace(settings=settings), workers, saved["plan"])


def _claim(checkpoint: Checkpoint, recipe: Recipe) -> Mapping[str, Any]:
    data, former_data = checkpoint.data, checkpoint.former_data
    if not data:
        records = [ModelRecord.of(model) for model in recipe.models]
        data = " ".join(record.digest() for record in records)
        former_data = " ".join(record.former_digest() for record in records)
    settings = recipe.settings.arguments() | {"seeds": recipe.seeds, "keep": recipe.further}
    return checkpoint.claim(data, settings, former_data)


def _sample(
    chains: Chains, recipe: Recipe, checkpoint: Checkpoint, workers: int, report: Progress
) -> None:
    recipe = recipe._replace(settings=chains.settings)
    with checkpoint.guard(chains, report) as report_and_save:

        def extend(draws: int, until_first: bool) -> None:
            if checkpoint.spread:
                extend_in_shares(chains, recipe, checkpoint, draws, report_and_save)
            else:
                chains.run.extend(draws, report_and_save, until_first=until_first)

        sample_enough(chains, extend, recipe.watch, workers)


def _posteriors(chains: Chains, recipe: Recipe, interrupted: bool, workers: int) -> Posteriors:
    draws, snapshots = chains.draws(), chains.snapshots()
    outcomes = [
        Outcome(
            model=model,
            draws={name: values[:, :, m] for name, values in draws.items()},
            snapshot=snapshots[m],
            settings=replace(chains.settings, seed=seed, thin=chains.cohort_of(m).thin),
            keep=recipe.further,
            watch=recipe.watch,
            interrupted=interrupted,
        )
        for m, (model, seed) in enumerate(zip(recipe.models, recipe.seeds, strict=True))
    ]
    keep_only = recipe.keep if isinstance(recipe.keep, KeepOnly) else None
    return Posteriors(outcomes, draws, workers, keep_only)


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
        raise InputError(
            "sample takes a gibbs.model.Model, or a list of them.",
            "Build one from a likelihood and its terms.",
        )
    for model in models:
        _require_priors_with_code(model)
    for number, model in enumerate(models[1:], 1):
        difference = models[0].differs_from(model)
        if difference:
            raise InputError(
                f"Models that are sampled together may differ only in numbers, but model {number} "
                f"differs from the first in {difference}.",
                "Sample them one at a time.",
            )
    return [model.frozen() for model in models]


def _require_priors_with_code(model: Model) -> None:
    """A model from a file has a stand-in for a user's prior whose class was not there to find."""
    for name, term in model.terms.items():
        if not all(isinstance(penalty.prior, Prior) for penalty in term.penalties.values()):
            raise InputError(
                f"A file holds no code, and the term {name!r} has a prior of your own.",
                "Import its class before you load the file, or build the model again.",
            )
