"""A user's values, checked and joined to the graph, with the time and the covariates of each."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs.data.checks import real_numbers
from gibbs.data.ids import positions_of
from gibbs.data.row_covariates import (
    Coding,
    as_table,
    choose_codings,
    design_of,
    require_complete,
)
from gibbs.data.row_order import index_of, only_numbers_rows, require_same_order
from gibbs.data.timeline import Timeline, timeline_of
from gibbs.errors import InputError, examples, warnings_among
from gibbs.limits import require_room

_LARGEST = 1e100


class Observations(NamedTuple):
    """The values that are not missing.

    Attributes:
        node: The position in the graph of each value's area.
        period: Each value's place in the `timeline`. Without time it is 0.
        row_covariates: A row for each value, as given, which the `codings` turn into numbers.
    """

    value: np.ndarray
    node: np.ndarray
    period: np.ndarray
    timeline: Timeline
    row_covariates: pd.DataFrame
    codings: list[Coding]
    warnings: Sequence[str] = ()  # of how the times were read

    @property
    def timed(self) -> bool:
        return bool(self.timeline.labels)

    def design(self, curved: bool) -> pd.DataFrame:
        return design_of(self.row_covariates, self.codings, curved)


class _Cells(NamedTuple):
    """The `shape` of y as a table, and the row and the column of each value that is not missing."""

    shape: tuple[int, ...]
    row: np.ndarray
    column: np.ndarray
    name: str

    def rows_in(self, name: str, length: int) -> np.ndarray:
        """Each value's row in an argument that has one for each row of y, or each cell of y."""
        n_rows, n_columns = self.shape
        if length == n_rows:
            return self.row
        if length != n_rows * n_columns:
            raise InputError(
                f"{name} has {length:,} rows, but {self.name} has {n_rows * n_columns:,} values, "
                "counting the missing ones.",
                "Give a row for each value, in their order.",
            )
        return self.row * n_columns + self.column


def join_to_graph(
    y: Any, ids: Sequence[str], time: Any = None, row_covariates: Any = None, name: str = "y"
) -> Observations:
    """From an array in the graph's order, or a pandas object indexed by id, and called `name`."""
    values = real_numbers(y, name)
    if np.isnan(values).all():
        raise InputError(
            f"There are no data: {name} is empty, or every value is missing.", "Give some."
        )
    values = values.reshape(len(values), -1)
    nodes = _node_of_each_row(y, len(values), ids, name)
    _require_finite(values, nodes, ids)
    row, column = np.nonzero(~np.isnan(values))
    cells = _Cells(values.shape, row, column, name)

    def require_order_of_y(argument: Any, name: str) -> None:
        require_same_order(index_of(y), index_of(argument), name)
        if index_of(argument) is not None:
            is_by_row = len(argument) == len(nodes)
            its_nodes = nodes if is_by_row else np.repeat(nodes, values.shape[1])
            require_order_of_ids(argument, name, its_nodes, ids)

    remarks: list[str] = []
    timeline, period = Timeline(), np.broadcast_to(0, len(cells.row))
    if time is not None:
        if _is_time_of_columns(time, y, values.shape, name):
            times = pd.Series(time).iloc[cells.column]
        else:
            require_order_of_y(time, "time")
            times = pd.Series(np.ravel(time) if np.ndim(time) > 1 else time)
            times = times.iloc[cells.rows_in("time", len(times))]
        timeline, period = timeline_of(times, remarks)
        require_room(len(ids), timeline.periods)

    table = pd.DataFrame(index=range(len(cells.row)))
    if row_covariates is not None:
        table = as_table(row_covariates).reset_index(drop=True)
        table = table.iloc[cells.rows_in("row_covariates", len(table))]
        require_order_of_y(row_covariates, "row_covariates")
        require_complete(table)

    value = values[cells.row, cells.column]
    codings, warnings = choose_codings(table), warnings_among(remarks)
    return Observations(value, nodes[cells.row], period, timeline, table, codings, warnings)


def require_order_of_ids(argument: Any, name: str, nodes: np.ndarray, ids: Sequence[str]) -> None:
    """Refuse a pandas object whose index holds its rows' ids, but in another order.

    Rows are matched by position, and row j belongs to the area `ids[nodes[j]]`. A dict of Series
    is checked column by column.
    """
    columns = argument.values() if isinstance(argument, dict) else [argument]
    for index in map(index_of, columns):
        if index is None or len(index) != len(nodes):
            continue
        levels = [index.get_level_values(k) for k in range(index.nlevels)]
        labelled = [_as_nodes(level, ids) for level in levels if not only_numbers_rows(level)]
        same_areas = [own for own in labelled if np.array_equal(np.unique(own), np.unique(nodes))]
        if same_areas and not any(np.array_equal(own, nodes) for own in same_areas):
            raise InputError(
                f"The index of {name} holds the rows' ids in another order, and rows are matched "
                "by position.",
                "Put them in one order, as with .loc.",
            )


def _as_nodes(labels: pd.Index, ids: Sequence[str]) -> np.ndarray:
    """Empty if the labels are something other than ids of the graph."""
    try:
        return positions_of(labels, ids)
    except InputError:
        return np.empty(0, int)


def _node_of_each_row(y: Any, n_rows: int, ids: Sequence[str], name: str) -> np.ndarray:
    if isinstance(y, pd.Series | pd.DataFrame):
        return positions_of(y.index, ids)
    if n_rows != len(ids):
        raise InputError(
            f"{name} has {n_rows:,} rows, but the graph has {len(ids):,} areas.",
            "Give one row for each area, in the order of graph.ids, or a pandas Series indexed by "
            "id.",
        )
    return np.arange(n_rows)


def _require_finite(values: np.ndarray, nodes: np.ndarray, ids: Sequence[str]) -> None:
    for bad, what in [(np.isinf(values), "infinite"), (abs(values) > _LARGEST, "beyond ±1e100")]:
        if bad.any():
            areas = (ids[node] for node in np.unique(nodes[bad.any(axis=1)]))
            raise InputError(
                f"Some values are {what}, in areas {examples(areas)}.",
                "Correct them, or mark them as missing with NaN. If they are logarithms of zero, "
                "use log1p.",
            )


def _is_time_of_columns(time: Any, y: Any, shape: tuple[int, ...], name: str) -> bool:
    """Whether `time` has an entry for each column of y, rather than for each row or cell."""
    if np.ndim(time) != 1:
        if np.shape(time) != shape:
            raise InputError(
                f"time has shape {np.shape(time)}, but {name} has shape {shape}.",
                "Give the time of each value, or of each column.",
            )
        return False
    n_rows, n_columns = shape
    has_index_of_y = isinstance(time, pd.Series) and time.index.equals(index_of(y))
    if n_columns == 1 or len(time) != n_columns or has_index_of_y:
        return False
    if isinstance(y, pd.DataFrame):
        if n_rows == n_columns and list(time) != list(y.columns):
            raise InputError(
                f"{name} has {n_rows} rows and as many columns, so time could stand for either.",
                f"Give it the shape of {name}.",
            )
        if isinstance(time, pd.Series) and not only_numbers_rows(time.index):
            require_same_order(y.columns, time.index, "time")
    return True
