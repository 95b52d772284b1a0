"""Cross-validated pinball loss, with the folds in lanes, and the choice of an order by it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gibbs import defaults
from gibbs.engine.progress import Progress
from gibbs.engine.resources import count_workers
from gibbs.errors import InputError, warn_of_doubts
from gibbs.graph import Graph
from gibbs.graph.checks import whole_number
from gibbs.model import Prior
from gibbs.model.likelihoods.asymmetric_laplace import pinball
from gibbs.quantile.inputs import FitInputs, check_inputs
from gibbs.quantile.models import draw_surfaces
from gibbs.quantile.problem import prepare, tied_components
from gibbs.quantile.published import find_prior
from gibbs.quantile.settings import Settings
from gibbs.sampling.draws import mean_draw

ORDERS = (0, 1, 2)
# A posterior mean, averaged again over all areas, needs far fewer sweeps than an interval does.
_FOLDS, _WARMUP, _DRAWS, _THIN = 8, 300, 200, 2
_NEVER = -1


def cross_validate(
    y: Any,
    graph: Graph,
    quantiles: float | Sequence[float] = defaults.QUANTILES,
    *,
    folds: int = _FOLDS,
    prior: str | Prior = defaults.PRIOR,
    order: int = defaults.ORDER,
    model: str = defaults.MODEL,
    covariates: Any = None,
    standardize: bool = True,
    operator: Any = None,
    operator_rank: int | None = None,
    warmup: int = _WARMUP,
    draws: int = _DRAWS,
    thin: int = _THIN,
    seed: int = defaults.SEED,
    workers: int | None = None,
) -> pd.DataFrame:
    """The mean pinball loss on held-out values: columns quantile, loss, se and held_out.

    Each area's values are assigned at random to different folds, and each fold has one chain. The
    seed fixes the folds, so calls that share it compare models on the same folds. A value that is
    alone in its component of the graph is never held out.

    Args:
        y: An array (areas, repeats) in the graph's order, or a Series indexed by id.
        graph: The areas and their neighbours.
        quantiles: Levels between 0 and 1. The table has a row for each.
        folds: How many. The other arguments are as in `smooth`.

    >>> import gibbs
    >>> y = np.repeat([0, 5], 4)[:, None] + np.linspace(-1, 1, 15)
    >>> gibbs.cross_validate(y, gibbs.Graph.chain(8), 0.5, order=0)["held_out"].tolist()
    [120]
    """
    shrinkage, order = find_prior(prior), whole_number(order, "order", 0)
    settings = Settings(
        quantiles=quantiles, prior=shrinkage.name, order=order, chains=1, warmup=warmup,
        draws=draws, thin=thin, seed=seed, standardize=standardize, model=model,
    )  # fmt: skip
    given = check_inputs(y, graph, covariates, operator, operator_rank)
    warn_of_doubts(given.doubts)
    fold = assign_folds(given, whole_number(folds, "folds", 2), settings.seed)
    losses = _losses(given, fold, shrinkage, settings, count_workers(workers), lambda *_: None)
    table = pd.DataFrame(losses.T).agg(["mean", "sem"]).T.set_axis(["loss", "se"], axis=1)
    table.insert(0, "quantile", settings.quantiles)
    return table.assign(held_out=losses.shape[1])


def choose_order(
    given: FitInputs, prior: Prior, settings: Settings, workers: int, progress: Progress
) -> tuple[int, dict[str, list[float]]]:
    """The order whose loss, relative to the best at each level, is least; and each one's losses."""
    if given.operator is not None:
        raise InputError('order="auto" chooses among the graph\'s operators. Leave out operator.')
    brief = replace(
        settings, chains=1, warmup=_WARMUP, draws=_DRAWS, thin=_THIN, target_ess=None,
        max_draws=None,
    )  # fmt: skip
    fold = assign_folds(given, _FOLDS, settings.seed)
    losses = np.array([
        _losses(given, fold, prior, replace(brief, order=order), workers, progress).mean(axis=1)
        for order in ORDERS
    ])  # fmt: skip
    relative = losses / np.maximum(losses.min(axis=0), np.finfo(float).tiny)
    best = ORDERS[relative.mean(axis=1).argmin()]
    return best, dict(zip(map(str, ORDERS), losses.tolist(), strict=True))


def assign_folds(given: FitInputs, folds: int, seed: int) -> np.ndarray:
    """Each observation's fold. No fold takes all of an area's several values, or a component's."""
    rng, observations = np.random.default_rng(seed), given.observations
    component = tied_components(given)[observations.node]
    shared = np.bincount(component)[component] > 1
    if shared.sum() < folds:
        raise InputError(
            f"Cross-validation in {folds} folds needs as many values that share a component of the "
            f"graph with another, and there are {shared.sum()}. Give more data, or a fixed order."
        )
    luck = np.empty(len(component))
    luck[np.lexsort(observations)] = rng.random(len(luck))  # whatever the order of the rows
    area = rng.permutation(len(given.graph))[observations.node]
    turn = np.lexsort((luck, area, component))
    fold = np.full(len(component), _NEVER)
    fold[turn[shared[turn]]] = np.arange(shared.sum()) % folds
    return fold


def _losses(
    given: FitInputs,
    fold: np.ndarray,
    prior: Prior,
    settings: Settings,
    workers: int,
    progress: Progress,
) -> np.ndarray:
    """As (level, held-out observation)."""
    whole, numbers = prepare(given, settings.order, settings.standardize), range(fold.max() + 1)
    folds = np.append(fold[whole.source], np.full(len(whole.y) - len(fold), _NEVER))
    problems = [replace(whole, y=np.where(folds == k, np.nan, whole.y)) for k in numbers]
    seeds = [settings.seed * len(numbers) + k for k in numbers]
    draws, interrupted = draw_surfaces(
        problems, seeds, len(given.graph), prior, settings, workers=workers, progress=progress
    )
    if interrupted:
        raise KeyboardInterrupt
    means = np.array([mean_draw(own["theta"]) for own in draws])
    # In the problem's order, so that the order of the rows cannot change a sum.
    held = whole.source[fold[whole.source] != _NEVER]
    y, node = (column[held] for column in given.observations)
    estimate = means[fold[held], :, node].T
    return pinball(y - estimate, np.array(settings.quantiles)[:, None])
