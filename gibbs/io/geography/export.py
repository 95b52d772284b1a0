"""Results for other programs: a GeoPackage, and a graph as GAL."""

import warnings
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from gibbs.atomic import atomic_path
from gibbs.errors import InputError, import_extra
from gibbs.graph import Graph
from gibbs.io.geography.locations import Locations


def check_geopackage(locations: Locations | None) -> None:
    import_extra("geopandas", "geo", "--gpkg")
    if locations is None:
        raise InputError("--gpkg needs locations.", "Give polygons, --lonlat LON,LAT or --xy X,Y.")


def write_geopackage(layers: Mapping[str, pd.DataFrame], locations: Locations, path: Path) -> None:
    """Rows take the shape of their `id`, if it has one. Rows with `from` and `to` are lines."""
    import geopandas
    import shapely

    shapes = locations.shapes
    if isinstance(shapes, pd.DataFrame):
        shapes = pd.Series(shapely.points(shapes.to_numpy()), shapes.index)
    crs = locations.crs or ("EPSG:4326" if locations.lonlat else None)
    by_id = geopandas.GeoSeries(shapes)
    with atomic_path(path) as partial, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        for name, table in layers.items():
            if "id" in table:
                geometry = by_id.reindex(table["id"]).to_numpy()
            else:
                ends = (
                    shapely.centroid(by_id.reindex(table[e]).to_numpy()) for e in ("from", "to")
                )
                geometry = shapely.shortest_line(*ends)
            try:
                geopandas.GeoDataFrame(table, geometry=geometry, crs=crs).to_file(
                    partial, layer=name
                )
            except RuntimeError as error:  # GDAL's way to say that a write failed
                raise OSError(str(error)) from error


def write_gal(graph: Graph, id_column: str, path: Path) -> None:
    """The format has no room for ids with spaces. With no column in the header, GeoDa would take
    the ids for row numbers."""
    header = f"0 {len(graph)} areas {'_'.join(id_column.split())}"
    adjacency, lines = graph.to_sparse().sorted_indices(), [header]
    for area, start, stop in zip(graph.ids, adjacency.indptr, adjacency.indptr[1:], strict=False):
        neighbours = " ".join(graph.ids[other] for other in adjacency.indices[start:stop])
        lines += [f"{area} {stop - start}", neighbours]
    with atomic_path(path) as partial:
        partial.write_text("\n".join(lines) + "\n", "utf-8")
