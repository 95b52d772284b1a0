"""One candidate's short run on the folds, with looks at its losses on the way."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gibbs.engine.progress import Progress
from gibbs.engine.threads import in_threads, one_blas_thread
from gibbs.model import Prior
from gibbs.model.likelihoods.asymmetric_laplace import pinball
from gibbs.quantile.inputs import Inputs
from gibbs.quantile.models.published import find_prior
from gibbs.quantile.selection.folds import FoldRun, assign_area_folds, assign_folds
from gibbs.quantile.settings import Settings
from gibbs.sampling.chains import WarmStart

FOLDS = 8
# Short runs suffice where the losses are averaged over many values. A candidate's draws in each
# fold, times the values and sites, come to about this.
_WORK, _FEWEST_DRAWS, _MOST_DRAWS = 400_000, 40, 200
_THIN = 2
_EARLY_LOOKS = 0.6, 1.0  # shares of the warm-up; each scores the last third of the sweeps so far


class Losses(NamedTuple):
    """Mean pinball losses as (fold, level): on single values, and on whole areas."""

    value_loss: list[list[float]]
    area_loss: list[list[float]]


class Trial(NamedTuple):
    """A candidate's losses at each early look that it reached, and at the end unless dropped."""

    settings: dict[str, Any]
    early: list[Losses]
    final: Losses | None

    def as_saved(self) -> dict[str, Any]:
        """Plain JSON, for a checkpoint."""
        final = self.final._asdict() if self.final else {}
        return self.settings | final | {"early": self.early}

    @classmethod
    def from_saved(cls, saved: dict[str, Any]) -> "Trial":
        """An earlier release took no early looks."""
        settings = dict(saved)
        early = [Losses(*losses) for losses in settings.pop("early", [])]
        final = [settings.pop(name) for name in Losses._fields if name in saved]
        return cls(settings, early, Losses(*final) if final else None)


class Trials:
    """All candidates have the same folds. `own_prior` is None if the prior is to be chosen too."""

    def __init__(
        self,
        inputs: Inputs,
        own_prior: Prior | None,
        asked: Settings,
        workers: int,
        progress: Progress,
    ) -> None:
        self._inputs, self._own_prior = inputs, own_prior
        self._workers, self._progress = workers, progress
        self._short_run = _shortened(asked, inputs)

        value_fold = assign_folds(inputs, FOLDS, asked.seed)
        area_fold = assign_area_folds(inputs, value_fold, asked.seed)
        fold = np.arange(FOLDS)[:, None]
        # What each fold leaves out, singly or with its whole area, as (fold, observation).
        self._held_values = (value_fold == fold) & (area_fold != fold)
        self._held_areas = area_fold == fold

    def run(
        self, settings: dict[str, Any], is_behind: Callable[[list[Losses]], bool]
    ) -> tuple[Trial, WarmStart | None]:
        """Also where its chains ended. It is dropped at the first look at which it `is_behind`."""
        early: list[Losses] = []
        with self._start(settings) as run:
            for after, draws in self._early_looks():
                run.advance(after, draws, self._progress)
                early.append(self._losses(run))
                if is_behind(early):
                    return Trial(settings, early, final=None), None
            self._finish(run)
            return Trial(settings, early, self._losses(run)), run.chains.warm_start()

    def warm_start(self, settings: dict[str, Any]) -> WarmStart:
        """The same as `run` gives, since a look leaves the chains alone."""
        with self._start(settings) as run:
            self._finish(run)
            return run.chains.warm_start()

    def _start(self, chosen: dict[str, Any]) -> closing[FoldRun]:
        settings = replace(self._short_run, **chosen)
        prior = self._own_prior or find_prior(settings.prior)
        held = self._held_values | self._held_areas
        return closing(FoldRun(self._inputs, held, prior, settings, self._workers))

    def _finish(self, run: FoldRun) -> None:
        run.advance(self._short_run.warmup, self._short_run.draws, self._progress)

    def _early_looks(self) -> Iterator[tuple[int, int]]:
        """The sweep after which each keeps draws, and how many."""
        for share in _EARLY_LOOKS:
            end = int(share * self._short_run.warmup)
            draws = end // (3 * _THIN)
            yield end - _THIN * draws, draws

    def _losses(self, run: FoldRun) -> Losses:
        with one_blas_thread():
            totals = in_threads(partial(self._total_losses, run), range(FOLDS), self._workers)
            on_values, on_areas = np.array(list(totals)).swapaxes(0, 1)
        # Every fold's total is divided by the same number, since a fold may hold out none.
        on_values /= max(self._held_values.sum(axis=1).mean(), 1)
        on_areas /= max(self._held_areas.sum(axis=1).mean(), 1)
        return Losses(on_values.tolist(), on_areas.tolist())

    def _total_losses(self, run: FoldRun, fold: int) -> list[np.ndarray]:
        """At each level: on its values, and on its areas."""
        predictor, rows, tested = run.fit(fold)
        y = self._inputs.observations.value[tested, None]
        losses = pinball(y - predictor.quantiles(rows), np.array(self._short_run.quantiles))
        kinds = self._held_values, self._held_areas
        return [losses[held[fold, tested]].sum(axis=0) for held in kinds]


def _shortened(asked: Settings, inputs: Inputs) -> Settings:
    observations = inputs.observations
    size = len(observations.value) + len(inputs.graph) * observations.timeline.periods
    draws = int(np.clip(_WORK // size, _FEWEST_DRAWS, _MOST_DRAWS))
    return replace(
        asked, chains=1, warmup=60 + draws, draws=draws, thin=_THIN, target_ess=None, max_draws=None
    )
