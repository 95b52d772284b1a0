"""The flags of `gibbs clusters`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gibbs import defaults
from gibbs.cli import options
from gibbs.cli.methods import METHODS
from gibbs.cli.options import comma_list, number_list, option
from gibbs.errors import InputError, flag

_COLUMNS = "COL[,COL...]"
_AS_GIVEN = (
    "model", "adjust", "max_share", "max_size", "max_radius", "max_duration", "max_periods",
    "min_cases", "max_clusters", "replicates", "rates", "penalty", "case_count", "time_limit",
    "max_neighbors", "restarts", "prior", "tail", "false_alarms", "chains", "warmup", "draws",
    "thin", "target_ess", "max_draws", "reach", "individuals", "seed", "workers",
    "checkpoint_every",
)  # fmt: skip
_NUMBER_LISTS = "axis_ratios", "fusion", "sparsity", "shrinkage"
_NUMBER_OR_WORD = {"alpha": "estimate", "overdispersion": "estimate", "compactness": "auto"}


def _switch(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def clusters(
    context: typer.Context,
    method: Annotated[str, typer.Argument(metavar="METHOD", help=f"{', '.join(METHODS)}.")],
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A table, polygons, or SaTScan's .cas file.")
    ],
    out: options.Out,
    id_column: options.OptionalId = None,
    cases: Annotated[str | None, option(_COLUMNS, "Counts. Several are added up.")] = None,
    population: Annotated[str | None, option(_COLUMNS, "The people or area at risk.")] = None,
    expected: Annotated[str | None, option(_COLUMNS, "Expected counts, instead.")] = None,
    controls: Annotated[str | None, option(_COLUMNS, "The people who are not cases.")] = None,
    model: Annotated[str | None, option("NAME", "poisson, bernoulli or permutation.")] = None,
    strata: Annotated[str | None, option(_COLUMNS, "Adjust for groups such as age.")] = None,
    adjust: Annotated[str | None, option("time", "Allow for a season or a trend.")] = None,
    overdispersion: Annotated[
        str | None, option("X|estimate", "Allow the areas' own rates to vary, as by 0.2.")
    ] = None,
    covariates: Annotated[str | None, option(_COLUMNS, "Columns with one value an area.")] = None,
    events: Annotated[bool, _switch("--events", "Each row of DATA is one case.")] = False,
    points: Annotated[str | None, option("X,Y", "Count events into --areas' polygons.")] = None,
    absent: Annotated[str | None, option("zero|missing", "A count that has no row.")] = None,
    repeated_population: Annotated[
        str | None, option("once|add", "A population that an area's rows repeat.")
    ] = None,
    time: options.Time = None,
    period: options.Period = None,
    time_unit: options.TimeUnit = None,
    start: options.Start = None,
    end: options.End = None,
    date_order: options.DateOrder = None,
    drop_outside: Annotated[
        bool, _switch("--drop-outside", "Leave out rows outside the period or the areas.")
    ] = False,
    pop_file: Annotated[Path | None, option("FILE", "SaTScan's .pop, if not beside DATA.")] = None,
    ctl_file: Annotated[Path | None, option("FILE", "SaTScan's .ctl, likewise.")] = None,
    geo_file: Annotated[Path | None, option("FILE", "SaTScan's .geo, likewise.")] = None,
    geo_coordinates: Annotated[str | None, option("latlon|cartesian", "What .geo holds.")] = None,
    value: Annotated[str | None, option(_COLUMNS, "Densities, or what --per divides.")] = None,
    per: options.Per = None,
    transform: Annotated[str | None, option("log1p", "Use log(1 + value).")] = None,
    areas: options.AreasFile = None,
    name: options.Name = None,
    graph: options.GraphFile = None,
    contiguity: options.Contiguity = None,
    snap: options.Snap = None,
    knn: options.Knn = None,
    lonlat: options.LonLat = None,
    xy: options.XY = None,
    edge_length: Annotated[str | None, option("COL", "Travel times in --graph.")] = None,
    max_share: Annotated[float | None, option("SHARE", "The most of the population; 0.5.")] = None,
    max_size: Annotated[int | None, option("N", "The most areas in a cluster.")] = None,
    max_duration: Annotated[float | None, option("SHARE", "The most of the periods.")] = None,
    max_periods: Annotated[int | None, option("N", "The most periods, if fewer.")] = None,
    max_radius: Annotated[float | None, option("X", "In km, or in the units of --xy.")] = None,
    min_cases: Annotated[int | None, option("N", "The fewest in a high cluster; 2.")] = None,
    prospective: Annotated[bool, _switch("--prospective", "Seek only current clusters.")] = False,
    max_clusters: Annotated[int | None, option("N", "The most to report.")] = None,
    replicates: Annotated[int | None, option("N", "For p-values; 999.")] = None,
    rates: Annotated[str | None, option("high|low|both", "What to seek.")] = None,
    axis_ratios: Annotated[str | None, option("S[,S...]", "The shapes.")] = None,
    penalty: Annotated[float | None, option("X", "The penalty on long shapes; 0.5.")] = None,
    case_count: Annotated[int | None, option("N", "A cluster has so many cases.")] = None,
    compactness: Annotated[
        str | None, option("X|auto", "The cost of each edge out; 0. auto is for hierarchical.")
    ] = None,
    time_limit: Annotated[float | None, option("SECONDS", "For a proof; 60.")] = None,
    max_neighbors: Annotated[int | None, option("N", "The most in a merger; 9.")] = None,
    no_refine: Annotated[bool, _switch("--no-refine", "Search as published.")] = False,
    restarts: Annotated[int | None, option("N", "Searches, of which the best is kept.")] = None,
    prior: Annotated[str | None, option("NAME", "laplace, horseshoe, or module:Name.")] = None,
    fusion: Annotated[str | None, option("X[,X...]", "Candidates for lambda 1.")] = None,
    sparsity: Annotated[str | None, option("X[,X...]", "For lambda 2.")] = None,
    shrinkage: Annotated[str | None, option("X[,X...]", "For lambda 3; 1.")] = None,
    false_alarms: Annotated[
        float | None, option("SHARE", "The most of maps with no cluster to report on.")
    ] = None,
    tail: Annotated[float | None, option("P", "The point above 0; 0.1.")] = None,
    chains: Annotated[int | None, option("N", "Chains; 4.")] = None,
    warmup: Annotated[int | None, option("N", "Sweeps discarded; 200.")] = None,
    draws: Annotated[int | None, option("N", "Kept from each; 1000.")] = None,
    thin: Annotated[int | None, option("N", "Sweeps a draw; 1.")] = None,
    target_ess: Annotated[float | None, option("N", "Draw until it is met.")] = None,
    max_draws: Annotated[int | None, option("N", "Where that gives up.")] = None,
    alpha: Annotated[str | None, option("X|estimate", "The pull of neighbours.")] = None,
    reach: Annotated[float | None, option("X", "The widest gap, l_d.")] = None,
    individuals: Annotated[int | None, option("N", "In a generation; 16.")] = None,
    seed: Annotated[int | None, option("N", "The same seed gives the same result; 0.")] = None,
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
    """Detect clusters of high risk."""
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}.", f"Choose from {', '.join(METHODS)}.")
    if model not in (None, "poisson", "bernoulli", "permutation"):
        raise InputError(f"--model must be poisson, bernoulli or permutation, not {model!r}.")
    if "model" not in METHODS[method].flags.split():
        _refuse({"model": model, "controls": controls, "ctl_file": ctl_file}, f"to {method}")
    from gibbs.cli.clusters_run import run_detection
    from gibbs.cli.destination import Destination
    from gibbs.data.time.periods import TimeOptions
    from gibbs.io.cases.counts import CountInputs
    from gibbs.io.cases.satscan import SatscanInputs
    from gibbs.io.cases.values import Inputs

    neighbours = options.graph_options(context)
    timing = {"period": period, "start": start, "end": end, "date_order": date_order}
    timing |= {"time_unit": time_unit}
    counting = {"cases": cases, "population": population, "expected": expected, "points": points}
    counting |= {"strata": strata, "covariates": covariates, "controls": controls}
    tabular = {**counting, "events": events, "absent": absent, "time": time}
    tabular |= {"repeated_population": repeated_population}
    satscan = {"pop_file": pop_file, "geo_file": geo_file, "geo_coordinates": geo_coordinates}
    satscan |= {"ctl_file": ctl_file}
    times = TimeOptions(time, period, start, end, date_order, drop_outside, time_unit)
    inputs: Inputs | CountInputs | SatscanInputs
    if method == "potts":
        unused = tabular | timing | satscan | {"drop_outside": drop_outside}
        _refuse(unused, "to potts, which takes --value COL and perhaps --per COL")
        if value is None or id_column is None:
            raise InputError("potts needs --id COL and --value COL.")
        values = comma_list(value, "--value")
        inputs = Inputs(data, id_column, values, per, transform, areas, neighbours)
    else:
        unused = {"value": value, "per": per, "transform": transform, "edge_length": edge_length}
        _refuse(unused, f"to {method}, which takes --cases COL and --population COL")
        if data.suffix.lower() == ".cas":
            unused = tabular | {"areas": areas, "lonlat": lonlat, "xy": xy, "strata": None}
            _refuse(unused, "to SaTScan's files, whose columns are fixed. For time, give --period")
            inputs = SatscanInputs(
                data, geo_coordinates, pop_file, geo_file, times, neighbours, ctl_file, model,
                comma_list(strata, "--strata") if strata else (),
            )  # fmt: skip
        elif id_column is None:
            raise InputError("Name the column of area ids, with --id COL.")
        else:
            _refuse(satscan, "unless DATA is a .cas file")
            lists: Any = {k: comma_list(v, f"--{k}") for k, v in counting.items() if v is not None}
            inputs = CountInputs(
                data, id_column, **lists, events=events, absent=absent, times=times, areas=areas,
                neighbours=neighbours, repeated_population=repeated_population, model=model,
            )  # fmt: skip

    settings = _settings(context.params)
    reader = options.reader(context)
    run_detection(method, inputs, reader, settings, Destination.from_flags(context), context.obj)


def _refuse(flags: dict[str, Any], where: str) -> None:
    for name, given in flags.items():
        if given:
            raise InputError(f"{flag(name)} does not apply {where}.")


def _settings(given: dict[str, Any]) -> dict[str, Any]:
    """The detector's own arguments, of those that were given."""
    settings = {name: given[name] for name in _AS_GIVEN if given[name] is not None}
    for name, text in given.items():
        if name in _NUMBER_LISTS and text is not None:
            settings[name] = number_list(text, flag(name))
        elif name in _NUMBER_OR_WORD and text is not None:
            settings[name] = _number_or(_NUMBER_OR_WORD[name], text, flag(name))
    settings |= {"refine": False} if given["no_refine"] else {}
    return settings | ({"prospective": True} if given["prospective"] else {})


def _number_or(word: str, text: str, flag: str) -> float | str:
    try:
        return text if text == word else float(text)
    except ValueError:
        raise InputError(f"{flag} takes a number or the word {word}, not {text!r}.") from None
