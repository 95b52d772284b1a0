"""A study's periods, and the options that set them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gibbs.data.checks import wrong_value
from gibbs.data.time import calendars
from gibbs.data.time.calendars import Calendar
from gibbs.data.time.clocks import check_zone
from gibbs.data.time.patterns import compile_format
from gibbs.data.time.spellings import ORDERS
from gibbs.errors import InputError, flag

WHOLE_STUDY, WEEKDAY = "all", "weekday"


@dataclass(frozen=True)
class TimeOptions:
    """The flags of the same names."""

    time: str | None = None
    period: str | None = None
    start: str | None = None
    end: str | None = None
    date_order: str | None = None
    drop_outside: bool = False
    time_unit: str | None = None
    time_format: str | None = None
    time_zone: str | None = None

    def __post_init__(self) -> None:
        for name, given, known in [
            ("--period", self.period, [*calendars.BY_NAME, WHOLE_STUDY]),
            ("--time-unit", self.time_unit, [*calendars.BY_NAME, "epiweek", "number"]),
            ("--date-order", self.date_order, ORDERS),
        ]:
            if given not in (None, *known):
                raise wrong_value(name, given, f"one of {', '.join(known)}")
        if self.time_format is not None:
            compile_format(self.time_format)
        if self.time_zone is not None:
            check_zone(self.time_zone)

    def require_column(self) -> None:
        """All but --drop-outside speak of a column of times."""
        given = [name for name, value in vars(self).items() if value and name != "drop_outside"]
        if given and self.time is None:
            raise InputError(
                f"The times are described by {', '.join(map(flag, given))}, but need --time COL.",
                "Give it, or leave that out.",
            )

    @property
    def calendar(self) -> Calendar | None:
        return calendars.BY_NAME.get(self.period or "")


@dataclass(frozen=True)
class Periods:
    """The study's periods, and the place of each row in them.

    `labels` is None if time is not analysed. `days` is (2, periods), the first and last day of
    each. The units that rows name are numbered in order of time, and have `unit_days`, likewise.
    A row that was left out has −1 for its period and its unit.
    """

    labels: pd.Index | None
    days: np.ndarray
    of_row: np.ndarray
    unit_of_row: np.ndarray
    unit_days: np.ndarray
    description: str | None = None
    numbered: bool = False
    calendar: Calendar | None = None  # that of the periods, if they share one
    middles: np.ndarray | None = None  # of the days that each period's label names
    ways: tuple[str, ...] = ()  # in which the times were written

    @classmethod
    def timeless(cls, rows: int, first: int = 0, last: int = 0) -> "Periods":
        days, zeros = np.array([[first], [last]]), np.zeros(rows, int)
        return cls(None, days, zeros, zeros, days)

    @property
    def lengths(self) -> np.ndarray:
        return self.days[1] - self.days[0] + 1.0

    @property
    def unit_lengths(self) -> np.ndarray:
        return self.unit_days[1] - self.unit_days[0] + 1.0

    @property
    def enclosing_units(self) -> np.ndarray:
        """Which units overlap a shorter one, as a year does its months."""
        (first, last), lengths = self.unit_days, self.unit_lengths
        if (first[1:] > last[:-1]).all():
            return np.zeros(len(first), bool)
        meeting = ((first <= end) & (last >= start) for start, end in self.unit_days.T)
        shortest = np.array([lengths[others].min() for others in meeting])
        return lengths > 1.1 * shortest  # a leap day does not make one rolling year hold another


def weekdays(periods: Periods | None) -> np.ndarray:
    if (
        periods is None
        or periods.labels is None
        or periods.numbered
        or (periods.lengths != 1).any()
    ):
        raise InputError(
            "Strata by weekday need periods that are dated days.", "Count cases by day."
        )
    return periods.days[0] % 7


def exposure(
    population: np.ndarray, lengths: np.ndarray, name: str, notes: list[str]
) -> np.ndarray:
    """What each person adds to each period: its length, unless the `population` holds that already.

    Person-time shows in a population that rises and falls with the periods' lengths.
    """
    known = population > 0
    steps, longer = np.diff(np.log(population[known])), np.diff(np.log(lengths[known]))
    if not np.ptp(lengths):
        return np.ones(len(lengths))
    if not np.linalg.norm(steps - longer) < np.linalg.norm(longer) / 2:
        return lengths
    notes.append(
        f"{name} rises and falls with the periods' lengths, so it was taken as person-time."
    )
    return np.ones(len(lengths))
