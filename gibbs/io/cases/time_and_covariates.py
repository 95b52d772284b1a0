"""The time and the covariates of each row of a table, for `gibbs smooth` and `gibbs predict`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gibbs.data.time.periods import TimeOptions
from gibbs.data.time.study import read_periods
from gibbs.errors import InputError
from gibbs.io.tables.table import Table

_NUMBER = r"[-+]?[\d.,' ]*\d[.,]?([eE][-+]?\d+)?"
_FRACTION = r"-?\d{1,7}\.\d*[1-9]\d*"


def read_time(table: Table, options: TimeOptions, needed: np.ndarray) -> np.ndarray:
    """Each row's period, or None if it is not `needed` or lies outside the study."""
    assert options.time
    rows, found = np.flatnonzero(needed), np.full(len(table), None)
    labels = table.labels(options.time)[rows]
    texts = pd.Series(labels.remove_unused_categories().categories, dtype=object)
    # Months are also written 2021.05, which no one writes for a twentieth of a year.
    months = texts.str.fullmatch(r"\d{4}\.(0\d|1[0-2]?)").all()
    fractions = texts.str.fullmatch(_FRACTION).any() and texts.str.fullmatch(r"-?\d+(\.\d*)?").all()
    if fractions and not months and options == TimeOptions(options.time):
        found[rows] = table.numbers(options.time)[rows]
        return found
    periods = read_periods(
        labels, options, lambda row: table.place(rows[row]), table.notes, every_period=False
    )
    if periods.labels is None:
        raise InputError("--period all leaves no time to model.", "Leave out --time and --period.")
    found[rows] = np.append(periods.labels.to_numpy(object), np.array([None]))[periods.of_row]
    return found


def read_covariate(table: Table, column: str, *, category: bool | None) -> np.ndarray:
    """Numbers, or text for a `category`, with NaN where missing. With None, most cells decide."""
    labels = table.labels(column)
    if category is None:
        texts = pd.Series(labels.categories, dtype=object)
        numeric = texts.str.fullmatch(_NUMBER).to_numpy(bool)[labels.codes]
        category = 2 * numeric.sum() < np.sum(labels != "")
    if category:
        labels = table.categories(column, blanks=True)
        if "" in labels.categories:
            labels = labels.remove_categories([""])
        return np.asarray(labels, object)
    return table.measurements(column)


def require_covariates(table: Table, covariates: pd.DataFrame, needed: np.ndarray) -> None:
    for name, column in covariates.items():
        if (bad := column.isna().to_numpy() & needed).any():
            raise InputError(
                f"{table.place(int(bad.argmax()))}, has no value of the row covariate {name!r} "
                f"({bad.sum():,} such row(s) in all).",
                "Fill it in, or delete the row.",
            )


def require_listed(categories: Sequence[str], names: Sequence[str]) -> None:
    for name in set(categories) - set(names):
        raise InputError(f"--categories names {name!r}.", "Name it in --row-covariates too.")
