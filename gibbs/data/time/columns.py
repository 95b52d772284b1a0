"""Periods as the functions get them: the labels of a table's columns."""

import datetime
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gibbs.data.time.labels import AmbiguousDates
from gibbs.data.time.periods import Periods, TimeOptions
from gibbs.data.time.study import read_periods
from gibbs.errors import InputError, InputWarning, examples


def periods_of_columns(columns: pd.Index, name: str, notes: list[str]) -> Periods | None:
    """A period for each column, or None if the labels are not times. They must be in order."""
    if isinstance(columns, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        _require_order(columns, columns.argsort().argsort(), name)
    found: list[str] = []
    try:
        periods = read_periods(
            list(map(as_text, columns)),
            TimeOptions(time=str(columns.name or "")),
            lambda column: f"{name}, column {column + 1}",
            found,
            every_period=False,
        )
    except AmbiguousDates:
        cause = (
            f"The columns of {name}, {examples(columns, 3)}, can be read as dates in more than one "
            "way. They were taken as periods of one length, in the order given."
        )
        notes.append(InputWarning(cause, "Convert them with pandas.to_datetime."))
        return None
    except InputError:  # the labels are not times
        return None
    if len(periods.lengths) < len(columns):  # hours of one day, say
        return None
    if periods.numbered and periods.days.min() < 1000:
        notes.extend(_order_warnings(columns, periods.of_row, name))
        return None if (np.diff(periods.of_row) < 0).any() else periods
    _require_order(columns, periods.of_row, name)
    if periods.enclosing_units.any():
        raise InputError(
            f"The column {examples(columns[periods.enclosing_units[periods.of_row]], 1)} of "
            f"{name} covers the time of other columns too, so its cases would count twice.",
            "Leave it out.",
        )
    notes.extend(found)
    return periods


def as_text(label: Any) -> str:
    if isinstance(label, pd.Period):
        return f"{label.start_time:%Y-%m-%d}/{label.end_time:%Y-%m-%d}"
    if isinstance(label, datetime.date) and label is not pd.NaT:
        return f"{label:%Y-%m-%d}"
    return str(label)


def _require_order(columns: pd.Index, ranks: np.ndarray, name: str) -> None:
    if len(back := np.flatnonzero(np.diff(ranks) < 0)):
        first, second = columns[back[0] : back[0] + 2]
        raise InputError(
            f"The columns of {name} are not in order of time: {str(first)!r} stands before "
            f"{str(second)!r}.",
            "Make them dates or numbers, and use sort_index(axis=1).",
        )


def _order_warnings(columns: pd.Index, ranks: np.ndarray, name: str) -> Iterator[InputWarning]:
    back = np.flatnonzero(np.diff(ranks) < 0)
    new_year = len(back) == 1 and ranks[-1] < ranks[0] and len(ranks) > 2  # weeks 51, 52, 1, 2
    if len(back) and not new_year:
        yield InputWarning(
            f"The columns of {name} are numbered {examples(columns)}, but were taken to be in "
            "order of time as they stand.",
            "If they are not, sort them with sort_index(axis=1).",
        )
