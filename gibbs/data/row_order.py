"""Parts are matched row by row, so a table that holds the same rows in another order is refused."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

import pandas as pd

from gibbs.errors import InputError

_REMEDY = "Put them in one order, as with .loc, or give a Field the ids of its rows."


def index_of(given: Any) -> pd.Index | None:
    return given.index if isinstance(given, pd.Series | pd.DataFrame) else None


def require_same_order(response: pd.Index | None, other: pd.Index | None, what: str) -> None:
    if _are_reordered(response, other):
        raise InputError(
            f"{what} has the response's index in another order, and rows are matched by position.",
            _REMEDY,
        )


def require_one_order(
    indexes: Mapping[str, pd.Index | None],
    ids: Mapping[str, tuple[Sequence[str], pd.Index | None]],
) -> None:
    """Compare every two `indexes`, and each with the `ids` of the rows. All are named in words.

    Each list of ids comes with the index of the table that it was a column of, if any.
    """
    for (first, one), (second, other) in combinations(indexes.items(), 2):
        if _are_reordered(one, other):
            raise _reordered(second, f"the index of {first[0].lower()}{first[1:]}")
    for name, index in indexes.items():
        if index is None or only_numbers_rows(index):
            continue
        if any(table is not None and index.equals(table) for _, table in ids.values()):
            continue
        labels = _as_text(index)
        if any(labels == list(own) for own, _ in ids.values()):
            continue
        for holder, (own, _) in ids.items():
            if sorted(labels) == sorted(own):
                raise _reordered(name, f"the ids of {holder} as its index")


def _reordered(name: str, what: str) -> InputError:
    return InputError(
        f"{name} has {what}, but in another order, and rows are matched by position.", _REMEDY
    )


def only_numbers_rows(index: pd.Index) -> bool:
    return index.name is None and index.dtype.kind in "iu"


def _are_reordered(one: pd.Index | None, other: pd.Index | None) -> bool:
    if one is None or other is None or one.equals(other):
        return False
    ours, theirs = _as_text(one), _as_text(other)
    return ours != theirs and sorted(ours) == sorted(theirs)


def _as_text(labels: Iterable[Any]) -> list[str]:
    return [str(label) for label in labels]
