"""Polygons or points as small whole numbers, for a page to draw."""

import numpy as np
import pandas as pd

from gibbs.data.shapes import polygons_within, unwrap_longitudes, unwrap_polygons

_MOST_VERTICES, _LEAST_STEPS, _MOST_STEPS, _STEPS_ACROSS_AN_AREA = 1_500_000, 2**13, 2**24, 40


def outlines(shapes: pd.Series | pd.DataFrame, lonlat: bool) -> dict[str, np.ndarray]:
    """`x` and `y` are steps from one vertex to the next, and `areas` lists those that are placed.

    Polygons also have the number of `parts` in each area, `rings` in each part and `vertices` in
    each ring.
    """
    if isinstance(shapes, pd.DataFrame):
        points = shapes.to_numpy(float)[placed := shapes.notna().all(axis=1).to_numpy()]
        if lonlat:
            points[:, 0] = unwrap_longitudes(points[:, 0])
        step = (np.ptp(points, axis=0).max() or 1) / _MOST_STEPS
        return {"areas": np.flatnonzero(placed), **_steps(points, step, lonlat)}
    import shapely

    polygons = polygons_within(shapes.where(shapes.notna(), None))
    polygons = polygons[placed := ~shapely.is_missing(polygons)]
    polygons = unwrap_polygons(polygons) if lonlat else polygons
    extent = np.ptp(shapely.total_bounds(polygons).reshape(2, 2), axis=0).max()
    fine = np.sqrt(np.quantile(shapely.area(polygons), 0.05)) / _STEPS_ACROSS_AN_AREA
    step = np.clip(fine, extent / _MOST_STEPS, extent / _LEAST_STEPS)
    for tolerance in step * 4.0 ** np.arange(4):
        vertices = shapely.get_num_coordinates(polygons).sum()
        if vertices > (10 * len(polygons) if tolerance == step else _MOST_VERTICES):
            polygons = shapely.simplify(polygons, tolerance)
    parts = shapely.get_parts(polygons)
    rings = shapely.get_rings(parts)
    return {
        "areas": np.flatnonzero(placed),
        "parts": shapely.get_num_geometries(polygons),
        "rings": shapely.get_num_interior_rings(parts) + ~shapely.is_empty(parts),
        "vertices": shapely.get_num_coordinates(rings),
        **_steps(shapely.get_coordinates(rings), step, lonlat),
    }


def _steps(points: np.ndarray, step: float, lonlat: bool) -> dict[str, np.ndarray]:
    middle = np.clip((points[:, 1].min() + points[:, 1].max()) / 2, -85, 85)
    # A degree of longitude shrinks with the cosine of the latitude.
    squeeze = [np.cos(np.radians(middle)) if lonlat else 1, 1]
    grid = np.round((points - points.min(axis=0)) * squeeze / step)
    return dict(zip("xy", np.diff(grid, axis=0, prepend=0).T, strict=True))
