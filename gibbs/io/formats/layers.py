"""Maps, and the tables that GIS programs write, through GDAL."""

import glob
import json
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs.data.shapes import is_geographic, polygons_within
from gibbs.errors import InputError, import_extra
from gibbs.io.formats.kinds import Source, maps_among
from gibbs.io.formats.request import Request
from gibbs.io.formats.typed import table_of_frame
from gibbs.io.tables.names import plain_name
from gibbs.io.tables.table import Table
from gibbs.limits import require_within

_COUNTED_UNREAD = ("ESRI Shapefile", "GPKG", "FlatGeobuf", "OpenFileGDB")


class _Layer(NamedTuple):
    """`where` and `name` open it."""

    where: Any
    name: str
    has_geometry: bool
    has_code_page: bool


def read_layer(source: Source, request: Request) -> Table:
    import_extra("geopandas", "geo", f"Reading {source.path}, which is a GIS file,")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL's remarks on suffixes, measures and the like
            features = _read(source, request)
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, LookupError, zipfile.BadZipFile) as error:
        raise InputError(
            f"Cannot read {source.path} as a polygon file: {str(error).rstrip('.')}.",
            "Give GeoJSON, a GeoPackage, or a shapefile with its .dbf and .shx beside it.",
        ) from error
    if hasattr(features, "set_crs"):
        return table_of_features(features, request)
    return table_of_frame(features, source.path, "feature")


def table_of_features(features: Any, request: Request) -> Table:
    """A GeoDataFrame's columns, with its polygons or else its points."""
    import shapely

    path, geometry = request.path, features.geometry.to_numpy()
    table = table_of_frame(features.drop(columns=features.geometry.name), path, "feature")
    shapes = polygons_within(geometry)
    if not (has_polygons := not pd.isna(shapes).all()):
        single = (shapely.get_dimensions(geometry) == 0) & (
            shapely.get_num_coordinates(geometry) == 1
        )
        shapes[single] = geometry[single]
    if pd.isna(shapes).all():
        request.notes.append(f"{path} holds no polygons or points, so only its columns are used.")
        return table
    crs, lonlat = features.crs, is_geographic(features)
    if crs is None:
        west, south, east, north = features.total_bounds.round(6)
        if lonlat := bool(west >= -180 and east <= 360 and south >= -90 and north <= 90):
            request.notes.append(
                f"{path} names no coordinate system and was taken as longitude and latitude."
            )
    elif crs.is_geographic and not lonlat:
        crs = None
    held = pd.Series(shapes, table.cells.index, object)
    return replace(table, shapes=held, has_polygons=has_polygons, lonlat=lonlat, crs=crs)


def _read(source: Source, request: Request) -> pd.DataFrame:
    import pyogrio

    # Where it makes no other difference, a map is likelier to be meant than a table beside it.
    layers = dict(sorted(_layers(source), key=lambda named: not named[1].has_geometry))
    if not layers:
        raise ValueError("it has no layers")
    several = len(layers) > 1
    abouts = {
        title: pyogrio.read_info(layer.where, layer=layer.name) for title, layer in layers.items()
    }
    columns = {title: [*about["fields"], about["fid_column"]] for title, about in abouts.items()}
    title = request.choose(columns, "layer", ask=False) if several else next(iter(layers))
    layer, about = layers[title], abouts[title]
    if about["driver"] in _COUNTED_UNREAD:
        require_within(about["features"], "rows", source.path)
    legacy = about["driver"] == "ESRI Shapefile" and not layer.has_code_page
    features = pyogrio.read_dataframe(
        layer.where, layer.name, request.encoding if legacy else None, fid_as_index=True
    )
    if "KML" in about["driver"] and "id2" in features:  # GDAL's name for the file's own "id"
        features = features.drop(columns="id").rename(columns={"id2": "id"})
    absent = request.wanted(features.columns) - set(map(plain_name, features.columns))
    for name in {about["fid_column"] or "fid", "fid"}:
        if plain_name(name) in absent:
            features[name] = features.index
    if "id" in absent and about["driver"] == "GeoJSON" and "id" not in features:
        # GDAL makes numbers up for features that have no id, or that repeat one.
        ids = [feature.get("id") for feature in json.loads(source.read()).get("features", [])]
        if len(ids) == len(features) and any(one is not None for one in ids):
            features["id"] = np.array(ids, object)
    return features.reset_index(drop=True)


def _layers(source: Source) -> Iterator[tuple[str, _Layer]]:
    import pyogrio

    path = source.path
    files: list[Any] = [path.resolve() if source.content is None else source.content]
    beside = [str(other) for other in path.parent.glob(f"{glob.escape(path.stem)}.*")]
    if path.is_file() and source.content is None and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            beside = archive.namelist()
        # People zip the folder, and GDAL looks only at an archive's top level.
        files = [f"/vsizip/{{{path.resolve()}}}/{member}" for member in maps_among(beside)]
    has_code_page = any(PurePosixPath(name).suffix.lower() == ".cpg" for name in beside)
    seen: set[str] = set()
    for file in files:
        for name, geometry in pyogrio.list_layers(file):
            title = name if name not in seen else f"{str(file).partition('}/')[2]}:{name}"
            seen.add(title)
            yield title, _Layer(file, name, geometry is not None, has_code_page)
