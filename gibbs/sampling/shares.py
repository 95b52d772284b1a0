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

    @property
    def further(self) -> list[str] | None:
        """The variables to keep beside the usual ones. None for a `KeepOnly`."""
        return None if isinstance(self.keep, KeepOnly) else list(self.keep)

    @property
    def watch(self) -> list[str]:
        """The variables whose convergence is judged."""
        return list(self.keep.watch if isinstance(self.keep, KeepOnly) else self.models[0].watched)


def extend_in_shares(
    chains: Chains, recipe: Recipe, checkpoint: Checkpoint, draws: int, progress: Progress
) -> None:
    """As `Run.extend`. A chain's draws do not depend on its batch, so the result is the same."""
    run, spread = chains.run, checkpoint.spread
    assert spread
    run.aim_at(draws)
    if run.kept == draws:
        return
    at = checkpoint_file.position(chains)
    stage = checkpoint.begin_stage(at["sweeps"], at["thin"], draws, chains.layouts)
    start = spread.folder / stage / "start.npz"
    if not start.exists():
        checkpoint_file.save(start, {}, chains)
    jobs = [
        partial(_advance, recipe, share, chains.layouts, chains.apart, start, checkpoint.every)
        for share in spread.shares(range(recipe.settings.chains))
    ]
    checkpoint_file.restore(spread.run(stage, jobs), chains)
    run.report(progress)


def _advance(
    recipe: Recipe,
    share: range,
    layouts: Mapping[str, Any],
    apart: bool,
    start: Path,
    every: float,
    path: Path,
) -> None:
    """One job: take these chains from the `start` to its goal, and leave them at `path`."""
    settings = replace(recipe.settings, chains=len(share))
    n_models = len(recipe.models)
    own_recipe = recipe._replace(settings=settings)
    chains = Chains(*own_recipe, usable_cores(), layouts, share.start, apart)
    with Checkpoint(path, every) as own, closing(chains.run):
        if not own.claim(str(share), settings.arguments()):
            lanes = slice(share.start * n_models, share.stop * n_models)
            checkpoint_file.restore([start], chains, lanes)
        with own.guard(chains, silent) as between_rounds:
            chains.run.extend(chains.run.goal, between_rounds)
        own.save(chains)
