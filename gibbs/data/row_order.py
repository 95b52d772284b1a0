"""Parts are matched row by row, so a table that holds the same rows in another order is refused."""

from typing import Any

import pandas as pd

from gibbs.errors import InputError


def index_of(given: Any) -> pd.Index | None:
    return given.index if isinstance(given, pd.Series | pd.DataFrame) else None


def require_same_order(response: pd.Index | None, other: pd.Index | None, what: str) -> None:
    if response is None or other is None or response.equals(other):
        return
    ours, theirs = ([str(label) for label in index] for index in (response, other))
    if ours != theirs and sorted(ours) == sorted(theirs):
        raise InputError(
            f"{what} has the response's index in another order, and rows are matched by position.",
            "Put them in one order, as with .loc, or give a Field the ids of its rows.",
        )
