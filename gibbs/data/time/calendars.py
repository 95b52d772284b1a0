"""Ways to cut time into periods. A day is a number, counted from 1 January 1970."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

_MONDAY, _SUNDAY = 4, 3
_DAYS_A_MONTH = 365.25 / 12
_NAMES = {
    (False, 1): "day",
    (False, 7): "week",
    (True, 1): "month",
    (True, 3): "quarter",
    (True, 6): "half-year",
    (True, 12): "year",
}


@dataclass(frozen=True)
class Calendar:
    """Periods of `length` days, or of `length` months, one of which begins at `origin`.

    Some labels leave their first day open: a week may start on Sunday or Monday, and a fiscal year
    in April or July. Such a period is placed by one day that it surely holds, `anchor` days after
    its start. Numbered periods are counted like days.
    """

    length: int
    monthly: bool = False
    origin: int = 0
    anchor: int | None = None

    @property
    def name(self) -> str:
        length = f"{self.length} {'months' if self.monthly else 'days'}"
        if self.monthly and self.length % 12 == 0:
            length = f"{self.length // 12} years"
        return _NAMES.get((self.monthly, self.length), f"period of {length}")

    @property
    def plural(self) -> str:
        first, *rest = self.name.split()
        return " ".join([f"{first}s", *rest])

    @property
    def usual_days(self) -> float:
        return self.length * (_DAYS_A_MONTH if self.monthly else 1)

    def index(self, days: Any) -> Any:
        """The number of the period that holds each day."""
        return ((month_of(days) if self.monthly else days) - self.origin) // self.length

    def first_day(self, index: Any) -> Any:
        start = index * self.length + self.origin
        return first_of_month(start) if self.monthly else start

    def days(self, index: Any) -> tuple[Any, Any]:
        """Each period's first and last day."""
        return self.first_day(index), self.first_day(index + 1) - 1

    def core(self, index: Any) -> tuple[Any, Any]:
        """The first and last of the days that decide whether a period lies within another."""
        first, last = self.days(index)
        if self.anchor is None:
            return first, last
        anchor = np.minimum(first + self.anchor, last)
        return anchor, anchor

    def label(self, index: int) -> str:
        first, last = self.days(index)
        year, month = divmod(int(month_of(first)) + 12 * 1970, 12)
        if self in (ISO_WEEK, EPI_WEEK):
            middle = np.datetime64(int(first) + 3, "D")
            new_year = middle.astype("M8[Y]")
            return f"{new_year}-W{(middle - new_year).astype(int) // 7 + 1:02}"
        if self.name == "year" and month:
            return f"{year}/{(year + 1) % 100:02}"
        return {
            DAY: day_text(first),
            MONTH: f"{year}-{month + 1:02}",
            QUARTER: f"{year}Q{month // 3 + 1}",
            HALF_YEAR: f"{year}H{month // 6 + 1}",
            YEAR: str(year),
        }.get(replace(self, anchor=None), f"{day_text(first)}/{day_text(last)}")


DAY, WEEK = Calendar(1), Calendar(7, origin=_MONDAY)
MONTH, QUARTER, HALF_YEAR, YEAR = (Calendar(months, True) for months in (1, 3, 6, 12))
ISO_WEEK, EPI_WEEK = (Calendar(7, origin=day, anchor=3) for day in (_MONDAY, _SUNDAY))
FISCAL_YEAR = Calendar(12, True, origin=3, anchor=274)  # every fiscal year holds a 31 December
BY_NAME = {calendar.name: calendar for calendar in (DAY, WEEK, MONTH, QUARTER, YEAR)}


class Span(NamedTuple):
    """One period of a calendar."""

    calendar: Calendar
    number: int

    @classmethod
    def holding(cls, day: int, calendar: Calendar) -> "Span":
        return cls(calendar, int(calendar.index(day)))

    @classmethod
    def between(cls, first: int, last: int) -> "Span":
        start, stop = int(month_of(first)), int(month_of(last + 1))
        monthly = bool(first_of_month(start) == first and first_of_month(stop) == last + 1)
        start, stop = (start, stop) if monthly else (first, last + 1)
        return cls.holding(first, Calendar(stop - start, monthly, start % (stop - start)))


def month_of(days: Any) -> Any:
    return np.asarray(days, "i8").view("M8[D]").astype("M8[M]").view("i8")


def first_of_month(months: Any) -> Any:
    return np.asarray(months, "i8").view("M8[M]").astype("M8[D]").view("i8")


def day_text(day: int) -> str:
    return str(np.datetime64(int(day), "D"))


def standing_for(calendar: Calendar, days: np.ndarray) -> Calendar:
    """The calendar, with each period placed by the day on which such periods are dated."""
    return replace(calendar, anchor=int(np.max(days - calendar.first_day(calendar.index(days)))))


def rhythm_of(days: np.ndarray, *, sparse: bool, repeated: bool = False) -> Calendar:
    """What distinct days stand for: a month each if all are firsts of months, and so on.

    Dates of events are `sparse`: a few of them can fall in step by chance, though hardly if
    each is `repeated` on many rows.
    """
    days = np.sort(days)
    if len(days) < 2:
        return DAY
    months = month_of(days)
    into = days - first_of_month(months)
    starts, ends = not into.any(), bool((month_of(days + 1) > months).all())
    in_step = (
        starts
        or ends
        or np.ptp(into) == 0
        or bool((abs(into - 14) <= 1).all() and (len(days) > 3 or not sparse))
    )
    weekly = not (np.diff(days) % 7).any()

    def believable(calendar: Calendar, regular: bool) -> bool:
        steps = np.diff(calendar.index(days))
        if not regular:  # such as the last working day of each month
            return (repeated or not sparse) and len(days) > 3 and bool((steps == 1).all())
        enough = len(days) > 2 or (steps[0] == 1 and (starts or ends))
        return bool(steps.all()) and (not sparse or len(days) > 4 or (enough and steps.mean() <= 2))

    step = int(np.gcd.reduce(np.diff(months)))
    year = YEAR
    if step and step % 12 == 0 and (starts or ends):
        year = Calendar(12, True, int(months[0] + ends) % 12)
    candidates = [
        (calendar, in_step)
        for calendar in (year, HALF_YEAR, QUARTER, MONTH)
        if step and step % calendar.length == 0 and (in_step or not weekly)
    ]
    gaps = np.unique(np.diff(days))
    if len(days) > 3 and gaps[0] in (14, 28) and not (gaps % gaps[0]).any():
        candidates.append((Calendar(int(gaps[0]), origin=int(days[0] % gaps[0])), True))
    for calendar, regular in [*candidates, (WEEK, weekly)]:
        if believable(calendar, regular):
            return standing_for(calendar, days)
    return DAY
