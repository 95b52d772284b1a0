"""Difference operators: the matrices D for which the prior shrinks Dθ towards zero."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from gibbs.data.checks import finite_matrix, whole_number
from gibbs.errors import InputError
from gibbs.graph.rank import operator_rank

if TYPE_CHECKING:
    from gibbs.graph.graph import Graph

__all__ = ["checked_operator", "difference_operator", "operator_rank"]

MAX_ENTRIES = 200_000_000
SAMPLED_ROWS = 64


def difference_operator(graph: Graph, order: int) -> sparse.csr_array:
    """D⁽ᵏ⁺¹⁾ for k = `order`, as in Onizuka, Hashimoto and Sugasawa, equations 4 and 5.

    D⁽¹⁾ has a row for each edge (i, j), with √w at i and -√w at j, where w is its weight. Then
    D⁽ᵏ⁺¹⁾ is D⁽¹⁾ᵀ D⁽ᵏ⁾ for odd k, with a row for each node that is not an island, and D⁽¹⁾ D⁽ᵏ⁾
    for even k, with a row for each edge.

    At every order the rank is the number of nodes less the number of components.
    """
    order = whole_number(order, "order", 0)
    m = graph.n_edges
    entries = np.outer(np.sqrt(graph.weights), [1.0, -1.0]).ravel()
    incidence = sparse.csr_array(
        (entries, graph.edges.flatten(), 2 * np.arange(m + 1)),
        shape=(m, graph.n_nodes),
    )
    if m == 0:
        return incidence

    factors = (incidence, incidence.T.tocsr())
    operator = incidence
    for k in range(1, order + 1):
        if _product_too_large(factors[k % 2], operator):
            raise _too_large_error(graph, order, failed_at=k)
        operator = factors[k % 2] @ operator
        if not np.isfinite(operator.data).all():
            raise InputError(
                f"Differences of order {order} overflow floating point.",
                "Use a lower order: 0, 1 and 2 are the usual ones.",
            )
    return _without_zero_rows(operator)


def checked_operator(matrix: Any, graph: Graph) -> sparse.csr_array:
    """A copy of a user's own operator, sparse or dense, in the form of `difference_operator`."""
    operator = finite_matrix(matrix, "The operator")
    if operator.shape[1] != graph.n_nodes:
        raise InputError(
            f"The operator has {operator.shape[1]:,} columns, but the graph has {graph.n_nodes:,} "
            "nodes.",
            "Give one column for each node, in the order of graph.ids.",
        )
    if operator.nnz == 0:
        raise InputError(
            "The operator is all zeros, so it would smooth nothing.",
            "Give one row for each difference that should be shrunk.",
        )
    return _without_zero_rows(operator)


def _without_zero_rows(operator: sparse.csr_array) -> sparse.csr_array:
    operator.eliminate_zeros()
    operator.sort_indices()
    filled = np.diff(operator.indptr) > 0
    return operator if filled.all() else operator[np.flatnonzero(filled)]


def _product_too_large(left: sparse.csr_array, right: sparse.csr_array) -> bool:
    """Whether `left @ right` would pass MAX_ENTRIES, judged without forming it."""
    row_bounds = np.minimum(abs(left).sign() @ np.diff(right.indptr), right.shape[1])
    bound = row_bounds.sum()
    if bound <= MAX_ENTRIES:
        return False
    # The bound counts overlapping neighbourhoods many times. A few rows, picked in proportion to
    # their bounds, show by how much.
    marks = (np.arange(SAMPLED_ROWS) + 0.5) * bound / SAMPLED_ROWS
    rows = np.searchsorted(row_bounds.cumsum(), marks)
    filled_share = np.mean(np.diff((left[rows] @ right).indptr) / row_bounds[rows])
    return bool(bound * filled_share > MAX_ENTRIES)


def _too_large_error(graph: Graph, order: int, failed_at: int) -> InputError:
    hub = int(graph.degrees.argmax())
    return InputError(
        f"The difference operator of order {order} would need more than {MAX_ENTRIES:,} entries. "
        f"The node with most neighbours is {graph.ids[hub]!r}, with {graph.degrees[hub]:,} "
        f"(the median is {np.median(graph.degrees):g}).",
        f"Lower the order to {failed_at - 1} or less, or remove such hubs or some of their edges "
        "from the graph.",
    )


def operator_components(operator: sparse.csr_array) -> np.ndarray:
    """Label the columns, alike where a chain of the operator's rows ties them together."""
    from scipy.sparse.csgraph import connected_components

    first_in_row = np.repeat(operator.indices[operator.indptr[:-1]], np.diff(operator.indptr))
    shape = (operator.shape[1],) * 2
    ties = sparse.coo_array((np.ones(operator.nnz), (first_in_row, operator.indices)), shape)
    return connected_components(ties, directed=False)[1]
