"""Everything that a smoothing run needs, read from its files and checked."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from gibbs.data.checks import wrong_value
from gibbs.data.ids import positions_among
from gibbs.data.screening import small_counts
from gibbs.data.time.periods import TimeOptions
from gibbs.errors import InputError, examples
from gibbs.graph import Graph
from gibbs.io.cases.covariates import (
    CovariateOptions,
    describe_covariates,
    incomplete_rows,
    read_row_covariates,
)
from gibbs.io.cases.repeats import Keys, explain_repeats
from gibbs.io.cases.times import (
    has_headings,
    listed_times,
    optional_times,
    read_cell_times,
    read_row_times,
    time_parts,
)
from gibbs.io.geography.areas import Areas, read_areas
from gibbs.io.geography.locations import Locations
from gibbs.io.geography.neighbours import Geography, GraphOptions, read_geography
from gibbs.io.summary import Summary
from gibbs.io.tables.reader import Reader
from gibbs.io.tables.totals import check_added_columns


@dataclass(frozen=True)
class Inputs:
    """The flags of the same names."""

    data: Path
    id: str
    value: Sequence[str]
    per: str | None = None
    transform: str | None = None
    areas: Path | None = None
    neighbours: GraphOptions = field(default_factory=GraphOptions)
    covariates: Sequence[str] = ()
    by_row: CovariateOptions = field(default_factory=CovariateOptions)
    times: TimeOptions = field(default_factory=TimeOptions)

    def __post_init__(self) -> None:
        self.times.require_column()


@dataclass(frozen=True)
class AreaValues:
    y: pd.Series  # the values that exist, indexed by id
    graph: Graph
    geography: Geography
    measure: str  # what the values measure, before any transform
    notes: tuple[str, ...]
    summary: Summary
    covariates: pd.DataFrame | None = None  # indexed by id
    time: np.ndarray | None = None  # this and the next have a row for each value
    row_covariates: pd.DataFrame | None = None
    transform: str | None = None

    @property
    def label(self) -> str:
        """What y measures."""
        return _transformed(self.measure, self.transform)

    @property
    def locations(self) -> Locations | None:
        return self.geography.locations

    @property
    def unobserved(self) -> list[str]:
        observed = set(self.y.index.unique())
        return [area for area in self.graph.ids if area not in observed]


def read_values(
    inputs: Inputs, reader: Reader | None = None, *, coverage: bool = True
) -> AreaValues:
    """Join long or wide data to a graph. With `coverage`, note islands and areas with no data."""
    if inputs.transform not in (None, "log1p"):
        raise wrong_value("--transform", inputs.transform, "log1p, or leave it out")
    reader = reader or Reader()
    with reader.noting_errors():
        return _assemble(inputs, reader, coverage)


def _assemble(inputs: Inputs, reader: Reader, coverage: bool) -> AreaValues:
    shared = [*filter(None, [inputs.per]), *inputs.covariates, *inputs.neighbours.columns]
    shared += inputs.by_row.row_covariates
    own = [*inputs.value, *time_parts(inputs.times)]
    areas = read_areas(
        reader,
        inputs.data,
        inputs.areas,
        inputs.id,
        own,
        shared,
        optional=optional_times(inputs.times),
        measured=inputs.value,
        drop_outside=inputs.times.drop_outside or None,
    )
    values, _ = measured_values(areas, inputs, note_counts=coverage)
    keys = Keys(listed_times(inputs.times), inputs.by_row.row_covariates)
    explain_repeats(areas.data, keys, [*own, *shared], areas.regroup(inputs.value)[0], added=False)
    measure = _measure(areas, inputs)
    geography = read_geography(areas, inputs.neighbours, reader)
    graph = geography.graph
    assert graph is not None
    covariates = areas.columns(areas.regroup(inputs.covariates)) if inputs.covariates else None
    data, columns = areas.data, areas.regroup(inputs.value)
    as_read = {"id": data.text(data.key), **dict(zip(columns, values.T, strict=True))}
    unused = {"with no value": np.isnan(values).all(axis=1)}
    times, study_period = _time_of_each(areas, inputs, values)
    if times is not None and not has_headings(inputs.times, data):
        as_read["period"] = times[:, 0]
        unused["outside the study period"] = np.isnan(values).all(axis=1)
    by_row = read_row_covariates(areas, inputs.by_row, inputs.times, columns)
    if by_row.size:
        needed, drop = ~np.isnan(values).all(axis=1), inputs.by_row.drop_incomplete
        unused["that lack a covariate"] = incomplete_rows(data, by_row, needed, drop=drop)
        values[unused["that lack a covariate"]] = np.nan
        as_read |= dict(by_row.items())
    summary = Summary.of(data, unused, as_read, areas=len(graph), areas_with_data=0)
    positions = positions_among(areas.ids, graph.ids).astype(np.int32)[areas.of_row]
    del areas, data, as_read  # the file's cells take more memory than what follows
    source, counts = _by_area(values, positions, len(graph))
    ids = pd.Index(np.repeat(np.array(graph.ids, object), counts), object, copy=False)
    y, observed = pd.Series(values.ravel()[source], ids, copy=False), counts > 0
    if by_row.size:
        by_row = by_row.iloc[source // values.shape[1]].reset_index(drop=True)
    summary = replace(
        summary,
        areas_with_data=int(observed.sum()),
        periods=study_period,
        values=f"{len(y):,} of {_transformed(measure, inputs.transform)}, from {y.min():,.6g} to "
        f"{y.max():,.6g}, with mean {y.mean():,.6g}",
        covariates=describe_covariates(covariates, by_row),
    )
    notes = (*reader.notes, *(_coverage_notes(observed, graph) if coverage else ()))
    return AreaValues(
        y,
        graph,
        geography,
        measure,
        notes,
        summary,
        covariates,
        None if times is None else times.flat[source],
        by_row if by_row.size else None,
        inputs.transform,
    )


def _by_area(
    values: np.ndarray, positions: np.ndarray, areas: int
) -> tuple[np.ndarray, np.ndarray]:
    """The flat places of the values that exist, by area and then as filed; and their counts."""
    keys = np.flatnonzero(~np.isnan(values))
    area = positions[keys // values.shape[1]]
    # A plain sort takes a third of the time of a stable argsort.
    keys |= area.astype(np.int64) << 32
    keys.sort()
    keys &= 0xFFFFFFFF
    return keys, np.bincount(area, minlength=areas)


def _time_of_each(
    areas: Areas, inputs: Inputs, values: np.ndarray
) -> tuple[np.ndarray | None, str | None]:
    """In the shape of the `values`, of which those outside the study period are made NaN; and that
    period in words."""
    if not inputs.times.time:
        return None, None
    if has_headings(inputs.times, areas.data):
        times, description = read_cell_times(areas.data, inputs.times, areas.regroup(inputs.value))
    else:
        needed = ~np.isnan(values).all(axis=1)
        times, description = read_row_times(areas.data, inputs.times, needed)
        times = times[:, None]
    values[np.broadcast_to(pd.isna(times), values.shape)] = np.nan
    return np.broadcast_to(times, values.shape), description


def measured_values(
    areas: Areas, inputs: Inputs, *, note_counts: bool = False
) -> tuple[np.ndarray, str]:
    """The values after --per and --transform, as (rows of DATA, columns), and what they measure."""
    values = _values(areas, areas.regroup(inputs.value))
    if note_counts:
        areas.data.notes.extend(small_counts(values))
    if inputs.per is not None:
        values = _divide(values, areas, inputs.per)
    if inputs.transform:
        values = _log1p(values, areas)
    return values, _transformed(_measure(areas, inputs), inputs.transform)


def _measure(areas: Areas, inputs: Inputs) -> str:
    columns = areas.regroup(inputs.value)
    name = ", ".join(columns) if len(columns) < 4 else f"{columns[0]} … {columns[-1]}"
    return name if inputs.per is None else f"{name} / {inputs.per}"


def _transformed(measure: str, transform: str | None) -> str:
    return f"log(1 + {measure})" if transform else measure


def _values(areas: Areas, columns: Sequence[str]) -> np.ndarray:
    """Shape (rows of DATA, columns)."""
    data = areas.data
    names = pd.Index([data.names[data.position(name)] for name in (data.key, *columns)])
    if names.has_duplicates:
        raise InputError(
            f"--id and --value name column {names[names.duplicated()][0]!r} twice.", "Name it once."
        )
    values = np.column_stack([data.measurements(name) for name in columns])
    check_added_columns(data, columns, values, "--value")
    if np.isnan(values).all():
        raise InputError(
            f"There are no data: every value of {examples(columns)} in {data.path} is missing.",
            "Check --value.",
        )
    return values


def _divide(values: np.ndarray, areas: Areas, per: str) -> np.ndarray:
    divisor = areas.by_row(per)
    usable = divisor > 0
    refused = ~usable & ~np.isnan(values).all(axis=1)
    if refused.any():
        row = int(refused.argmax())
        area = areas.ids[areas.of_row[row]]
        found = "missing" if np.isnan(divisor[row]) else f"{divisor[row]:g}"
        raise InputError(
            f"--per {per} must be positive wherever there is a value, but is {found} for area "
            f"{area!r} ({areas.data.place(row)}; {refused.sum():,} such row(s) in all).",
            f"Correct it in {areas.holder(per).path}, or leave those values empty.",
        )
    return values / np.where(usable, divisor, np.nan)[:, None]


def _log1p(values: np.ndarray, areas: Areas) -> np.ndarray:
    if (values <= -1).any():
        row, column = np.argwhere(values <= -1)[0]
        raise InputError(
            f"--transform log1p needs values above -1, but {areas.data.place(row)}, gives "
            f"{values[row, column]:g}.",
            "If that is a code for a missing value, give it to --missing.",
        )
    return np.log1p(values)


def _coverage_notes(observed: np.ndarray, graph: Graph) -> list[str]:
    groups = {
        "have no data": [graph.ids[area] for area in np.flatnonzero(~observed)],
        "have no neighbours and are fitted as islands": list(graph.islands),
    }
    return [
        f"{len(members):,} of {len(graph.ids):,} areas {what}: {examples(members)}."
        for what, members in groups.items()
        if members
    ]
