"""The time of each row of a table: from one column, from several, or from the headings."""

import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gibbs.data.time.labels import NoTimes, read_times
from gibbs.data.time.periods import Periods, TimeOptions
from gibbs.data.time.study import read_periods
from gibbs.data.time.words import (
    FISCAL,
    MONTHS,
    NAMED_BY_START,
    folded,
    unit_named,
    with_english_months,
)
from gibbs.data.timeline import Timeline, timeline_of
from gibbs.errors import InputError, InputWarning, examples
from gibbs.io.tables.names import regroup
from gibbs.io.tables.table import Table

HEADINGS = "columns"  # as --time: each column of values is a period
_FRACTION = r"-?\d{1,7}\.\d*[1-9]\d*"
_YEAR = r"(1[89]|2[01])\d\d"
# What is put before a bare count, so that 2020 and 3 make 2020 M3, 2020 W3 or 2020 Q3.
_MARKS = {"month": "M", "week": "W", "epiweek": "EW", "quarter": "Q"}
_IN_A_YEAR = {"month": 12, "week": 52, "epiweek": 52}
_OF_ORIGIN = re.compile(
    r"(?i)birth|born|buil[td]|constr|geburt|baujahr|naiss|nacim|nasc|(?<!発)生|築"
)


class RowTimes(NamedTuple):
    """Each row's `Period`, or None; and the study period in words."""

    periods: np.ndarray
    description: str | None


def time_parts(options: TimeOptions) -> list[str]:
    """The columns that --time lists. `regroup` joins the parts of a name that holds a comma."""
    return [part for part in listed_times(options) if part != HEADINGS]


def optional_times(options: TimeOptions) -> list[str]:
    """The column to read if the table has it, since it then wins over the keyword."""
    return [part for part in listed_times(options) if part == HEADINGS]


def has_headings(options: TimeOptions, table: Table) -> bool:
    """Whether the headings are the times, or part of them, as in --time year,columns."""
    return HEADINGS in listed_times(options) and not table.has(HEADINGS)


def headings_as_times(headings: Sequence[str], options: TimeOptions, table: Table) -> list[str]:
    """Those that are no times at all, such as "before" and "after", are numbered as given."""
    names_months = any(name.rstrip(".") in MONTHS for name in with_english_months(list(headings)))
    if options != TimeOptions(HEADINGS) or names_months:
        return list(headings)
    try:
        read_times(headings, str)
    except NoTimes:
        table.notes.append(
            f"{table.path}: the headings {examples(headings, 12)} are not times. They were taken "
            f"as periods 1 to {len(headings)}, evenly spaced and in the order given."
        )
        return [str(number + 1) for number in range(len(headings))]
    except InputError:
        pass  # it is raised with its place when they are read as the flags say
    return list(headings)


def with_headings(
    study_period: str | None, headings: Sequence[str], times: Sequence[str]
) -> str | None:
    """The study period in words, saying which columns its periods are if they were numbered."""
    if list(times) == list(headings):
        return study_period
    return f"{study_period} They are the columns {examples(headings, 12)}, in that order."


def listed_times(options: TimeOptions) -> list[str]:
    """All that --time lists, with any `HEADINGS`."""
    return [part.strip() for part in options.time.split(",")] if options.time else []


def time_labels(table: Table, options: TimeOptions) -> pd.Categorical:
    """One label for each row. It is blank if any of the time's columns is."""
    names = regroup(listed_times(options), table.names)
    if len(names) == 1:
        return table.labels(names[0])
    parts = {name: table.labels(name) for name in names}
    codes, distinct = pd.MultiIndex.from_arrays(list(parts.values())).factorize()
    cells = pd.DataFrame(distinct.tolist(), columns=list(parts), dtype=object)
    blank = (cells == "").any(axis=1)
    if not options.time_format:
        cells = _as_a_date(cells.replace(r"^(\d+)\.0$", r"\1", regex=True), table, options)
    labels = cells.agg(" ".join, axis=1).mask(blank, "")
    return pd.Categorical(labels)[codes]


def periods_of_rows(
    table: Table, options: TimeOptions, rows: np.ndarray, *, every_period: bool
) -> Periods:
    """The study's periods, for the `rows` at these positions."""
    options = _with_year(table, options, rows)
    labels = time_labels(table, options)[rows]
    if len(regroup(listed_times(options), table.names)) > 1:
        options = replace(options, time=None)  # the joined labels say what they count
    return read_periods(
        labels, options, lambda row: table.place(rows[row]), table.notes, every_period=every_period
    )


