"""One run of a cluster detector, from files to files."""

import inspect
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import typer

from gibbs import clusters as detectors
from gibbs.cli import common
from gibbs.cli.common import Invocation
from gibbs.cli.destination import Destination
from gibbs.clusters.courses import course_table
from gibbs.clusters.findings import headline
from gibbs.clusters.pieces import digest
from gibbs.clusters.result import with_remarks
from gibbs.data.screening import Screened
from gibbs.engine.progress import sweep_progress
from gibbs.errors import FitWarning, InputError, flag, printable, setting
from gibbs.io import results
from gibbs.io.cases.counts import CountInputs, read_counts
from gibbs.io.cases.satscan import SatscanInputs, read_satscan
from gibbs.io.cases.values import Inputs, read_values
from gibbs.io.geography import export
from gibbs.io.geography.neighbours import Geography
from gibbs.io.summary import Summary
from gibbs.io.tables.reader import Reader
from gibbs.report.detection import write_pictures_and_report

AnyInputs = Inputs | CountInputs | SatscanInputs
Parameters = Mapping[str, inspect.Parameter]
# One script can then give these to every method.
_HARMLESS = ("seed", "replicates", "max_share")
_NO_EFFECT = "workers", "checkpoint_every"


class DetectorInputs(NamedTuple):
    """`arguments` are the detector's. `label` says what is measured."""

    arguments: dict[str, Any]
    geography: Geography
    summary: Summary
    label: str | None = None


def run_detection(
    method: str,
    inputs: AnyInputs,
    reader: Reader,
    settings: dict[str, Any],
    where: Destination,
    command: Invocation,
    label: str | None = None,
) -> None:
    """`label` says what was measured. By default, the columns' names do."""
    detector = getattr(detectors, method.replace("-", "_"))
    takes = inspect.signature(detector).parameters
    flags = common.flags_of(inputs, reader)
    own, ignored = _own_settings(method, takes, settings, bool(flags.get("covariates")))
    sources = [value for value in flags.values() if isinstance(value, Path)]
    with where.reserved("clusters", sources):
        if isinstance(inputs, Inputs):
            data = _read_values(inputs, reader, label)
        else:
            with reader.noting_errors():
                data = _read_counts(inputs, reader, method, takes)
            data = data._replace(label=label or data.label)
        if where.gpkg:
            export.check_geopackage(data.geography.locations)
        remarks = command.tell_reading(data.summary, [*ignored, *reader.notes], check=where.check)
        identity = _identity(method, takes, data.arguments, own)
        if where.may_be_finished and _is_finished(where, identity):
            typer.echo(f"Note: This run had finished. Its results are in {where.out}.", err=True)
            return
        if "draws" in takes:
            chains, draws = (own.get(name, takes[name].default) for name in ("chains", "draws"))
            results.check_space(where.out, chains * draws * data.arguments["cases"].size)
        result = _detect(
            detector,
            {**_as_screened(data.arguments), **own, "checkpoint": where.checkpoint},
            command,
        )
        result = with_remarks(result, remarks, data.summary.periods)
        record = _record(result, flags) | {"read": data.summary.record(), "digest": identity}
        _write(result, record, data, where, command)
        results.discard_unfinished(where.out)
    typer.echo(printable(headline(result, data.geography.names)))
    typer.echo(results.written(where.out, "clusters"))


def _own_settings(
    method: str, takes: Parameters, settings: dict[str, Any], has_covariates: bool
) -> tuple[dict[str, Any], list[str]]:
    """The settings that the detector takes, and a note on each harmless one that it does not."""
    own = {}
    notes = []
    for name, value in settings.items():
        if name in takes:
            own[name] = value
        elif name in _HARMLESS:
            notes.append(f"{method} has no use for {flag(name)}.")
        else:
            given = setting(name, False) if value is False else setting(name)
            raise InputError(given + f" does not apply to {method}.", "Leave it out.")
    if has_covariates and "covariates" not in takes:
        raise InputError(f"--covariates does not apply to {method}.", "Leave it out.")
    return own, notes


def _identity(
    method: str, takes: Parameters, data: dict[str, Any], settings: dict[str, Any]
) -> str:
    """A digest of all that decides the result, by which --resume recognises a finished run."""
    changed = {name: value for name, value in settings.items() if value != takes[name].default}
    decisive = {name: value for name, value in (data | changed).items() if name not in _NO_EFFECT}
    return digest(method, list(decisive), *decisive.values())


