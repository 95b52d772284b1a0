"""`gibbs predict`: quantiles of new values, from a saved fit."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from gibbs.cli import options
from gibbs.cli.groups import with_groups
from gibbs.cli.options import COLUMNS, comma_list, option

USUAL_LEVELS = "0.05,0.5,0.9,0.95"


@dataclass(frozen=True)
class NewCountFlags:
    """For a fit from gibbs risk. Each column is by default named as it was in the fit."""

    population: Annotated[str | None, option(COLUMNS, "The people or area at risk.")] = None
    expected: Annotated[str | None, option(COLUMNS, "Expected counts, instead.")] = None
    strata: Annotated[str | None, option(COLUMNS, "In the fit's order.")] = None
    quantiles: Annotated[str | None, option("P[,P...]", f"Of a new count; {USUAL_LEVELS}.")] = None


@with_groups
def predict(
    context: typer.Context,
    *,
    fit: Annotated[
        Path,
        typer.Argument(metavar="FIT", help="A folder from gibbs risk or smooth, or a saved fit."),
    ],
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A table of the rows to predict.")],
    id_column: options.Id,
    out: Annotated[Path | None, option("FILE", "The CSV file to write.")] = None,
    time: options.Time = None,
    row_covariates: Annotated[
        str | None, option("COL[,COL...]", "In the fit's order; by default, named as in the fit.")
    ] = None,
    counts: NewCountFlags,
    drop_incomplete: options.DropIncomplete = False,
    time_format: options.TimeFormat = None,
    time_zone: options.TimeZone = None,
    date_order: options.DateOrder = None,
    time_unit: options.TimeUnit = None,
    reading: options.TableFlags,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace --out.")] = False,
    check: options.Check = False,
) -> None:
    """Predict quantiles of a new count or value, for any areas, times and covariates.

    Writes a row for each row of DATA, in order, with a column for each quantile.
    """
    from gibbs.cli.predict_run import run_prediction
    from gibbs.data.time.periods import TimeOptions
    from gibbs.io.cases.new_rows import PredictionInputs

    columns = None if row_covariates is None else comma_list(row_covariates, "--row-covariates")
    times = TimeOptions(
        time,
        date_order=date_order,
        time_unit=time_unit,
        time_format=time_format,
        time_zone=time_zone,
    )
    request = PredictionInputs(fit, data, id_column, times, columns, drop_incomplete)
    run_prediction(
        request, counts, reading.reader(), out, context.obj, overwrite=overwrite, check=check
    )
