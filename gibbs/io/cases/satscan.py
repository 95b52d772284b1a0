"""SaTScan's files of cases, controls, population and coordinates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gibbs.data.ids import positions_of
from gibbs.data.time import calendars
from gibbs.data.time.labels import Times, is_whole_number, read_times
from gibbs.data.time.periods import WEEKDAY, WHOLE_STUDY, Periods, TimeOptions, weekdays
from gibbs.data.time.study import read_periods, study_bound
from gibbs.errors import InputError, examples
from gibbs.io.cases.censuses import amounts, standardise
from gibbs.io.cases.counts import CountStudy, as_strata, by_id, stratum_codes
from gibbs.io.geography.areas import Areas, require_known
from gibbs.io.geography.neighbours import GraphOptions, read_geography
from gibbs.io.summary import Summary
from gibbs.io.tables.reader import Reader
from gibbs.io.tables.table import Table
from gibbs.limits import require_room

_USUAL_ORDERS = ("mdy",)  # SaTScan's other order starts with the year
_ENDINGS = {"poisson": "pop", "bernoulli": "ctl"}
_GEO_COLUMNS = {"latlon": ["id", "lat", "lon"], "cartesian": ["id", "x", "y"]}


@dataclass(frozen=True)
class SatscanInputs:
    """The flags of the same names. The other files are by default beside the case file."""

    data: Path
    geo_coordinates: str | None
    pop_file: Path | None = None
    geo_file: Path | None = None
    times: TimeOptions = field(default_factory=TimeOptions)
    neighbours: GraphOptions = field(default_factory=GraphOptions)
    ctl_file: Path | None = None
    model: str | None = None
    strata: Sequence[str] = ()


def read_satscan(inputs: SatscanInputs, reader: Reader, *, graph_needed: bool) -> CountStudy:
    """Expected counts are adjusted for any strata, by indirect standardisation."""
    if inputs.geo_coordinates not in _GEO_COLUMNS:
        raise InputError(
            "A .geo file does not say what its coordinates are.",
            "Give --geo-coordinates latlon (latitude first) or --geo-coordinates cartesian.",
        )
    if reader.where or reader.id_pattern:
        raise InputError(
            "--where and --id-pattern do not apply to SaTScan's files.", "Leave them out."
        )
    geo = _read(inputs.geo_file or inputs.data.with_suffix(".geo"), reader)
    geo = _name(geo, _GEO_COLUMNS[inputs.geo_coordinates])
    model, path = _model_and_file(inputs, reader)
    other, cases = _read(path, reader) if path else None, _read(inputs.data, reader)
    beyond = 0 if model == "bernoulli" else len((other or cases).names) - 3
    strata = [f"stratum {k + 1}" for k in range(beyond)]
    dated = len(cases.names) > 2 + len(strata) or inputs.times.calendar is not None
    cases = _name(cases, columns := ["id", "cases", *(["date"] if dated else []), *strata])

    areas, counted, population = Areas(cases, geo), [cases], None
    if other is not None:
        if model == "bernoulli":
            counted.append(other := _name(other, ["id", "controls", *columns[2:]]))
        else:
            population = other = _name(other, ["id", "date", "population", *strata])
        require_known(other.ids("id"), other.path, areas.ids, geo.path)
    if population and (unpeopled := sorted(set(areas.ids) - set(population.ids("id")))):
        raise InputError(f"{population.path} has no row for {examples(unpeopled)}.", "Add them.")
    if geo.has("lon"):
        options = replace(inputs.neighbours, lonlat=["lon", "lat"])
    else:
        options = replace(inputs.neighbours, xy=["x", "y"])
    geography = read_geography(areas, options, reader, graph_needed=graph_needed)

    census, periods = _times(counted, population, inputs.times)
    require_room(len(ids := areas.ids), len(periods.lengths))
    of_case, of_control = np.split(periods.of_row, [len(cases)])
    observed = by_id(_tally(cases, ids, of_case, periods), ids, periods)
    at_risk: Any
    if population:
        expected = standardise(cases, population, strata, ids, census, periods)
        kind, at_risk = "expected", by_id(expected, ids, periods)
    elif model == "bernoulli":
        kind, at_risk = (
            "controls",
            by_id(_tally(counted[1], ids, of_control, periods), ids, periods),
        )
    else:
        keys = [cases.categories(name).codes for name in strata]
        keys += [weekdays(periods)[of_case]] if inputs.strata else []
        codes = stratum_codes(keys) if keys else np.empty(0)
        rows = (np.where(codes == code, of_case, -1) for code in np.unique(codes))
        kind, at_risk = (
            "strata",
            as_strata([_tally(cases, ids, r, periods) for r in rows], ids, periods),
        )
    if strata:
        reader.notes.append(f"Expected counts are adjusted for {len(strata)} covariate(s).")
    counts = cases.numbers("cases")
    summary = Summary.of(
        cases,
        {"outside the study period": of_case < 0},
        {name: cases.text(name) for name in cases.names} | {"cases": counts},
        areas=len(ids),
        areas_with_data=len(ids),
        periods=periods.description,
        cases=float(counts[of_case >= 0].sum()),
    )
    return CountStudy(observed, at_risk, geography, summary, None, kind)


def _model_and_file(inputs: SatscanInputs, reader: Reader) -> tuple[str, Path | None]:
    """The model, and its file of population or of controls."""
    given = {"poisson": inputs.pop_file, "bernoulli": inputs.ctl_file}
    beside = {model: inputs.data.with_suffix(f".{ending}") for model, ending in _ENDINGS.items()}
    model = inputs.model or next((model for model, path in given.items() if path), None)
    if model is None and beside["bernoulli"].exists() and not beside["poisson"].exists():
        reader.notes.append(f"The Bernoulli model is used, with {beside[model := 'bernoulli']}.")
    model = model or "poisson"
    for other, path in given.items():
        if path and other != model:
            raise InputError(
                f"The {model} model has no use for --{_ENDINGS[other]}-file.",
                "Leave it out, or choose another --model.",
            )
    if inputs.strata and (model, list(inputs.strata)) != ("permutation", [WEEKDAY]):
        raise InputError(
            "--strata does not apply to SaTScan's files, whose last columns are the strata.",
            "Leave it out. Only the permutation model takes --strata weekday.",
        )
    if model not in given:
        return model, None
    if given[model] is None and not beside[model].exists():
        raise InputError(
            f"There is no {beside[model]}, which the {model} model needs.",
            f"If it is elsewhere, give --{_ENDINGS[model]}-file. With cases alone, give --model "
            "permutation.",
        )
    return model, given[model] or beside[model]


def _tally(table: Table, ids: list[str], period: np.ndarray, periods: Periods) -> np.ndarray:
    """The second column's sums, as (areas, periods). A row whose period is −1 is left out."""
    counts, kept = amounts(table, name := table.names[1]), period >= 0
    if (counts % 1).any():
        raise InputError(
            f"{table.place(int(np.argmax(counts % 1)))}: {name} must be whole.",
            "Give counts, not rates, and round shared cases.",
        )
    sums = np.zeros((len(ids), len(periods.lengths)))
    np.add.at(sums, (positions_of(table.ids("id"), ids)[kept], period[kept]), counts[kept])
    return sums


