"""Each row's covariates, which are numbers, dates or categories, as the columns of a design."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs.data.ids import as_ids, encode
from gibbs.data.time.calendars import day_text
from gibbs.data.time.columns import as_text
from gibbs.data.time.labels import read_times
from gibbs.data.time.words import folded
from gibbs.errors import InputError, InputWarning, examples

_MOST_CATEGORIES = 200
_FEWEST_TO_CURVE = 10  # distinct values


class Coding(NamedTuple):
    """How one covariate becomes columns, all zero at its `reference`. Its fields are plain JSON.

    A number's reference is its mean, and a category's is the commonest. A number with enough
    values has `bends`: the range within which its effect may curve. Its `extremes` are the least
    and the most that were fitted. A covariate that `is_date` counts days since 1970.
    """

    name: str
    reference: Any
    others: list[str] | None = None
    bends: list[float] | None = None
    extremes: list[float] | None = None
    is_date: bool = False

    @property
    def kind(self) -> str:
        return "category" if self.others is not None else "date" if self.is_date else "number"

    def shown(self, value: Any) -> str:
        if self.others is not None:
            return value
        return day_text(round(value)) if self.is_date else f"{value:.6g}"

    def columns(self, values: pd.Series, curved: bool) -> Iterator[tuple[str, np.ndarray]]:
        if self.others is not None:
            places = self._places(values)
            for place, category in enumerate(self.others, 1):
                yield f"{self.name}[{category}]", (places == place) * 1.0
            return
        away = self._numbers(values) - self.reference
        yield self.name, away
        if curved and self.bends:
            # Beyond the data it goes on as a straight line, where a parabola would run off.
            within = np.clip(away, *(np.array(self.bends) - self.reference))
            yield f"{self.name}^2", within * (2 * away - within)

    def screen(self, values: pd.Series) -> Iterator[InputWarning]:
        """Refuse new categories. Name numbers further beyond the fitted range than it is wide."""
        if self.others is not None:
            self._places(values)
        known = self.extremes or self.bends  # earlier releases stored only the second
        if known is None:
            return
        (low, high), numbers = known, self._numbers(values)
        far = numbers[(numbers < 2 * low - high) | (numbers > 2 * high - low)]
        if len(far):
            yield InputWarning(
                f"{self.name!r} is far outside the fitted range, {self.shown(low)} to "
                f"{self.shown(high)}, in {len(far):,} row(s): "
                f"{examples(map(self.shown, pd.unique(far)))}.",
                "Check its units, and look for a code for a missing value. If it is right, that "
                "prediction rests on the model's form alone.",
            )

    def _places(self, values: pd.Series) -> np.ndarray:
        """Among the reference and the others. One may be spelt another way, as 01 is by 1."""
        known = [self.reference, *(self.others or ())]
        codes, found = encode(values, f"the row covariate {self.name!r}")
        exact = {category: place for place, category in enumerate(known)}
        loose = {_loosely(category): place for category, place in exact.items()}
        loose = loose if len(loose) == len(exact) else {}
        places = np.array([exact.get(one, loose.get(_loosely(one), -1)) for one in found], int)
        if (places < 0).any():
            raise InputError(
                f"The fit has no category {examples(found[places < 0])} of {self.name!r}.",
                f"Choose from {examples(known, 20)}.",
            )
        return places[codes]

    def _numbers(self, values: pd.Series) -> np.ndarray:
        if self.is_date:
            return _days(values, self.name)
        if not _is_numeric(values):
            raise InputError(f"The fit took {self.name!r} as numbers.", "Give numbers for it.")
        return values.to_numpy(float)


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
        if column.dtype.kind in "mc":
            raise InputError(
                f"The row covariate {name!r} holds durations or complex numbers.",
                "Turn it into real numbers.",
            )
        bad = column.isna() if _is_date(column) else column.isna() | column.isin([np.inf, -np.inf])
        if bad.any():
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
        if _is_numeric(column) or _is_date(column):
            values = _days(column, name) if _is_date(column) else column.to_numpy(float)
            bends = np.quantile(values, [0.01, 0.99]).tolist()
            curves = np.unique(np.clip(values, *bends)).size >= _FEWEST_TO_CURVE
            mean = 0.0 if column.dtype.kind == "b" else math.fsum(values) / len(values)
            extremes = [float(values.min()), float(values.max())]
            codings.append(
                Coding(name, mean, None, bends if curves else None, extremes, _is_date(column))
            )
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


def _loosely(category: str) -> str:
    return category.lstrip("0") if category.isdecimal() else folded(category).rstrip(".")


def _days(column: pd.Series, name: str) -> np.ndarray:
    """Since 1970, from dates or their text. The fit's own `reference` is such a number already."""
    if column.dtype.kind == "f":
        return column.to_numpy()
    codes, found = pd.factorize(column)
    times = read_times(
        list(map(as_text, found)), lambda _: f"The row covariate {name!r}", dated=True
    )
    return times.days.mean(axis=0)[codes]


def _is_date(column: pd.Series) -> bool:
    return column.dtype.kind == "M"


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "biuf"
