"""The flags of `gibbs graph`."""

from pathlib import Path
from typing import Annotated

import typer

from gibbs.cli import options
from gibbs.cli.groups import with_groups


@with_groups
def graph(
    context: typer.Context,
    *,
    data: Annotated[
        Path | None,
        typer.Argument(metavar="[DATA]", help="A table or polygon file that names the areas."),
    ] = None,
    id_column: options.OptionalId = None,
    out: Annotated[Path | None, options.option("DIR", "Draw and export it to this folder.")] = None,
    areas: options.AreasFile = None,
    geography: options.GeographyFlags,
    reading: options.ReadingFlags,
    output: options.OutputFlags,
) -> None:
    """Report the components, islands and degrees of the graph that these options give.

    With --out, writes edges.csv, graph.gal, areas.csv, map.png, report.html and run.json.
    """
    from gibbs.cli.graph_run import GraphInputs, run_graph

    inputs = GraphInputs(data, id_column, areas, geography.graph_options())
    if output.check:  # the command's own description is what it understood
        run_graph(inputs, reading.reader(), None, context.obj, False, False)
    else:
        run_graph(inputs, reading.reader(), out, context.obj, output.overwrite, output.gpkg)
