"""The graph options of a command, turned into a graph and something to draw a map from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gibbs.data.checks import number_within
from gibbs.data.screening import Screened
from gibbs.data.shapes import unwrap_polygons
from gibbs.errors import InputError, examples
from gibbs.graph import Graph, polygon_contact
from gibbs.graph.edge_weights import size_warnings
from gibbs.graph.graph import graph_of
from gibbs.graph.links import Links
from gibbs.io.formats.kinds import identify
from gibbs.io.geography.areas import Areas, require_key, sorted_ids
from gibbs.io.geography.graph_files import fit_to_areas, read_graph_file, with_area_ids
from gibbs.io.geography.locations import Locations, read_points
from gibbs.io.tables.reader import Reader
from gibbs.io.tables.table import Table

_METRES_A_DEGREE = 111_195


@dataclass(frozen=True)
class GraphOptions:
    """The flags of the same names."""

    graph: Path | None = None
    contiguity: str | None = None
    knn: int | None = None
    lonlat: Sequence[str] | None = None
    xy: Sequence[str] | None = None
    snap: float | None = None
    edge_length: str | None = None
    edge_column: str | None = None
    weighted: bool = False

    def __post_init__(self) -> None:
        if self.snap is not None:
            number_within(self.snap, "--snap", 0, or_equal=True)
        if (self.edge_length or self.edge_column) and not self.graph:
            flag = "--edge-length" if self.edge_length else "--edge-column"
            raise InputError(f"{flag} names a column of an edge list.", "Give that as --graph.")
        if self.weighted and not self.graph:
            raise InputError("--weighted reads weights from a file.", "Give that as --graph.")
        if self.graph is not None and self.knn is not None:
            raise InputError("--graph and --knn each define the neighbours.", "Give only one.")
        if self.lonlat is not None and self.xy is not None:
            raise InputError("--lonlat and --xy each name the coordinates.", "Give only one.")

    @property
    def columns(self) -> Sequence[str]:
        return self.lonlat or self.xy or ()


@dataclass(frozen=True)
class Geography:
    """The graph has its ids sorted. It is None only if none was needed."""

    graph: Graph | None
    polygons: Locations | None
    points: Locations | None
    lengths: pd.DataFrame | None = None
    names: dict[str, str] | None = None

    @property
    def locations(self) -> Locations | None:
        """The best that there are for a map."""
        return self.polygons or self.points

    def centres(self, ids: Sequence[str], purpose: str) -> Locations:
        """A point for each id: its coordinates, or else its polygon's centroid."""
        if (known := self.points or self.polygons) is None:
            raise InputError(
                f"{purpose} needs locations.", "Give --lonlat LON,LAT or --xy X,Y, or polygons."
            )
        if unplaced := sorted_ids(set(ids) - set(known.shapes.index)):
            raise InputError(
                f"{purpose} needs every area's location, but there is "
                f"{'none' if self.points else 'no polygon'} for {examples(unplaced)}.",
                "Fill them in or delete those rows.",
            )
        return Locations(known.centres().shapes.loc[list(ids)], known.lonlat)


