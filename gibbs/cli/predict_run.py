"""One prediction, from files to a file."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import typer

import gibbs
from gibbs.cli.common import Invocation
from gibbs.errors import FitWarning, InputError, Message, examples
from gibbs.io import results
from gibbs.io.cases.new_rows import PredictionInputs, read_new_rows
from gibbs.io.tables.reader import Reader
from gibbs.quantile.result.presentation import in_original_units


def run_prediction(
    request: PredictionInputs,
    reader: Reader,
    out: Path | None,
    command: Invocation,
    *,
    overwrite: bool,
    check: bool,
) -> None:
    saved = request.fit / results.POSTERIOR if request.fit.is_dir() else request.fit
    if not check:
        _check_destination(out, [saved, request.data], overwrite)
    fit = gibbs.load(saved)
    if not isinstance(fit, gibbs.Fit):
        raise InputError(f"{saved} was not written by gibbs smooth.", "Give one that was.")
    with reader.noting_errors():
        rows = read_new_rows(request._replace(fit=saved), reader, fit._data)
    command.tell_reading(rows.summary, reader.notes, check=check)
    assert out is not None
    covariates = rows.covariates if fit.reference else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # the reader has given them
        found = fit.predict(rows.ids, time=rows.time, row_covariates=covariates)
    table = _table(fit, found, rows.ids, rows.time, rows.covariates)
    lacking = table.loc[np.isnan(found[:, 0]), "id"].unique()
    if len(lacking):
        cause = f"The fit has no estimate for {examples(lacking)}, so they are blank."
        remedy = "Fit again with data in their part of the graph, and with their covariates."
        command.tell("Warning", [Message(cause, remedy)])
    results.write_table(table, out)
    typer.echo(f"Wrote predictions for {len(table):,} rows in {out}")


def _check_destination(out: Path | None, sources: Sequence[Path], overwrite: bool) -> None:
    if out is None:
        raise InputError("Nothing says where to put the predictions.", "Give --out FILE.")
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
        keys["period"] = [period.label for period in time]
    covariates = covariates.rename(columns={"id": "id_", "period": "period_"})
    quantiles = pd.DataFrame(found, columns=[f"quantile_{level}" for level in fit.quantiles])
    table = pd.concat([keys, covariates, quantiles], axis=1)
    if fit.no_data:
        table["no_data"] = table["id"].isin(fit.no_data)
    if fit.transform:
        for level, values in zip(fit.quantiles, found.T, strict=True):
            table[f"original_quantile_{level}"] = in_original_units(values, fit.transform)
    return table
