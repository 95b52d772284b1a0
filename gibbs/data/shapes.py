"""Geometries as maps really hold them: nested, empty, or cut in two at 180 degrees."""

from typing import Any

import numpy as np


def polygons_within(shapes: Any) -> np.ndarray:
    """Each geometry's polygons, taken out of any collections. None where it has none."""
    import shapely

    shapes = np.array(shapes, object)
    for row in np.flatnonzero(
        shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    ):
        parts = shapes[[row]]
        while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
            parts = shapely.get_parts(parts)
        shapes[row] = shapely.multipolygons(parts[shapely.get_dimensions(parts) == 2])
    shapes[(shapely.get_dimensions(shapes) != 2) | shapely.is_empty(shapes)] = None
    return shapes


def is_geographic(shapes: Any) -> bool:
    """Whether a GeoSeries or GeoDataFrame is in degrees. GeoJSON claims so whatever it holds."""
    if not getattr(getattr(shapes, "crs", None), "is_geographic", False):
        return False
    return bool((np.abs(shapes.total_bounds) <= [361, 90.5, 361, 90.5]).all())


def unwrap_longitudes(longitudes: np.ndarray) -> np.ndarray:
    """Go on past 180 degrees if that brings together a map that lies across that meridian."""
    ordered = np.unique(longitudes[np.isfinite(longitudes)])
    if len(ordered) < 2 or np.ptp(ordered) < 270:
        return longitudes
    gaps = np.diff(ordered)
    if not 180 < gaps.max() < 360 - 1e-9:
        return longitudes
    return np.where(longitudes <= ordered[gaps.argmax()], longitudes + 360, longitudes)


def unwrap_polygons(shapes: np.ndarray) -> np.ndarray:
    """The same for polygons in degrees. The halves of one that was cut in two then touch."""
    import shapely

    west, _, east, _ = shapely.total_bounds(shapes)
    if not east - west >= 270:
        return shapes
    return shapely.transform(
        shapes, lambda points: np.column_stack([unwrap_longitudes(points[:, 0]), points[:, 1]])
    )


def centroids(shapes: np.ndarray, lonlat: bool) -> np.ndarray:
    """(n, 2), with NaN for a geometry that is missing or empty."""
    import shapely

    shapes = np.array(shapes, object)
    if lonlat:
        bounds = shapely.bounds(shapes)
        for row in np.flatnonzero(bounds[:, 2] - bounds[:, 0] >= 270):
            shapes[[row]] = unwrap_polygons(shapes[[row]])
    points = np.full((len(shapes), 2), np.nan)
    found, rows = shapely.get_coordinates(shapely.centroid(shapes), return_index=True)
    points[rows] = found
    return points
