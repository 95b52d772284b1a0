"""Designs that are the user's own numbers: covariates, and the rows of a bare matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gibbs.errors import InputError, Message, examples
from gibbs.model.terms.recipes.base import Located, Recipe, far_outside


class Covariates(Recipe, stored_as="covariates"):
    """Columns are matched by name, or by position if the new ones have no names."""

    stored_fields = ("names", "low", "high", "has_names")

    def __init__(self, names: Sequence[str], columns: np.ndarray, has_names: bool) -> None:
        self.names = tuple(names)
        self.low = columns.min(axis=0, initial=np.inf).tolist()
        self.high = columns.max(axis=0, initial=-np.inf).tolist()
        self.has_names = has_names

    def locate(self, name: str, inputs: Any) -> Located:
        table = covariate_table(inputs)
        if self.has_names and has_names(inputs):
            missing = [column for column in self.names if column not in table]
            if missing:
                raise InputError(
                    f"The new rows for {name!r} lack the covariate {examples(missing)}.",
                    f"Give the columns {examples(self.names, 12)}.",
                )
            table = table[list(self.names)]
        if table.shape[1] != len(self.names):
            raise InputError(
                f"The new rows for {name!r} have {table.shape[1]:,} column(s), but it was fitted "
                f"with {len(self.names):,}.",
                f"Give the columns {examples(self.names, 12)}, in that order.",
            )
        values = checked_numbers(table)
        warnings: list[Message] = []
        for label, column, low, high in zip(self.names, values.T, self.low, self.high, strict=True):
            warnings += far_outside(f"The covariate {label!r} in {name!r}", column, low, high)
        return Located(sparse.csr_array(values), warnings=tuple(warnings))


class OwnDesign(Recipe, stored_as="own design"):
    """A file's stand-in for a user's method `design_for`."""

    def locate(self, name: str, inputs: Any) -> Located:
        raise InputError(
            f"A file holds no code, and the term {name!r} makes its design by a method of yours.",
            "Build the model again, and call gibbs.load(path, model=model).",
        )


def has_names(frame: Any) -> bool:
    return isinstance(frame, pd.DataFrame | dict) or getattr(frame, "name", None) is not None


def covariate_table(frame: Any) -> pd.DataFrame:
    """With text for the columns' names, which are x1, x2 and so on if it has none."""
    try:
        table = pd.DataFrame(frame)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The covariates do not form a table: {error}.",
            "Give a DataFrame, a Series or an array, with a row for each observation.",
        ) from None
    return table.rename(columns=str if has_names(frame) else lambda place: f"x{place + 1}")


def checked_numbers(table: pd.DataFrame) -> np.ndarray:
    for name, column in table.items():
        if column.dtype.kind not in "biuf":
            raise InputError(
                f"The covariate {name!r} does not hold numbers.",
                "Give categories to Independent, or use pandas.get_dummies(..., drop_first=True).",
            )
        bad = np.flatnonzero(~np.isfinite(column.to_numpy(float, na_value=np.nan)))
        if len(bad):
            raise InputError(
                f"The covariate {name!r} is missing or infinite in {len(bad):,} row(s), the "
                f"first at position {bad[0]:,} (counting from 0).",
                "Fill them in or drop them.",
            )
    return table.to_numpy(float, copy=True)
