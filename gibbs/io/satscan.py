"""SaTScan's case, population and coordinates files, for its discrete Poisson model."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from gibbs.errors import InputError, examples
from gibbs.graph.ids import positions_of
from gibbs.graph.time import calendars
from gibbs.graph.time.labels import Times, is_whole_number, read_times
from gibbs.graph.time.periods import WHOLE_STUDY, Periods, TimeOptions
from gibbs.graph.time.study import read_periods, study_bound
from gibbs.io.areas import Areas, require_known
from gibbs.io.counts import CountStudy, by_id
from gibbs.io.geography import GraphOptions, read_geography
from gibbs.io.reader import Reader
from gibbs.io.table import Table
from gibbs.io.tally import require_room

_USUAL_ORDERS = ("mdy",)  # SaTScan's other order starts with the year
_GEO_COLUMNS = {"latlon": ["id", "lat", "lon"], "cartesian": ["id", "x", "y"]}


@dataclass(frozen=True)
class SatscanInputs:
    """The flags of the same names. The other two files are by default beside the case file."""

    data: Path
    geo_coordinates: str | None
    pop_file: Path | None = None
    geo_file: Path | None = None
    times: TimeOptions = field(default_factory=TimeOptions)
    neighbours: GraphOptions = field(default_factory=GraphOptions)


def read_satscan(inputs: SatscanInputs, reader: Reader, *, graph_needed: bool) -> CountStudy:
    """Expected counts are adjusted for the strata, by indirect standardisation."""
    if inputs.geo_coordinates not in _GEO_COLUMNS:
        raise InputError(
            "A .geo file does not say what its coordinates are. Give --geo-coordinates latlon "
            "(latitude first) or --geo-coordinates cartesian."
        )
    geo = _read(inputs.geo_file or inputs.data.with_suffix(".geo"), reader)
    geo = _name(geo, _GEO_COLUMNS[inputs.geo_coordinates])
    population = _read(inputs.pop_file or _population_beside(inputs.data), reader)
    strata = [f"stratum {k}" for k in range(1, len(population.names) - 2)]
    population = _name(population, ["id", "date", "population", *strata])
    cases = _read(inputs.data, reader)
    dated = len(cases.names) > 2 + len(strata) or inputs.times.calendar is not None
    cases = _name(cases, ["id", "cases", *(["date"] if dated else []), *strata])

    areas = Areas(cases, geo)
    require_known(population.ids("id"), population.path, areas.ids, geo.path)
    if unpeopled := sorted(set(areas.ids) - set(population.ids("id"))):
        raise InputError(f"{population.path} has no row for {examples(unpeopled)}. Add them.")
    if geo.has("lon"):
        options = replace(inputs.neighbours, lonlat=["lon", "lat"])
    else:
        options = replace(inputs.neighbours, xy=["x", "y"])
    geography = read_geography(areas, options, reader, graph_needed=graph_needed)

    census, periods = _times(cases if dated else None, population, inputs.times, len(cases))
    require_room(len(areas.ids), len(periods.lengths))
    observed, expected = _standardise(cases, population, strata, areas.ids, census, periods)
    if strata:
        reader.notes.append(f"Expected counts are adjusted for {len(strata)} covariate(s).")
    observed, expected = (by_id(sums, areas.ids, periods) for sums in (observed, expected))
    return CountStudy(observed, expected, geography, None, periods.description)


def _population_beside(cases: Path) -> Path:
    if not (path := cases.with_suffix(".pop")).exists():
        controls = cases.with_suffix(".ctl")
        model = (
            f"{controls} beside it is for the Bernoulli model"
            if controls.exists()
            else ("the permutation model and others need none")
        )
        raise InputError(
            f"There is no {path}; {model}. Of SaTScan's models only the discrete Poisson model is "
            "supported, which needs a population file. If it is elsewhere, give --pop-file."
        )
    return path


def _read(path: Path, reader: Reader) -> Table:
    lines = enumerate(reader.text(path).splitlines(), 1)
    rows = {number: line.split() for number, line in lines if line.strip()}
    if not rows:
        raise InputError(f"{path} is empty. Check the file.")
    first, width = next((number, len(cells)) for number, cells in rows.items())
    for number, cells in rows.items():
        if len(cells) != width:
            raise InputError(
                f"{path}, line {number}, has {len(cells)} field(s), but line {first} has {width}. "
                "Give every line the same fields, with no spaces inside an id."
            )
    return Table(
        path, [""] * width, pd.DataFrame.from_dict(rows, "index", object), separator=" ", key="id",
        conventions=reader.conventions, notes=reader.notes,
    )  # fmt: skip


def _name(table: Table, columns: list[str]) -> Table:
    if len(table.names) != len(columns):
        raise InputError(
            f"{table.path} has {len(table.names)} field(s) a line, but should have "
            f"{len(columns)}: {', '.join(columns)}. The .cas and .pop files need the same strata."
        )
    return replace(table, names=columns)


def _times(
    cases: Table | None, population: Table, options: TimeOptions, rows: int
) -> tuple[np.ndarray, Periods]:
    """The day of each census, and the study's periods. `cases` is None if they have no dates."""
    censuses, dates = population.text("date"), cases.labels("date") if cases else None
    bounds = [text for text in (options.start, options.end) if text]
    counting = [*([] if dates is None else dates.categories), *bounds] or list(censuses.categories)
    numbered = options.time_unit == "number" or (
        not (options.calendar or options.time_unit) and _are_numbered(counting, censuses.categories)
    )
    if not numbered:
        full = [int(y) for text in counting for y in re.findall(r"^[12]\d{3}|[12]\d{3}$", text)]
        near = int(np.median(full)) if full else None
        censuses = pd.Categorical([_with_century(text, near, options) for text in censuses])
        dates = (
            None
            if dates is None
            else pd.Categorical([_with_century(t, near, options) for t in dates])
        )
    times = read_times(
        list(censuses.categories),
        lambda label: population.place(int(np.argmax(censuses.codes == label))),
        order=options.date_order,
        unit="number" if numbered else None,
        dated=not numbered,
        usual=_USUAL_ORDERS,
    )
    census = _census_days(times)[censuses.codes]
    if cases is None:
        start, end = (study_bound(times, options, side) for side in ("start", "end"))
        first = int(census.min() if start is None else start)
        last = int(max(census.max(), first) if end is None else end)
        if (first := min(first, last) if start is None else first) > last:
            raise InputError("The study period ends before it starts. Check --start and --end.")
        shown = [str(day) if numbered else calendars.day_text(day) for day in (first, last)]
        description = f"Study period: {' to '.join(shown)}, as 1 period."
        return census, replace(Periods.timeless(rows, first, last), description=description)
    options = replace(
        options,
        period=options.period or (None if numbered else WHOLE_STUDY),
        time_unit="number" if numbered else options.time_unit,
    )
    return census, read_periods(
        dates, options, cases.place, cases.notes, every_period=True, usual=_USUAL_ORDERS,
        dated=not numbered,
    )  # fmt: skip


