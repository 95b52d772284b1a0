"""Adjacency matrices, as people, R and pandas write them."""

from collections.abc import Set
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gibbs.errors import InputError
from gibbs.graph.links import ROW_NUMBERS, Links, columns_by_row, numbered_links, refuse_distances
from gibbs.io.tables.formulas import unguard
from gibbs.io.tables.names import plain_name
from gibbs.io.tables.numbers import parse_number
from gibbs.io.tables.table import Table

_NO_PAIRS = np.empty((0, 2), int)


def read_matrix(table: Table, known: Set[str], weighted: bool) -> Links | None:
    """None if the table is no matrix. Ids may head the columns, start the rows, or do both."""
    names, rows = list(table.names), len(table)
    if rows == len(names) - 1 > 1 and (bare := _bare_matrix(table)) is not None:
        return _entries(bare, numbered_links(_NO_PAIRS, len(names)), table, weighted)
    if rows < 3 or len(names) - rows not in (0, 1) or len(set(names[-rows:])) < rows:
        return None
    if "" in names[-rows:] or plain_name(names[-1]) == "weight":
        return None
    columns = unguard(names[-rows:])
    counted = [[str(row + first) for row in range(rows)] for first in (1, 0)]
    by_r = columns == [f"V{number}" for number in counted[0]] and not known >= set(columns)
    own, order = counted[0] if by_r else columns, None
    if len(names) > rows:
        own = unguard(list(table.text(0)))
        apart = set(own).isdisjoint(columns)
        if apart and names[0] and not (by_r or known >= set(own)):
            return None
        if apart and own in counted and not by_r and f"X{own[0]}" not in columns:
            own = columns  # the first column only counts the rows
        order = columns_by_row(own, columns, str(table.path))
    elif rows == 3 and not known >= set(own) and not _is_like_a_matrix(table):
        return None  # three edges with a weight
    values = _square(table, rows)
    links = Links(own, _NO_PAIRS, ROW_NUMBERS if by_r and own == counted[0] else None, rows)
    return _entries(values if order is None else values[:, order], links, table, weighted)


def _square(table: Table, width: int) -> np.ndarray:
    last = range(len(table.names))[-width:]
    return np.nan_to_num(np.column_stack([table.numbers(k, numeric_codes=False) for k in last]))


def _is_like_a_matrix(table: Table, first_row: np.ndarray | None = None) -> bool:
    """Whether the diagonal is all 0 or all 1, and some entry is 0, as in no edge list."""
    with suppress(InputError):
        values = _square(table, len(table.names))
        values = values if first_row is None else np.vstack([first_row, values])
        return set(values.diagonal()) in ({0}, {1}) and not values.all()
    return False


def _bare_matrix(table: Table) -> np.ndarray | None:
    """A square of numbers with no header at all."""
    first = np.array([parse_number(name, ".") for name in table.names], float)
    if np.isnan(first).any() or not _is_like_a_matrix(table, first):
        return None
    return np.vstack([first, _square(table, len(first))])


def _entries(values: np.ndarray, links: Links, table: Table, weighted: bool) -> Links:
    pairs, entries = np.argwhere(values), values[values != 0]
    if weighted:
        return replace(links, pairs=pairs, weights=entries)
    remedy = "Give 1 for neighbours and 0 for the rest, or use --knn."
    refuse_distances(pairs, entries, len(values), str(table.path), remedy)
    if (entries != 1).any():
        table.notes.append(
            f"{table.path}: weights are not used; every entry but zero is an edge. --weighted uses "
            "them."
        )
    return replace(links, pairs=pairs)
