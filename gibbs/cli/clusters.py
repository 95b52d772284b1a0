"""The flags of `gibbs clusters`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gibbs import defaults
from gibbs.cli import options
from gibbs.cli.options import comma_list, number_list, option
from gibbs.errors import InputError

METHODS = (
    "fused-bayes", "fused-lasso", "circular", "elliptic", "max-llr", "connected", "hierarchical",
    "potts",
)  # fmt: skip
_COLUMNS = "COL[,COL...]"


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
    strata: Annotated[str | None, option(_COLUMNS, "Adjust for groups such as age.")] = None,
    covariates: Annotated[str | None, option(_COLUMNS, "Fused: one value an area.")] = None,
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
    geo_file: Annotated[Path | None, option("FILE", "SaTScan's .geo, likewise.")] = None,
    geo_coordinates: Annotated[str | None, option("latlon|cartesian", "What .geo holds.")] = None,
    value: Annotated[
        str | None, option(_COLUMNS, "potts: densities, or what --per divides.")
    ] = None,
    per: options.Per = None,
    transform: Annotated[str | None, option("log1p", "potts: use log(1 + value).")] = None,
    areas: options.AreasFile = None,
    graph: options.GraphFile = None,
    contiguity: options.Contiguity = None,
    snap: options.Snap = None,
    knn: options.Knn = None,
    lonlat: options.LonLat = None,
    xy: options.XY = None,
    edge_length: Annotated[str | None, option("COL", "potts: travel times in --graph.")] = None,
    max_share: Annotated[float | None, option("SHARE", "Of the population; 0.5.")] = None,
    max_size: Annotated[int | None, option("N", "Scans: areas in a cluster.")] = None,
    max_duration: Annotated[float | None, option("SHARE", "Scans: of the periods.")] = None,
    max_clusters: Annotated[int | None, option("N", "The most to report.")] = None,
    replicates: Annotated[int | None, option("N", "Scans: for p-values; 999.")] = None,
    rates: Annotated[str | None, option("high|low", "circular, elliptic: what to seek.")] = None,
    axis_ratios: Annotated[str | None, option("S[,S...]", "elliptic: the shapes.")] = None,
    penalty: Annotated[float | None, option("X", "elliptic: on long shapes; 0.5.")] = None,
    case_count: Annotated[int | None, option("N", "max-llr, connected: exactly so many.")] = None,
    compactness: Annotated[
        float | None, option("X", "connected, hierarchical: the cost of each edge out; 0.")
    ] = None,
    time_limit: Annotated[float | None, option("SECONDS", "connected: for a proof; 60.")] = None,
    max_neighbors: Annotated[int | None, option("N", "hierarchical: in a merger; 9.")] = None,
    no_refine: Annotated[bool, _switch("--no-refine", "hierarchical: as published.")] = False,
    restarts: Annotated[int | None, option("N", "hierarchical, potts: searches.")] = None,
    prior: Annotated[
        str | None, option("NAME", "fused-bayes: laplace, horseshoe, or module:Name.")
    ] = None,
    fusion: Annotated[str | None, option("X[,X...]", "Fused: candidates for lambda 1.")] = None,
    sparsity: Annotated[str | None, option("X[,X...]", "Fused: for lambda 2.")] = None,
    shrinkage: Annotated[str | None, option("X[,X...]", "Fused: for lambda 3; 1.")] = None,
    tail: Annotated[float | None, option("P", "fused-bayes: the point above 0; 0.1.")] = None,
    chains: Annotated[int | None, option("N", "fused-bayes: chains; 4.")] = None,
    warmup: Annotated[int | None, option("N", "fused-bayes: sweeps discarded; 200.")] = None,
    draws: Annotated[int | None, option("N", "fused-bayes: kept from each; 1000.")] = None,
    thin: Annotated[int | None, option("N", "fused-bayes: sweeps a draw; 1.")] = None,
    target_ess: Annotated[float | None, option("N", "fused-bayes: draw until it is met.")] = None,
    max_draws: Annotated[int | None, option("N", "fused-bayes: where that gives up.")] = None,
    alpha: Annotated[str | None, option("X|estimate", "potts: the pull of neighbours.")] = None,
    reach: Annotated[float | None, option("X", "potts: the widest gap, l_d.")] = None,
    individuals: Annotated[int | None, option("N", "potts: in a generation; 16.")] = None,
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
    """Detect clusters of high risk. A default stands after the semicolon.

    Writes clusters.csv, areas.csv, map.png, report.html and run.json.
    """
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose from {', '.join(METHODS)}.")
    from gibbs.cli.clusters_run import run_detection
    from gibbs.cli.destination import Destination
    from gibbs.graph.time.periods import TimeOptions
    from gibbs.io.counts import CountInputs
    from gibbs.io.satscan import SatscanInputs
    from gibbs.io.values import Inputs

    neighbours = options.graph_options(context)
    timing = {"period": period, "start": start, "end": end, "date_order": date_order}
    timing |= {"time_unit": time_unit}
    counting = {"cases": cases, "population": population, "expected": expected, "points": points}
    counting |= {"strata": strata, "covariates": covariates}
    tabular = {**counting, "events": events, "absent": absent, "time": time}
    tabular |= {"repeated_population": repeated_population}
    satscan = {"pop_file": pop_file, "geo_file": geo_file, "geo_coordinates": geo_coordinates}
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
            unused = tabular | {"areas": areas, "lonlat": lonlat, "xy": xy}
            _refuse(unused, "to SaTScan's files, whose columns are fixed. For time, give --period")
            inputs = SatscanInputs(data, geo_coordinates, pop_file, geo_file, times, neighbours)
        elif id_column is None:
            raise InputError("Name the column of area ids, with --id COL.")
        else:
            _refuse(satscan, "unless DATA is a .cas file")
            lists: Any = {k: comma_list(v, f"--{k}") for k, v in counting.items() if v is not None}
            inputs = CountInputs(
                data, id_column, **lists, events=events, absent=absent, times=times, areas=areas,
                neighbours=neighbours, repeated_population=repeated_population,
            )  # fmt: skip

    numbers = {
        "axis_ratios": axis_ratios, "fusion": fusion, "sparsity": sparsity, "shrinkage": shrinkage,
    }  # fmt: skip
    settings: dict[str, Any] = {
        "max_share": max_share, "max_size": max_size, "max_duration": max_duration,
        "max_clusters": max_clusters, "replicates": replicates, "rates": rates, "penalty": penalty,
        "case_count": case_count, "compactness": compactness, "time_limit": time_limit,
        "max_neighbors": max_neighbors, "refine": False if no_refine else None,
        "restarts": restarts, "prior": prior, "tail": tail, "chains": chains, "warmup": warmup,
        "draws": draws, "thin": thin, "alpha": _alpha(alpha), "reach": reach,
        "individuals": individuals, "seed": seed, "workers": workers, "target_ess": target_ess,
        "max_draws": max_draws, "checkpoint_every": checkpoint_every,
    }  # fmt: skip
    settings |= {k: number_list(v, options.flag(k)) for k, v in numbers.items() if v is not None}
    settings = {name: given for name, given in settings.items() if given is not None}
    reader = options.reader(context)
    run_detection(method, inputs, reader, settings, Destination.from_flags(context), context.obj)


def _refuse(flags: dict[str, Any], where: str) -> None:
    for name, given in flags.items():
        if given:
            raise InputError(f"{options.flag(name)} does not apply {where}.")


def _alpha(text: str | None) -> float | str | None:
    try:
        return text if text is None or text == "estimate" else float(text)
    except ValueError:
        raise InputError(f"--alpha takes a number or the word estimate, not {text!r}.") from None
