"""One prediction, from files to a file."""

from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import typer

import gibbs
from gibbs.cli.common import Invocation
from gibbs.data.time.periods import TimeOptions
from gibbs.errors import InputError, Message, examples
from gibbs.io import results
from gibbs.io.cases.time_and_covariates import read_covariate, read_time, require_covariates
from gibbs.io.geography.areas import require_known
from gibbs.io.tables.names import regroup
from gibbs.io.tables.reader import Reader
from gibbs.quantile.result.presentation import in_original_units

_FAR = 100  # times the fit's own span


class PredictionInputs(NamedTuple):
    """The arguments and flags of the same names."""

    fit: Path
    data: Path
    id: str
    times: TimeOptions
    row_covariates: Sequence[str] | None


def run_prediction(
    request: PredictionInputs, reader: Reader, out: Path, command: Invocation, *, overwrite: bool
) -> None:
    saved = request.fit / results.POSTERIOR if request.fit.is_dir() else request.fit
    _check_destination(out, [saved, request.data], overwrite)
    fit = gibbs.load(saved)
    if not isinstance(fit, gibbs.Fit):
        raise InputError(f"{saved} was not written by gibbs smooth.", "Give one that was.")
    if fit.periods and not request.times.time:
        raise InputError(f"The fit in {saved} has periods.", "Give --time COL.")
    if request.times.time and not fit.periods:
        raise InputError(f"The fit in {saved} has no time.", "Leave out --time.")
    with reader.noting_errors():
        ids, time, covariates = _read_rows(request, reader, fit, saved)
    command.tell_remarks(reader.notes)
    found = fit.predict(ids, time=time, row_covariates=covariates if fit.reference else None)
    table = _table(fit, found, ids, time, covariates)
    lacking = table.loc[np.isnan(found[:, 0]), "id"].unique()
    if len(lacking):
        cause = f"The fit has no estimate for {examples(lacking)}, so they are blank."
        remedy = "Fit again with data in their part of the graph, and with their covariates."
        command.tell("Warning", [Message(cause, remedy)])
    results.write_table(table, out)
    typer.echo(f"Wrote predictions for {len(table):,} rows in {out}")


def _check_destination(out: Path, sources: Sequence[Path], overwrite: bool) -> None:
    if not out.exists():
        return
    is_input = any(source.exists() and out.samefile(source) for source in sources)
    if out.is_dir() or is_input:
        raise InputError(
            f"{out} is a folder or an input.", "Give --out the name of a new CSV file."
        )
    if not overwrite:
        raise InputError(f"{out} exists.", "Give another --out, or --overwrite to replace it.")


def _table(
    fit: gibbs.Fit,
    found: np.ndarray,
    ids: list[str],
    time: np.ndarray | None,
    covariates: pd.DataFrame,
) -> pd.DataFrame:
    """What was asked, beside the quantiles `found`, which are (rows, levels)."""
    keys = pd.DataFrame({"id": ids})
    if time is not None:
        keys["period"] = time
    covariates = covariates.rename(columns={"id": "id_", "period": "period_"})
    quantiles = pd.DataFrame(found, columns=[f"quantile_{level}" for level in fit.quantiles])
    table = pd.concat([keys, covariates, quantiles], axis=1)
    if fit.no_data:
        table["no_data"] = table["id"].isin(fit.no_data)
    if fit.transform:
        for level, values in zip(fit.quantiles, found.T, strict=True):
            table[f"original_quantile_{level}"] = in_original_units(values, fit.transform)
    return table


def _read_rows(
    request: PredictionInputs, reader: Reader, fit: gibbs.Fit, saved: Path
) -> tuple[list[str], np.ndarray | None, pd.DataFrame]:
    wanted, times = request.row_covariates or list(fit.reference), request.times
    table = reader.table(request.data, [request.id], [*wanted, *filter(None, [times.time])])
    if not len(table):
        raise InputError(f"{table.path} has no rows below its header.", "Check the file.")
    if len(columns := regroup(wanted, table.names)) != len(fit.reference):
        raise InputError(
            f"The fit's row covariates are: {examples(fit.reference, 20) or 'none'}.",
            "Give --row-covariates a column for each, or leave it out.",
        )
    require_known(ids := table.ids(request.id), table.path, fit.graph.ids, saved)
    every = np.ones(len(table), bool)
    covariates = pd.DataFrame(index=range(len(table)))
    for (name, reference), column in zip(fit.reference.items(), columns, strict=True):
        covariates[name] = read_covariate(table, column, category=isinstance(reference, str))
    require_covariates(table, covariates, every)
    if not times.time:
        return ids, None, covariates
    if (blank := np.asarray(table.labels(times.time) == "")).any():
        raise InputError(f"{table.place(int(blank.argmax()))}, has no time.", "Fill it in.")
    notes, time = len(reader.notes), read_time(table, times, every)
    del reader.notes[notes:]  # they speak of a study's period, and these rows make none
    if all(isinstance(one, Real) for one in (time[0], *fit.periods)):
        first, last = fit.periods[0], fit.periods[-1]
        if (far := np.abs(time.astype(float) - last) > _FAR * max(last - first, 1)).any():
            raise InputError(
                f"{table.place(int(far.argmax()))}, has the time {time[far][0]}, far from the "
                f"fit's {first} to {last}.",
                "Correct it, or give --time-unit day if it is a spreadsheet's date.",
            )
    return ids, time, covariates