def read_row_times(table: Table, options: TimeOptions, needed: np.ndarray) -> RowTimes:
    """For a fit. A row has no period if it is not `needed`, or lies outside the study."""
    assert options.time
    rows, found = np.flatnonzero(needed), np.full(len(table), None)
    if options == TimeOptions(options.time) and _are_decimals(table, options.time):
        timeline, places = timeline_of(table.numbers(options.time)[rows])
        found[rows] = timeline.of_rows(places)
        first, last = timeline.labels[0], timeline.labels[-1]
        return RowTimes(found, f"Study period: {first} to {last}, {timeline.periods:,} periods.")
    periods = periods_of_rows(table, options, rows, every_period=False)
    if periods.labels is None:
        raise InputError("--period all leaves no time to model.", "Leave out --time and --period.")
    found[rows] = Timeline.of_study(periods, options).of_rows(periods.of_row)
    return RowTimes(found, periods.description)


def read_cell_times(table: Table, options: TimeOptions, columns: Sequence[str]) -> RowTimes:
    """For --time columns: the period of each cell of these `columns`, as (rows, columns)."""
    names = regroup(time_parts(options), table.names)
    others = pd.DataFrame({name: table.text(name) for name in names}, range(len(table)))
    kind = others.groupby(names, sort=False, observed=True).ngroup() if names else others.index * 0
    kinds = others[~kind.duplicated()].astype(object)
    times = headings_as_times(columns, options, table)
    cells = kinds.merge(pd.DataFrame({HEADINGS: times}), how="cross")
    numbers = np.tile(np.arange(len(columns)) + 1, len(kinds))
    cells = cells.set_axis(numbers).set_axis(range(len(names) + 1), axis=1)
    headings = Table(table.path, [*names, HEADINGS], cells, "--value column", notes=table.notes)
    periods, description = read_row_times(headings, options, np.ones(len(cells), bool))
    return RowTimes(
        periods.reshape(len(kinds), -1)[np.asarray(kind)],
        with_headings(description, columns, times),
    )


def _are_decimals(table: Table, column: str) -> bool:
    if not table.has(column):
        return False
    texts = pd.Series(table.labels(column).categories, dtype=object)
    texts = texts[texts != ""]
    # Months are also written 2021.05, which no one writes for a twentieth of a year.
    months = texts.str.fullmatch(r"\d{4}\.(0\d|1[0-2]?)").all()
    numbers = texts.str.fullmatch(r"-?\d+(\.\d*)?").all()
    serials = unit_named(column) == "day" and texts.str.match(r"[345]\d{4}\b").all()
    return bool(numbers and texts.str.fullmatch(_FRACTION).any() and not (months or serials))


def _as_a_date(cells: pd.DataFrame, table: Table, options: TimeOptions) -> pd.DataFrame:
    """The columns in an order, and with marks, that leave no doubt of what each counts."""
    units = {name: unit_named(name) for name in cells}
    for name, column in cells.items():
        if all(map(_is_a_year, column[column != ""].unique())):
            units[name] = "year"
    by_unit = {unit: name for name, unit in units.items()}
    if by_unit.keys() == {"year", "month", "day"} and len(units) == 3:
        return cells[[by_unit["year"], by_unit["month"], by_unit["day"]]]
    if len(units) != 2 or "year" not in by_unit or len(by_unit) == 1:
        return cells
    year, (other,) = by_unit["year"], [name for name in units if name != by_unit["year"]]
    counts = pd.to_numeric(cells[other], errors="coerce")
    unit = options.time_unit or units[other]
    if unit == "day" or (unit is None and counts.max() <= 4):
        raise InputError(
            f"{table.path}: it is not clear what {other!r} counts within a year.",
            "Give --time-unit quarter, month or week; or for days of the year, --time-format "
            "'%Y %j'.",
        )
    years = _calendar_years(cells[year], cells[other], unit, table)
    marked = cells[other].mask(counts.notna(), _MARKS.get(str(unit), "") + cells[other])
    return pd.concat([years, marked], axis=1)


def _is_a_year(text: str) -> bool:
    """Or a season, such as 2022/23."""
    found = re.fullmatch(rf"(?P<first>{_YEAR})([-/](\d\d)?(?P<next>\d\d))?", text)
    return bool(
        found and (not found["next"] or (int(found["next"]) - int(found["first"])) % 100 == 1)
    )


def _calendar_years(
    years: pd.Series, within: pd.Series, unit: str | None, table: Table
) -> pd.Series:
    """The year of each week or month, where `years` may be seasons, such as 2022/23, or fiscal."""
    heading, years = str(years.name), years.map(folded)
    if not all(map(_is_a_year, years[years != ""])):
        return years  # to be refused, with its place, when it is read
    are_seasons = years.str.contains(r"\d[-/]\d").any()
    if not (are_seasons or FISCAL.search(heading)) or (are_seasons and unit == "quarter"):
        return years
    past_new_year = _past_new_year(years, within, unit)
    if past_new_year is None and are_seasons:
        raise InputError(
            f"{table.path}: it is not clear where each {heading!r} begins in {within.name!r}.",
            "Put the rows in order of time, or give calendar years or dates.",
        )
    if past_new_year is None:
        cause = f"{table.path}: the years in {heading!r} were taken to begin in January."
        remedy = "If they do not, put the rows in order of time, or give calendar years or dates."
        table.notes.append(InputWarning(cause, remedy))
        return years
    named_by_end = not are_seasons and not NAMED_BY_START.search(heading)
    if not are_seasons:
        table.notes.append(
            f"{table.path}: the years in {heading!r} run past New Year. Each was taken to "
            f"{'end' if named_by_end else 'begin'} in the year that names it."
        )
    named = years.str[:4].replace("", "0").astype(int)
    return (named - named_by_end + past_new_year).astype(str)


