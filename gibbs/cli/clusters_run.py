"""One run of a cluster detector, from files to files."""

import inspect
import re
import warnings
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import typer

from gibbs import clusters as detectors
from gibbs.cli import common
from gibbs.cli.options import flag
from gibbs.clusters.result import with_remarks
from gibbs.engine.progress import sweep_progress
from gibbs.errors import FitWarning, InputError, printable
from gibbs.graph.screening import mark_screened
from gibbs.io import export, results
from gibbs.io.counts import CountInputs, read_counts
from gibbs.io.geography import Geography
from gibbs.io.reader import Reader
from gibbs.io.satscan import SatscanInputs, read_satscan
from gibbs.io.values import Inputs, read_values
from gibbs.report.detection import headline, write_pictures_and_report

AnyInputs = Inputs | CountInputs | SatscanInputs
# One script can then give these to every method.
_HARMLESS = ("seed", "replicates", "max_share")


class DetectorInputs(NamedTuple):
    """`arguments` are the detector's. `label` says what is measured, if it is not counts."""

    arguments: dict[str, Any]
    geography: Geography
    label: str | None = None
    study_period: str | None = None


def run_detection(
    method: str,
    inputs: AnyInputs,
    reader: Reader,
    settings: dict[str, Any],
    out: Path,
    command: str,
    overwrite: bool,
    gpkg: bool,
) -> None:
    detector = getattr(detectors, method.replace("-", "_"))
    takes, flags = inspect.signature(detector).parameters, common.flags_of(inputs, reader)
    for name in [*settings, *(["covariates"] if flags.get("covariates") else [])]:
        if name not in (*takes, *_HARMLESS):
            shown = flag(name).replace("--refine", "--no-refine")
            raise InputError(f"{shown} does not apply to {method}. Leave it out.")
    ignored = [f"{method} has no use for {flag(name)}." for name in settings if name not in takes]
    sources = [value for value in flags.values() if isinstance(value, Path)]
    results.check_folder(out, "clusters", sources, overwrite=overwrite)

    if isinstance(inputs, Inputs):
        data = _read_values(inputs, reader)
    else:
        with reader.noting_errors():
            data = _read_counts(inputs, reader, method, takes)
    locations = data.geography.locations
    if gpkg:
        export.check_geopackage(locations)
    common.tell_remarks(remarks := [*ignored, *reader.notes])
    if data.study_period:
        typer.echo(data.study_period)

    def as_flags(text: str) -> str:
        return re.sub(r"\b[a-z]+_[a-z]+\b", lambda m: flag(m[0]) if m[0] in takes else m[0], text)

    own = {name: value for name, value in settings.items() if name in takes}
    try:
        with warnings.catch_warnings(), sweep_progress("Searching", "steps") as progress:
            warnings.simplefilter("ignore", FitWarning)  # printed plainly, from result.warnings
            result = detector(**data.arguments, **own, progress=progress)
    except InputError as error:
        raise InputError(as_flags(str(error))) from None
    result = replace(result, warnings=list(map(as_flags, result.warnings)))
    common.tell("Note", result.notes)
    common.tell("Warning", result.warnings)
    result = with_remarks(result, remarks, data.study_period)

    results.write_record(_record(result, flags), out / results.RECORD)
    results.clear_folder(out, "clusters", keep=results.RECORD)
    for name, table in {
        "clusters": result.clusters,
        "areas": result.areas,
        **result.tables,
    }.items():
        results.write_table(table, out / f"{name}.csv")
    if result.posterior:
        result.posterior.save(out / results.POSTERIOR)
    if gpkg and locations:
        export.write_geopackage({"areas": result.areas}, locations, out / results.GEOPACKAGE)
    write_pictures_and_report(result, locations, data.label, command, out)
    typer.echo(printable(headline(result)))
    typer.echo(results.written(out, "clusters"))


def _read_counts(
    inputs: CountInputs | SatscanInputs, reader: Reader, method: str, takes: Collection[str]
) -> DetectorInputs:
    if isinstance(inputs, SatscanInputs):
        study = read_satscan(inputs, reader, graph_needed="graph" in takes)
    else:
        study = read_counts(inputs, reader, graph_needed="graph" in takes)
    kind = "population" if getattr(inputs, "population", ()) else "expected"
    arguments: dict[str, Any] = {"cases": study.cases, kind: study.at_risk}
    if "coordinates" in takes:
        centres = study.geography.centres(list(study.cases.index), method)
        arguments |= {"coordinates": centres.shapes, "lonlat": centres.lonlat}
    optional = {"graph": study.geography.graph, "covariates": study.covariates}
    arguments |= {name: given for name, given in optional.items() if name in takes}
    return DetectorInputs(arguments, study.geography, study_period=study.study_period)


def _read_values(inputs: Inputs, reader: Reader) -> DetectorInputs:
    study = read_values(inputs, reader, coverage=False)
    if study.y.index.has_duplicates:
        reader.notes.append("potts takes one value for each area, so each area's were averaged.")
    arguments = {"values": mark_screened(study.y.groupby(level=0).mean()), "graph": study.graph}
    if study.geography.lengths is None:
        centres = study.geography.centres(study.graph.ids, "Without --edge-length, potts")
        arguments |= {"coordinates": centres.shapes, "lonlat": centres.lonlat}
    else:
        arguments["lengths"] = study.geography.lengths
    return DetectorInputs(arguments, study.geography, study.label)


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
