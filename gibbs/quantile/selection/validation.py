"""Cross-validated pinball loss, with the folds in lanes."""

from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd

from gibbs import defaults
from gibbs.data.checks import whole_number
from gibbs.engine.resources import count_workers
from gibbs.errors import InputError, issue_warnings
from gibbs.graph import Graph
from gibbs.model import Prior
from gibbs.model.likelihoods.asymmetric_laplace import pinball
from gibbs.quantile.inputs import check_inputs
from gibbs.quantile.models.published import find_prior
from gibbs.quantile.selection.folds import FoldRun, assign_folds
from gibbs.quantile.settings import Settings

# A posterior mean, averaged again over all areas, needs far fewer sweeps than an interval does.
_FOLDS, _WARMUP, _DRAWS, _THIN = 8, 300, 200, 2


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
    time: Any = None,
    row_covariates: Any = None,
    interaction: str | None = None,
    curved: bool = False,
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
    shrinkage = find_prior(prior)
    settings = Settings(
        quantiles=quantiles,
        prior=shrinkage.name,
        order=whole_number(order, "order", 0),
        chains=1,
        warmup=warmup,
        draws=draws,
        thin=thin,
        seed=seed,
        standardize=standardize,
        model=model,
        interaction=interaction,
        curved=curved,
    )
    inputs = check_inputs(
        y, graph, covariates, operator, operator_rank, time=time, row_covariates=row_covariates
    )
    settings = settings.for_data(timed=time is not None, own_operator=operator is not None)
    if settings.left_to_choose:
        raise InputError("cross_validate scores one model.", 'To choose one, give smooth "auto".')
    issue_warnings(inputs.warnings)

    fold = assign_folds(inputs, whole_number(folds, "folds", 2), settings.seed)
    held = fold == np.arange(folds)[:, None]
    with closing(FoldRun(inputs, held, shrinkage, settings, count_workers(workers))) as run:
        run.advance(settings.warmup, settings.draws)
        fits = [run.fit(k) for k in range(folds)]
    residuals = [
        inputs.observations.value[fit.held_out, None] - fit.predictor.estimates(fit.rows)
        for fit in fits
    ]
    losses = pd.DataFrame(pinball(np.vstack(residuals), np.array(settings.quantiles)))
    return pd.DataFrame(
        {
            "quantile": settings.quantiles,
            "loss": losses.mean(),
            "se": losses.sem(),
            "held_out": len(losses),
        }
    )
