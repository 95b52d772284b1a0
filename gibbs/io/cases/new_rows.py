"""The rows that `gibbs predict` is asked about, read by the fit's own calendar and coding."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gibbs.data.time.periods import TimeOptions
from gibbs.data.timeline import Timeline
from gibbs.errors import InputError, examples
from gibbs.fits.dataset import Dataset
from gibbs.io.cases.covariates import describe_covariates, incomplete_rows, read_covariate
from gibbs.io.cases.times import listed_times, time_labels
from gibbs.io.geography.areas import require_known, require_rows, usual_pattern, with_codes
from gibbs.io.summary import Summary
from gibbs.io.tables.names import regroup
from gibbs.io.tables.reader import Reader
from gibbs.io.tables.selection import satisfying
from gibbs.io.tables.table import Table


class PredictionInputs(NamedTuple):
    """The arguments and flags of the same names.

    `amounts` are columns such as a population. The `usual_amounts` are read if DATA has them.
    """

    fit: Path
    data: Path
    id: str
    times: TimeOptions
    row_covariates: Sequence[str] | None = None
    drop_incomplete: bool = False
    amounts: Sequence[str] = ()
    usual_amounts: Sequence[str] = ()
    strata: Sequence[str] = ()


class AskedRows(NamedTuple):
    """The arguments of a fit's `predict`. `amounts` has a column for each that was asked for."""

    ids: list[str]
    time: np.ndarray | None
    covariates: pd.DataFrame
    amounts: pd.DataFrame
    strata: pd.DataFrame
    summary: Summary


def read_new_rows(inputs: PredictionInputs, reader: Reader, fitted: Dataset) -> AskedRows:
    times, names = inputs.times, [coding.name for coding in fitted.codings]
    if fitted.timed and not times.time:
        raise InputError(f"The fit in {inputs.fit} has periods.", "Give --time COL.")
    if times.time and not fitted.timed:
        raise InputError(f"The fit in {inputs.fit} has no time.", "Leave out --time.")
    wanted = inputs.row_covariates or names
    needed = [*wanted, *listed_times(times), *inputs.amounts, *inputs.strata]
    table = reader.table(inputs.data, [inputs.id], needed, inputs.usual_amounts)
    table = require_rows(table).only(satisfying(table, reader.conditions), "by --where")
    table = with_codes(table, reader.id_pattern or usual_pattern(table, fitted.graph.ids))
    columns = regroup(wanted, table.names)
    if len(columns) != len(names):
        raise InputError(
            f"The fit's row covariates are: {examples(names, 20) or 'none'}.",
            "Give --row-covariates a column for each, or leave it out.",
        )

    covariates = pd.DataFrame(index=range(len(table)))
    for coding, column in zip(fitted.codings, columns, strict=True):
        categories = [coding.reference, *(coding.others or ())]
        # A fit that has a category such as NA took that for text, and so must this.
        as_text = coding.kind == "category" and any(map(table.conventions.is_missing, categories))
        kind = "text" if as_text else coding.kind
        covariates[coding.name] = read_covariate(table, column, kind, times)
    every = np.ones(len(table), bool)
    complete = ~incomplete_rows(table, covariates, every, drop=inputs.drop_incomplete)
    table = table.only(complete, "that lack a covariate")
    covariates = covariates[complete].reset_index(drop=True)
    for coding in fitted.codings:
        table.notes.extend(coding.screen(covariates[coding.name]))

    ids = table.ids(table.key)
    require_known(ids, table.path, fitted.graph.ids, inputs.fit, column=table.key)
    time = _periods(table, times, fitted.timeline) if times.time else None
    measured = [*regroup(inputs.amounts, table.names), *filter(table.has, inputs.usual_amounts)]
    amounts = pd.DataFrame({name: table.measurements(name) for name in measured})
    groups = regroup(inputs.strata, table.names)
    strata = pd.DataFrame({name: np.asarray(table.categories(name)) for name in groups})
    summary = Summary.of(
        table,
        {},
        {
            "id": ids,
            **({} if time is None else {"period": time}),
            **covariates,
            **strata,
            **amounts,
        },
        areas=len(fitted.graph),
        areas_with_data=len(set(ids)),
        periods=None if time is None else _describe(time, fitted.timeline),
        covariates=describe_covariates(covariates),
    )
    return AskedRows(ids, time, covariates, amounts, strata, summary)


def _periods(table: Table, options: TimeOptions, timeline: Timeline) -> np.ndarray:
    codes, labels = pd.factorize(time_labels(table, options))

    def place(label: int) -> str:
        return table.place(int(np.argmax(codes == label)))

    if "" in labels:
        raise InputError(f"{place(list(labels).index(''))}, has no time.", "Fill it in.")
    return np.array(timeline.read(list(labels), place, table.notes, options), object)[codes]


def _describe(time: np.ndarray, timeline: Timeline) -> str:
    labels = {period.middle: period.label for period in pd.unique(time)}
    fitted = len(labels.keys() & timeline.reckoning.middles)
    first, last = labels[min(labels)], labels[max(labels)]
    return f"Periods: {len(labels):,}, from {first} to {last}, of which the fit has {fitted:,}."
