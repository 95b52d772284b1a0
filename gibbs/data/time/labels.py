"""A column of time labels, read one way throughout."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from gibbs.data.time import calendars
from gibbs.data.time.calendars import Calendar, Span
from gibbs.data.time.spellings import ANY, ORDERS, Readings, readings_of
from gibbs.errors import InputError, examples

# Where two ways of reading fit equally well, the earlier is the more usual.
_UNITS = ("month", "half-year", "week", "epiweek", "quarter", "year")
_WHOLE = re.compile(r"-?\d{1,7}(\.0*)?")
_PACKED = re.compile(r"(19|20)\d{3,4}(\.0*)?")
_EXCEL_1970 = 25_569
_WEEK_WORDS = re.compile(r"(?i)week|wk|woche|semaine|semana|settimana|epi(?!s)|mmwr|週|周")


class AmbiguousDates(InputError):
    """Dates such as 03/04/2020, which nothing else in their column settles."""


@dataclass(frozen=True)
class Times:
    """What each label stands for, and the `ways` of writing that were found in the column."""

    spans: Sequence[Span]
    numbered: bool = False
    ways: tuple[str, ...] = ()

    @cached_property
    def calendar(self) -> Calendar | None:
        """The one that all the spans belong to, if there is one."""
        found = {span.calendar for span in self.spans}
        return found.pop() if len(found) == 1 else None

    @cached_property
    def days(self) -> np.ndarray:
        """(2, labels): each span's first and last day."""
        return self._each(Calendar.days)

    @cached_property
    def cores(self) -> np.ndarray:
        """(2, labels): see `Calendar.core`."""
        return self._each(Calendar.core)

    @property
    def fill(self) -> float:
        """The share of the periods from the first to the last that have a label."""
        numbers = {span.number for span in self.spans}
        return len(numbers) / (max(numbers) - min(numbers) + 1)

    def only(self, chosen: np.ndarray) -> "Times":
        return replace(self, spans=list(compress(self.spans, chosen)))

    def _each(self, measure: Callable[[Calendar, np.ndarray], tuple]) -> np.ndarray:
        if self.calendar:
            return np.array(measure(self.calendar, np.array([s.number for s in self.spans])))
        return np.array([measure(*span) for span in self.spans]).T  # type: ignore[arg-type]


def is_whole_number(label: str) -> bool:
    return bool(_WHOLE.fullmatch(label))


def read_times(
    labels: Sequence[str],
    place: Callable[[int], str],
    *,
    order: str | None = None,
    unit: str | None = None,
    dated: bool = False,
    heading: str = "",
    usual: Collection[str] = (),
) -> Times:
    """Read distinct labels. `place(position)` says where one stands.

    `order` and `unit` are the user's word on how they are written. Whole numbers are numbered
    periods, unless they must be `dated` or look like 202011. The column's `heading` and the `usual`
    ways of writing settle what the labels leave open.
    """
    numbers = None
    if all(map(is_whole_number, labels)):
        numbers = Times([Span(calendars.DAY, int(float(label))) for label in labels], True)
        packed = 2 * sum(bool(_PACKED.fullmatch(label)) for label in labels) > len(labels)
        if unit != "number" and (days := _excel_days(numbers, dated or unit is not None)):
            return days
        if unit == "number" or not (dated or unit or packed):
            return numbers
    elif unit == "number":
        bad = next(k for k, label in enumerate(labels) if not is_whole_number(label))
        raise InputError(
            f"{place(bad)}: {labels[bad]!r} is not a whole number.", "Leave out --time-unit number."
        )

    if any(re.fullmatch(r"\d{4}\.0\d", label) for label in labels):
        # Saved as a number, October's 2021.10 loses its zero.
        labels = [re.sub(r"^(\d{4}\.\d)$", r"\g<1>0", label) for label in labels]
    column = _Column(labels, [readings_of(label) for label in labels], place)
    if _WEEK_WORDS.search(heading):
        epidemiological = re.search(r"(?i)epi|mmwr", heading)
        usual = [*usual, "epiweek"] if epidemiological else [*usual, "epiweek", "week"]
    if numbers and not (dated or unit):
        # Five digits are more often a count of days than a year and a quarter.
        doubtful = not all(column.readings) or len(str(numbers.spans[0].number)) == 5
        if doubtful and (numbers.fill > 0.5 or not any(column.readings)):
            return numbers
        if len(str(numbers.spans[0].number)) == 5 and not column.fits("quarter"):
            return numbers
    ways = (*column.order(order, usual), *column.unit(unit, usual))
    return Times([_chosen(readings, ways) for readings in column.readings], ways=ways)


