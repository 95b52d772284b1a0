"""Polygons, points and lines as small whole numbers, for a page to draw."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gibbs.data.shapes import polygons_within, unwrap_longitudes, unwrap_polygons

_MOST_VERTICES, _LEAST_STEPS, _MOST_STEPS, _STEPS_ACROSS_AN_AREA = 1_500_000, 2**13, 2**24, 40


class Drawing:
    """The areas, on a grid that is just fine enough to show them.

    Attributes:
        polygons: Each area's, or None where it has none. None for a map of points.
        centres: (areas, 2), with NaN for an area that is not placed.
        step: The side of a cell of the grid.
    """

    def __init__(self, shapes: pd.Series | pd.DataFrame, lonlat: bool) -> None:
        self.polygons: np.ndarray | None = None
        if isinstance(shapes, pd.DataFrame):
            self.centres = shapes.to_numpy(float, copy=True)
            self.placed = shapes.notna().all(axis=1).to_numpy()
            if lonlat:
                self.centres[:, 0] = unwrap_longitudes(self.centres[:, 0])
            points = self.centres[self.placed]
            corners = np.array([points.min(axis=0), points.max(axis=0)])
            self.step = (np.ptp(corners, axis=0).max() or 1) / _MOST_STEPS
        else:
            import shapely

            polygons = polygons_within(shapes.where(shapes.notna(), None))
            self.polygons = unwrap_polygons(polygons) if lonlat else polygons
            self.placed = ~shapely.is_missing(polygons)
            self.centres = shapely.bounds(self.polygons).reshape(-1, 2, 2).mean(axis=1)
            corners = shapely.total_bounds(self.polygons).reshape(2, 2)
            extent = np.ptp(corners, axis=0).max()
            small = np.sqrt(np.nanquantile(shapely.area(self.polygons), 0.05))
            fine = small / _STEPS_ACROSS_AN_AREA
            self.step = np.clip(fine, extent / _MOST_STEPS, extent / _LEAST_STEPS)
        self._origin = corners[0]
        # A degree of longitude shrinks with the cosine of the latitude.
        latitude = np.radians(np.clip(corners[:, 1].mean(), -85, 85))
        self._squeeze = [np.cos(latitude) if lonlat else 1, 1]

    def on_grid(self, points: np.ndarray) -> np.ndarray:
        return np.round((points - self._origin) * self._squeeze / self.step)

    def areas(self) -> dict[str, np.ndarray]:
        """`x` and `y` are steps from one vertex to the next, and `areas` lists those placed.

        Polygons also have the number of `parts` in each area, `rings` in each part and `vertices`
        in each ring.
        """
        areas = np.flatnonzero(self.placed)
        if self.polygons is None:
            return {"areas": areas, **self._steps(self.centres[areas])}
        import shapely

        polygons = self.polygons[areas]
        for tolerance in self.step * 4.0 ** np.arange(4):
            vertices = shapely.get_num_coordinates(polygons).sum()
            if vertices > (10 * len(polygons) if tolerance == self.step else _MOST_VERTICES):
                polygons = shapely.simplify(polygons, tolerance)
        parts = shapely.get_parts(polygons)
        rings = shapely.get_rings(parts)
        return {
            "areas": areas,
            "parts": shapely.get_num_geometries(polygons),
            "rings": shapely.get_num_interior_rings(parts) + ~shapely.is_empty(parts),
            "vertices": shapely.get_num_coordinates(rings),
            **self._steps(shapely.get_coordinates(rings)),
        }

    def lines(self, lines: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
        """The same for lines, each of which is (vertices, 2)."""
        points = np.concatenate([np.empty((0, 2)), *lines])
        return {"vertices": np.array(list(map(len, lines))), **self._steps(points)}

    def _steps(self, points: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip("xy", np.diff(self.on_grid(points), axis=0, prepend=0).T, strict=True))
