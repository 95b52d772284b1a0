"""Polygon files, through geopandas."""

import unicodedata
from pathlib import Path

import pandas as pd

from gibbs.errors import InputError, import_extra

POLYGON_SUFFIXES = (".geojson", ".json", ".gpkg", ".shp", ".zip", ".fgb")


def read_features(path: Path, notes: list[str]) -> tuple[pd.DataFrame, pd.Series | None, bool]:
    """A file's attributes as text, its polygons if it has any, and whether they are in degrees."""
    if not path.exists():
        raise InputError(f"Cannot read {path}: No such file or directory. Check the path.")
    geopandas = import_extra("geopandas", "geo", f"Reading {path}")
    try:
        features = geopandas.read_file(path.resolve())
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(
            f"Cannot read {path} as a polygon file: {str(error).rstrip('.')}. "
            "Give GeoJSON, a GeoPackage, or a shapefile with its .dbf and .shx beside it."
        ) from error
    features.index = pd.RangeIndex(1, len(features) + 1)
    if not isinstance(features, geopandas.GeoDataFrame):
        return _as_text(features), None, False

    cells = _as_text(features.drop(columns=features.geometry.name))
    if not features.geom_type.isin(["Polygon", "MultiPolygon"]).any():
        notes.append(f"{path} holds no polygons, so only its columns are used.")
        return cells, None, False

    # GeoJSON claims degrees whatever it holds, so the coordinates must agree.
    west, south, east, north = features.total_bounds
    lonlat = bool(west >= -180 and east <= 360 and south >= -90 and north <= 90)
    if features.crs is not None:
        lonlat = lonlat and features.crs.is_geographic
    elif lonlat:
        notes.append(f"{path} names no coordinate system and was taken as longitude and latitude.")
    shapes = [None if shape is None or shape.is_empty else shape for shape in features.geometry]
    return cells, pd.Series(shapes, index=cells.index, dtype=object), lonlat


def _as_text(attributes: pd.DataFrame) -> pd.DataFrame:
    def text(value: object) -> str:
        # Shapefiles often store whole-number ids as floats.
        if isinstance(value, float):
            return str(value).removesuffix(".0")
        return unicodedata.normalize("NFC", str(value).strip())

    return pd.DataFrame(attributes).astype(object).where(attributes.notna(), "").map(text)