def _as_screened(arguments: dict[str, Any]) -> dict[str, Any]:
    """The reader has remarked on these, so the detector must not do so again."""
    names = "cases", "values", "coordinates", "covariates"
    tables = [name for name in names if arguments.get(name) is not None]
    return arguments | {name: Screened(arguments[name]) for name in tables}


def _is_finished(where: Destination, identity: str) -> bool:
    if not (where.out / results.RECORD).exists():
        return False
    if results.read_record(where.out).get("digest") != identity:
        raise InputError(
            f"{where.out} cannot be resumed: its result is of other data or settings, or of an "
            "earlier release.",
            "Give another --out, or --overwrite to replace it.",
        )
    wanted = [results.REPORT, results.GEOPACKAGE] if where.gpkg else [results.REPORT]
    return all((where.out / name).exists() for name in wanted)


def _detect(
    detector: Callable[..., Any], arguments: dict[str, Any], command: Invocation
) -> detectors.Clusters:
    with warnings.catch_warnings(), sweep_progress("Searching", "steps") as progress:
        warnings.simplefilter("ignore", FitWarning)  # printed plainly, from result.warnings
        result = detector(**arguments, progress=progress)
    # The report and the record are the command's too, so they name its flags.
    result = replace(
        result,
        notes=[command.shown(note) for note in result.notes],
        warnings=[command.shown(warning) for warning in result.warnings],
    )
    command.tell("Note", result.notes)
    command.tell("Warning", result.warnings)
    return result


def _write(
    result: detectors.Clusters,
    record: dict[str, Any],
    data: DetectorInputs,
    where: Destination,
    command: Invocation,
) -> None:
    out, locations = where.out, data.geography.locations
    results.clear_folder(out, "clusters", keep=results.RECORD)
    results.write_record(record, out / results.RECORD)
    tables = {"clusters": result.clusters, "areas": result.areas, **result.tables}
    for name, table in tables.items():
        results.write_table(table, out / f"{name}.csv")
    if result.counts:
        results.write_table(course_table(result), out / results.COURSES)
    if result.posterior:
        result.posterior.save(out / results.POSTERIOR)
    if where.gpkg and locations:
        export.write_geopackage({"areas": result.areas}, locations, out / results.GEOPACKAGE)
    write_pictures_and_report(result, data.geography, data.summary, data.label, command.typed, out)


def _read_counts(
    inputs: CountInputs | SatscanInputs, reader: Reader, method: str, takes: Collection[str]
) -> DetectorInputs:
    if isinstance(inputs, SatscanInputs):
        study = read_satscan(inputs, reader, graph_needed="graph" in takes)
    else:
        study = read_counts(inputs, reader, graph_needed="graph" in takes)
    if study.kind not in takes:
        raise InputError(
            f"{method} needs a population, and cannot use controls.",
            "Use averaged, circular or elliptic.",
        )
    arguments: dict[str, Any] = {"cases": study.cases, study.kind: study.at_risk}
    if "coordinates" in takes:
        centres = study.geography.centres(list(study.cases.index), method)
        arguments |= {"coordinates": centres.shapes, "lonlat": centres.lonlat}
    optional = {"graph": study.geography.graph, "covariates": study.covariates}
    arguments |= {name: given for name, given in optional.items() if name in takes}
    label = common.name_of(inputs.cases) if isinstance(inputs, CountInputs) else None
    return DetectorInputs(arguments, study.geography, study.summary, label)


def _read_values(inputs: Inputs, reader: Reader, measure: str | None) -> DetectorInputs:
    study = read_values(inputs, reader, coverage=False)
    study = replace(study, measure=measure or study.measure)
    if study.y.index.has_duplicates:
        reader.notes.append("potts takes one value for each area, so each area's were averaged.")
    arguments = {"values": study.y.groupby(level=0).mean(), "graph": study.graph}
    if study.geography.lengths is None:
        centres = study.geography.centres(study.graph.ids, "Without --edge-length, potts")
        arguments |= {"coordinates": centres.shapes, "lonlat": centres.lonlat}
    else:
        arguments["lengths"] = study.geography.lengths
    return DetectorInputs(arguments, study.geography, study.summary, study.label)


def _record(result: detectors.Clusters, flags: dict[str, Any]) -> dict[str, Any]:
    return {
        "command": "clusters",
        "method": result.method,
        "inputs": flags,
        "settings": result.settings,
        "seed": result.settings.get("seed"),
        "details": result.details,
        "study_period": result.study_period,
        "warnings": result.warnings,
        "notes": result.notes,
    }
