"""From the time label of each row to the study's periods."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs.data.time import calendars
from gibbs.data.time.calendars import Calendar, day_text
from gibbs.data.time.labels import Times, is_whole_number, read_times
from gibbs.data.time.patterns import in_standard_spelling
from gibbs.data.time.periods import WHOLE_STUDY, Periods, TimeOptions
from gibbs.data.time.rows import CHANCE, Rows
from gibbs.errors import InputError, worded
from gibbs.limits import MOST


def read_periods(
    cells: Any,
    options: TimeOptions,
    place: Callable[[int], str],
    notes: list[str],
    *,
    every_period: bool,
    usual: Sequence[str] = (),
    dated: bool = False,
) -> Periods:
    """`cells` has each row's label, or "" if it has none, and `place(row)` says where a row is.

    With `every_period`, a time that no row names had no cases. Otherwise nothing is known of it.
    `usual` lists the ways of writing that are to be preferred. If `dated`, 2020 is a year.
    """
    rows = Rows(cells, options, place, notes)
    times = _read(rows, options, usual, dated, notes)
    start, end = (study_bound(times, options, side) for side in ("start", "end"))
    if start is not None and end is not None and start > end:
        raise InputError("The study period ends before it starts.", "Check --start and --end.")
    inside = np.ones(len(rows.labels), bool)
    if start is not None:
        inside &= times.cores[0] >= start
    if end is not None:
        inside &= times.cores[1] <= end
    rows.leave_out(~inside, options.drop_outside, notes)
    periods = _Study(rows, times.only(inside), options, every_period).periods(start, end, notes)
    notes.extend(rows.strays(periods, every_period))
    return periods


def study_bound(times: Times, options: TimeOptions, side: str) -> int | None:
    """The first day of --start or the last of --end, written like the `times` or as any date."""
    if (text := getattr(options, side)) is None:
        return None
    if options.time_format:
        text = in_standard_spelling([text], options.time_format)[0] or text
    if times.numbered and not is_whole_number(text):
        raise InputError(
            f"The times are whole numbers, and --{side} is {text!r}.", "Give it a whole number too."
        )
    bound = read_times(
        [text],
        lambda _: f"--{side}",
        order=options.date_order,
        unit="number" if times.numbered else None,
        dated=not times.numbered,
        usual=times.ways,
    )
    return int(bound.days[int(side == "end"), 0])


def _read(
    rows: Rows, options: TimeOptions, usual: Sequence[str], dated: bool, notes: list[str]
) -> Times:
    bounds = [text for text in (options.start, options.end) if text]
    years = all(len(label.removesuffix(".0")) == 4 for label in rows.labels)
    if options.period in ("week", "month", "quarter") and all(map(str.isdecimal, rows.labels)):
        usual = [*usual, options.period]
        if options.period == "week":
            usual.append("epiweek")
    return read_times(
        rows.labels,
        rows.place_of,
        order=options.date_order,
        unit=options.time_unit,
        dated=dated or bool(options.calendar) or (years and not all(map(is_whole_number, bounds))),
        heading=options.time or "",
        usual=usual,
        notes=notes,
    )


class _Units(NamedTuple):
    """`days` and `cores` are (2, units), in order of time."""

    days: np.ndarray
    cores: np.ndarray


class _Study:
    """The labels within the study period, and the units that they stand for."""

    def __init__(self, rows: Rows, times: Times, options: TimeOptions, every_period: bool) -> None:
        self.rows, self.written, self.options, self.every = rows, times, options, every_period
        self.calendar = self._own_calendar()
        if self.calendar and self.calendar != times.calendar:
            numbers = self.calendar.index(times.days[0]).tolist()
            times = replace(times, spans=[calendars.Span(self.calendar, n) for n in numbers])
        days, first, self.unit_of_label = np.unique(
            times.days, axis=1, return_index=True, return_inverse=True
        )
        self.unit_of_label, self.label_of_unit = self.unit_of_label.ravel(), first
        self.times, self.named = times, _Units(days, times.cores[:, first])

    def _own_calendar(self) -> Calendar | None:
        times, asked = self.written, self.options.time_unit
        if times.calendar != calendars.DAY:
            return times.calendar
        days = np.unique(times.days[0])
        if times.numbered:  # census years, say, or a count of days that goes up in sevens
            steps = np.unique(np.diff(days))
            spaced = len(days) > 2 and len(steps) == 1 and days[0] > 1800
            step = int(steps[0]) if spaced else 1
            return Calendar(step, origin=int(days[0] % step), anchor=0)
        if asked:
            calendar = calendars.BY_NAME.get(asked, replace(calendars.EPI_WEEK, anchor=None))
            return calendar if asked == "day" else calendars.standing_for(calendar, days)
        repeated = np.sum(self.rows.codes >= 0) >= 4 * len(days)
        return calendars.rhythm_of(days, sparse=self.every, repeated=bool(repeated))

    def periods(self, start: int | None, end: int | None, notes: list[str]) -> Periods:
        whole = self.options.period == WHOLE_STUDY
        calendar = None if whole else self._period_calendar()
        low, high = self._extent(calendar, start, end)
        if whole or calendar or self.every:
            units = self._units(low, high)
            index = self._period_numbers(calendar, units)
            numbers, starts, sizes = np.unique(index, return_index=True, return_counts=True)
            days = np.array([units.days[0, starts], units.days[1, starts + sizes - 1]])
            of_unit = np.searchsorted(days[1], self.named.days[0])
            labels = [calendar.label(n) for n in numbers] if calendar else self._labels(days)
            middles = np.mean(calendar.days(numbers) if calendar else days, axis=0)
            if calendar:
                notes.extend(self._irregularities(calendar, units, numbers, sizes))
        else:
            days, of_unit = self.named.days, np.arange(self.named.days.shape[1])
            spans = (self.written.spans[label] for label in self.label_of_unit)
            labels = self._labels(days) if self.times.numbered else [c.label(n) for c, n in spans]
            middles = self.written.days[:, self.label_of_unit].mean(axis=0)
        self._limit(days.shape[1])
        unit_of_row = np.append(self.unit_of_label, -1)[self.rows.codes]
        return Periods(
            None if whole else pd.Index(labels),
            days,
            np.append(of_unit, -1)[unit_of_row],
            unit_of_row,
            self.named.days,
            self._describe(calendar, days, low, high),
            self.times.numbered,
            calendar or self.calendar,
            middles,
            self.written.ways,
        )

    def _period_calendar(self) -> Calendar | None:
        """None if each unit is a period."""
        asked, own = self.options.calendar, self.calendar
        longest = max(self.times.spans, key=lambda span: span.calendar.usual_days).calendar
        if asked is None:
            overlapping = (self.named.days[0, 1:] <= self.named.days[1, :-1]).any()
            return longest if overlapping and self.every else None
        inferred = own != self.written.calendar
        if longest.usual_days > asked.usual_days and (self.every or not inferred):
            label = next(k for k, span in enumerate(self.times.spans) if span.calendar == longest)
            why, unit = "spans", "week" if "month" in self.written.ways else ""
            if inferred:
                why, unit = f"stands for a {longest.name}, as do the other dates, which is", "day"
            other_unit = f", or --time-unit {unit} if each label is one {unit}" if unit else ""
            raise InputError(
                f"{self.rows.place_of(label)}: {self.rows.labels[label]!r} {why} more than one "
                f"{asked.name}.",
                f"Give a longer --period{other_unit}.",
            )
        return own if own and not inferred and own.name == asked.name else asked

    def _extent(self, calendar: Calendar | None, start: int | None, end: int | None) -> list[int]:
        """The study period's ends. Unless given, they are those of whole periods, if the data may
        well cover them: a month's first event seldom falls on its first day."""
        low, high = int(self.named.cores[0].min()), int(self.named.cores[1].max())
        if calendar and self.calendar:
            seen = self._units(low, high).days.shape[1]
            empty = 1 - self.named.days.shape[1] / seen
            first, last = calendar.days(calendar.index(np.array([low, high])))
            before = self._units(int(first[0]), high).days.shape[1] - seen
            after = self._units(low, int(last[1])).days.shape[1] - seen
            low = int(first[0]) if empty**before > CHANCE else low
            high = int(last[1]) if empty**after > CHANCE else high
        return [low if start is None else start, high if end is None else end]

    def _units(self, low: int, high: int) -> _Units:
        """All those within the study period, named or not."""
        if (own := self.calendar) is None:
            (first, last), (core_first, core_last) = self.named
            ends = []
            if low < core_first.min():
                ends.append(low)
            if high > core_last.max():
                ends.append(high + 1)
            edges = np.unique([*first, *(last + 1), *ends]).astype(int)
            days = np.array([edges[:-1], edges[1:] - 1])
            return _Units(days, days)
        named = own.index(self.named.days[0])
        first, last = own.index(low), own.index(high)
        first = min(first + (own.core(first)[0] < low), named[0])
        last = max(last - (own.core(last)[1] > high), named[-1])
        if self.times.numbered:
            self._limit(last - first + 1)
        numbers = np.arange(first, last + 1)
        return _Units(np.array(own.days(numbers)), np.array(own.core(numbers)))

    def _period_numbers(self, calendar: Calendar | None, units: _Units) -> np.ndarray:
        if calendar is None:
            return np.arange(units.days.shape[1]) * (self.options.period != WHOLE_STUDY)
        if (split := np.ptp(calendar.index(self.times.cores), axis=0) > 0).any():
            label = int(split.argmax())
            if self.calendar and not self.calendar.monthly:  # such as 2021-01-25/2021-01-31
                return calendar.index(units.days.sum(axis=0) // 2)
            raise InputError(
                f"{self.rows.place_of(label)}: {self.rows.labels[label]!r} spans more than one "
                f"{calendar.name}.",
                "Give a longer --period.",
            )
        return calendar.index(units.cores[0])

    def _labels(self, days: np.ndarray) -> list[Any]:
        if self.times.numbered:
            return days[0].tolist()
        if self.calendar:
            return [self.calendar.label(number) for number in self.calendar.index(days[0])]
        return [Calendar.label(*calendars.Span.between(*span)) for span in days.T.tolist()]

    def _irregularities(
        self, calendar: Calendar, units: _Units, numbers: np.ndarray, sizes: np.ndarray
    ) -> Iterator[str]:
        if (own := self.calendar) is None or own.usual_days >= calendar.usual_days:
            return
        full = self._units(*(int(calendar.days(numbers[end])[end]) for end in (0, -1)))
        index = self._period_numbers(calendar, full)
        whole = np.array([np.sum(index == numbers[end]) for end in (0, -1)])
        partial = dict.fromkeys(
            f"{calendar.label(numbers[end])} has {sizes[end]} of its {whole[end]} {own.plural}"
            for end in (0, -1)
            if sizes[end] < whole[end]
        )
        if partial:
            advice = worded(python="", command=" --start and --end set the study period.")
            yield (
                f"Some {calendar.plural} are partial: {' and '.join(partial)}. Their exposure is "
                "in proportion." + advice
            )
        if own != calendars.DAY and np.ptp(held := [*whole, *sizes[1:-1]]):
            yield (
                f"The {calendar.plural} hold unequal numbers of the data's {own.plural}, from "
                f"{min(held)} to {max(held)}. Their exposure is in proportion."
            )

    def _describe(self, calendar: Calendar | None, days: np.ndarray, low: int, high: int) -> str:
        own, count = self.calendar, days.shape[1]
        ends = [int(days[0].min()), int(days[1].max())]
        if self.times.numbered:
            shown = [str(ends[0]), str(ends[1] - (own.length - 1 if own else 0))]
        elif own == calendars.FISCAL_YEAR:
            shown = [own.label(own.index(day)) for day in ends]
        elif own and own.name == "week" and own.anchor and own != self.written.calendar:
            # Whether such a week begins or ends on its day is not known.
            shown = [f"the week of {day_text(own.core(own.index(day))[0])}" for day in ends]
        else:
            shown = list(map(day_text, ends))
        counted = calendar or own
        names = ("period", "periods")
        if counted and not self.times.numbered:
            names = counted.name, counted.plural
        text = f"Study period: {shown[0]} to {shown[1]}, "
        if self.options.period == WHOLE_STUDY:
            return f"{text}as 1 period."
        text += f"{count:,} {names[count != 1]}"
        if own and not (calendar or self.every):
            first, last = own.index(low), own.index(high)
            within = last - first + 1 - (own.core(first)[0] < low) - (own.core(last)[1] > high)
            if within > count:
                text += f"; {within - count:,} more have no data"
        return f"{text}."

    def _limit(self, periods: int) -> None:
        if periods > MOST["periods"]:
            ends = (self.rows.labels[self.label_of_unit[end]] for end in (0, -1))
            raise InputError(
                f"The times span {periods:,} periods, above the limit of {MOST['periods']:,}. They "
                f"run from {' to '.join(map(repr, ends))}.",
                "Look for a mistyped date, or give a longer --period.",
            )
