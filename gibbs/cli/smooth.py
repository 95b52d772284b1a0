"""The flags of `gibbs smooth`."""

from dataclasses import dataclass
from typing import Annotated

import typer

from gibbs import defaults
from gibbs.cli import options
from gibbs.cli.fit_flags import SamplerFlags, number_or_word
from gibbs.cli.groups import with_groups
from gibbs.cli.options import COLUMNS, column_list, comma_list, number_list, option, switch

_QUANTILES = ",".join(map(str, defaults.QUANTILES))
_PRIORS = (
    "horseshoe (the default), laplace, normal, horseshoe-published, laplace-published, "
    "module:Name or auto."
)


@dataclass(frozen=True)
class ModelFlags:
    """The model, and the levels to estimate."""

    quantiles: Annotated[str, option("P[,P...]", "Levels between 0 and 1.")] = _QUANTILES
    prior: Annotated[str | None, option("NAME", _PRIORS)] = None
    order: Annotated[
        str | None, option("K", "0 favours flat patches, 1 (the default) or more trends; or auto.")
    ] = None
    curved: Annotated[
        bool | None, typer.Option(help="Let numeric row covariates enter by their squares too.")
    ] = None
    warm_start: Annotated[
        bool | None,
        typer.Option(help="Start from runs on folds of the data. By default, if --model auto."),
    ] = None
    interaction: Annotated[
        str | None, option("NAME", "How areas change in time: fields, series, none or auto.")
    ] = None
    standardize: Annotated[bool, typer.Option(help="Centre and scale the data to fit.")] = True
    model: Annotated[str, option("NAME", "auto (recommended), separate, joint or joint-log.")] = (
        defaults.MODEL
    )
    intervals: Annotated[str, option("NAME", "calibrated or posterior.")] = defaults.INTERVALS


@dataclass(frozen=True)
class QuestionFlags:
    """What to ask of the fit. They do not change the draws."""

    rearrange: Annotated[
        bool, switch("--rearrange", "Sort each area's quantiles, so that none cross.")
    ] = False
    threshold: Annotated[
        float | None, option("X", "Find hot spots above this, on the results' scale.")
    ] = None
    jump: Annotated[float | None, option("X", "Find neighbours that differ by more.")] = None
    fdr: Annotated[float, option("SHARE", "The false-discovery rate of both.")] = defaults.FDR
    forecast: options.Forecast = None


@with_groups
def smooth(
    context: typer.Context,
    *,
    data: options.Data,
    id_column: options.Id,
    value: Annotated[str, option(COLUMNS, "The column or columns of observations.")],
    out: options.Out = None,
    per: options.Per = None,
    transform: Annotated[str | None, option("log1p", "Smooth log(1 + value), after --per.")] = None,
    areas: options.AreasFile = None,
    name: options.Name = None,
    label: options.Label = None,
    geography: options.GeographyFlags,
    model: ModelFlags,
    covariates: Annotated[
        str | None, option(COLUMNS, "Columns with one value for each area.")
    ] = None,
    by_row: options.RowCovariateFlags,
    timing: options.TimeFlags,
    questions: QuestionFlags,
    sampler: SamplerFlags,
    run: options.RunFlags,
    reading: options.ReadingFlags,
    output: options.OutputFlags,
) -> None:
    """Estimate smooth quantile surfaces over neighbouring areas.

    Writes summary.csv, posterior.nc, map.png, report.html and run.json. Ctrl-C keeps the draws.
    """
    from gibbs.cli.destination import Destination
    from gibbs.cli.smooth_run import run_smoothing
    from gibbs.fits.answers import Questions
    from gibbs.io.cases.values import Inputs

    inputs = Inputs(
        data=data,
        id=id_column,
        value=comma_list(value, "--value"),
        per=per,
        transform=transform,
        areas=areas,
        neighbours=geography.graph_options(),
        covariates=column_list(covariates, "--covariates"),
        by_row=by_row.covariate_options(),
        times=timing.time_options(),
    )
    settings = {
        **vars(model),
        **sampler.keywords(run),
        "quantiles": number_list(model.quantiles, "--quantiles"),
        "order": None if model.order is None else number_or_word(model.order),
    }
    asked = Questions(**vars(questions))
    where = Destination.from_flags(out, run, output)
    reader = reading.reader(name)
    fit = run_smoothing(
        inputs, settings, where, context.obj, reader=reader, asked=asked, label=label
    )
    if fit.interrupted:
        raise typer.Exit(130)
