"""How a fit counts time, as its labels show it when they come from Python."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gibbs.data.time import calendars
from gibbs.data.time.calendars import Calendar
from gibbs.data.time.clocks import days_of
from gibbs.data.time.columns import as_text
from gibbs.data.time.labels import is_whole_number, read_times
from gibbs.errors import InputError, examples

NUMBERS, DAYS, MOMENTS = "numbers", "days", "moments"
_CLOCK = re.compile(r"\d:\d\d")


@dataclass(frozen=True)
class Reckoning:
    """How a fit counts time.

    Attributes:
        kind: Plain NUMBERS; spans of DAYS; or MOMENTS, such as hours, counted in days.
        middles: Where each period's label stands, as a number or in days since 1970.
        first: Each period's first day, and `last` its last. A label that is one day, such as the
            first of a month, may stand for more.
        calendar: The one that all the periods belong to, if any.
        ways: Those in which the fit's file wrote its times, such as "dmy". Its `time_format` and
            `time_zone` are kept too, since new rows are likely to be written alike.
    """

    kind: str
    middles: list[float]
    first: list[float]
    last: list[float]
    calendar: Calendar | None = None
    ways: Sequence[str] = ()
    time_format: str | None = None
    time_zone: str | None = None

    @classmethod
    def of_points(cls, kind: str, points: Any) -> "Reckoning":
        points = np.asarray(points, float).tolist()
        return cls(kind, points, points, points)

    def only(self, places: Sequence[int] | np.ndarray) -> "Reckoning":
        middles, first, last = np.array([self.middles, self.first, self.last])[:, places].tolist()
        return replace(self, middles=middles, first=first, last=last)


def as_label(time: Any) -> Any:
    if isinstance(time, pd.Timestamp) and time != time.normalize():
        return time.isoformat(" ")
    text = as_text(time).strip()
    if is_whole_number(text):
        return int(float(text))
    return float(time) if isinstance(time, float | np.floating) else text


def without_stray_clocks(labels: list[Any], notes: list[str]) -> list[Any]:
    """Times of day are periods only if they keep a timetable, as hourly readings do."""
    texts = list(map(str, labels))
    if not any(map(_CLOCK.search, texts)):
        return labels
    days = days_of(texts, None, notes)
    n_days = len(set(days))
    with suppress(InputError):
        seconds = np.unique(np.round(as_moments(texts) * 86_400))
        evenly_spaced = len(np.unique(np.diff(seconds))) == 1
        recurring = 2 * len(seconds) > n_days * len(np.unique(seconds % 86_400))
        if len(seconds) > n_days and (evenly_spaced or recurring):
            return labels
    return days


def as_moments(texts: Sequence[str]) -> np.ndarray:
    """In days since 1970."""
    try:
        moments = pd.to_datetime(list(texts), format="ISO8601", utc=True)
    except ValueError:
        raise InputError(
            f"The fit's times have a time of day, and {examples(texts, 3)} cannot be read so.",
            "Write them as 2020-03-31 18:00.",
        ) from None
    return np.asarray((moments - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1))


def reckoning_of(labels: Sequence[Any], notes: list[str]) -> Reckoning:
    """The labels may be in any order, and may repeat."""
    texts = list(map(str, labels))
    if all(isinstance(label, int | float) for label in labels) and float in map(type, labels):
        if not np.isfinite(labels).all():
            raise InputError("time holds an infinite number.", "Correct it.")
        return Reckoning.of_points(NUMBERS, labels)
    if any(map(_CLOCK.search, texts)):
        with suppress(InputError):
            return Reckoning.of_points(MOMENTS, as_moments(texts))
    times = read_times(texts, lambda _: "time", notes=notes)
    if times.numbered:
        return Reckoning.of_points(NUMBERS, labels)
    calendar, days = times.calendar, times.days
    if calendar == calendars.DAY:
        calendar = calendars.rhythm_of(np.unique(days[0]), sparse=False)
        days = np.array(calendar.days(calendar.index(days[0])))
    first, last = days.tolist()
    return Reckoning(DAYS, times.days.mean(axis=0).tolist(), first, last, calendar, times.ways)
