"""Everything that a detector of counts needs, read from its files and checked."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs.data.checks import wrong_value
from gibbs.data.time.periods import WEEKDAY, Periods, TimeOptions, weekdays
from gibbs.errors import InputError, examples
from gibbs.io.cases.covariates import CovariateOptions, describe_covariates
from gibbs.io.cases.events import place_in_polygons
from gibbs.io.cases.repeats import Keys, explain_repeats
from gibbs.io.cases.tally import Counting, Tally
from gibbs.io.cases.times import (
    HEADINGS,
    has_headings,
    headings_as_times,
    listed_times,
    optional_times,
    periods_of_rows,
    time_parts,
    with_headings,
)
from gibbs.io.geography.areas import Areas, read_areas
from gibbs.io.geography.neighbours import Geography, GraphOptions, read_geography
from gibbs.io.summary import Summary
from gibbs.io.tables.bounds import stated_ranges
from gibbs.io.tables.reader import Reader


@dataclass(frozen=True)
class CountInputs:
    """The flags of the same names."""

    data: Path
    id: str
    cases: Sequence[str] = ()
    population: Sequence[str] = ()
    expected: Sequence[str] = ()
    events: bool = False
    points: Sequence[str] = ()
    absent: str | None = None
    strata: Sequence[str] = ()
    covariates: Sequence[str] = ()
    times: TimeOptions = field(default_factory=TimeOptions)
    areas: Path | None = None
    neighbours: GraphOptions = field(default_factory=GraphOptions)
    repeated_population: str | None = None
    controls: Sequence[str] = ()
    model: str | None = None
    by_row: CovariateOptions = field(default_factory=CovariateOptions)
    suppressed: Sequence[str] = ()
    at_most: str | None = None

    def __post_init__(self) -> None:
        if self.model == "permutation":
            if self.at_risk or self.controls:
                raise InputError(
                    "The permutation model uses the cases alone.",
                    "Leave out --population, --expected and --controls.",
                )
        elif self.controls or self.model == "bernoulli":
            if not (self.cases and self.controls):
                raise InputError(
                    "The bernoulli model compares cases with controls.",
                    "Give --cases COL and --controls COL.",
                )
            if self.at_risk or self.strata or self.are_events:
                raise InputError(
                    "With --controls, the cases and controls are all the people at risk.",
                    "Leave out --population, --expected, --strata and --events.",
                )
        elif bool(self.population) == bool(self.expected):
            raise InputError(
                "The cases need one measure of the people at risk.",
                "Give one of --population COL and --expected COL.",
            )
        if not (self.cases or self.are_events):
            raise InputError(
                "Nothing says where the cases are.",
                "Give --cases COL, or --events if each row of DATA is one case.",
            )
        if self.are_events and self.areas is None:
            raise InputError("Events do not name the areas that have none.", "List all in --areas.")
        if self.absent not in (None, "zero", "missing"):
            raise wrong_value("--absent", self.absent, "zero or missing")
        if self.repeated_population not in (None, "once", "add"):
            raise wrong_value("--repeated-population", self.repeated_population, "once or add")
        if self.at_most and len(self.cases) != 1:
            raise InputError("--at-most bounds one column of counts.", "Give --cases that column.")
        self.times.require_column()

    @property
    def are_events(self) -> bool:
        return self.events or bool(self.points)

    @property
    def at_risk(self) -> Sequence[str]:
        return self.population or self.expected


@dataclass(frozen=True)
class CountStudy:
    """`cases` and `at_risk` are indexed by id, with a column for each period if there is time.

    `at_risk` is the detector's argument that `kind` names. For `strata` it may be None.
    """

    cases: pd.Series | pd.DataFrame
    at_risk: Any
    geography: Geography
    summary: Summary
    covariates: pd.DataFrame | None = None
    kind: str = "expected"


class OpenCounts(NamedTuple):
    """A table of counts whose rows have their areas and periods, but are not yet added up."""

    areas: Areas
    geography: Geography
    how: Counting
    ids: Sequence[str]
    periods: Periods


def open_counts(inputs: CountInputs, reader: Reader, *, graph_needed: bool) -> OpenCounts:
    times, events = inputs.times, inputs.are_events
    permuted = inputs.model == "permutation"
    strata = [name for name in inputs.strata if not (permuted and name == WEEKDAY)]
    counted = [*inputs.cases, *inputs.controls]
    bounds = [inputs.at_most] if inputs.at_most else []
    areas = read_areas(
        reader,
        inputs.data,
        inputs.areas,
        inputs.id,
        [*counted, *bounds, *inputs.points, *strata, *time_parts(times)],
        [
            *inputs.at_risk,
            *inputs.covariates,
            *inputs.by_row.row_covariates,
            *inputs.neighbours.columns,
        ],
        optional=optional_times(times),
        measured=[*counted, *inputs.at_risk] if inputs.cases else (),
        keys=inputs.points,
        drop_outside=times.drop_outside,
        locate=partial(place_in_polygons, columns=inputs.points, drop_outside=times.drop_outside)
        if events
        else None,
    )
    geography = read_geography(areas, inputs.neighbours, reader, graph_needed=graph_needed)
    ids = geography.graph.ids if geography.graph else areas.ids
    how = Counting(
        areas.distinct(inputs.cases, "--cases"),
        areas.distinct(inputs.at_risk, "--expected" if inputs.expected else "--population"),
        bool(inputs.expected),
        events,
        inputs.absent or ("zero" if permuted else None),
        areas.regroup(strata),
        inputs.repeated_population,
        areas.regroup(inputs.controls),
        stated_ranges(inputs.suppressed),
        at_most=inputs.at_most,
    )
    areas.distinct(counted, "--cases with --controls")
    if how.cases and not events:
        keys = Keys(listed_times(times), [*strata, *inputs.by_row.row_covariates])
        used = [*counted, *bounds, *inputs.at_risk, *inputs.covariates, *inputs.neighbours.columns]
        explain_repeats(areas.data, keys, used, how.cases[0], added=True)
    headings: Sequence[str] = ()
    labels: Sequence[str] = ()
    if has_headings(times, areas.data):
        headings, labels = how.cases, headings_as_times(how.cases, times, areas.data)
        areas, how = _by_period(areas, how, labels)
    periods = Periods.timeless(len(areas.data))
    if times.time:
        rows, every = np.arange(len(areas.data)), how.absent_is_zero or events
        periods = periods_of_rows(areas.data, times, rows, every_period=every)
        periods = replace(periods, description=with_headings(periods.description, headings, labels))
    return OpenCounts(areas, geography, how, ids, periods)


def _by_period(areas: Areas, how: Counting, labels: Sequence[str]) -> tuple[Areas, Counting]:
    """For --time columns, with the periods' `labels`. Controls, or people, may be wide too."""
    if how.events or len(how.cases) < 2:
        raise InputError(
            "--time columns takes each column of --cases as a period.",
            "List those columns in --cases.",
        )
    groups = {"cases": how.cases}
    for name, columns in ("controls", how.controls), ("at_risk", how.at_risk):
        if len(columns) == len(how.cases) and all(map(areas.data.has, columns)):
            groups[name] = columns
        elif len(columns) > 1 or (columns and name == "controls"):
            raise InputError(
                f"With --time columns, it is not clear which periods {examples(columns)} are of.",
                "Give as many columns of DATA as --cases has, or one column of population.",
            )
    titles = {name: f"{columns[0]} … {columns[-1]}" for name, columns in groups.items()}
    long = areas.data.stacked({titles[name]: groups[name] for name in groups}, HEADINGS)
    long = long.with_column(HEADINGS, np.tile(np.array(labels, object), len(areas.data)))
    single: dict[str, Any] = {name: [title] for name, title in titles.items()}
    return Areas(long, areas.listing), replace(how, **single)


