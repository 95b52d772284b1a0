"""Pairs of areas as a file or a matrix lists them, and which of those pairs are neighbours."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gibbs.errors import InputError, examples

ROW_NUMBERS = "row"


@dataclass(frozen=True)
class Links:
    """`pairs` is (links, 2), of positions in `ids`.

    `key` names the column that the file says its ids come from. It is `ROW_NUMBERS` if the format
    numbers the rows of a table. `size` is the number of areas, if the file states it.
    `lengths` and `weights` have a number for each link.
    """

    ids: Sequence[str]
    pairs: np.ndarray
    key: str | None = None
    size: int | None = None
    lengths: np.ndarray | None = None
    weights: np.ndarray | None = None

    @classmethod
    def between(cls, origins: Any, destinations: Any, **about: Any) -> "Links":
        """Ids come in order of first appearance among the origins, and then the destinations."""
        (first, starts), (second, ends) = map(_coded, (origins, destinations))
        places = starts.get_indexer(ends)
        new = places < 0
        places[new] = len(starts) + np.arange(new.sum())
        ids = [*starts.tolist(), *ends[new].tolist()]
        return cls(ids, np.column_stack([first, places[second]]), **about)

    def only(self, chosen: np.ndarray) -> "Links":
        lengths = None if self.lengths is None else self.lengths[chosen]
        weights = None if self.weights is None else self.weights[chosen]
        return replace(self, pairs=self.pairs[chosen], lengths=lengths, weights=weights)

    def row_positions(self, rows: int) -> np.ndarray | None:
        """The rows that the ids would be, counted from 1, or from 0 if that is among them."""
        if not all(map(re.compile(r"0|[1-9][0-9]{0,8}").fullmatch, self.ids)):
            return None
        numbers = np.array(list(map(int, self.ids)), int)
        numbers -= numbers.all()
        return numbers if numbers.max(initial=0) < rows and self.size in (None, rows) else None


def _coded(ids: Any) -> tuple[np.ndarray, pd.Index]:
    if isinstance(ids, pd.Categorical):
        return ids.codes, ids.categories
    return pd.Index(ids, object).factorize()


def numbered_links(pairs: np.ndarray, size: int) -> Links:
    """From a format that has no ids. They become the rows' numbers, from 1."""
    return Links([str(row + 1) for row in range(size)], pairs, ROW_NUMBERS, size)


def joins_all(pairs: np.ndarray, areas: int) -> bool:
    """Whether (nearly) every area is paired with every other, as no map's neighbours are."""
    possible = areas * (areas - 1) // 2
    needed = possible if areas < 8 else 0.9 * possible
    if areas < 4 or len(pairs) < needed:
        return False
    first, second = np.asarray(pairs, np.int64).T
    keys = np.minimum(first, second) * areas + np.maximum(first, second)
    return len(np.unique(keys[first != second])) >= needed


def refuse_distances(
    pairs: np.ndarray, values: np.ndarray, areas: int, what: str, remedy: str
) -> None:
    """A table of distances or flows is no list of neighbours."""
    apart = values[pairs[:, 0] != pairs[:, 1]]
    if joins_all(pairs, areas) and apart.min() < apart.max():
        raise InputError(
            f"{what} joins every area to every other, so it looks like distances or flows "
            "rather than neighbours.",
            remedy,
        )


def columns_by_row(rows: Sequence[str], columns: Sequence[str], what: str) -> np.ndarray | None:
    """For each row of a labelled matrix, the column of the same area.

    None if the columns' names are only those that R or pandas makes up.
    """

    def as_r_writes(name: str) -> str:
        return re.sub(r"\W", ".", f"X{name}" if name[:1].isdigit() else name)

    for spelling in (rows, list(map(as_r_writes, rows))):
        if sorted(spelling) == sorted(columns) and len(set(columns)) == len(columns):
            return pd.Index(columns).get_indexer(spelling)
    counted = [re.sub(r"^[VXvx]", "", name) for name in columns]
    for first in (0, 1):
        made_up = counted == [str(number + first) for number in range(len(columns))]
        if made_up and len(set(rows)) == len(rows) and set(rows).isdisjoint(columns):
            return None
    raise InputError(
        f"{what} looks like an adjacency matrix, but its rows and columns name different areas, "
        f"such as {examples(sorted(set(rows) ^ set(columns)) or rows)}.",
        "Give both the same ids, once each.",
    )
