"""`gibbs predict`: quantiles of new values, from a saved fit."""

from pathlib import Path
from typing import Annotated

import typer

from gibbs.cli import options
from gibbs.cli.groups import with_groups
from gibbs.cli.options import comma_list, option


@with_groups
def predict(
    context: typer.Context,
    *,
    fit: Annotated[
        Path, typer.Argument(metavar="FIT", help="A folder from gibbs smooth, or a saved fit.")
    ],
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A table of the rows to predict.")],
    id_column: options.Id,
    out: Annotated[Path | None, option("FILE", "The CSV file to write.")] = None,
    time: options.Time = None,
    row_covariates: Annotated[
        str | None, option("COL[,COL...]", "In the fit's order; by default, named as in the fit.")
    ] = None,
    drop_incomplete: options.DropIncomplete = False,
    time_format: options.TimeFormat = None,
    time_zone: options.TimeZone = None,
    date_order: options.DateOrder = None,
    time_unit: options.TimeUnit = None,
    reading: options.TableFlags,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace --out.")] = False,
    check: options.Check = False,
) -> None:
    """Predict quantiles of a new value, for any areas, times and covariates.

    Writes a row for each row of DATA, in order, with a column for each of the fit's quantiles.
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
    run_prediction(request, reading.reader(), out, context.obj, overwrite=overwrite, check=check)