def read_counts(inputs: CountInputs, reader: Reader, *, graph_needed: bool) -> CountStudy:
    areas, geography, how, ids, periods = open_counts(inputs, reader, graph_needed=graph_needed)
    tally = Tally(how, areas, ids, periods)
    cases, at_risk = (by_id(sums, ids, periods) for sums in tally.totals())
    kind = "population" if inputs.population else "expected"
    if inputs.controls:
        others = replace(how, cases=how.controls)
        controls = Tally(others, areas, ids, periods).totals()[0]
        kind, at_risk = "controls", by_id(controls, ids, periods)
        reader.notes[:] = dict.fromkeys(reader.notes)
    elif inputs.model == "permutation":
        keys = [areas.data.categories(name).codes for name in how.strata]
        if WEEKDAY in inputs.strata:
            keys.append(weekdays(periods)[periods.of_row])
        layers = tally.by_stratum(stratum_codes(keys)) if keys else []
        kind, at_risk = "strata", as_strata(layers, ids, periods)
    covariates = None
    if inputs.covariates:
        covariates = areas.columns(areas.regroup(inputs.covariates))
    with_data = int(pd.DataFrame(cases).notna().any(axis=1).sum())
    summary = summarise_counts(tally, with_data, covariates)
    return CountStudy(cases, at_risk, geography, summary, covariates, kind)


def summarise_counts(
    tally: Tally,
    areas_with_data: int,
    covariates: pd.DataFrame | None,
    by_row: pd.DataFrame | None = None,
    incomplete: np.ndarray | None = None,
) -> Summary:
    """`by_row` has the row covariates, which the `incomplete` rows lack."""
    data, periods, used = tally.data, tally.periods, tally.counted
    unused = {"outside the study period": ~tally.kept, "with no count": ~tally.counted}
    if incomplete is not None:
        unused["that lack a covariate"], used = incomplete, used & ~incomplete
    as_read: dict[str, Any] = {"id": data.text(data.key), "cases": tally.counts}
    if periods.labels is not None:
        as_read["period"] = pd.Categorical.from_codes(periods.of_row, periods.labels)
    if tally.at_risk_by_row:
        as_read |= {name: data.numbers(name) for name in tally.how.at_risk}
    hidden = (tally.most - tally.counts)[used]
    suppressed = None
    if hidden.any():
        as_read["at most"] = tally.most
        suppressed = f"or up to {hidden.sum():,.0f} more in {np.sum(hidden > 0):,} suppressed rows"
    return Summary.of(
        data,
        unused,
        as_read | ({} if by_row is None else dict(by_row.items())),
        areas=len(tally.ids),
        areas_with_data=areas_with_data,
        periods=periods.description,
        cases=float(tally.counts[used].sum()),
        values=suppressed,
        covariates=describe_covariates(covariates, None if by_row is None else by_row[used]),
    )


def stratum_codes(keys: Sequence[np.ndarray]) -> np.ndarray:
    return np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()


def as_strata(
    layers: Sequence[np.ndarray], ids: Sequence[str], periods: Periods
) -> dict[int, pd.Series | pd.DataFrame] | None:
    return {k: by_id(layer, ids, periods) for k, layer in enumerate(layers)} or None


def by_id(values: np.ndarray, ids: Sequence[str], periods: Periods) -> pd.Series | pd.DataFrame:
    if periods.labels is None:
        return pd.Series(values[:, 0], ids)
    return pd.DataFrame(values, ids, periods.labels)
