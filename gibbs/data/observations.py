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
from gibbs.data.row_order import index_of, require_same_order
from gibbs.data.timeline import Timeline, timeline_of
from gibbs.errors import InputError, examples

_LARGEST = 1e100


class Observations(NamedTuple):
    """Value j was seen in the area at position `node[j]` of the graph. None is missing."""

    value: np.ndarray
    node: np.ndarray


class Circumstances(NamedTuple):
    """Each observation's place in the `timeline`, and its row covariates as they were given."""

    timeline: Timeline
    period: np.ndarray
    table: pd.DataFrame
    codings: list[Coding]

    def design(self, curved: bool) -> pd.DataFrame:
        return design_of(self.table, self.codings, curved)


def join_to_graph(
    y: Any, ids: Sequence[str], time: Any = None, row_covariates: Any = None
) -> tuple[Observations, Circumstances]:
    """From an array in the graph's order, or a Series or DataFrame indexed by id."""
    values = real_numbers(y, "y")
    if np.isnan(values).all():
        raise InputError("There are no data: y is empty, or every value is missing.", "Give some.")
    if isinstance(y, pd.Series | pd.DataFrame):
        nodes = positions_of(y.index, ids)
    elif len(values) == len(ids):
        nodes = np.arange(len(ids))
    else:
        raise InputError(
            f"y has {len(values):,} rows, but the graph has {len(ids):,} areas.",
            "Give one row for each area, in the order of graph.ids, or a pandas Series indexed by "
            "id.",
        )

    cells = values.reshape(len(values), -1)
    for bad, what in [(np.isinf(cells), "infinite"), (abs(cells) > _LARGEST, "beyond ±1e100")]:
        if bad.any():
            named = (ids[node] for node in np.unique(nodes[bad.any(axis=1)]))
            raise InputError(
                f"Some values are {what}, in areas {examples(named)}.",
                "Correct them, or mark them as missing with NaN. If they are logarithms of zero, "
                "use log1p.",
            )
    seen = row, column = np.nonzero(~np.isnan(cells))
    timeline, period = Timeline(), np.broadcast_to(0, len(row))
    table = pd.DataFrame(index=range(len(row)))
    if time is not None:
        timeline, period = timeline_of(_time_of_each(time, y, cells.shape, seen))
    if row_covariates is not None:
        table = as_table(row_covariates)
        require_same_order(index_of(y), index_of(row_covariates), "row_covariates")
        places = _places("row_covariates", len(table), cells.shape, seen)
        require_complete(table := table.reset_index(drop=True).iloc[places])
    observations = Observations(cells[row, column], nodes[row])
    return observations, Circumstances(timeline, period, table, choose_codings(table))


def _time_of_each(time: Any, y: Any, shape: tuple[int, ...], seen: tuple[np.ndarray, ...]) -> Any:
    if np.ndim(time) != 1 and np.shape(time) != shape:
        raise InputError(
            f"time has shape {np.shape(time)}, but y has shape {shape}.",
            "Give the time of each value, or of each column.",
        )
    require_same_order(index_of(y), index_of(time), "time")
    times = pd.Series(np.ravel(time) if np.ndim(time) > 1 else time)
    by_row = isinstance(time, pd.Series) and time.index.equals(index_of(y))
    if shape[1] == len(times) > 1 and not by_row:
        is_heading = list(times) == list(getattr(y, "columns", ()))
        if shape[0] == shape[1] and hasattr(y, "columns") and not is_heading:
            raise InputError(
                f"y has {shape[0]} rows and as many columns, so time could stand for either.",
                "Give it y's shape.",
            )
        return times.iloc[seen[1]]
    return times.iloc[_places("time", len(times), shape, seen)]


def _places(
    name: str, length: int, shape: tuple[int, ...], seen: tuple[np.ndarray, ...]
) -> np.ndarray:
    """Each observation's row in an argument that has one for each value of y, or each row of y."""
    if length == shape[0]:
        return seen[0]
    if length != shape[0] * shape[1]:
        raise InputError(
            f"{name} has {length:,} rows, but y has {shape[0] * shape[1]:,} values, counting the "
            "missing ones.",
            "Give a row for each value, in y's order.",
        )
    return np.ravel_multi_index(seen, shape)
