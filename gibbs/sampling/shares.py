"""Advancing a run's chains on other machines, each of which takes some of them."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from gibbs.engine.progress import Progress, silent
from gibbs.engine.resources import usable_cores
from gibbs.model.model import Model
from gibbs.sampling import checkpoint_file
from gibbs.sampling.chains import Chains
from gibbs.sampling.checkpoint import Checkpoint
from gibbs.sampling.recorder import KeepOnly
from gibbs.sampling.settings import RunSettings


class Recipe(NamedTuple):
    """The first arguments of `Chains`."""

    models: Sequence[Model]
    seeds: Sequence[int]
    settings: RunSettings
    keep: KeepOnly | Sequence[str]


def extend_in_shares(
    chains: Chains, recipe: Recipe, checkpoint: Checkpoint, draws: int, progress: Progress
) -> None:
    """As `Run.extend`. A chain's draws do not depend on its batch, so the result is the same."""
    run, spread = chains.run, checkpoint.spread
    assert spread
    run.store.reserve(draws)
    run.goal = draws
    if run.kept == draws:
        return
    stage = checkpoint.begin_stage(run.sweeps, run.thin, draws, chains.plan)
    if not (start := spread.folder / stage / "start.npz").exists():
        checkpoint_file.save(start, {}, chains)
    jobs = [
        partial(_advance, recipe, share, chains.plan, start, checkpoint.every)
        for share in spread.shares(range(recipe.settings.chains))
    ]
    checkpoint_file.restore(spread.run(stage, jobs), chains)
    progress(run.sweeps, run.sweeps)


def _advance(
    recipe: Recipe, share: range, plan: Mapping[str, Any], start: Path, every: float, path: Path
) -> None:
    settings, models = replace(recipe.settings, chains=len(share)), len(recipe.models)
    chains = Chains(*recipe._replace(settings=settings), usable_cores(), plan, share.start)
    with Checkpoint(path, every) as own, closing(chains.run):
        if not own.claim(str(share), settings.arguments()):
            lanes = slice(share.start * models, share.stop * models)
            checkpoint_file.restore([start], chains, lanes)
        with own.guard(chains, settings, silent) as between_rounds:
            chains.run.extend(chains.run.goal, between_rounds)
        own.save(chains)
