"""The arguments of `gibbs.risk` that have a value for each count, matched to the counts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gibbs.counts.baseline import strata_table
from gibbs.data.checks import real_numbers
from gibbs.data.ids import as_ids, positions_of
from gibbs.data.observations import require_order_of_ids
from gibbs.data.row_order import index_of, only_numbers_rows, require_same_order
from gibbs.errors import InputError


class CountCells:
    """The cells of `cases`, row after row. It must have been joined to the graph without error."""

    def __init__(self, cases: Any, ids: Sequence[str]) -> None:
        values = real_numbers(cases, "cases")
        self._cases = cases
        self._ids = ids
        self._index = index_of(cases)
        self._shape = values.reshape(len(values), -1).shape
        self._nodes = np.arange(len(ids)) if self._index is None else positions_of(self._index, ids)
        self.count = values.ravel()

    def numbers(self, given: Any, name: str) -> np.ndarray:
        """One for each cell, from one for each cell, row or area, or one for all."""
        if np.ndim(given) == 0:
            return np.full(len(self.count), real_numbers([given], name)[0])
        values = real_numbers(given, name)
        if values.ndim == 1 or values.shape[1] == 1:
            if self._is_by_area(given):
                by_node = np.full(len(self._ids), np.nan)
                by_node[positions_of(given.index, self._ids, what=name)] = values.ravel()
                return by_node[self._nodes].repeat(self._shape[1])
            return values.ravel()[self._rows_of(given, name)]
        if values.shape != self._shape:
            raise InputError(
                f"{name} has shape {values.shape}, but cases has shape {self._shape}.",
                "Give one number for each count.",
            )
        if isinstance(given, pd.DataFrame) and isinstance(self._cases, pd.DataFrame):
            require_same_order(self._cases.columns, given.columns, name)
        self._rows_of(given, name)
        return values.ravel()

    def categories(self, given: Any, name: str) -> pd.DataFrame:
        """A row for each cell, from one for each cell, row or column."""
        table, (n_rows, n_columns) = strata_table(given), self._shape
        if len(table) == n_columns > 1:
            if n_rows == n_columns:
                raise InputError(
                    f"cases has {n_rows} rows and as many columns, so {name} could stand for "
                    "either.",
                    "Give it a row for each cell.",
                )
            return table.iloc[np.tile(np.arange(n_columns), n_rows)]
        return table.iloc[self._rows_of(table, name)]

    def refuse(self, is_bad: np.ndarray, complaint: str, remedy: str) -> None:
        """Raise an error that names the first bad cell. `complaint` may have {} for its count."""
        if not is_bad.any():
            return
        first = int(is_bad.argmax())
        others = f", and in {is_bad.sum() - 1:,} more" if is_bad.sum() > 1 else ""
        count = f"{self.count[first]:.15g}"
        raise InputError(f"{complaint.format(count)} in {self.place(first)}{others}.", remedy)

    def place(self, cell: int) -> str:
        row, column = divmod(cell, self._shape[1])
        place = f"row {row:,}" if self._shape[1] == 1 else f"row {row:,}, column {column:,}"
        return f"{place} (counting from 0), which is area {self._ids[self._nodes[row]]!r}"

    def _is_by_area(self, given: Any) -> bool:
        """Whether its index holds ids, each once, and is not simply that of the counts."""
        index = index_of(given)
        if index is None or index.nlevels > 1 or index.equals(self._index) or not index.is_unique:
            return False
        could_be_by_row = len(index) in (self._shape[0], len(self.count))
        if only_numbers_rows(index) and could_be_by_row:
            return False
        return not could_be_by_row or set(as_ids(index)) <= set(self._ids)

    def _rows_of(self, given: Any, name: str) -> np.ndarray:
        """Each cell's row in an argument that has one for each row of the counts, or each cell."""
        n_rows, n_columns = self._shape
        if len(given) not in (n_rows, n_rows * n_columns):
            raise InputError(
                f"{name} has {len(given):,} rows, but cases has {len(self.count):,} counts, with "
                "the missing ones.",
                "Give a row for each count, in their order.",
            )
        is_by_row = len(given) == n_rows
        index = index_of(given)
        is_labelled = index is not None and not index.equals(pd.RangeIndex(len(index)))
        # The rows of an array are the graph's ids.
        own = pd.Index(self._ids) if self._index is None and is_labelled else self._index
        require_same_order(own, index, name)
        nodes = self._nodes if is_by_row else self._nodes.repeat(n_columns)
        require_order_of_ids(given, name, nodes, self._ids)
        return np.arange(len(given)).repeat(n_columns if is_by_row else 1)
