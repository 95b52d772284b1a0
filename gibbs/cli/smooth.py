"""The flags of `gibbs smooth`."""

from typing import Annotated

import typer

from gibbs import defaults
from gibbs.cli import options
from gibbs.cli.options import comma_list, number_list, option

_QUANTILES = ",".join(map(str, defaults.QUANTILES))
_PRIORS = (
    "horseshoe (the default), laplace, normal, horseshoe-published, laplace-published, "
    "module:Name or auto."
)


def smooth(
    context: typer.Context,
    data: options.Data,
    id_column: options.Id,
    value: Annotated[str, option("COL[,COL...]", "The column or columns of observations.")],
    out: options.Out,
    per: options.Per = None,
    transform: Annotated[str | None, option("log1p", "Smooth log(1 + value), after --per.")] = None,
    areas: options.AreasFile = None,
    name: options.Name = None,
    graph: options.GraphFile = None,
    contiguity: options.Contiguity = None,
    snap: options.Snap = None,
    knn: options.Knn = None,
    lonlat: options.LonLat = None,
    xy: options.XY = None,
    quantiles: Annotated[str, option("P[,P...]", "Levels between 0 and 1.")] = _QUANTILES,
    prior: Annotated[str | None, option("NAME", _PRIORS)] = None,
    order: Annotated[
        str | None, option("K", "0 favours flat patches, 1 (the default) or more trends; or auto.")
    ] = None,
    covariates: Annotated[
        str | None, option("COL[,COL...]", "Columns with one value for each area.")
    ] = None,
    row_covariates: Annotated[
        str | None, option("COL[,COL...]", "Numbers or categories, with a value for each row.")
    ] = None,
    categories: Annotated[
        str | None, option("COL[,COL...]", "Those of them whose numbers stand for categories.")
    ] = None,
    curved: Annotated[
        bool | None, typer.Option(help="Let numeric row covariates enter by their squares too.")
    ] = None,
    time: options.Time = None,
    period: options.Period = None,
    time_unit: options.TimeUnit = None,
    start: options.Start = None,
    end: options.End = None,
    date_order: options.DateOrder = None,
    drop_outside: Annotated[
        bool, typer.Option("--drop-outside", help="Leave out rows outside the study period.")
    ] = False,
    interaction: Annotated[
        str | None, option("NAME", "How areas change in time: fields, series, none or auto.")
    ] = None,
    standardize: Annotated[bool, typer.Option(help="Centre and scale the data to fit.")] = True,
    model: Annotated[
        str, option("NAME", "auto (recommended), separate, joint or joint-log.")
    ] = defaults.MODEL,
    intervals: Annotated[str, option("NAME", "calibrated or posterior.")] = defaults.INTERVALS,
    rearrange: Annotated[
        bool, typer.Option("--rearrange", help="Sort each area's quantiles, so that none cross.")
    ] = False,
    threshold: Annotated[
        float | None, option("X", "Find hot spots above this, on the results' scale.")
    ] = None,
    jump: Annotated[float | None, option("X", "Find neighbours that differ by more.")] = None,
    fdr: Annotated[float, option("SHARE", "The false-discovery rate of both.")] = defaults.FDR,
    chains: Annotated[int, option("N", "Chains for each level.")] = defaults.CHAINS,
    warmup: Annotated[int, option("N", "Sweeps discarded at the start.")] = defaults.WARMUP,
    draws: Annotated[int, option("N", "Draws kept from each chain.")] = defaults.DRAWS,
    thin: Annotated[
        str, option("N", "Sweeps for each kept draw, or auto for as many as needed.")
    ] = defaults.THIN,
    target_ess: Annotated[
        float | None, option("N", "Go on until effective sample sizes reach this.")
    ] = None,
    max_draws: Annotated[int | None, option("N", "The limit on draws for --target-ess.")] = None,
    seed: Annotated[int, option("N", "The same seed gives the same draws.")] = defaults.SEED,
    backend: Annotated[
        str, option("NAME", "Sparse solver: auto, builtin or cholmod.")
    ] = defaults.BACKEND,
    workers: options.Workers = None,
    resume: options.Resume = False,
    checkpoint_every: options.CheckpointEvery = defaults.CHECKPOINT_EVERY,
    slurm: options.OnSlurm = False,
    jobs: options.Jobs = None,
    partition: options.Partition = None,
    account: options.Account = None,
    qos: options.Qos = None,
    constraint: options.Constraint = None,
    minutes: options.Minutes = None,
    memory: options.Memory = None,
    cpus: options.Cpus = None,
    throttle: options.Throttle = None,
    setup: options.Setup = None,
    sbatch: options.Sbatch = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    sheet: options.Sheet = None,
    layer: options.Layer = None,
    missing: options.Missing = None,
    zero: options.Zero = None,
    totals: options.Totals = None,
    areas_id: options.AreasId = None,
    areas_sheet: options.AreasSheet = None,
    areas_layer: options.AreasLayer = None,
    graph_id: options.GraphId = None,
    graph_sheet: options.GraphSheet = None,
    graph_layer: options.GraphLayer = None,
    edge_column: options.EdgeColumn = None,
    gpkg: options.GeoPackage = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Estimate smooth quantile surfaces over neighbouring areas.

    Writes summary.csv, posterior.nc, map.png, report.html and run.json. Ctrl-C keeps the draws.
    """
    from gibbs.cli.destination import Destination
    from gibbs.cli.smooth_run import run_smoothing
    from gibbs.data.time.periods import TimeOptions
    from gibbs.io.cases.values import Inputs
    from gibbs.report.smoothing_outputs import Questions

    inputs = Inputs(
        data=data,
        id=id_column,
        value=comma_list(value, "--value"),
        per=per,
        transform=transform,
        areas=areas,
        neighbours=options.graph_options(context),
        covariates=_columns(covariates, "--covariates"),
        row_covariates=_columns(row_covariates, "--row-covariates"),
        categories=_columns(categories, "--categories"),
        times=TimeOptions(time, period, start, end, date_order, drop_outside, time_unit),
    )
    settings = {
        "quantiles": number_list(quantiles, "--quantiles"),
        "prior": prior,
        "order": None if order is None else _number_or_word(order),
        "interaction": interaction,
        "curved": curved,
        "standardize": standardize,
        "model": model,
        "intervals": intervals,
        "chains": chains,
        "warmup": warmup,
        "draws": draws,
        "thin": _number_or_word(thin),
        "target_ess": target_ess,
        "max_draws": max_draws,
        "seed": seed,
        "backend": backend,
        "workers": workers,
        "checkpoint_every": checkpoint_every,
    }
    asked = Questions(rearrange, threshold, jump, fdr)
    where, reader = Destination.from_flags(context), options.reader(context)
    fit = run_smoothing(inputs, settings, where, context.obj, reader=reader, asked=asked)
    if fit.interrupted:
        raise typer.Exit(130)


def _columns(given: str | None, flag: str) -> list[str]:
    return [] if given is None else comma_list(given, flag)


def _number_or_word(given: str) -> int | str:
    try:
        return int(given)
    except ValueError:
        return given
