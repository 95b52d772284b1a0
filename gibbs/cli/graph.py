"""The flags of `gibbs graph`."""

from pathlib import Path
from typing import Annotated

import typer

from gibbs.cli import options


def graph(
    context: typer.Context,
    data: Annotated[
        Path | None,
        typer.Argument(metavar="[DATA]", help="A table or polygon file that names the areas."),
    ] = None,
    id_column: options.OptionalId = None,
    out: Annotated[Path | None, options.option("DIR", "Draw and export it to this folder.")] = None,
    areas: options.AreasFile = None,
    graph: options.GraphFile = None,
    contiguity: options.Contiguity = None,
    snap: options.Snap = None,
    knn: options.Knn = None,
    lonlat: options.LonLat = None,
    xy: options.XY = None,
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
    """Report the components, islands and degrees of the graph that these options give.

    With --out, writes edges.csv, graph.gal, areas.csv, map.png, report.html and run.json.
    """
    from gibbs.cli.graph_run import GraphInputs, run_graph

    inputs = GraphInputs(data, id_column, areas, options.graph_options(context))
    run_graph(inputs, options.reader(context), out, context.obj, overwrite, gpkg)
