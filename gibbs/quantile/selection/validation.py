"""Cross-validated pinball loss, with the folds in lanes."""

from collections.abc import Sequence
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
from gibbs.quantile.published import find_prior
from gibbs.quantile.selection.folds import assign_folds, fit_folds
from gibbs.quantile.settings import CHOSEN, Settings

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
    shrinkage, order = find_prior(prior), whole_number(order, "order", 0)
    settings = Settings(
        quantiles=quantiles, prior=shrinkage.name, order=order, chains=1, warmup=warmup,
        draws=draws, thin=thin, seed=seed, standardize=standardize, model=model,
        interaction=interaction, curved=curved,
    )  # fmt: skip
    given = check_inputs(
        y, graph, covariates, operator, operator_rank, time=time, row_covariates=row_covariates
    )
    settings = settings.for_data(time is not None, operator is not None)
    if "auto" in (getattr(settings, name) for name in CHOSEN):
        raise InputError("cross_validate scores one model.", 'To choose one, give smooth "auto".')
    issue_warnings(given.doubts)
    fold = assign_folds(given, whole_number(folds, "folds", 2), settings.seed)
    held, levels = fold == np.arange(folds)[:, None], np.array(settings.quantiles)
    fits = fit_folds(given, held, shrinkage, settings, workers=count_workers(workers))
    residuals = [
        given.observations.value[out, None] - predictor.estimates(rows)
        for predictor, rows, out in fits
    ]
    losses = pd.DataFrame(pinball(np.vstack(residuals), levels))
    table = losses.agg(["mean", "sem"]).T.set_axis(["loss", "se"], axis=1)
    table.insert(0, "quantile", settings.quantiles)
    return table.assign(held_out=len(losses))
