"""Which values each fold of a cross-validation leaves out, and the fits that lack them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gibbs.engine.progress import Progress, silent
from gibbs.errors import InputError
from gibbs.extending import KeepOnly
from gibbs.fits.new_rows import NewRows
from gibbs.model import Prior
from gibbs.quantile.fitting import surfaces_among
from gibbs.quantile.inputs import Inputs
from gibbs.quantile.models.building import build_models
from gibbs.quantile.models.reading import SurfaceReader
from gibbs.quantile.prediction.predictor import Predictor, predictor_for
from gibbs.quantile.problem import Problem, standardise
from gibbs.quantile.settings import Settings
from gibbs.sampling.chains import Chains
from gibbs.sampling.folds import NEVER, deal, fold_seeds, with_missing

# On the standardised scale. A fold may hold out all that is known of a slope.
_SLOPE_SD = 10.0


class FoldFit(NamedTuple):
    """A fit to one fold's training data, and the observations that it is tested on.

    `held_out` is their places among all the observations. They are in the problem's order, so
    that the order of a table's rows cannot change a sum.
    """

    predictor: Predictor
    rows: NewRows
    held_out: np.ndarray


def assign_folds(inputs: Inputs, n_folds: int, seed: int) -> np.ndarray:
    """Each observation's fold. No fold takes all of an area's several values, or a component's.

    The values are shuffled within their areas, and the areas within their components. They are
    then dealt to the folds in turn.
    """
    node = inputs.observations.node
    component = inputs.components[node]
    has_company = np.bincount(component)[component] > 1
    if has_company.sum() < n_folds:
        raise InputError(
            f"Cross-validation in {n_folds} folds needs as many values that share a component of "
            f"the graph with another, and there are {has_company.sum()}.",
            "Give more data, or a fixed model and order.",
        )
    rng = np.random.default_rng(seed)
    place_in_area = np.empty(len(node))
    place_in_area[inputs.canonical_order()] = rng.random(len(node))
    place_of_area = rng.permutation(len(inputs.graph))[node]
    shuffled = np.lexsort((place_in_area, place_of_area, component))
    return deal(shuffled[has_company[shuffled]], len(node), n_folds)


def assign_area_folds(inputs: Inputs, value_fold: np.ndarray, seed: int) -> np.ndarray:
    """For each observation, the fold that also leaves out its whole area.

    In a component that a fold would then leave with no data, it keeps the areas.
    """
    node, n_folds = inputs.observations.node, value_fold.max() + 1
    shuffled = np.random.default_rng([seed, 1]).permutation(np.unique(node))
    dealt = shuffled[np.argsort(inputs.components[shuffled], kind="stable")]
    fold_of_area = deal(dealt, len(inputs.graph), n_folds)

    area_fold, component = fold_of_area[node], inputs.components[node]
    for k in range(n_folds):
        n_left = np.bincount(component, (area_fold != k) & (value_fold != k))
        area_fold[(area_fold == k) & (n_left[component] == 0)] = NEVER
    return area_fold


class FoldRun:
    """A chain for each fold and model. `held` is (fold, observation), and marks what is left out.

    Close it to free its draws.
    """

    def __init__(
        self, inputs: Inputs, held: np.ndarray, prior: Prior, settings: Settings, workers: int
    ) -> None:
        self._held, self._settings = held, settings
        self._whole = standardise(inputs, settings)
        self._problems = [_with_values_missing(self._whole, out) for out in held]
        by_fold = build_models(self._problems, prior, settings, _SLOPE_SD)
        models = [model for own in by_fold for model in own]
        seeds = [seed for seed in fold_seeds(settings.seed, len(held)) for _ in by_fold[0]]
        keep = KeepOnly(SurfaceReader(self._problems, prior, settings))
        self.chains = Chains(models, seeds, settings, keep, workers)

    def advance(self, after: int, draws: int, progress: Progress = silent) -> None:
        """Go on to keep so many `draws` `after` that sweep, in place of any earlier ones."""
        settings = self._settings
        planned = settings.warmup + settings.draws * settings.thin
        self.chains.run.keep_after(after)
        self.chains.run.extend(draws, lambda made, _: progress(made, planned))

    def fit(self, fold: int) -> FoldFit:
        """It holds until the run next advances."""
        whole, out = self._whole, self._held[fold]
        data = whole.data
        surfaces = surfaces_among(self.chains.draws(), fold, self._problems[fold], self._settings)
        trained = replace(surfaces, data=data.without(out))
        tested = whole.source[out[whole.source]]
        rows = NewRows(data.node[tested], data.times[data.period[tested]], data.row_design[tested])
        return FoldFit(predictor_for(trained), rows, tested)

    def close(self) -> None:
        self.chains.run.close()


def _with_values_missing(problem: Problem, missing: np.ndarray) -> Problem:
    return replace(problem, y=with_missing(problem.y, np.flatnonzero(missing[problem.source])))
