"""Levels that lie along a line: what a random walk and an autoregression have in common."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from gibbs.data.timeline import Timeline, timeline_of
from gibbs.errors import InputError, Message
from gibbs.model.terms.recipes.base import Located, Recipe, far_outside, indicators

_DIGITS = 9  # of a step, to which two times must agree if they are to be one


class Periods(Recipe):
    """`labels` are numbers, or the text of dates. Times are counted in the labels' usual step."""

    stored_fields: ClassVar[tuple[str, ...]] = ("labels", "are_dates")

    def __init__(self, labels: Sequence[Any], are_dates: bool) -> None:
        self.labels = tuple(labels)
        self.are_dates = are_dates

    @property
    def times(self) -> np.ndarray:
        return Timeline(self.labels).times if self.are_dates else self.place(self.labels)

    @property
    def step(self) -> float:
        """In the numbers' own units."""
        return float(np.median(np.diff(self.labels)))

    def place(self, given: Any) -> np.ndarray:
        if self.are_dates:
            return Timeline(self.labels).place(_column(given))[1]
        return np.round((_numbers(given) - self.labels[0]) / self.step, _DIGITS)

    def locate(self, name: str, inputs: Any) -> Located:
        times = self.place(inputs)
        return self.at(times, self.far_outside(name, times))

    def at(self, times: np.ndarray, warnings: tuple[Message, ...]) -> Located:
        """Its new levels are times, in rising order."""
        new = np.setdiff1d(times, self.times)
        every = np.append(self.times, new)
        return Located(indicators(pd.Index(every).get_indexer(times), len(every)), new, warnings)

    def far_outside(self, name: str, times: np.ndarray) -> tuple[Message, ...]:
        ends = self.labels[0], self.labels[-1]
        return tuple(far_outside(f"The input of {name!r}", times, 0, self.times[-1], ends))


def periods_of(given: Any) -> tuple[list[Any], bool]:
    """The distinct times in order, and whether they are dates. Numbers are taken as they are."""
    column = _column(given)
    if column.nunique() < 2:
        raise InputError(
            f"The term's times have {column.nunique()} distinct value(s).",
            "Give at least two, or leave the term out.",
        )
    if column.dtype.kind not in "iuf":
        return list(timeline_of(column)[0].labels), True
    numbers = np.unique(_numbers(column))
    # Rounding must not make two periods of one.
    is_apart = np.diff(numbers, prepend=-np.inf) > 1e-12 * abs(numbers).max()
    return plain_numbers(numbers[is_apart]), False


def plain_numbers(numbers: np.ndarray) -> list[Any]:
    return [int(number) if number.is_integer() else number for number in numbers.tolist()]


def _column(given: Any) -> pd.Series:
    if np.ndim(given) != 1:
        raise InputError(
            f"Times must be a single column, but these have shape {np.shape(given)}.",
            "Give one time for each row.",
        )
    return pd.Series(given).infer_objects()


def _numbers(given: Any) -> np.ndarray:
    column = _column(given)
    if column.dtype.kind not in "iuf":
        raise InputError(
            f"The term's times are numbers, and {column.iloc[0]!r} is not one.",
            "Give times of the kind that it was fitted with.",
        )
    numbers = column.to_numpy(float, na_value=np.nan)
    bad = np.flatnonzero(~np.isfinite(numbers))
    if len(bad):
        raise InputError(
            f"The time is missing or infinite in {len(bad):,} row(s), the first at position "
            f"{bad[0]:,} (counting from 0).",
            "Fill them in or drop them.",
        )
    return numbers
