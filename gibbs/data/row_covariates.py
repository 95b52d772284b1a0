"""Covariates with a value for each row, numbers or categories, as the columns of a design."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs.data.ids import as_ids
from gibbs.errors import InputError, examples

_MOST_CATEGORIES = 200
_FEWEST_TO_CURVE = 10  # distinct values


class Coding(NamedTuple):
    """How one covariate becomes columns, all zero at its `reference`. Its fields are plain JSON.

    A number's reference is its mean, and a category's is the commonest. A number with enough
    values has `bends`: the range within which its effect may curve.
    """

    name: str
    reference: Any
    others: list[str] | None = None
    bends: list[float] | None = None

    def columns(self, values: pd.Series, curved: bool) -> Iterator[tuple[str, np.ndarray]]:
        if self.others is not None:
            found, known = pd.Index(as_ids(values), object), [self.reference, *self.others]
            if len(unknown := found[~found.isin(known)].unique()):
                raise InputError(
                    f"The fit has no category {examples(unknown)} of {self.name!r}.",
                    f"Choose from {examples(known, 20)}.",
                )
            yield from ((f"{self.name}[{one}]", (found == one) * 1.0) for one in self.others)
            return
        if not _is_numeric(values):
            raise InputError(f"The fit took {self.name!r} as numbers.", "Give numbers for it.")
        away = values.to_numpy(float) - self.reference
        yield self.name, away
        if curved and self.bends:
            # Beyond the data it goes on as a straight line, where a parabola would run off.
            within = np.clip(away, *(np.array(self.bends) - self.reference))
            yield f"{self.name}^2", within * (2 * away - within)


def as_table(given: Any) -> pd.DataFrame:
    """A named column for each covariate."""
    try:
        table = pd.DataFrame(given)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"row_covariates cannot be read as a table: {error}.",
            "Give a DataFrame with a row for each value.",
        ) from error
    if not isinstance(given, pd.DataFrame | dict) and getattr(given, "name", None) is None:
        table = table.rename(columns=lambda place: f"x{place + 1}")
    table = table.rename(columns=str).infer_objects()
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()]
        raise InputError(f"The row covariate {examples(twice)} is given twice.", "Give it once.")
    return table


def require_complete(table: pd.DataFrame) -> None:
    """The table's index holds the rows' positions, as the user gave them."""
    for name, column in table.items():
        if column.dtype.kind in "mMc":
            raise InputError(
                f"The row covariate {name!r} holds times or complex numbers.",
                "Give it as time, or turn it into real numbers.",
            )
        if (bad := column.isna() | column.isin([np.inf, -np.inf])).any():
            raise InputError(
                f"The row covariate {name!r} is missing or infinite in {bad.sum():,} row(s), the "
                f"first at position {bad.idxmax():,} (counting from 0).",
                "Fill it in, or leave those rows out.",
            )


def choose_codings(table: pd.DataFrame) -> list[Coding]:
    """Whatever the order of the rows."""
    codings = []
    for name, column in table.items():
        if (distinct := column.nunique()) < 2:
            raise InputError(f"The row covariate {name!r} never varies.", "Leave it out.")
        if _is_numeric(column):
            values = column.to_numpy(float)
            bends = np.quantile(values, [0.01, 0.99]).tolist()
            curves = np.unique(np.clip(values, *bends)).size >= _FEWEST_TO_CURVE
            mean = 0.0 if column.dtype.kind == "b" else math.fsum(values) / len(values)
            codings.append(Coding(name, mean, bends=bends if curves else None))
        elif distinct > _MOST_CATEGORIES:
            raise InputError(
                f"The row covariate {name!r} has {distinct:,} categories ({examples(column, 3)}), "
                f"and the limit is {_MOST_CATEGORIES}.",
                "If it should hold numbers, convert it; or else merge its categories.",
            )
        else:
            counts = pd.Series(as_ids(column)).value_counts().sort_index()
            commonest = counts.idxmax()
            codings.append(Coding(name, commonest, counts.index.drop(commonest).tolist()))
    return codings


def design_of(table: pd.DataFrame, codings: list[Coding], curved: bool) -> pd.DataFrame:
    columns = (pair for one in codings for pair in one.columns(table[one.name], curved))
    return pd.DataFrame(dict(columns), index=range(len(table)))


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "biuf"