def _past_new_year(seasons: pd.Series, within: pd.Series, unit: str | None) -> pd.Series | None:
    """Which weeks or months are in their season's second year, if the file's order shows it."""
    names = with_english_months(within.tolist())
    numbers = pd.Series([MONTHS.get(name.rstrip("."), name) for name in names], dtype=str)
    counts = pd.to_numeric(numbers.str.extract(r"(\d+)")[0])
    in_a_year = _IN_A_YEAR.get(str(unit), 12 if counts.max() <= 12 else 52)
    starts = {}  # the first count of each season that passes New Year
    for season, own in counts.dropna().groupby(seasons):
        in_order = own.unique()
        steps = np.diff(in_order)
        falls = steps[steps < 0]
        if not len(falls):
            continue
        # A fall that would skip more than a quarter of a year may only be rows out of order.
        skips_little = falls[0] + in_a_year <= in_a_year / 4
        if len(falls) > 1 or not skips_little or in_order[-1] > in_order[0]:
            return None
        starts[season] = in_order[0]
    if not starts:
        return None
    return (counts < seasons.map(starts).fillna(min(starts.values()))).astype(int)


def _with_year(table: Table, options: TimeOptions, rows: np.ndarray) -> TimeOptions:
    """Weeks or months that run past New Year are put in order by the table's column of years."""
    name = str(options.time)
    stated = options.time_format or options.time_unit == "number"
    if stated or table.is_stacked or not table.has(name):
        return options
    labels = table.labels(name)
    counts = pd.to_numeric(pd.Series(labels.categories), errors="coerce").to_numpy()
    if not 1 <= np.nanmax(counts, initial=0) <= 366:
        return options
    counts, unit = counts[labels.codes[rows]], options.time_unit or unit_named(name)
    for heading, years in _columns_of_years(table):
        pairs = pd.DataFrame({"year": years[rows], "count": counts}).drop_duplicates().dropna()
        in_order = pairs.sort_values(["year", "count"])["count"]
        if in_order.is_monotonic_increasing and in_order.is_unique:
            continue
        both, quoted = shlex.quote(f"{heading},{name}"), shlex.quote(heading)
        report = f"{table.path}: the times in {name!r} start again in each year of {heading!r}."
        if in_order.is_unique and unit in _MARKS and not FISCAL.search(heading):
            table.notes.append(f"{report} Both columns were read, as by --time {both}.")
            return replace(options, time=f"{heading},{name}")
        if not table.is_pooled(heading):
            remedy = f"Give --time {both}; or --pool {quoted} if the years are to be merged."
            table.notes.append(InputWarning(f"{report} The years were ignored.", remedy))
        return options
    distinct = pd.unique(counts[~np.isnan(counts)])
    if unit in _IN_A_YEAR and _pass_new_year(distinct, _IN_A_YEAR[unit]):
        table.notes.append(
            InputWarning(
                f"{table.path}: the times in {name!r} seem to run past New Year, but were put in "
                "order of their numbers.",
                f"Give the column of years too, as in --time year,{name}; or a column of dates.",
            )
        )
    return options


def _columns_of_years(table: Table) -> Iterator[tuple[str, np.ndarray]]:
    """Those that could date a row, unlike a year of birth."""
    for position in table.cells.columns:
        heading = table.names[position]
        # Under another heading, numbers near 2000 are years only if they are few and close.
        most = 200 if unit_named(heading) == "year" else 12
        if heading and not _OF_ORIGIN.search(heading) and table.has_few_values(position, most):
            labels = table.labels(position)
            texts = pd.Series(labels.categories, dtype=object).str.rstrip("年년")
            years = pd.to_numeric(texts.where(texts.str.fullmatch(_YEAR + r"(\.0)?")))
            are_years = years.notna().equals(texts != "") and years.max() - years.min() < most
            if are_years and table.varies_within_areas(position):
                yield heading, years.to_numpy()[labels.codes]


def _pass_new_year(counts: np.ndarray, in_a_year: int) -> bool:
    """From the distinct weeks or months, in the order in which the file first has them."""
    ordered = np.sort(counts)
    if len(counts) < 3 or ordered[0] > 1 or not in_a_year <= ordered[-1] <= in_a_year + 1:
        return False
    steps = np.diff(counts)
    turns_once = np.sum(steps < 0) == 1 and counts[-1] < counts[0] and steps.max() <= 2
    one_long_gap = np.sum(np.diff(ordered) > 1) == 1 and np.diff(ordered).max() > in_a_year / 4
    return bool(turns_once or one_long_gap)
