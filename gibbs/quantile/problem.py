"""From observations on a graph to the terms and the responses of a model."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gibbs.errors import InputError
from gibbs.graph import operators
from gibbs.graph.checks import whole_number
from gibbs.graph.covariates import refuse_collinear
from gibbs.quantile.inputs import FitInputs

_MAD_TO_SD = 1.4826
_CENSORED_SHARE, _FEWEST_CENSORED = 0.02, 3


@dataclass(frozen=True)
class Problem:
    """The surface's θ[i] is the graph's area `nodes[i]`, and stands for `centre` + `scale`·θ[i].

    `y[j]` belongs to θ[`area[j]`]. It is the user's observation `source[j]`, and after those comes
    a NaN for each area that has none. `covariates` has a row for each node, and is divided
    by `covariate_scale`. `unknown` lists the areas that lack a covariate, and so have no estimate.
    `limit` is the data's minimum, in their own units, if many values are tied there, or else −∞.
    """

    operator: sparse.csr_array
    rank: int
    nodes: np.ndarray
    y: np.ndarray
    area: np.ndarray
    source: np.ndarray
    centre: float
    scale: float
    covariates: np.ndarray
    covariate_scale: np.ndarray
    unknown: np.ndarray
    limit: float


def prepare(given: FitInputs, order: int, standardize: bool) -> Problem:
    """Leave out the components that hold no data, and put the values on a unit scale."""
    graph, observations, own = given.graph, given.observations, given.operator is not None
    matrix = graph.difference_operator(order) if given.operator is None else given.operator
    components = tied_components(given)
    informed = np.unique(components[observations.node])
    nodes = np.flatnonzero(np.isin(components, informed))
    matrix = matrix[:, nodes]
    matrix = matrix[np.flatnonzero(np.diff(matrix.indptr))]
    ignores_level = np.all(abs(matrix.sum(axis=1)) <= 1e-12 * abs(matrix).sum(axis=1))
    if given.covariates.size:
        seen = np.unique(observations.node)
        refuse_collinear(given.covariates.iloc[seen], components[seen] if ignores_level else None)

    rank = _own_rank(matrix, given.operator_rank) if own else len(nodes) - len(informed)
    # An area that lacks a covariate has no data, so no other area feels what stands in for it.
    covariates = given.covariates.iloc[nodes]
    unknown = nodes[covariates.isna().to_numpy(bool).any(axis=1)]
    filled = covariates.fillna(covariates.mean()).to_numpy(float)
    covariate_scale = np.where(np.ptp(filled, axis=0) > 0, filled.std(axis=0), 1.0)

    # Sorted, so that the order of a table's rows cannot change the draws.
    area = np.searchsorted(nodes, observations.node)
    source = np.lexsort((observations.value, area))
    y, empty = observations.value[source], np.setdiff1d(np.arange(len(nodes)), area)
    centre = float(np.median(y)) if ignores_level else 0.0
    scale = _robust_scale(y, centre) if standardize else 1.0
    tied = np.count_nonzero(y == y.min()) >= max(_FEWEST_CENSORED, _CENSORED_SHARE * len(y))
    return Problem(
        operator=matrix, rank=rank, nodes=nodes, area=np.append(area[source], empty), source=source,
        y=np.append((y - centre) / scale, np.full(len(empty), np.nan)), centre=centre, scale=scale,
        covariates=filled / covariate_scale, covariate_scale=covariate_scale, unknown=unknown,
        limit=float(y.min()) if tied else -np.inf,
    )  # fmt: skip


def _robust_scale(y: np.ndarray, centre: float) -> float:
    """The median absolute deviation, leaving out zeros: on mostly equal data it would be zero."""
    deviations = np.abs(y[y != centre] - centre)
    return _MAD_TO_SD * float(np.median(deviations)) if len(deviations) else abs(centre) or 1.0


def tied_components(given: FitInputs) -> np.ndarray:
    own = given.operator
    return given.graph.components if own is None else operators.operator_components(own)


def _own_rank(matrix: sparse.csr_array, given: int | None) -> int:
    if given is None:
        return operators.operator_rank(matrix) if matrix.nnz else 0
    if whole_number(given, "operator_rank", 1) > min(matrix.shape):
        raise InputError(
            f"operator_rank is {given:,}, but over the areas that the data inform, the operator "
            f"has shape {matrix.shape}. Give its rank over those areas."
        )
    return given
