"""Edge lists, matrices and other libraries' graphs, as links between nodes."""

from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from gibbs.data.checks import finite_matrix, real_numbers
from gibbs.data.ids import encode, node_ids, positions_of
from gibbs.data.row_order import index_of, require_same_order
from gibbs.errors import InputError
from gibbs.graph.links import Links, columns_by_row, refuse_distances

IdsAndPairs = tuple[tuple[str, ...], np.ndarray]


def from_edges(pairs: Any, ids: Iterable[Any] | None, weights: Any = None) -> Links:
    if weights is not None and isinstance(pairs, set | frozenset):
        raise InputError("A set of pairs has no order for weights to follow.", "Give a list.")
    endpoints = _endpoints(pairs)
    nodes = _nodes_named_by(endpoints) if ids is None else node_ids(ids)
    positions = positions_of(endpoints, nodes, what="the edge list").reshape(-1, 2)
    if weights is None:
        return Links(nodes, positions)
    values = real_numbers(weights, "weights")
    if values.shape != (len(positions),):
        raise InputError(
            f"weights has shape {values.shape}, but there are {len(positions):,} pairs.",
            "Give one weight for each pair.",
        )
    require_same_order(index_of(pairs), index_of(weights), "weights")
    return Links(nodes, positions, weights=values)


def from_sparse(matrix: Any, ids: Iterable[Any] | None, weighted: bool) -> Links:
    adjacency = finite_matrix(matrix, "The adjacency matrix")
    rows, columns = adjacency.shape
    if rows != columns:
        raise InputError(
            f"The adjacency matrix must be square, not {rows:,} by {columns:,}.",
            "For a list of pairs, use Graph.from_edges.",
        )
    nodes = node_ids(ids, rows)
    if isinstance(matrix, pd.DataFrame):
        labels, order = matrix_labels(matrix)
        adjacency = adjacency[:, order]
        if ids is None:
            nodes = labels
        elif set(nodes) == set(labels):  # otherwise they are new names for the rows
            order = positions_of(nodes, labels)
            adjacency = adjacency[order][:, order]
    entries = adjacency.tocoo()
    pairs = np.column_stack(entries.coords)
    remedy = (
        "Give 1 for neighbours and 0 for the rest, as with distances < limit, or use Graph.knn."
    )
    if not weighted:
        refuse_distances(pairs, entries.data, rows, "The adjacency matrix", remedy)
    return Links(nodes, pairs, weights=entries.data)


def matrix_labels(matrix: pd.DataFrame) -> tuple[tuple[str, ...], np.ndarray]:
    """The id of each row, and the column of the same area."""
    rows, columns = node_ids(matrix.index), node_ids(matrix.columns)
    in_order = np.arange(len(rows))
    numbered = node_ids(None, len(rows))
    # Read from a file, a matrix with ids in its header alone has text above rows that are counted.
    if rows == numbered and (set(columns) != set(rows) or matrix.columns.dtype.kind == "O"):
        return columns, in_order
    if columns == numbered and set(columns) != set(rows):
        return rows, in_order
    order = columns_by_row(rows, columns, "The DataFrame")
    return rows, in_order if order is None else order


def from_libpysal(w: Any, weighted: bool) -> Links:
    if hasattr(w, "id_order") and hasattr(w, "sparse"):
        return from_sparse(w.sparse, w.id_order, weighted)
    if hasattr(w, "unique_ids") and hasattr(w, "adjacency"):
        weights = w.adjacency[w.adjacency != 0]
        return from_edges(weights.index.to_frame(), w.unique_ids, weights.to_numpy())
    raise InputError(
        f"This {type(w).__name__} is not a graph of libpysal.",
        "Give a libpysal.weights.W or a libpysal.graph.Graph.",
    )


def from_networkx(g: Any, weighted: bool) -> Links:
    if not (hasattr(g, "nodes") and callable(getattr(g, "edges", None))):
        raise InputError(
            f"Expected a networkx graph, not {type(g).__name__}.",
            "Give one, or use another of Graph's builders.",
        )
    weights = [weight for *_, weight in g.edges(data="weight", default=1)]
    links = from_edges(list(g.edges()), list(g.nodes))
    if not weighted and not all(isinstance(weight, Real) for weight in weights):
        return links
    return replace(links, weights=real_numbers(weights, "The edges' weights"))


def _endpoints(pairs: Any) -> np.ndarray:
    """The ids at both ends of each edge, in one flat array."""
    remedy = "Give edges as pairs of ids: a list of pairs, or an array or table of two columns."
    if isinstance(pairs, pd.DataFrame):
        # Columns of different types must not be promoted to a common one, such as float.
        pairs = pairs.to_numpy(dtype=None if pairs.dtypes.nunique() == 1 else object)
    if isinstance(pairs, np.ndarray):
        if pairs.shape != (0,) and pairs.shape[1:] != (2,):
            raise InputError(f"The edges have shape {pairs.shape}.", remedy)
        return np.asarray(pairs).ravel()
    if isinstance(pairs, str) or not isinstance(pairs, Iterable):
        raise InputError(f"The edges are one {type(pairs).__name__}.", remedy)
    if isinstance(pairs, set | frozenset):
        pairs = sorted(pairs, key=repr)  # A set's own order changes from run to run.

    endpoints: list[Any] = []
    for position, pair in enumerate(pairs):
        if isinstance(pair, str | bytes) or not hasattr(pair, "__len__") or len(pair) != 2:
            raise InputError(f"Item {position:,} (counting from 0) is {pair!r}.", remedy)
        endpoints.extend(pair)
    return np.fromiter(endpoints, dtype=object)


def _nodes_named_by(endpoints: np.ndarray) -> tuple[str, ...]:
    nodes = dict.fromkeys(encode(endpoints, "the edge list")[1])  # 3 and "3" are one node.
    if infer_dtype(endpoints) in {"integer", "floating", "mixed-integer-float"}:
        return tuple(sorted(nodes, key=int))
    return tuple(nodes)
