"""Which values each fold of a cross-validation leaves out, and the fits that lack them."""

from dataclasses import replace
from typing import Any

import numpy as np

from gibbs.data.observations import Observations
from gibbs.errors import InputError
from gibbs.model import Prior
from gibbs.quantile.fit_file import Stored
from gibbs.quantile.inputs import FitInputs
from gibbs.quantile.models import draw_surfaces
from gibbs.quantile.prediction import NewRows, Predictor
from gibbs.quantile.problem import prepare, tied_components
from gibbs.quantile.provenance import stored_fit
from gibbs.quantile.settings import Settings

NEVER = -1
# On the standardised scale. A fold may hold out all that is known of a slope.
_SLOPE_SD = 10.0


def assign_folds(given: FitInputs, folds: int, seed: int) -> np.ndarray:
    """Each observation's fold. No fold takes all of an area's several values, or a component's."""
    rng, observations = np.random.default_rng(seed), given.observations
    component = tied_components(given)[observations.node]
    shared = np.bincount(component)[component] > 1
    if shared.sum() < folds:
        raise InputError(
            f"Cross-validation in {folds} folds needs as many values that share a component of "
            f"the graph with another, and there are {shared.sum()}.",
            "Give more data, or a fixed model and order.",
        )
    luck = np.empty(len(component))
    luck[given.in_order()] = rng.random(len(luck))
    area = rng.permutation(len(given.graph))[observations.node]
    turn = np.lexsort((luck, area, component))
    fold = np.full(len(component), NEVER)
    fold[turn[shared[turn]]] = np.arange(shared.sum()) % folds
    return fold


def assign_area_folds(given: FitInputs, fold: np.ndarray, seed: int) -> np.ndarray:
    """For each observation, the fold that also leaves out its whole area.

    In a component that a fold would then leave with no data, it keeps the areas.
    """
    node, components, folds = given.observations.node, tied_components(given), fold.max() + 1
    seen = np.random.default_rng([seed, 1]).permutation(np.unique(node))
    of_area = np.full(len(components), NEVER)
    of_area[seen[np.argsort(components[seen], kind="stable")]] = np.arange(len(seen)) % folds
    whole, component = of_area[node], components[node]
    for k in range(folds):
        left = np.bincount(component, (whole != k) & (fold != k))
        whole[(whole == k) & (left[component] == 0)] = NEVER
    return whole


def fit_folds(
    given: FitInputs, held: np.ndarray, prior: Prior, settings: Settings, **running: Any
) -> list[tuple[Predictor, NewRows, np.ndarray]]:
    """`held` is (fold, observation). For each fold: its fit, what it left out, and their places.

    Those are in the problem's order, so that the order of a table's rows cannot change a sum.
    """
    whole = prepare(given, settings)
    lacking = np.pad(held[:, whole.source], [(0, 0), (0, len(whole.y) - held.shape[1])])
    problems = [replace(whole, y=np.where(own, np.nan, whole.y)) for own in lacking]
    seeds = [settings.seed * len(held) + k for k in range(len(held))]
    draws, interrupted = draw_surfaces(
        problems, seeds, len(given.graph), prior, settings, _SLOPE_SD, **running
    )
    if interrupted:
        raise KeyboardInterrupt
    full, found = stored_fit({}, given, whole, prior, settings), []
    for own, variables in zip(held, draws, strict=True):
        out = whole.source[own[whole.source]]
        seen = Observations(*(column[~own] for column in given.observations))
        fit = Stored(
            variables, full.graph, seen, full.record, full.period[~own], full.row_design[~own]
        )
        rows = NewRows(
            full.observations.node[out], whole.times[full.period[out]], full.row_design[out]
        )
        found.append((Predictor(fit), rows, out))
    return found
