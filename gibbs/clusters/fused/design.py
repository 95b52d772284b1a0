"""The regression that both fused lassos fit: log E(y) = log e + α + β₀ + xβ."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from gibbs.clusters.counts import Counts
from gibbs.data.checks import number_within
from gibbs.data.covariates import join_covariates, refuse_collinear
from gibbs.errors import InputError, setting
from gibbs.graph import Graph


class Penalties(NamedTuple):
    """The paper's λ₁, λ₂ and λ₃: on neighbours' differences, on effects and on coefficients."""

    fusion: float
    sparsity: float
    shrinkage: float


def penalty_grid(fusion: Any, sparsity: Any, shrinkage: Any, covariates: bool) -> list[Penalties]:
    """Every combination of the candidates. Each argument is a number or several."""
    axes = []
    for name, given in zip(Penalties._fields, (fusion, sparsity, shrinkage), strict=True):
        values = sorted({number_within(v, name, 0, 1e6) for v in np.ravel(given).tolist()})
        if not values:
            raise InputError(setting(name) + " is empty.", "Give one candidate or more.")
        axes.append(values)
    lasts = axes[2] if covariates else axes[2][:1]
    return [Penalties(one, two, three) for one in axes[0] for two in axes[1] for three in lasts]


class Design:
    """A cell is an area in one period. It neighbours the same area in the periods on either side.

    `graph` joins the cells, and `regressors` holds their standardised covariates.
    """

    def __init__(self, counts: Counts, graph: Graph, covariates: Any) -> None:
        self.counts, periods = counts, counts.cases.shape[1]
        self.graph = graph.product(Graph.chain(periods)) if periods > 1 else graph
        self.cells, self.edges = len(self.graph), self.graph.edges
        self.covariates, self.spreads = _standardised(covariates, graph, counts)
        self.regressors = self.covariates.to_numpy().repeat(periods, axis=0)
        self.cases, self.expected = counts.cases.astype(float).ravel(), counts.expected.ravel()

        rate = np.divide(
            self.cases, self.expected, out=np.ones(self.cells), where=self.expected > 0
        )
        self.ceiling = special.xlogy(self.cases, rate) - self.cases
        # The log likelihood when every cell is fitted exactly.
        self.saturated = float(
            np.sum(special.xlogy(self.cases, self.cases) - self.cases)
            - special.gammaln(self.cases + 1).sum()
        )

    def baseline(self, coefficients: np.ndarray) -> np.ndarray:
        """Expected cases (areas, periods) given the covariates, with the same total."""
        predictor = self.covariates.to_numpy() @ coefficients
        adjusted = self.counts.expected * np.exp(predictor - predictor.max())[:, None]
        return adjusted * (self.counts.total / (adjusted.sum() or 1))


def _standardised(covariates: Any, graph: Graph, counts: Counts) -> tuple[pd.DataFrame, np.ndarray]:
    observed = np.flatnonzero(~counts.missing.all(axis=1))
    table = join_covariates(covariates, graph.ids, observed)
    seen = table.iloc[observed]
    for name in seen.columns[seen.min() == seen.max()]:
        raise InputError(
            f"The covariate {name!r} is constant over the areas with data, and the model has an "
            "intercept already.",
            "Leave it out.",
        )
    refuse_collinear(seen, np.zeros(len(seen)))
    spreads = seen.std(ddof=0)
    # An area without a count has no likelihood, so its covariates play no part.
    standard = ((seen - seen.mean()) / spreads).reindex(table.index, fill_value=0.0)
    return standard.astype(float), spreads.to_numpy(float)
