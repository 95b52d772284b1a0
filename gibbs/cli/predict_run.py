"""One prediction, from files to a file."""

import warnings
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import typer

import gibbs
from gibbs.cli import risk_prediction
from gibbs.cli.common import Invocation
from gibbs.cli.groups import given_flags
from gibbs.cli.predict import NewCountFlags
from gibbs.errors import FitWarning, InputError, Message, examples, flag
from gibbs.io import results
from gibbs.io.cases.new_rows import AskedRows, PredictionInputs, read_new_rows
from gibbs.io.tables.reader import Reader
from gibbs.quantile.result.presentation import in_original_units


def run_prediction(
    request: PredictionInputs,
    counts: NewCountFlags,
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
    request = request._replace(fit=saved)
    if isinstance(fit, gibbs.RiskFit):
        request = risk_prediction.with_exposure(request, counts, fit)
    elif isinstance(fit, gibbs.Fit):
        for name in given_flags(counts):
            raise InputError(f"{flag(name)} is for a fit from gibbs risk.", "Leave it out.")
    else:
        raise InputError(f"{saved} was not written by gibbs risk or smooth.", "Give one that was.")
    with reader.noting_errors():
        rows = read_new_rows(request, reader, fit._data)
    told = command.tell_reading(rows.summary, reader.notes, check=check)
    assert out is not None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # the reader has given them, or `doubts` will
        if isinstance(fit, gibbs.RiskFit):
            found, doubts = risk_prediction.new_counts(fit, rows, counts)
        else:
            found, doubts = _new_values(fit, rows)
    command.tell("Warning", [doubt for doubt in doubts if command.shown(doubt) not in told])
    table = pd.concat([_asked(rows, found.columns), found], axis=1)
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


def _asked(rows: AskedRows, taken: Collection[str]) -> pd.DataFrame:
    """Each row's id, period and covariates. A column whose name is `taken` gains an underscore."""
    keys = pd.DataFrame({"id": rows.ids})
    if rows.time is not None:
        keys["period"] = [period.label for period in rows.time]
    others = pd.concat([rows.covariates, rows.strata], axis=1)
    others = others.rename(columns={name: f"{name}_" for name in ["id", "period", *taken]})
    return pd.concat([keys, others], axis=1)


def _new_values(fit: gibbs.Fit, rows: AskedRows) -> tuple[pd.DataFrame, Sequence[str]]:
    """The columns to write, and any doubts about them."""
    covariates = rows.covariates if fit.reference else None
    found, ids = (
        fit.predict(rows.ids, time=rows.time, row_covariates=covariates),
        pd.Series(rows.ids),
    )
    table = pd.DataFrame(found, columns=[f"quantile_{level}" for level in fit.quantiles])
    if fit.no_data:
        table["no_data"] = ids.isin(fit.no_data)
    if fit.transform:
        for level, values in zip(fit.quantiles, found.T, strict=True):
            table[f"original_quantile_{level}"] = in_original_units(values, fit.transform)
    lacking = ids[np.isnan(found[:, 0])].unique()
    if not len(lacking):
        return table, []
    cause = f"The fit has no estimate for {examples(lacking)}, so they are blank."
    remedy = "Fit again with data in their part of the graph, and with their covariates."
    return table, [Message(cause, remedy)]
