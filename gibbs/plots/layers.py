"""The two ways to put areas on a map: as polygons and as points."""

from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path

from gibbs.data.shapes import polygons_within, unwrap_longitudes, unwrap_polygons

NO_ESTIMATE_COLOUR = "0.8"
DASHES: Any = (0, (2, 1.5))
_HATCH = "//////"


class Layer(Protocol):
    ids: pd.Index
    corners: np.ndarray  # [[west, south], [east, north]]

    @property
    def centres(self) -> np.ndarray: ...

    def fill(self, axes: Axes, values: np.ndarray, scale: ScalarMappable) -> None:
        """Colour each area by its value."""

    def mark(self, axes: Axes, chosen: np.ndarray) -> Artist:
        """Mark the chosen areas without hiding their colour; return a handle for the legend."""

    def border(self, one: int, other: int) -> list[np.ndarray]:
        """Lines, each an array of points, that divide two areas."""

    def outline(self, axes: Axes, chosen: np.ndarray, dashed: bool) -> None:
        """Draw a line around the chosen areas."""


class PolygonLayer:
    def __init__(self, polygons: pd.Series) -> None:
        self.ids = polygons.index
        self._polygons = polygons.to_numpy()
        self._paths = _outlines(self._polygons)
        vertices = np.concatenate([np.asarray(path.vertices) for path in self._paths])
        self.corners = np.array([vertices.min(axis=0), vertices.max(axis=0)])

    @cached_property
    def centres(self) -> np.ndarray:
        import shapely

        return shapely.get_coordinates(shapely.centroid(self._polygons))

    def fill(self, axes: Axes, values: np.ndarray, scale: ScalarMappable) -> None:
        colours = scale.to_rgba(values)
        # Among many small areas white borders would hide the colours; their own close the seams.
        borders = "white" if len(values) <= 400 else colours
        axes.add_collection(
            PathCollection(self._paths, facecolors=colours, edgecolors=borders, linewidths=0.25)
        )

    def mark(self, axes: Axes, chosen: np.ndarray) -> Artist:
        paths = [self._paths[area] for area in np.flatnonzero(chosen)]
        # The hatch's pattern is drawn anew for each path, so they are joined.
        paths = [Path.make_compound_path(*paths[k : k + 1000]) for k in range(0, len(paths), 1000)]
        style: dict[str, Any] = {"facecolor": "none", "linewidth": 0, "hatch": _HATCH}
        axes.add_collection(PathCollection(paths, edgecolor="white", **style))
        return Patch(facecolor="0.45", edgecolor="white", linewidth=0, hatch=_HATCH)

    def border(self, one: int, other: int) -> list[np.ndarray]:
        import shapely

        a, b = self._polygons[[one, other]]
        near = 0.02 * np.sqrt(min(a.area, b.area))  # real borders overlap, or leave slivers
        parts = shapely.get_parts(a.boundary.intersection(b.buffer(near)))
        lines = [shapely.get_coordinates(part) for part in parts if part.length > 0]
        return lines or _bisector(*self.centres[[one, other]])

    def outline(self, axes: Axes, chosen: np.ndarray, dashed: bool) -> None:
        import shapely

        members = shapely.make_valid(self._polygons[chosen])
        near = 0.04 * np.sqrt(np.median(shapely.area(members)))  # closes slivers between them
        whole = shapely.union_all(shapely.buffer(members, near, join_style="mitre"))
        rings = shapely.get_rings(shapely.get_parts(whole.buffer(-near, join_style="mitre")))
        lines, width = [shapely.get_coordinates(ring) for ring in rings], stroke(self)
        axes.add_collection(LineCollection(lines, colors="white", linewidths=1.7 * width))
        style = DASHES if dashed else "solid"
        axes.add_collection(LineCollection(lines, colors="k", linewidths=width, linestyles=style))


class PointLayer:
    def __init__(self, points: pd.DataFrame) -> None:
        from scipy.spatial import KDTree

        self.ids = points.index
        self.centres = points.to_numpy(dtype=float)
        self.corners = np.array([self.centres.min(axis=0), self.centres.max(axis=0)])
        # Dots shrink where they would hide each other. A map is some 220 points across.
        gap = np.median(KDTree(self.centres).query(self.centres, 2)[0][:, 1])
        touching = (220 * gap / (np.ptp(self.corners, axis=0).max() or 1)) ** 2
        self._size = float(np.clip(min(17_000 / len(points), max(touching, 12)), 0.5, 120))

    def fill(self, axes: Axes, values: np.ndarray, scale: ScalarMappable) -> None:
        x, y = self.centres.T
        rim = 0.2 * (self._size > 10)  # so that pale dots show
        axes.scatter(x, y, self._size, scale.to_rgba(values), ec="0.6", lw=rim, clip_on=False)

    def mark(self, axes: Axes, chosen: np.ndarray) -> Artist:
        x, y = self.centres[chosen].T
        axes.scatter(x, y, s=self._size / 4, c="white", linewidths=0, clip_on=False)
        return Line2D([], [], ls="", marker="o", ms=5, mfc="white", mec="0.45", mew=2)

    def border(self, one: int, other: int) -> list[np.ndarray]:
        return _bisector(self.centres[one], self.centres[other])

    def outline(self, axes: Axes, chosen: np.ndarray, dashed: bool) -> None:
        x, y = self.centres[chosen].T
        axes.scatter(
            x, y, s=self._size, fc="none", ec="k", lw=0.7 * stroke(self), clip_on=False,
            linestyles=[DASHES if dashed else "solid"],
        )  # fmt: skip


def layer_of(shapes: pd.Series | pd.DataFrame, lonlat: bool = False) -> Layer:
    """A map in degrees that lies across the 180th meridian is drawn in one piece."""
    if isinstance(shapes, pd.Series):
        polygons = polygons_within(shapes)
        return PolygonLayer(
            pd.Series(unwrap_polygons(polygons) if lonlat else polygons, shapes.index)
        )
    x, y = shapes.to_numpy(float).T
    return PointLayer(
        pd.DataFrame({"x": unwrap_longitudes(x) if lonlat else x, "y": y}, shapes.index)
    )


def stroke(layer: Layer) -> float:
    """A width for lines that does not hide the areas."""
    return float(np.clip(15 / np.sqrt(len(layer.ids)), 0.4, 1.5))


def _bisector(start: np.ndarray, end: np.ndarray) -> list[np.ndarray]:
    across = (end - start)[::-1] * [-0.3, 0.3]
    return [(start + end) / 2 + np.array([-across, across])]


def _outlines(polygons: np.ndarray) -> list[Path]:
    """One compound path for each area, with all its parts and holes."""
    import shapely

    # Normalising winds holes against their shells, which is how matplotlib tells them apart.
    parts, area_of_part = shapely.get_parts(shapely.normalize(polygons), return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    vertices, ring_of_vertex = shapely.get_coordinates(rings, return_index=True)

    codes = np.full(len(vertices), Path.LINETO)
    starts = np.flatnonzero(np.diff(ring_of_vertex, prepend=-1))
    codes[starts] = Path.MOVETO
    codes[starts - 1] = Path.CLOSEPOLY
    cuts = np.searchsorted(area_of_part[part_of_ring[ring_of_vertex]], range(1, len(polygons)))
    return list(map(Path, np.split(vertices, cuts), np.split(codes, cuts)))
