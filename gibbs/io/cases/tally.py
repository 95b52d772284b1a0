"""Adding up the rows of a table of counts, by area and period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gibbs.data.ids import positions_among
from gibbs.data.screening import running_totals
from gibbs.data.time.columns import periods_of_columns
from gibbs.data.time.periods import Periods, exposure
from gibbs.errors import InputError, InputWarning, examples
from gibbs.io.geography.areas import Areas
from gibbs.io.tables.bounds import Range
from gibbs.io.tables.totals import check_added_columns
from gibbs.limits import MOST, require_room


@dataclass(frozen=True)
class Counting:
    """The columns and flags that say how rows are counted. `at_risk` is people, or else `expected`.

    With `events`, rows are cases, and say nothing of the population. Some models need no `at_risk`.
    """

    cases: Sequence[str]
    at_risk: Sequence[str]
    expected: bool = False
    events: bool = False
    absent: str | None = None
    strata: Sequence[str] = ()
    repeated_population: str | None = None
    controls: Sequence[str] = ()
    suppressed: Mapping[str, Range] = field(default_factory=dict)
    bounded: bool = False  # whether a count may be a range, such as <5 or one that is `suppressed`
    at_most: str | None = None  # a column of upper bounds, which is blank where a count is exact

    @property
    def absent_is_zero(self) -> bool:
        return self.absent == "zero" or (self.events and self.absent is None)


class Tally:
    """A cell is an area in one period. A record is an area in one of the data's own units of time,
    and may have several rows, such as one for each age."""

    def __init__(self, how: Counting, areas: Areas, ids: Sequence[str], periods: Periods) -> None:
        self.how, self.areas, self.ids, self.periods = how, areas, ids, periods
        self.data, self.notes = areas.data, areas.data.notes
        self.shape = (len(ids), len(periods.lengths))
        require_room(*self.shape)
        self.kept = periods.of_row >= 0
        self.area = positions_among(areas.ids, ids)[areas.of_row]
        self.cell = self.area * self.shape[1] + periods.of_row
        self.record = pd.factorize(
            self.area * (len(periods.unit_lengths) + 1) + periods.unit_of_row
        )[0]
        self.counts, self.most = self._row_counts()
        self.counted = self.kept & ~np.isnan(self.counts)
        # The first counted row of each record stands for its time.
        self.first = self.counted & ~pd.Index(np.where(self.counted, self.record, -1)).duplicated()

    @property
    def at_risk_by_row(self) -> bool:
        """Whether each row has its own population. If not, --areas has one for each area."""
        how = self.how
        return bool(how.at_risk) and not how.events and all(map(self.data.has, how.at_risk))

    @property
    def full_lengths(self) -> np.ndarray:
        """The days of each period, even where the study has only some of them."""
        periods, calendar = self.periods, self.periods.calendar
        if calendar is None or periods.labels is None:
            return periods.lengths
        first, last = calendar.days(calendar.index(periods.days.sum(axis=0) // 2))
        return last - first + 1.0

    def totals(self, *, in_days: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Cases and exposure, each (areas, periods). Cases are NaN where they are missing.

        A detector needs only the exposure's proportions. `in_days` makes it person-days.
        """
        how, data = self.how, self.data
        rows, seen = self.sum(1, self.kept), self.sum(1, self.counted)
        cases = np.where(seen > 0, self.sum(self.counts, self.counted), np.nan)
        by_row = self.at_risk_by_row
        if not how.events:
            self._check_times()
        people = self._standardised(self._row_population(in_days)) if by_row else None
        if rows.max() > 1 and not how.events:
            people_added = by_row and how.repeated_population != "once"
            also = ", and so were their populations" if people_added else ""
            timed = "" if self.periods.labels is None else " and period"
            self.notes.append(f"Rows of one area{timed} were added up{also}.")
        if how.absent_is_zero:
            if by_row and not rows.all():
                raise InputError(
                    "--absent zero needs the population of areas and periods that have no row.",
                    "Give it in --areas and not in DATA, or add those rows.",
                )
            cases[rows == 0] = 0
        elif not rows.all() and how.absent is None:
            self.notes.append(
                f"{np.sum(rows == 0):,} count(s) have no row in {data.path}, and were taken as "
                "missing. Give --absent zero if they are zero."
            )
        if not how.at_risk:
            return cases, np.ones(self.shape)
        named = self.sum(self.periods.unit_lengths[self.periods.unit_of_row], self.first)
        days = self._days_at_risk(named)
        if people is not None:
            scale = days / np.where(named > 0, named, 1)
            return cases, self.sum(people, self.counted) * scale
        return cases, self._area_population()[:, None] * days

    def row_exposure(self) -> np.ndarray:
        """Each row's person-days, or its expected count. Rows that share one have it only once."""
        self._check_times()
        if self.at_risk_by_row:
            return self._row_population(in_days=True)
        days = self.periods.unit_lengths[self.periods.unit_of_row]
        return np.where(self.first, self._area_population()[self.area] * days, 0)

    def _area_population(self) -> np.ndarray:
        how = self.how
        if how.strata:
            raise InputError(
                "--strata needs each row of DATA to have its stratum's population.",
                "Add that column to DATA, or leave out --strata.",
            )
        self._refuse(
            self.kept & ~self.counted & (np.bincount(self.record, self.counted)[self.record] > 0),
            "have no count, while other rows of their area do, so its total is unknown",
        )
        columns = self.areas.columns(how.at_risk)
        check_added_columns(self.areas.tables[-1], how.at_risk, columns.to_numpy(), "--population")
        return columns.sum(axis=1, skipna=False).reindex(self.ids).to_numpy()

    def by_stratum(self, strata: np.ndarray) -> list[np.ndarray]:
        """The cases of each stratum, given each row's."""
        rows = (self.counted & (strata == stratum) for stratum in np.unique(strata[self.counted]))
        return [self.sum(self.counts, own) for own in rows]

    def _row_counts(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each row's count can be."""
        names = self.how.cases
        if not names:
            return np.ones(len(self.data)), np.ones(len(self.data))
        if self.how.bounded:
            bounds = [self.data.bounds(name, self.how.suppressed) for name in names]
            columns, most = np.stack(bounds, axis=-1)
        else:
            columns = most = np.column_stack([self.data.measurements(name) for name in names])
        if self.how.at_most:
            bound = self.data.measurements(self.how.at_most)[:, None]
            is_bad = ~np.isnan(bound) & ~((bound >= columns) & (bound == np.floor(bound)))
            self._refuse(
                is_bad[:, 0], "lack a count, or have no whole number as large in --at-most"
            )
            most = np.where(np.isnan(bound), most, bound)
        # Checked before they are added up, which could hide either.
        self._refuse(np.sum(columns < 0, axis=1) > 0, "have a negative count")
        self._refuse(np.nansum(columns % 1, axis=1) > 0, "have a count that is not a whole number")
        blank = np.isnan(columns)
        self._refuse(blank.sum(axis=1) % blank.shape[1] > 0, "lack some of the --cases columns")
        check_added_columns(self.data, names, columns, "--cases")
        if len(names) > 2 and _are_dates(names):
            row_ids = np.array(self.ids, object)[self.area]
            self.notes.extend(
                running_totals(columns, row_ids.tolist(), f"{self.data.path}, --cases")
            )
        return columns.sum(axis=1), most.sum(axis=1)

    def _check_times(self) -> None:
        periods, units = self.periods, len(self.periods.unit_lengths)
        if (longer := periods.enclosing_units[periods.unit_of_row] & self.kept).any():
            place = self.data.place(int(longer.argmax()))
            report = f"{place}, covers the time of other rows too, as a year does its months"
            total, parts = (self.counts[self.counted & side].sum() for side in (longer, ~longer))
            if total >= parts or not np.all(periods.days[0, 1:] > periods.days[1, :-1]):
                raise InputError(
                    f"{report}, so its cases would count twice.",
                    "Keep rows of one kind, by --totals drop or --where.",
                )
            self.notes.append(
                InputWarning(f"{report}.", "If it is their total, delete it and its like.")
            )
        elif (overlaps := periods.unit_days[0, 1:] <= periods.unit_days[1, :-1]).any():
            row = int(np.argmax(periods.unit_of_row == overlaps.argmax() + 1))
            self.notes.append(
                InputWarning(
                    f"{self.data.place(row)}, overlaps the time before it, as rolling totals do, "
                    "so some cases count more than once.",
                    "Choose times that do not overlap, by --where.",
                )
            )
        elif 2 < units <= MOST["cells"] // len(self.ids):
            slot, size = (
                (self.area * units + periods.unit_of_row)[self.counted],
                len(self.ids) * units,
            )
            series = np.bincount(slot, self.counts[self.counted], size)
            series[np.bincount(slot, minlength=size) == 0] = np.nan
            source = f"{self.data.path}, column {self.how.cases[0]!r}"
            self.notes.extend(running_totals(series.reshape(-1, units), self.ids, source))

    def _days_at_risk(self, named: np.ndarray) -> np.ndarray:
        """The days of each cell whose count is known. `named` are those of its counted records."""
        how, periods = self.how, self.periods
        whole = np.broadcast_to(periods.lengths, self.shape)
        if how.events or periods.enclosing_units.any():
            return whole
        blank = self.kept & ~pd.Index(np.where(self.kept, self.record, -1)).duplicated()
        blank &= np.bincount(self.record, self.counted)[self.record] == 0
        unknown = self.sum(periods.unit_lengths[periods.unit_of_row], blank)
        gaps = np.sum((named > 0) & (named + unknown < whole))
        # A table that lists only the days with cases has no zeros, and many gaps or small counts.
        counts, possible = self.counts[self.counted], len(self.ids) * len(periods.unit_lengths)
        sparse = counts.all() and self.first.sum() < possible * (
            1 if counts.min(initial=2) == 1 else 0.5
        )
        as_zero = how.absent_is_zero or (how.absent is None and sparse)
        if gaps and how.absent is None:
            meaning, other = ("to have no cases", "missing") if as_zero else ("as missing", "zero")
            self.notes.append(
                f"{gaps:,} count(s) have rows for only part of their period. The rest of it was "
                f"taken {meaning}. If that is wrong, give --absent {other}."
            )
        return whole - unknown if as_zero else named

    def _row_population(self, in_days: bool) -> np.ndarray:
        """Each row's exposure."""
        how, periods, counted = self.how, self.periods, self.counted
        name = " + ".join(how.at_risk)
        columns = np.column_stack([self.data.measurements(column) for column in how.at_risk])
        check_added_columns(self.data, how.at_risk, columns, "--population")
        people = columns.sum(axis=1)
        self._refuse(counted & ~(people >= 0), f"have a count, but {name} is missing or negative")
        self._refuse((self.counts > 0) & (people == 0), f"have cases, but {name} is zero")
        keys = [self.data.categories(column).codes for column in how.strata]
        people = self._without_repeats(np.where(counted, people, 0), keys, name)
        if how.expected:
            return people
        unit, size = periods.unit_of_row[counted], len(periods.unit_lengths)
        records = np.bincount(periods.unit_of_row[self.first], minlength=size)
        usual = np.bincount(unit, people[counted], size) / np.maximum(records, 1)
        weights = exposure(usual, periods.unit_lengths, name, self.notes)
        if in_days:
            weights = weights * periods.unit_lengths.mean() / weights.mean()
        return people * weights[periods.unit_of_row]

    def _standardised(self, people: np.ndarray) -> np.ndarray:
        """With strata, each row's expected count at its stratum's overall rate."""
        if not self.how.strata:
            return people
        keys = [self.data.categories(column).codes for column in self.how.strata]
        rows = pd.DataFrame({"cases": self.counts, "people": people}).mul(self.counted, axis=0)
        sums = rows.groupby(keys).transform("sum")
        return people * (sums["cases"] / sums["people"]).fillna(0).to_numpy()

    def _without_repeats(
        self, people: np.ndarray, strata: list[np.ndarray], name: str
    ) -> np.ndarray:
        """Rows for kinds of case repeat their area's population. Rows for groups divide it."""
        choice, rows = self.how.repeated_population, np.flatnonzero(people > 0)
        if choice == "add" or len(rows) <= self.first.sum():
            return people
        groups = pd.DataFrame(dict(enumerate(key[rows] for key in (self.record, *strata, people))))
        repeats = rows[groups.duplicated().to_numpy()]
        once = people.copy()
        once[repeats] = 0
        if choice == "once":
            self.notes.append(f"Where an area's rows repeat one {name}, it was counted once.")
            return once
        further_rows = groups.iloc[:, :-1].duplicated().sum()
        added, single = (self.sum(values, self.counted) for values in (people, once))
        ratios = added[single > 0] / single[single > 0]
        if 2 * len(repeats) < further_rows or not len(repeats) or np.allclose(ratios, ratios[0]):
            return people
        row = repeats[0]
        raise InputError(
            f"{self.data.place(row)}, repeats the {name} of area {self.ids[self.area[row]]!r}, "
            f"{people[row]:,.10g}, and the areas have unequal numbers of such rows.",
            "Give --repeated-population once if the rows are kinds of case among the same people, "
            "or --repeated-population add if they are years or separate groups.",
        )

    def sum(self, values: np.ndarray | int, rows: np.ndarray) -> np.ndarray:
        cells, weights = self.cell[rows], np.broadcast_to(values, rows.shape)[rows]
        if (weights % 1).any():  # so that rounding ignores the order of rows
            order = np.argsort(weights, kind="stable")
            cells, weights = cells[order], weights[order]
        return np.bincount(cells, weights, self.shape[0] * self.shape[1]).reshape(self.shape)

    def _refuse(self, bad: np.ndarray, complaint: str) -> None:
        if len(rows := np.flatnonzero(bad & self.kept)):
            ids = dict.fromkeys(self.ids[area] for area in self.area[rows])
            raise InputError(
                f"{len(rows):,} row(s) {complaint}: areas {examples(ids)}, the first at "
                f"{self.data.place(rows[0])}.",
                "Correct them, or empty an area's counts to mark them as missing. --missing names "
                "a code that means so.",
            )


def _are_dates(names: Sequence[str]) -> bool:
    """Whether columns are headed by dates, in order. Bare numbers may as well be ages."""
    remarks: list[str] = []
    try:
        periods = periods_of_columns(pd.Index(names), "--cases", remarks)
    except InputError:
        return False
    return bool(remarks) if periods is None else not periods.numbered
