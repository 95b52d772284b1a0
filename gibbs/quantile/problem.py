"""From observations on a graph to the arrays that chains work on."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gibbs.engine.backends import BuiltinFactor
from gibbs.engine.field import Field
from gibbs.errors import InputError
from gibbs.graph import Graph, operators
from gibbs.graph.checks import whole_number
from gibbs.quantile.observations import Observations

_MAD_TO_SD = 1.4826


@dataclass(frozen=True)
class Problem:
    """A chain's θ[i] is the graph's area `nodes[i]`, and stands for `centre` + `scale`·θ[i]."""

    field: Field
    nodes: np.ndarray
    y: np.ndarray
    area: np.ndarray
    centre: float
    scale: float


def prepare(
    observations: Observations,
    graph: Graph,
    order: int,
    standardize: bool,
    operator: Any = None,
    operator_rank: int | None = None,
    elimination: np.ndarray | None = None,
) -> Problem:
    """Leave out the components that hold no data, and put the rest in elimination order."""
    own = operator is not None
    matrix = (
        operators.checked_operator(operator, graph) if own else graph.difference_operator(order)
    )
    components = _tied_components(matrix) if own else graph.components
    informed = np.unique(components[observations.node])
    nodes = np.flatnonzero(np.isin(components, informed))
    matrix = matrix[:, nodes]
    matrix = matrix[np.flatnonzero(np.diff(matrix.indptr))]

    rank = _own_rank(matrix, operator_rank) if own else len(nodes) - len(informed)
    field = Field(matrix, rank, elimination)
    nodes = nodes[field.order]
    position = np.empty(len(graph), int)
    position[nodes] = np.arange(len(nodes))
    area = position[observations.node]
    if own:
        _check_identified(field, area)

    # Sorted, so that the order of a table's rows cannot change the draws.
    by_area = np.lexsort((observations.value, area))
    y = observations.value[by_area]
    ignores_level = np.all(abs(matrix.sum(axis=1)) <= 1e-12 * abs(matrix).sum(axis=1))
    centre = float(np.median(y)) if ignores_level else 0.0
    scale = _robust_scale(y, centre) if standardize else 1.0
    return Problem(field, nodes, (y - centre) / scale, area[by_area], centre, scale)


def _robust_scale(y: np.ndarray, centre: float) -> float:
    """The median absolute deviation, leaving out zeros: on mostly equal data it would be zero."""
    deviations = np.abs(y[y != centre] - centre)
    return _MAD_TO_SD * float(np.median(deviations)) if len(deviations) else abs(centre) or 1.0


def _tied_components(operator: sparse.csr_array) -> np.ndarray:
    """Label the areas, alike where a chain of the operator's rows ties them together."""
    first_in_row = np.repeat(operator.indices[operator.indptr[:-1]], np.diff(operator.indptr))
    shape = (operator.shape[1],) * 2
    ties = sparse.coo_array((np.ones(operator.nnz), (first_in_row, operator.indices)), shape)
    return connected_components(ties, directed=False)[1]


def _own_rank(matrix: sparse.csr_array, given: int | None) -> int:
    if given is None:
        return operators.operator_rank(matrix) if matrix.nnz else 0
    if whole_number(given, "operator_rank", 1) > min(matrix.shape):
        raise InputError(
            f"operator_rank is {given:,}, but over the areas that the data inform, the operator "
            f"has shape {matrix.shape}. Give its rank over those areas."
        )
    return given


def _check_identified(field: Field, area: np.ndarray) -> None:
    """Refuse an operator that lets θ change freely where there are no data to stop it."""
    n = field.size
    weights = 1 / field.operator.power(2).sum(axis=1)[:, None]
    observed = np.isin(np.arange(n), area)[:, None] * 1.0
    whitened, log_determinant = np.empty((n, 1)), np.empty((1, 1))
    probe = np.random.default_rng(0).normal(size=(n, 1))
    BuiltinFactor(field, 1).factorise(weights, observed, probe, whitened, log_determinant)
    if not np.sum(whitened**2) < 1e12:
        raise InputError(
            "The data do not determine the surface: the operator is blind to some change of θ in "
            "areas with no data. Add observations there, or add rows to the operator."
        )