def _read(path: Path, reader: Reader) -> Table:
    lines = enumerate(reader.text(path).splitlines(), 1)
    rows = {number: line.split() for number, line in lines if line.strip()}
    if not rows:
        raise InputError(f"{path} is empty.", "Check the file.")
    first, width = next((number, len(cells)) for number, cells in rows.items())
    for number, cells in rows.items():
        if len(cells) != width:
            raise InputError(
                f"{path}, line {number}, has {len(cells)} field(s), but line {first} has {width}.",
                "Give every line the same fields, with no spaces inside an id.",
            )
    return Table(
        path, [""] * width, pd.DataFrame.from_dict(rows, "index", object), separator=" ", key="id",
        conventions=reader.conventions, notes=reader.notes,
    )  # fmt: skip


def _name(table: Table, columns: list[str]) -> Table:
    if len(table.names) != len(columns):
        raise InputError(
            f"{table.path} has {len(table.names)} field(s) a line, but should have "
            f"{len(columns)}: {', '.join(columns)}.",
            "A .pop file needs the strata of the .cas file, and a .ctl file its columns.",
        )
    return replace(table, names=columns)


def _times(
    counted: Sequence[Table], population: Table | None, options: TimeOptions
) -> tuple[np.ndarray, Periods]:
    """The day of each census, and the study's periods, for the rows of cases and then controls."""
    cases, rows, dates = counted[0], sum(map(len, counted)), None
    if cases.has("date"):
        dates = pd.Categorical(np.concatenate([table.labels("date") for table in counted]))
    elif population is None:
        return np.empty(0), Periods.timeless(rows)
    censuses = population.text("date") if population else pd.Categorical([])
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
    census = np.empty(0)
    if population:
        times = read_times(
            list(censuses.categories),
            lambda label: population.place(int(np.argmax(censuses.codes == label))),
            order=options.date_order,
            unit="number" if numbered else None,
            dated=not numbered,
            usual=_USUAL_ORDERS,
        )
        census = _census_days(times)[censuses.codes]
        if dates is None:
            return census, _one_period(times, census, options, rows, numbered)
    options = replace(
        options,
        period=options.period or (None if numbered else WHOLE_STUDY),
        time_unit="number" if numbered else options.time_unit,
    )

    def place(row: int) -> str:
        return cases.place(row) if row < len(cases) else counted[1].place(row - len(cases))

    return census, read_periods(
        dates, options, place, cases.notes, every_period=True, usual=_USUAL_ORDERS,
        dated=not numbered,
    )  # fmt: skip


def _one_period(
    times: Times, census: np.ndarray, options: TimeOptions, rows: int, numbered: bool
) -> Periods:
    """For cases with no dates, it says which years' population to use."""
    start, end = (study_bound(times, options, side) for side in ("start", "end"))
    first = int(census.min() if start is None else start)
    last = int(max(census.max(), first) if end is None else end)
    if (first := min(first, last) if start is None else first) > last:
        raise InputError("The study period ends before it starts.", "Check --start and --end.")
    shown = [str(day) if numbered else calendars.day_text(day) for day in (first, last)]
    description = f"Study period: {' to '.join(shown)}, as 1 period."
    return replace(Periods.timeless(rows, first, last), description=description)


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
