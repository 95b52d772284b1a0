"""Cross-validated pinball loss, with the folds in lanes, and the choice of an order by it."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from gibbs import defaults
from gibbs.engine.draws import mean_draw
from gibbs.engine.resources import count_workers
from gibbs.engine.run import Progress
from gibbs.errors import InputError, warn_of_doubts
from gibbs.graph import Graph
from gibbs.graph.checks import whole_number
from gibbs.priors import Prior, find_prior
from gibbs.quantile.chains import kept_draws, start_run
from gibbs.quantile.given import Given, check_given
from gibbs.quantile.likelihood import pinball
from gibbs.quantile.problem import prepare, tied_components
from gibbs.quantile.settings import Settings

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

    Each area's values are dealt at random to different folds, and each fold has one chain. The
    seed fixes the folds, so calls that share it compare models on the same folds. A value that is
    alone in its component of the graph is never held out. Other arguments are as in `smooth`.
    """
    shrinkage, order = find_prior(prior), whole_number(order, "order", 0)
    settings = Settings(
        quantiles, shrinkage.name, order, 1, warmup, draws, thin, seed, standardize, model
    )
    given = check_given(y, graph, covariates, operator, operator_rank)
    warn_of_doubts(given.doubts)
    fold = deal(given, whole_number(folds, "folds", 2), settings.seed)
    losses = _losses(given, fold, shrinkage, settings, count_workers(workers), lambda *_: None)
    table = pd.DataFrame(losses.T).agg(["mean", "sem"]).T.set_axis(["loss", "se"], axis=1)
    table.insert(0, "quantile", settings.quantiles)
    return table.assign(held_out=losses.shape[1])


def choose_order(
    given: Given, prior: Prior, settings: Settings, workers: int, progress: Progress
) -> tuple[int, dict[str, list[float]]]:
    """The order whose loss, relative to the best at each level, is least; and each one's losses."""
    if given.operator is not None:
        raise InputError('order="auto" chooses among the graph\'s operators. Leave out operator.')
    brief = replace(
        settings, chains=1, warmup=_WARMUP, draws=_DRAWS, thin=_THIN, target_ess=None,
        max_draws=None,
    )  # fmt: skip
    fold = deal(given, _FOLDS, settings.seed)
    losses = np.array([
        _losses(given, fold, prior, replace(brief, order=order), workers, progress).mean(axis=1)
        for order in ORDERS
    ])  # fmt: skip
    relative = losses / np.maximum(losses.min(axis=0), np.finfo(float).tiny)
    best = ORDERS[relative.mean(axis=1).argmin()]
    return best, dict(zip(map(str, ORDERS), losses.tolist(), strict=True))


def deal(given: Given, folds: int, seed: int) -> np.ndarray:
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
    given: Given,
    fold: np.ndarray,
    prior: Prior,
    settings: Settings,
    workers: int,
    progress: Progress,
) -> np.ndarray:
    """As (level, held-out observation)."""
    whole, numbers = prepare(given, settings.order, settings.standardize), range(fold.max() + 1)
    problems = [
        replace(whole, y=np.where(fold[whole.source] == k, np.nan, whole.y)) for k in numbers
    ]
    seeds = [settings.seed * len(numbers) + k for k in numbers]
    run = start_run(problems, seeds, len(given.graph), prior, settings, workers)
    with closing(run.store), threadpool_limits(1):
        run.extend(settings.draws, progress)
        means = np.array([mean_draw(own["theta"]) for own in kept_draws(run, settings)])
    # In the problem's order, so that the order of the rows cannot change a sum.
    held = whole.source[fold[whole.source] != _NEVER]
    y, node = (column[held] for column in given.observations)
    estimate = means[fold[held], :, node].T
    return pinball(y - estimate, np.array(settings.quantiles)[:, None])
