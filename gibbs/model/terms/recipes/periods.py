"""Levels that lie along a line: what a random walk and an autoregression have in common."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from gibbs.data.timeline import Timeline, timeline_of
from gibbs.errors import InputError, Message
from gibbs.model.terms.recipes.base import Located, Recipe, far_outside, indicators

_SAME = 1e-6  # of a step: times that are closer than this are one
_NEARLY_WHOLE = 0.11  # of a step: February is this much shorter than January


class Periods(Recipe):
    """`labels` are numbers, or the text of dates. Times are counted in the labels' usual step."""

    stored_fields: ClassVar[tuple[str, ...]] = ("labels", "are_dates")

    def __init__(self, labels: Sequence[Any], are_dates: bool) -> None:
        self.labels = tuple(labels)
        self.are_dates = are_dates

    @property
    def times(self) -> np.ndarray:
        if self.are_dates:
            return on_calendar(Timeline(self.labels).times, np.empty(0))[0]
        return _whole_if_nearly((np.array(self.labels) - self.labels[0]) / self.step, _SAME)

    @property
    def step(self) -> float:
        """In the numbers' own units."""
        return float(np.median(np.diff(self.labels)))

    def place(self, given: Any) -> np.ndarray:
        if self.are_dates:
            return on_calendar(*Timeline(self.labels).place(_column(given)))[1]
        return _whole_if_nearly((_numbers(given) - self.labels[0]) / self.step, _SAME)

    def locate(self, name: str, inputs: Any) -> Located:
        times = self.place(inputs)
        return self.at(times, self.far_outside(name, times))

    def at(self, times: np.ndarray, warnings: tuple[Message, ...]) -> Located:
        """Its new levels are times, in rising order."""
        fitted = self.times
        nearest = fitted[_nearest(fitted, times)]
        times = np.where(abs(times - nearest) <= 2 * _SAME, nearest, times)
        new = np.setdiff1d(times, fitted)
        every = np.append(fitted, new)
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
    numbers = spaced(numbers, 1e-10 * np.ptp(numbers))
    return plain_numbers(spaced(numbers, _SAME * np.median(np.diff(numbers)))), False


def spaced(numbers: np.ndarray, least: float) -> np.ndarray:
    """Of these sorted numbers, each that is more than `least` beyond the last one kept."""
    kept = [numbers[0]]
    for number in numbers[1:]:
        if number - kept[-1] > least:
            kept.append(number)
    return np.array(kept)


def on_calendar(fitted: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Months and years differ a little in length, and yet each should count as one step."""
    gaps = np.diff(fitted)
    single = gaps[np.round(gaps) == 1]
    unit = single.mean() if len(single) else 1.0
    steps = _whole_months(gaps / unit)
    if (steps % 1).any() or not steps.all():
        return fitted, others
    times, nearest = np.append(0, np.cumsum(steps)), _nearest(fitted, others)
    beyond = _whole_months((others - fitted[nearest]) / unit)
    return times, times[nearest] + beyond


def _whole_months(steps: np.ndarray) -> np.ndarray:
    """Or quarters, or years. Over many of them, the error in the usual step adds up."""
    return _whole_if_nearly(steps, _NEARLY_WHOLE + 0.01 * abs(steps))


def _whole_if_nearly(steps: np.ndarray, tolerance: Any) -> np.ndarray:
    whole = np.round(steps)
    return np.where(abs(steps - whole) <= tolerance, whole, steps)


def _nearest(fitted: np.ndarray, times: np.ndarray) -> np.ndarray:
    return np.searchsorted((fitted[1:] + fitted[:-1]) / 2, times)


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
