"""`gibbs clusters`: from its flags to a detector's inputs and settings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gibbs.cli import options
from gibbs.cli.clusters_flags import (
    CaseFlags,
    DensityFlags,
    FusedFlags,
    NullModelFlags,
    PottsFlags,
    SatscanFlags,
    ScanFlags,
)
from gibbs.cli.count_flags import CountTimeFlags
from gibbs.cli.groups import given_flags, with_groups
from gibbs.cli.methods import METHODS
from gibbs.cli.options import comma_list, number_list, option
from gibbs.errors import InputError, flag

if TYPE_CHECKING:
    from gibbs.io.cases.counts import CountInputs
    from gibbs.io.cases.satscan import SatscanInputs
    from gibbs.io.cases.values import Inputs


_NUMBER_LISTS = "axis_ratios", "fusion", "sparsity", "shrinkage"
_NUMBER_OR_WORD = {"alpha": "estimate", "overdispersion": "estimate", "compactness": "auto"}
# A finished result is recognised by a digest of its settings, which depends on their order.
_FIRST_IN_DIGEST = """model adjust max_share max_size max_radius max_duration max_periods min_cases
    max_clusters replicates rates penalty case_count time_limit max_neighbors restarts prior tail
    false_alarms chains warmup draws thin target_ess max_draws reach individuals seed workers
    checkpoint_every"""


@dataclass(frozen=True, kw_only=True)
class InputFlags:
    """All that says what to read. Which flags apply depends on the method and on DATA."""

    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A table, polygons, or SaTScan's .cas file.")
    ]
    id_column: options.OptionalId = None
    counts: CaseFlags
    null_model: NullModelFlags
    timing: CountTimeFlags
    satscan: SatscanFlags
    densities: DensityFlags
    areas: options.AreasFile = None
    name: options.Name = None
    geography: options.GeographyFlags


@with_groups
def clusters(
    context: typer.Context,
    *,
    method: Annotated[str, typer.Argument(metavar="METHOD", help=f"{', '.join(METHODS)}.")],
    out: options.Out = None,
    source: InputFlags,
    label: options.Label = None,
    scan: ScanFlags,
    fused: FusedFlags,
    potts: PottsFlags,
    seed: Annotated[int | None, option("N", "The same seed gives the same result; 0.")] = None,
    run: options.RunFlags,
    reading: options.ReadingFlags,
    output: options.OutputFlags,
) -> None:
    """Detect clusters of high risk."""
    from gibbs.cli.clusters_run import run_detection
    from gibbs.cli.destination import Destination

    _check_method(method, source)
    inputs: Inputs | CountInputs | SatscanInputs
    if method == "potts":
        inputs = _density_inputs(source)
    else:
        _refuse(vars(source.densities), method, "Give --cases COL and --population COL instead.")
        is_satscan = source.data.suffix.lower() == ".cas"
        inputs = _satscan_inputs(source) if is_satscan else _count_inputs(source)

    given = {"seed": seed, "workers": run.workers, "checkpoint_every": run.checkpoint_every}
    for group in source.null_model, scan, fused, potts:
        given |= given_flags(group)
    settings = _settings(given, as_typed=context.params)
    where = Destination.from_flags(out, run, output)
    run_detection(method, inputs, reading.reader(source.name), settings, where, context.obj, label)


def _check_method(method: str, source: InputFlags) -> None:
    from gibbs.data.checks import wrong_value

    if method not in METHODS:
        raise InputError(f"There is no method {method!r}.", f"Choose from {', '.join(METHODS)}.")
    model = source.null_model.model
    if model not in (None, "poisson", "bernoulli", "permutation"):
        raise wrong_value("model", model, "poisson, bernoulli or permutation")
    if "model" not in METHODS[method].flags.split():
        controls = {"controls": source.counts.controls, "ctl_file": source.satscan.ctl_file}
        _refuse({"model": model} | controls, method, "Use averaged, circular or elliptic.")


def _density_inputs(source: InputFlags) -> "Inputs":
    from gibbs.io.cases.values import Inputs

    for group in source.counts, source.timing, source.satscan:
        _refuse(vars(group), "potts", "Give only --value COL, and perhaps --per COL.")
    densities = source.densities
    if densities.value is None or source.id_column is None:
        raise InputError("potts needs ids and values.", "Give --id COL and --value COL.")
    return Inputs(
        data=source.data,
        id=source.id_column,
        value=comma_list(densities.value, "--value"),
        per=densities.per,
        transform=densities.transform,
        areas=source.areas,
        neighbours=source.geography.graph_options(densities.edge_length),
    )


def _satscan_inputs(source: InputFlags) -> "SatscanInputs":
    from gibbs.io.cases.satscan import SatscanInputs

    geography = source.geography
    of_tables = vars(source.counts) | {"time": source.timing.time, "areas": source.areas}
    of_tables |= {"lonlat": geography.lonlat, "xy": geography.xy}
    del of_tables["strata"]  # SaTScan's files can be stratified by weekday
    strata = source.counts.strata
    remedy = "Leave it out. For time, give --period."
    _refuse(of_tables, "SaTScan's files, whose columns are fixed", remedy)
    return SatscanInputs(
        data=source.data,
        **vars(source.satscan),
        times=source.timing.time_options(),
        neighbours=geography.graph_options(),
        model=source.null_model.model,
        strata=comma_list(strata, "--strata") if strata else (),
    )


def _count_inputs(source: InputFlags) -> "CountInputs":
    from gibbs.io.cases.counts import CountInputs
    from gibbs.io.formats.kinds import identify

    if source.id_column is None:
        identify(source.data)  # a file that is no table is refused by its own name
        raise InputError(
            "Nothing says which area a row belongs to.",
            "Name the column of area ids, with --id COL.",
        )
    _refuse(vars(source.satscan), "a table", "Leave it out, or give a .cas file as DATA.")
    return CountInputs(
        data=source.data,
        id=source.id_column,
        **source.counts.keywords(),
        times=source.timing.time_options(),
        areas=source.areas,
        neighbours=source.geography.graph_options(),
        model=source.null_model.model,
    )


def _refuse(flags: Mapping[str, Any], subject: str, remedy: str) -> None:
    for name, given in flags.items():
        if given:
            raise InputError(f"{flag(name)} does not apply to {subject}.", remedy)


def _settings(given: Mapping[str, Any], as_typed: Iterable[str]) -> dict[str, Any]:
    """The detector's own arguments, from the flags that were given, in the digest's order."""
    switches = "no_refine", "prospective"
    typed = [name for name in as_typed if name not in switches]
    settings: dict[str, Any] = {}
    for name in [*_FIRST_IN_DIGEST.split(), *typed, *switches]:
        value = given.get(name)
        if value is None:
            continue
        if name in _NUMBER_LISTS:
            settings[name] = number_list(value, flag(name))
        elif name in _NUMBER_OR_WORD:
            settings[name] = _number_or(_NUMBER_OR_WORD[name], value, flag(name))
        elif name == "no_refine":
            settings["refine"] = False
        else:
            settings[name] = value
    return settings


def _number_or(word: str, text: str, flag: str) -> float | str:
    try:
        return text if text == word else float(text)
    except ValueError:
        raise InputError(
            f"{flag} cannot be {text!r}.", f"Give a number, or the word {word}."
        ) from None