def _excel_days(numbers: Times, dated: bool) -> Times | None:
    """Excel's count of days, if the numbers must be dates or fall a month apart as such."""
    days = np.unique(numbers.days[0]) - _EXCEL_1970
    if not (days[0] > 4400 and days[-1] < 33000):  # 1982 to 2060, where no year or 20211 lies
        return None
    if not (dated or calendars.rhythm_of(days, sparse=True).monthly):
        return None
    return Times([Span(calendars.DAY, span.number - _EXCEL_1970) for span in numbers.spans])


def _chosen(readings: Readings, ways: Sequence[str]) -> Span:
    return next(readings[way] for way in (ANY, *ways) if way in readings)


@dataclass(frozen=True)
class _Column:
    labels: Sequence[str]
    readings: Sequence[Readings]
    place: Callable[[int], str]

    def __post_init__(self) -> None:
        if not any(self.readings) and all(map(is_whole_number, self.labels)):
            raise InputError(
                f"{self.place(0)}: {self.labels[0]!r} is not a date.",
                "If the times are numbered periods, leave out --period and --time-unit.",
            )

    def fits(self, way: str) -> bool:
        return all(way in readings for readings in self.readings)

    def order(self, asked: str | None, usual: Collection[str]) -> list[str]:
        """The orders of day, month and year that fit. All of them give the same days."""
        if bad := [k for k, readings in enumerate(self.readings) if not readings]:
            raise self._refusal(bad, "")
        open_, orders = self._fitting(ORDERS, [asked] if asked else ORDERS)
        orders = [order for order in orders if order in usual] or orders
        unclear = [k for k in open_ if len({self.readings[k][order] for order in orders}) > 1]
        if unclear:
            spans = self.readings[unclear[0]]
            meanings = (f"{one} if it is {calendars.day_text(spans[one].number)}" for one in orders)
            raise AmbiguousDates(
                f"{self.place(unclear[0])}: the date {self.labels[unclear[0]]!r} is ambiguous "
                f"({len(unclear):,} such date(s): {examples(self.labels[k] for k in unclear)}).",
                f"Give --date-order {', or '.join(meanings)}.",
            )
        return orders if open_ else []

    def unit(self, asked: str | None, usual: Collection[str]) -> list[str]:
        """What the 05 in 2021-05 counts: of the units that fit, the one that leaves least empty."""
        allowed = {"week": ["week", "epiweek"], None: list(_UNITS)}.get(asked, [str(asked)])
        open_, units = self._fitting(_UNITS, allowed)
        if not open_:
            return []
        fill = {unit: Times([self.readings[k][unit] for k in open_]).fill for unit in units}
        best = max([unit for unit in units if unit in usual] or units, key=fill.__getitem__)
        # One mistyped month must not turn years of months into a few weeks of each year.
        odd = [k for k in open_ if "month" not in self.readings[k]]
        if not (asked or best in usual) and fill[best] < 0.5 and 0 < 5 * len(odd) < len(open_):
            raise InputError(
                f"{self.place(odd[0])}: {self.labels[odd[0]]!r} is not a month, as the other "
                "times seem to be.",
                "Correct it, or give --time-unit week if they are weeks.",
            )
        days_or_years = re.fullmatch(r"(?i)[a-z]+\W?\d\d", self.labels[open_[0]])
        if days_or_years and not asked and fill[best] < 0.25:
            raise InputError(
                f"{self.place(open_[0])}: {self.labels[open_[0]]!r} may be a day with no year.",
                "Write dates as 2020-03-31, or give --time-unit month if it is a month and a year.",
            )
        return [best]

    def _fitting(self, family: Sequence[str], ways: Sequence[str]) -> tuple[list[int], list[str]]:
        """The labels that can be read in several ways of a family, and the ways that fit all."""
        open_ = [k for k, found in enumerate(self.readings) if not found.keys().isdisjoint(family)]
        fitting = list(ways)
        for k in open_:
            if not (fitting := [way for way in fitting if way in self.readings[k]]):
                raise self._refusal([k], " written like the others")
        return open_, fitting

    def _refusal(self, bad: Sequence[int], like: str) -> InputError:
        return InputError(
            f"{self.place(bad[0])}: {self.labels[bad[0]][:40]!r} is not a date{like} "
            f"({len(bad):,} such time(s): {examples(self.labels[k] for k in bad)}).",
            "Write times as 2020-03-31, 2020-W14, 2020-03, 2020Q1 or 2020. If it stands for an "
            "unknown time, give it to --missing, with --drop-outside.",
        )
