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
    out: Annotated[Path, option("FILE", "The CSV file to write.")],
    time: Annotated[str | None, option("COL", "Each row's time, if the fit has time.")] = None,
    row_covariates: Annotated[
        str | None, option("COL[,COL...]", "In the fit's order; by default, named as in the fit.")
    ] = None,
    date_order: options.DateOrder = None,
    time_unit: options.TimeUnit = None,
    reading: options.TableFlags,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace --out.")] = False,
) -> None:
    """Predict quantiles of a new value, for any areas, times and covariates.

    Writes a row for each row of DATA, in order, with a column for each of the fit's quantiles.
    """
    from gibbs.cli.predict_run import PredictionInputs, run_prediction
    from gibbs.data.time.periods import TimeOptions

    columns = None if row_covariates is None else comma_list(row_covariates, "--row-covariates")
    times = TimeOptions(time, date_order=date_order, time_unit=time_unit)
    request = PredictionInputs(fit, data, id_column, times, columns)
    run_prediction(request, reading.reader(), out, context.obj, overwrite=overwrite)
