"""A column of time labels, read one way throughout."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from gibbs.data.time import calendars
from gibbs.data.time.calendars import Calendar, Span
from gibbs.data.time.spellings import ANY, ORDERS, Readings, readings_of, six_digit_days
from gibbs.data.time.words import unit_named, with_english_months
from gibbs.errors import InputError, InputWarning, examples, worded

# Where two ways of reading fit equally well, the earlier is the more usual.
_UNITS = ("month", "half-year", "week", "epiweek", "quarter", "year", "years")
_WHOLE = re.compile(r"-?\d{1,7}(\.0*)?")
_PACKED = re.compile(r"(19|20)\d{3,4}(\.0*)?")
_EXCEL_1970 = 25_569
_SERIAL = re.compile(r"\d{5}(\.\d*)?")
_SERIAL_DAYS = range(4400, 33000)  # 1982 to 2060, where no year or 20211 lies
_IN_PYTHON = "Give numbers, or dates from pandas.to_datetime."


class NoTimes(InputError):
    """Labels of which not one is a time."""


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
    notes: list[str] | None = None,
) -> Times:
    """Read distinct labels. `place(position)` says where one stands.

    `order` and `unit` are the user's word on how they are written. Whole numbers are numbered
    periods, unless they must be `dated` or look like 202011. The column's `heading` and the `usual`
    ways of writing settle what the labels leave open. Any doubt is added to `notes`.
    """
    numbers, named = None, unit_named(heading)
    if named in ("week", "epiweek"):
        usual = [*usual, "epiweek", named]
    if unit in (None, "day") and all(map(is_whole_number, labels)):
        said = [*usual, *filter(None, [unit, order])]
        as_days = _as_six_digit_days(labels, place, named == "day", said, notes)
        if as_days:
            return as_days.read(order, None, usual)
    if all(map(is_whole_number, labels)):
        numbers = Times([Span(calendars.DAY, int(float(label))) for label in labels], True)
        packed = 2 * sum(bool(_PACKED.fullmatch(label)) for label in labels) > len(labels)
        if unit != "number" and (
            days := _excel_days(numbers, dated or bool(unit) or named == "day")
        ):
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
    column = _Column(labels, _readings(labels), place)
    if numbers and not (dated or unit):
        # Five digits are more often a count of days than a year and a quarter.
        doubtful = not all(column.readings) or len(str(numbers.spans[0].number)) == 5
        if doubtful and (numbers.fill > 0.5 or not any(column.readings)):
            return numbers
        if len(str(numbers.spans[0].number)) == 5 and not column.fits("quarter"):
            return numbers
    return column.read(order, unit, usual)


def _readings(labels: Sequence[str]) -> list[Readings]:
    readings = [readings_of(label) for label in labels]
    if not all(readings):
        translated = [readings_of(label) for label in with_english_months(labels)]
        readings = [new or old for new, old in zip(translated, readings, strict=True)]
    # A spreadsheet leaves some dates as its own count of days, perhaps with a fraction of one.
    for k, label in enumerate(labels):
        if not readings[k] and _SERIAL.fullmatch(label):
            day = int(float(label)) - _EXCEL_1970
            readings[k] = {ANY: Span(calendars.DAY, day)} if day in _SERIAL_DAYS else {}
    return readings


def _as_six_digit_days(
    labels: Sequence[str],
    place: Callable[[int], str],
    headed_as_days: bool,
    said: Collection[str],
    notes: list[str] | None,
) -> "_Column | None":
    """200331 may be a day, a week or a number. It is a day only if the heading shows it, or what is
    `said` of the column's unit and order does."""
    digits = [len(label.partition(".")[0]) for label in labels]
    if max(digits) != 6 or min(digits) < 5:
        return None
    readings = [six_digit_days(label) for label in labels]
    if not any(all(order in found for found in readings) for order in ORDERS):
        return None
    otherwise = [readings_of(label) for label in labels]
    months = all("month" in found for found in otherwise)
    weeks = all("epiweek" in found or "week" in found for found in otherwise)
    has_order = not set(said).isdisjoint(ORDERS)
    if "day" in said or (has_order and not months):
        return _Column(labels, readings, place)
    if months or not set(said).isdisjoint(["week", "epiweek"]):
        return None
    if weeks and not all("ymd" in found for found in readings):  # or every day would be a 20th
        return None
    if headed_as_days and not weeks:
        return _Column(labels, readings, place)
    other, unit = ("a year and a week", "week") if weeks else ("a numbered period", "number")
    cause = f"{place(0)}: {labels[0]!r} may be {other}, or a date with a year of two digits."
    remedy = worded(
        python=_IN_PYTHON,
        command=f"Give --time-unit {unit}, or --time-unit day with --date-order ymd, dmy or mdy.",
    )
    if headed_as_days:
        raise InputError(cause, remedy)
    if notes is not None:
        notes.append(InputWarning(f"{cause} It was taken as the first.", remedy))
    return None


def _excel_days(numbers: Times, dated: bool) -> Times | None:
    """Excel's count of days, if the numbers must be dates or fall a month apart as such."""
    days = np.unique(numbers.days[0]) - _EXCEL_1970
    if not (int(days[0]) in _SERIAL_DAYS and int(days[-1]) in _SERIAL_DAYS):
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
                worded(
                    python=_IN_PYTHON,
                    command="If the times are numbered periods, leave out --period and "
                    "--time-unit. If they are dates, give their spelling as --time-format.",
                ),
            )

    def read(self, order: str | None, unit: str | None, usual: Collection[str]) -> Times:
        ways = (*self.order(order, usual), *self.unit(unit, usual))
        return Times([_chosen(readings, ways) for readings in self.readings], ways=ways)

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
            meanings = (f"{one} if it is {Calendar.label(*spans[one])}" for one in orders)
            raise AmbiguousDates(
                f"{self.place(unclear[0])}: the date {self.labels[unclear[0]]!r} is ambiguous "
                f"({len(unclear):,} such date(s): {examples(self.labels[k] for k in unclear)}).",
                worded(python=_IN_PYTHON, command=f"Give --date-order {', or '.join(meanings)}."),
            )
        return orders if open_ else []

    def unit(self, asked: str | None, usual: Collection[str]) -> list[str]:
        """What the 05 in 2021-05 counts: of the units that fit, the one that leaves least empty."""
        kin = {"week": ["week", "epiweek"], "year": ["year", "years"], None: list(_UNITS)}
        allowed = kin.get(asked, [str(asked)])
        open_, units = self._fitting(_UNITS, allowed)
        if not open_:
            return []
        if {"years", "month"} <= set(units):
            # 2008-12 and 2009-12 are Decembers, since runs of years would be equally long.
            lengths = {self.readings[k]["years"].calendar.length for k in open_}
            if len(lengths) > 1:
                units.remove("years")
        # Runs of years, as in 2015-17 and 2016-18, each start in a year of their own.
        starts = {self.labels[k][:4] for k in open_}
        if "years" in units and len(starts) == len(open_) > 1 and set(usual).isdisjoint(units):
            return ["years"]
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
        kind = InputError if any(self.readings) else NoTimes
        return kind(
            f"{self.place(bad[0])}: {self.labels[bad[0]][:40]!r} is not a date{like} "
            f"({len(bad):,} such time(s): {examples(self.labels[k] for k in bad)}).",
            worded(
                python=_IN_PYTHON,
                command="Give its spelling as --time-format, such as '%d.%m.%Y' or '%Y-U%V'. If "
                "the year has its own column, give both, as in --time year,month. If it stands for "
                "an unknown time, give it to --missing, with --drop-outside.",
            ),
        )
