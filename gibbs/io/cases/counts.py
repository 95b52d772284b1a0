"""Everything that a detector of counts needs, read from its files and checked."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gibbs.data.checks import wrong_value
from gibbs.data.time.periods import WEEKDAY, Periods, TimeOptions, weekdays
from gibbs.data.time.study import read_periods
from gibbs.errors import InputError
from gibbs.io.cases.events import place_in_polygons
from gibbs.io.cases.tally import Counting, Tally
from gibbs.io.geography.areas import read_areas
from gibbs.io.geography.neighbours import Geography, GraphOptions, read_geography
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
        if self.times.time is None and replace(self.times, drop_outside=False) != TimeOptions():
            raise InputError(
                "--period, --start, --end, --date-order and --time-unit need --time COL.",
                "Give it, or leave them out.",
            )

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
    covariates: pd.DataFrame | None = None
    study_period: str | None = None
    kind: str = "expected"


def read_counts(inputs: CountInputs, reader: Reader, *, graph_needed: bool) -> CountStudy:
    times, events = inputs.times, inputs.are_events
    permuted = inputs.model == "permutation"
    strata = [name for name in inputs.strata if not (permuted and name == WEEKDAY)]
    counted = [*inputs.cases, *inputs.controls]
    areas = read_areas(
        reader,
        inputs.data,
        inputs.areas,
        inputs.id,
        [*counted, *inputs.points, *strata, *filter(None, [times.time])],
        [*inputs.at_risk, *inputs.covariates, *inputs.neighbours.columns],
        measured=[*counted, *inputs.at_risk] if inputs.cases else (),
        keys=inputs.points,
        drop_outside=times.drop_outside,
        locate=partial(place_in_polygons, columns=inputs.points, drop_outside=times.drop_outside)
        if events
        else None,
    )
    geography = read_geography(areas, inputs.neighbours, reader, graph_needed=graph_needed)
    ids, data = geography.graph.ids if geography.graph else areas.ids, areas.data
    how = Counting(
        areas.distinct(inputs.cases, "--cases"),
        areas.distinct(inputs.at_risk, "--expected" if inputs.expected else "--population"),
        bool(inputs.expected),
        events,
        inputs.absent or ("zero" if permuted else None),
        areas.regroup(strata),
        inputs.repeated_population,
    )
    periods = Periods.timeless(len(data))
    if times.time:
        every = how.absent_is_zero or events
        labels = data.labels(times.time)
        periods = read_periods(labels, times, data.place, reader.notes, every_period=every)
    tally = Tally(how, areas, ids, periods)
    cases, at_risk = (by_id(sums, ids, periods) for sums in tally.totals())
    kind = "population" if inputs.population else "expected"
    if inputs.controls:
        areas.distinct(counted, "--cases with --controls")
        others = replace(how, cases=areas.regroup(inputs.controls))
        controls = Tally(others, areas, ids, periods).totals()[0]
        kind, at_risk = "controls", by_id(controls, ids, periods)
        reader.notes[:] = dict.fromkeys(reader.notes)
    elif permuted:
        keys = [data.categories(name).codes for name in how.strata]
        if WEEKDAY in inputs.strata:
            keys.append(weekdays(periods)[periods.of_row])
        layers = tally.by_stratum(stratum_codes(keys)) if keys else []
        kind, at_risk = "strata", as_strata(layers, ids, periods)
    covariates = None
    if inputs.covariates:
        covariates = areas.columns(areas.regroup(inputs.covariates))
    return CountStudy(cases, at_risk, geography, covariates, periods.description, kind)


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