def _are_numbered(times: Sequence[str], censuses: Sequence[str]) -> bool:
    """Whether whole numbers are SaTScan's generic times, rather than years."""
    if not all(map(is_whole_number, [*times, *censuses])):
        return False
    return not all(re.fullmatch(r"(18|19|20)\d\d|[5-9]\d|0\d", text) for text in times)


def _with_century(text: str, near: int | None, options: TimeOptions) -> str:
    """SaTScan allows a year of two digits at the start of a date, in the study's own century."""
    short = re.fullmatch(r"(\d\d)((?:[-/.]\d\d?){0,2})", text)
    if not short or (short[2] and options.date_order not in (None, "ymd")):
        return text
    earliest = 1940 if near is None else near - 60
    return f"{earliest + (int(short[1]) - earliest) % 100}{short[2]}"


def _census_days(times: Times) -> np.ndarray:
    """A census that gives only its year is dated 1 July; only its month, the 15th."""
    first, last = times.days
    july = calendars.first_of_month(calendars.month_of(first) + 6)
    days = np.select([last - first > 360, last - first > 26], [july, first + 14], first)
    return days + 0.5 * times.numbered


def _standardise(
    cases: Table,
    population: Table,
    strata: list[str],
    ids: list[str],
    census: np.ndarray,
    periods: Periods,
) -> tuple[np.ndarray, np.ndarray]:
    """Observed and expected cases (areas, periods)."""
    counts, people = _amounts(cases, "cases"), _amounts(population, "population")
    if (counts % 1).any():
        raise InputError(f"{cases.place(int(np.argmax(counts % 1)))}: cases must be whole.")
    keys = [
        pd.Series(
            list(map(" ".join, zip([""] * len(table), *map(table.text, strata), strict=True)))
        )
        for table in (cases, population)
    ]
    stratum, names = pd.factorize(pd.concat(keys), sort=True)
    case_stratum, stratum = np.split(stratum, [len(counts)])
    kept = periods.of_row >= 0
    observed = np.zeros((len(ids), len(periods.lengths)))
    np.add.at(
        observed, (positions_of(cases.ids("id"), ids)[kept], periods.of_row[kept]), counts[kept]
    )

    days, which = np.unique(census, return_inverse=True)
    counted = np.zeros((len(ids), len(names), len(days)))
    area = positions_of(population.ids("id"), ids)
    np.add.at(counted, (area, stratum, which), people)
    taken = np.zeros((len(ids), len(days)), bool)
    taken[area, which] = True
    patterns, pattern = np.unique(taken, axis=0, return_inverse=True)
    shares = [_person_days(days[own], periods) for own in patterns]

    def exposure(weights: np.ndarray, i: int) -> np.ndarray:
        return weights[..., patterns[pattern[i]]] @ shares[pattern[i]]

    person_days = sum(exposure(counted[i], i).sum(axis=1) for i in range(len(ids)))
    by_stratum = np.bincount(case_stratum[kept], counts[kept], len(names))
    if (empty := (by_stratum > 0) & (person_days == 0)).any():
        raise InputError(
            f"{cases.path} has cases in strata that have no population in {population.path}: "
            f"{examples(name.strip() for name in names[empty])}. Spell strata alike in both."
        )
    rate = by_stratum / np.where(person_days > 0, person_days, 1)
    return observed, np.array([exposure(rate @ counted[i], i) for i in range(len(ids))])


def _amounts(table: Table, column: str) -> np.ndarray:
    values = table.measurements(column)
    if (bad := ~(values >= 0)).any():
        row = int(bad.argmax())
        raise InputError(
            f"{table.place(row)}: the {column} of area {table.ids('id')[row]!r} must be zero or "
            "more. Correct it."
        )
    return values


def _person_days(censuses: np.ndarray, periods: Periods) -> np.ndarray:
    """(census, period): what one person in each census adds to each period.

    Population is linear between censuses and constant outside them, and is read at each noon.
    """
    first, last = periods.days
    noons, starts = np.arange(first[0], last[-1] + 1) + 0.5, first - first[0]
    units = np.eye(len(censuses))
    return np.array([np.add.reduceat(np.interp(noons, censuses, one), starts) for one in units])
