"""One run of `gibbs graph`: reading a graph, describing it and exporting it."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import typer

from gibbs.cli import common
from gibbs.cli.common import Invocation
from gibbs.display.page import Report, counted
from gibbs.errors import InputError, examples, notes_among, printable, warnings_among
from gibbs.graph import Graph
from gibbs.graph.edge_weights import size_warnings
from gibbs.graph.links import Links
from gibbs.io import results
from gibbs.io.formats.kinds import identify
from gibbs.io.geography import export
from gibbs.io.geography.areas import Areas, read_areas, require_key
from gibbs.io.geography.graph_files import graph_alone, read_graph_file
from gibbs.io.geography.neighbours import Geography, GraphOptions, read_geography
from gibbs.io.tables.reader import Reader
from gibbs.report import sections


@dataclass(frozen=True)
class GraphInputs:
    """The flags of the same names."""

    data: Path | None
    id: str | None
    areas: Path | None
    neighbours: GraphOptions


def run_graph(
    inputs: GraphInputs,
    reader: Reader,
    out: Path | None,
    command: Invocation,
    overwrite: bool,
    gpkg: bool,
) -> None:
    if gpkg and not out:
        raise InputError("--gpkg needs a folder to write in.", "Give --out DIR.")
    sources = inputs.data, inputs.areas, inputs.neighbours.graph
    with ExitStack() as folder:
        if out:
            folder.enter_context(
                results.reserved_folder(out, "graph", sources, overwrite=overwrite)
            )
        _run(inputs, reader, out, command, gpkg)


def _run(
    inputs: GraphInputs, reader: Reader, out: Path | None, command: Invocation, gpkg: bool
) -> None:
    with reader.noting_errors():
        geography = _read(inputs, reader)
    graph, locations, notes = geography.graph, geography.locations, reader.notes
    assert graph is not None
    if gpkg:
        export.check_geopackage(locations)
    spaced = any(len(area.split()) > 1 for area in graph.ids)
    if out and spaced:
        notes.append(f"Some ids hold spaces, which GAL cannot, so there is no {results.GAL}.")
    elif out and graph.is_weighted:
        notes.append(f"{results.GAL} cannot hold the weights. They are in {results.EDGES}.")
    notes = command.tell_remarks(notes)
    typer.echo(printable("\n".join(_describe(graph))))
    if not out:
        return

    record: dict[str, Any] = {"command": "graph", "inputs": common.flags_of(inputs, reader)}
    record["read"] = {"text": list(_describe(graph))}
    record |= {"notes": notes_among(notes), "warnings": warnings_among(notes)}
    results.clear_folder(out, "graph", keep=results.RECORD)
    results.write_record(record, out / results.RECORD)
    edges = pd.DataFrame(np.array(graph.ids, object)[graph.edges], columns=["from", "to"])
    if graph.is_weighted:
        edges["weight"] = graph.weights
    areas = pd.DataFrame({"id": graph.ids, "degree": graph.degrees, "component": _ranks(graph)})
    results.write_table(edges, out / results.EDGES)
    results.write_table(areas, out / results.AREAS)
    if not spaced:
        export.write_gal(graph, inputs.id or "id", out / results.GAL)
    if gpkg and locations:
        layers = {"areas": areas, "edges": edges}
        export.write_geopackage(layers, locations, out / results.GEOPACKAGE)

    from gibbs.plots.network import graph_figure
    from gibbs.plots.style import save_figure

    save_figure(graph_figure(graph, *sections.map_layer(locations)), out / results.MAP)
    report = Report("The neighbour graph")
    report.text(*_describe(graph))
    report.warnings(*warnings_among(notes))
    report.picture((out / results.MAP).read_bytes(), "The graph, and its numbers of neighbours")
    report.heading("The areas with most neighbours")
    report.table(areas.nlargest(10, "degree"))
    sections.close_report(report, notes, command.typed)
    report.save(out / results.REPORT)
    typer.echo(results.written(out, "graph"))


def _read(inputs: GraphInputs, reader: Reader) -> Geography:
    options, path = inputs.neighbours, inputs.neighbours.graph
    if path and not (inputs.data or inputs.areas):
        given = read_graph_file(
            identify(path),
            reader,
            inputs.id or "",
            column=options.edge_column,
            weighted=options.weighted,
        )
        if isinstance(given, Links) and options == GraphOptions(
            path, edge_column=options.edge_column, weighted=options.weighted
        ):
            graph = graph_alone(given, path)
            reader.notes.extend(size_warnings(graph.weights))
            return Geography(graph, None, None)
        if not isinstance(given, Links) and given.key:
            require_key(given, "--id")
            return read_geography(Areas(given, None), replace(options, graph=None), reader)
    first = inputs.data or inputs.areas
    if first is None or inputs.id is None:
        raise InputError(
            "Nothing names the areas.",
            "Give DATA with --id COL; or an edge list, matrix, GAL or GWT file alone, as --graph.",
        )
    if inputs.data is None:
        reader.sheet, reader.layer = (
            reader.areas_sheet or reader.sheet,
            reader.areas_layer or reader.layer,
        )
    areas = read_areas(reader, first, inputs.areas, inputs.id, (), options.columns)
    return read_geography(areas, options, reader)


def _ranks(graph: Graph) -> np.ndarray:
    """Each area's component, numbered from 1 for the largest."""
    order = np.argsort(-np.bincount(graph.components), kind="stable")
    return np.argsort(order)[graph.components] + 1


def _describe(graph: Graph) -> Iterator[str]:
    degrees, sizes = graph.degrees, np.bincount(_ranks(graph))[1:]
    yield f"{len(graph):,} areas and {graph.n_edges:,} edges."
    shown = ", ".join(f"{size:,}" for size in sizes[:8]) + (" and fewer" if len(sizes) > 8 else "")
    yield f"{counted(len(sizes), 'component')}, of {shown} areas."
    named = f": {examples(graph.islands)}" if graph.islands else ""
    yield f"{counted(len(graph.islands), 'island')}{named}."
    yield (
        f"Neighbours: least {degrees.min()}, median {np.median(degrees):g}, mean "
        f"{degrees.mean():.1f}, most {degrees.max():,} (area {graph.ids[degrees.argmax()]!r})."
    )
    if graph.is_weighted:
        least, median, most = np.quantile(graph.weights, [0, 0.5, 1])
        yield f"Weights: least {least:.3g}, median {median:.3g}, most {most:.3g}."
