"""A weight for each edge, from the forms in which people hold them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gibbs.data.checks import real_numbers
from gibbs.data.ids import positions_of
from gibbs.errors import InputError, InputWarning, examples, setting
from gibbs.graph.convert import matrix_labels

_LIGHTEST, _HEAVIEST = 1e-30, 1e30
_ROUNDING = 1e-6  # by which the two directions of an edge may differ, as a share of its weight
_USUAL_SIZE = 0.01, 100
_FORMS = (
    "Give one weight for each row of graph.edges, a matrix with a row and a column for each node, "
    "or a DataFrame of two ids and a weight."
)


def as_given(weights: Any, ids: Sequence[str], edges: np.ndarray) -> np.ndarray:
    """The argument of `Graph.weighted`, as one number for each of the `edges`."""
    if isinstance(weights, pd.Series) and weights.index.nlevels == 2:
        weights = weights.to_frame("weight").reset_index(allow_duplicates=True)
    if isinstance(weights, pd.DataFrame) and _is_edge_table(weights, len(ids)):
        ends = [positions_of(weights.iloc[:, k], ids, what="the weights") for k in (0, 1)]
        values = real_numbers(weights.iloc[:, 2], "weights")
        return by_edge(np.column_stack(ends), values, ids, edges)

    values = weights if sparse.issparse(weights) else real_numbers(weights, "weights")
    if values.shape == (len(edges),):
        return by_edge(edges, values, ids, edges)
    if values.shape != (len(ids), len(ids)):
        raise InputError(
            f"weights has shape {values.shape}, but the graph has {len(ids):,} nodes and "
            f"{len(edges):,} edges.",
            _FORMS,
        )
    if isinstance(weights, pd.DataFrame) and not _is_unlabelled(weights):
        labels, columns = matrix_labels(weights)
        rows = np.argsort(positions_of(labels, ids, what="the weights"))
        values = values[np.ix_(rows, columns[rows])]
    entries = sparse.coo_array(values)
    entries.sum_duplicates()
    return by_edge(np.column_stack(entries.coords), entries.data, ids, edges)


def by_edge(
    pairs: np.ndarray, values: np.ndarray, ids: Sequence[str], edges: np.ndarray
) -> np.ndarray:
    """The weight of each of the sorted `edges`, from `pairs` of positions in either direction."""
    keys = pairs.min(axis=1).astype(np.int64) * len(ids) + pairs.max(axis=1)
    edge = pd.Index(edges[:, 0] * len(ids) + edges[:, 1]).get_indexer(keys)
    is_listed = (edge >= 0) & (values != 0)
    edge, values = edge[is_listed], np.asarray(values, float)[is_listed]

    def refuse(bad: np.ndarray, complaint: str, remedy: str) -> None:
        if bad.any():
            named = examples(f"{ids[one]} – {ids[other]}" for one, other in edges[bad][:20])
            raise InputError(f"{bad.sum():,} edge(s) have {complaint}: {named}.", remedy)

    least, most = np.full(len(edges), np.inf), np.full(len(edges), -np.inf)
    with np.errstate(invalid="ignore"):
        np.minimum.at(least, edge, values)
        np.maximum.at(most, edge, values)
    refuse(
        np.bincount(edge, minlength=len(edges)) == 0,
        "no weight, or a weight of zero",
        "Give each a positive weight, or build the graph without them.",
    )
    refuse(
        ~((least >= _LIGHTEST) & (most <= _HEAVIEST)),
        f"a weight that is missing, negative, or not between {_LIGHTEST:g} and {_HEAVIEST:g}",
        "Give each a positive number, which is larger for neighbours that are more alike.",
    )
    refuse(
        most > least * (1 + _ROUNDING),
        "two different weights",
        "Give one weight for both directions. If the rows were standardised to sum to 1, give the "
        "weights from before that.",
    )
    return (least + most) / 2


def size_warnings(weights: np.ndarray) -> list[InputWarning]:
    """Weights are used as they are, so their unit changes what a scale or a penalty means."""
    median = np.median(weights) if len(weights) else 1
    if _USUAL_SIZE[0] <= median <= _USUAL_SIZE[1]:
        return []
    return [
        InputWarning(
            f"The edges' median weight is {median:.3g}, but the default priors and penalties "
            "suit weights near 1.",
            "Divide the weights by their median.",
        )
    ]


def unused_warnings(pairs: np.ndarray, values: np.ndarray | None) -> list[InputWarning]:
    """For a source whose numbers were taken only to say which pairs are neighbours."""
    if values is None or len(np.unique(values[(pairs[:, 0] != pairs[:, 1]) & (values != 0)])) < 2:
        return []
    return [
        InputWarning(
            "The neighbours come with unequal numbers, which were not used as weights.",
            "Give " + setting("weighted", True) + " if a larger one means a closer tie, or else "
            "weighted=False.",
        )
    ]


def _is_edge_table(table: pd.DataFrame, nodes: int) -> bool:
    """For three nodes a matrix has three columns too, but it has its rows' labels on them."""
    is_matrix = nodes == 3 and set(map(str, table.columns)) == set(map(str, table.index))
    return table.shape[1] == 3 and not is_matrix


def _is_unlabelled(matrix: pd.DataFrame) -> bool:
    return all(axis.equals(pd.RangeIndex(len(matrix))) for axis in matrix.axes)
