"""The periods of a fit, and the calendar by which it reads any other time.

A fit stores its `Timeline`, so a date that lies within a fitted period is always that period.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gibbs.data.time import calendars
from gibbs.data.time.calendars import Calendar
from gibbs.data.time.labels import Times, read_times
from gibbs.data.time.patterns import in_standard_spelling
from gibbs.data.time.periods import Periods, TimeOptions
from gibbs.data.time.reckoning import (
    DAYS,
    MOMENTS,
    NUMBERS,
    Reckoning,
    as_label,
    as_moments,
    reckoning_of,
    without_stray_clocks,
)
from gibbs.data.time.rows import plain_labels
from gibbs.errors import InputError, InputWarning, examples, setting

_NUMBER = re.compile(r"-?\d+(\.\d*)?")
_YEARS = range(1500, 2500)
_FAR = 100  # times the fit's own span
_AS_WRITTEN = TimeOptions()
_WEEKDAYS = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday"


@dataclass(frozen=True, eq=False)
class Period:
    """A time that has been read already. A command hands these to a function, as its `time`."""

    label: Any
    middle: float
    timeline: "Timeline"

    def __str__(self) -> str:
        return str(self.label)


@dataclass(frozen=True)
class Timeline:
    """`labels` are numbers or text, in order of time. A fit without time has none."""

    labels: Sequence[Any] = ()
    stated: Reckoning | None = None  # by default, what the labels themselves show

    @classmethod
    def of_study(cls, periods: Periods, options: TimeOptions) -> "Timeline":
        assert periods.labels is not None and periods.middles is not None
        labels, calendar = list(map(as_label, periods.labels)), periods.calendar
        if all(isinstance(label, int) for label in labels):
            reckoning = Reckoning.of_points(NUMBERS, labels)
        else:
            days = calendar.days(calendar.index(periods.days.sum(0) // 2)) if calendar else None
            first, last = np.array(days or periods.days).tolist()
            reckoning = Reckoning(DAYS, periods.middles.tolist(), first, last, calendar)
        spelling = {"time_format": options.time_format, "time_zone": options.time_zone}
        return cls(labels, replace(reckoning, ways=periods.ways, **spelling))  # type: ignore[arg-type]

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Timeline":
        """Earlier releases stored only the labels."""
        labels, fields = record.get("periods", ()), record.get("reckoning")
        if fields is None:
            return cls(labels)
        calendar = Calendar(*fields["calendar"]) if fields["calendar"] else None
        return cls(labels, Reckoning(**fields | {"calendar": calendar}))

    def record(self) -> dict[str, Any]:
        """As plain JSON."""
        if not self.labels:
            return {"periods": []}
        calendar = self.reckoning.calendar
        fields = asdict(self.reckoning) | {"calendar": astuple(calendar) if calendar else None}
        return {"periods": list(self.labels), "reckoning": fields}

    @cached_property
    def reckoning(self) -> Reckoning:
        return self.stated or reckoning_of(self.labels, [])

    @property
    def periods(self) -> int:
        return max(len(self.labels), 1)

    @property
    def times(self) -> np.ndarray:
        """Those of its periods, counted in their usual step from the first."""
        return self._in_steps(self.reckoning.middles)

    @property
    def lengths(self) -> np.ndarray:
        """Each period's days. Numbered periods all have 1."""
        return np.subtract(self.reckoning.last, self.reckoning.first) + 1.0

    def lengths_at(self, times: np.ndarray) -> np.ndarray:
        """The same for the periods at these `times`, which come from `place`."""
        middles, calendar = self.reckoning.middles, self.reckoning.calendar
        if calendar is None:
            return np.interp(times, self.times, self.lengths)
        days = middles[0] + times * np.median(np.diff(middles))
        # A label may stand at the very start or end of its period.
        to_centre = (self.reckoning.first[0] + self.reckoning.last[0]) / 2 - middles[0]
        first, last = calendar.days(calendar.index(np.round(days + to_centre).astype(int)))
        return last - first + 1.0

    def of_rows(self, places: np.ndarray) -> np.ndarray:
        """The `Period` at each of these places, and None at −1."""
        own = zip(self.labels, self.reckoning.middles, strict=True)
        return np.array([*(Period(label, middle, self) for label, middle in own), None])[places]

    def place(self, given: Any, notes: list[str] | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Its own `times`, and those of the `given` ones. Any doubts are added to `notes`."""
        codes, found = _distinct(given)
        if not all(isinstance(one, Period) for one in found):
            texts = [str(as_label(one)) for one in found]
            found = self.read(texts, lambda _: "time", [] if notes is None else notes)
        return self.times, self._in_steps([one.middle for one in found])[codes]

    def position(self, period: Any, name: str) -> int:
        own, (time,) = self.place([period])
        if time not in own:
            raise InputError(
                f"{name} must be one of the fit's periods, not {period!r}.",
                f"Choose from {examples(self.labels, 12)}.",
            )
        return int(np.searchsorted(own, time))

    def read(
        self,
        texts: Sequence[str],
        where: Callable[[int], str],
        notes: list[str],
        options: TimeOptions = _AS_WRITTEN,
    ) -> list[Period]:
        """The period, fitted or not, that holds each of these times. `where(k)` finds one."""
        reckoning = self.reckoning
        options = replace(options, time_zone=options.time_zone or reckoning.time_zone)
        own_format = None if options.time_format else reckoning.time_format
        if own_format and all(in_standard_spelling(texts, own_format)):
            options = replace(options, time_format=own_format)
        if reckoning.kind == MOMENTS:
            labels, middles = list(texts), as_moments(texts)
        elif reckoning.kind == NUMBERS:
            middles = self._numbers(plain_labels(texts, options, where, notes), where, options)
            labels = [as_label(number) for number in middles]
        else:
            times = self._dates(plain_labels(texts, options, where, notes), where, options)
            labels, middles = self._holding(times, texts, where, notes)
        return [Period(*pair, self) for pair in zip(labels, middles.tolist(), strict=True)]

    def _in_steps(self, middles: Sequence[float]) -> np.ndarray:
        own = self.reckoning.middles
        return (np.array(middles, float) - own[0]) / np.median(np.diff(own))

    def _dates(self, texts: list[str], where: Callable[[int], str], options: TimeOptions) -> Times:
        calendar, usual = self.reckoning.calendar, list(self.reckoning.ways)
        if calendar and calendar.name == "week":
            from_sunday = calendar.origin == calendars.EPI_WEEK.origin
            usual = [*usual, "epiweek" if from_sunday else "week"]
        elif calendar:
            usual = [*usual, calendar.name]
        order, unit = options.date_order, options.time_unit
        return read_times(texts, where, order=order, unit=unit, dated=True, usual=usual)

    def _numbers(
        self, texts: list[str], where: Callable[[int], str], options: TimeOptions
    ) -> np.ndarray:
        """If the fit's numbers are years, a date stands for its year."""
        first, last = self.labels[0], self.labels[-1]
        in_years = all(isinstance(label, int) and label in _YEARS for label in self.labels)
        numbers = np.array([float(text) if _NUMBER.fullmatch(text) else np.nan for text in texts])
        is_date = ~(np.abs(numbers) < 10_000)
        if in_years and is_date.any():
            dated = np.flatnonzero(is_date)
            times = self._dates([texts[k] for k in dated], lambda k: where(dated[k]), options)
            numbers[dated] = 1970 + calendars.YEAR.index(times.cores).mean(axis=0)
        span = max(last - first, 1)
        like_a_year = (numbers >= _YEARS.start) & (numbers < _YEARS.stop)
        reach = np.where(like_a_year & (last < _YEARS.start), 2 * span, _FAR * span)
        foreign = ~((numbers >= first - reach) & (numbers <= last + reach))
        if foreign.any():
            bad = int(foreign.argmax())
            what = "is not one" if np.isnan(numbers[bad]) else "is far from them"
            raise InputError(
                f"{where(bad)}: the fit's times are numbers from {first} to {last}, and "
                f"{texts[bad]!r} {what}.",
                "Give times that are counted in the same way.",
            )
        return numbers

    def _holding(
        self, times: Times, texts: Sequence[str], where: Callable[[int], str], notes: list[str]
    ) -> tuple[list[Any], np.ndarray]:
        """The label and the middle of the period that holds each span."""
        reckoning, calendar = self.reckoning, self.reckoning.calendar
        own, first, last = np.array([reckoning.middles, reckoning.first, reckoning.last])
        if calendar is None:  # the periods may differ in length, and overlap
            centres = times.days.mean(axis=0)
            holds = (first <= times.cores[0][:, None]) & (times.cores[1][:, None] <= last)
            distance = np.abs((first + last) / 2 - centres[:, None])
            nearest, fitted = np.where(holds, distance, np.inf).argmin(axis=1), holds.any(axis=1)
            new_labels, new_middles = [kind.label(n) for kind, n in times.spans], centres
        else:
            numbers, own_numbers = calendar.index(times.cores.sum(0) // 2), calendar.index(first)
            nearest = np.minimum(np.searchsorted(own_numbers, numbers), len(own) - 1)
            fitted = own_numbers[nearest] == numbers
            from_centre = (own - (first + last) / 2)[nearest]
            new_middles = np.mean(calendar.days(numbers), axis=0) + from_centre
            new_labels = [calendar.label(int(number)) for number in numbers]
            notes.extend(_doubts(calendar, times, texts, where))
        labels = [self.labels[k] if fitted[j] else new_labels[j] for j, k in enumerate(nearest)]
        return labels, np.where(fitted, own[nearest], new_middles)


def _doubts(
    calendar: Calendar, times: Times, texts: Sequence[str], where: Callable[[int], str]
) -> list[InputWarning]:
    straddles = np.ptp(calendar.index(times.cores), axis=0) > 0
    if straddles.any():
        bad = int(straddles.argmax())
        cause = (
            f"{where(bad)}: {texts[bad]!r} spans more than one of the fit's {calendar.plural}. The "
            "one at its middle was taken."
        )
        return [InputWarning(cause, "Give a date within the one that you mean.")]
    dated_midweek = calendar.origin == calendars.WEEK.origin and calendar.anchor not in (None, 0, 3)
    if calendar.name == "week" and dated_midweek:
        assert calendar.anchor is not None
        days = times.cores[0]
        if (days != calendar.core(calendar.index(days))[0]).any():
            weekday = _WEEKDAYS.split()[calendar.anchor]
            cause = (
                f"The fit's dates are {weekday}s, which may begin or end their weeks. Other days "
                "were put in weeks from Monday to Sunday."
            )
            return [InputWarning(cause, f"To be sure of a week, give its {weekday}.")]
    return []


def timeline_of(given: Any, notes: list[str] | None = None) -> tuple[Timeline, np.ndarray]:
    """The periods that occur, and each row's place among them. Doubts are added to `notes`."""
    codes, found = _distinct(given)
    if all(isinstance(one, Period) for one in found):
        whole = found[0].timeline
        place_of = {middle: k for k, middle in enumerate(whole.reckoning.middles)}
        labels = [one.label for one in found]
        reckoning = whole.reckoning.only([place_of[one.middle] for one in found])
    else:
        notes = [] if notes is None else notes
        labels = without_stray_clocks(list(map(as_label, found)), notes)
        reckoning = reckoning_of(labels, notes)
    _, first, place = np.unique(reckoning.middles, return_index=True, return_inverse=True)
    if len(first) < 2:
        raise InputError(
            f"Every value has the time {labels[0]!r}.", "Leave out " + setting("time") + "."
        )
    return Timeline([labels[k] for k in first], reckoning.only(first)), place[codes]


def _distinct(given: Any) -> tuple[np.ndarray, list[Any]]:
    codes, found = pd.factorize(pd.Series(given))
    if (codes < 0).any():
        raise InputError(
            f"time is missing in {np.sum(codes < 0):,} row(s) that need one.",
            "Fill it in, or leave those rows out.",
        )
    return codes, list(found)