def read_geography(
    areas: Areas, options: GraphOptions, reader: Reader, *, graph_needed: bool = True
) -> Geography:
    path, given = options.graph, _graph_file(areas, options, reader, graph_needed)
    maps = [given] if isinstance(given, Table) else areas.tables
    outlines = next((table for table in reversed(maps) if table.has_polygons), None)
    polygons = None if outlines is None else Locations.of_layer(outlines)
    centres = _points(areas, options, maps[-1] if polygons is None else None)
    places = Geography(
        None, polygons, centres, names=areas.names(reader.name) if reader.name else None
    )
    by_contiguity = isinstance(given, Table) or (path is None and options.knn is None)
    if not graph_needed:
        if not by_contiguity or options.contiguity or options.snap:
            reader.notes.append("This method does not use the neighbour graph.")
        return places

    if (options.contiguity or options.snap) and not by_contiguity:
        flag = "--contiguity" if options.contiguity else "--snap"
        raise InputError(f"{flag} applies only to a graph made from polygons.", "Leave it out.")
    if options.knn is not None:
        placed = places.centres(areas.ids, "--knn")
        points: Any = Screened(placed.shapes)
        graph = Graph.knn(points, options.knn, ids=areas.ids, lonlat=placed.lonlat)
    elif path and isinstance(given, Links):
        links = with_area_ids(given, path, areas, reader)
        graph = fit_to_areas(links, path, areas)
        reader.notes.extend(size_warnings(graph.weights))
        if links.lengths is not None:
            ends = pd.DataFrame(np.array(links.ids, object)[links.pairs])
            places = replace(places, lengths=ends.assign(length=links.lengths))
    elif outlines is not None and polygons:
        graph = fit_to_areas(_touching(outlines, polygons, options, areas), outlines.path, areas)
    else:
        only_points = places.points is not None and not options.columns
        why = " Points do not touch." if only_points else ""
        raise InputError(
            f"There is no neighbour graph.{why}",
            "Give --graph with an edge list, a GAL or GWT file or polygons; or --knn K with a "
            "layer of points, --lonlat LON,LAT or --xy X,Y.",
        )

    locations = places.locations
    if locations and (absent := sorted_ids(set(graph.ids) - set(locations.shapes.index))):
        reader.notes.append(
            f"{len(absent):,} area(s) have no location to draw on the map: {examples(absent)}."
        )
    return replace(places, graph=graph)


def _graph_file(
    areas: Areas, options: GraphOptions, reader: Reader, graph_needed: bool
) -> Table | Links | None:
    if options.graph is None or not (graph_needed or options.graph.exists()):
        return None
    source = identify(options.graph)
    if not graph_needed and source.kind == "text":
        return None
    given = read_graph_file(
        source,
        reader,
        areas.data.key,
        set(areas.ids),
        options.edge_column,
        options.edge_length,
        options.weighted,
    )
    if isinstance(given, Table):
        require_key(given, "--graph-id", areas.ids)
    return given


def _points(areas: Areas, options: GraphOptions, layer: Table | None) -> Locations | None:
    if options.columns:
        return read_points(areas, options.columns, bool(options.lonlat))
    return None if layer is None or layer.shapes is None else Locations.of_layer(layer)


def _touching(table: Table, polygons: Locations, options: GraphOptions, areas: Areas) -> Links:
    import shapely

    shapes, ids, snap = polygons.shapes.to_numpy(), list(polygons.shapes.index), options.snap or 0
    bare = set(table.ids(table.key)).intersection(areas.ids).difference(ids)
    if bare and areas.listing is None:
        raise InputError(
            f"{table.path} has no polygon for {examples(sorted_ids(bare))}: the geometry is "
            "missing, empty or of another kind.",
            "Supply it or delete those rows; or give the file as --areas too, to keep them as "
            "islands.",
        )
    if not (valid := shapely.is_valid(shapes)).all():
        table.notes.append(
            f"{np.sum(~valid):,} invalid polygon(s) were repaired in a copy, to find neighbours: "
            f"{examples(polygons.shapes.index[~valid])}."
        )
    if snap and polygons.lonlat:
        scale = np.array([np.cos(np.radians(shapely.total_bounds(shapes)[1::2].mean())), 1])
        shapes = shapely.transform(unwrap_polygons(shapes), lambda p: p * scale * _METRES_A_DEGREE)
    elif snap and polygons.crs is not None:
        snap /= polygons.crs.axis_info[0].unit_conversion_factor
    elif snap:
        table.notes.append(
            "The polygons name no coordinate system, so --snap is in their own units."
        )
    degrees = polygons.lonlat and not snap
    links = Links(
        *polygon_contact.from_polygons(shapes, ids, options.contiguity or "queen", snap, degrees)
    )
    if options.snap is None and (groups := graph_of(links, ids).n_components) > 1:
        table.notes.append(
            f"The polygons form {groups:,} groups that do not touch. If slivers part them, close "
            "those with --snap METRES."
        )
    return links
