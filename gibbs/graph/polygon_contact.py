"""Contiguity from the polygons' shapes, so that neighbours need not share any vertex."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gibbs.data.checks import wrong_value
from gibbs.data.ids import node_ids
from gibbs.data.shapes import polygons_within, unwrap_polygons
from gibbs.errors import InputError, examples, import_extra
from gibbs.graph.convert import IdsAndPairs

# A vertex on another polygon's slanted side (a T-junction) is stored a rounding error away from
# it. Gaps below this share of the largest coordinate are therefore always closed.
ROUNDING = 64 * np.finfo(np.float64).eps
_SHORTEST_BORDER = 1e-7  # as a share of the smaller area's perimeter


def from_polygons(
    polygons: Any, ids: Iterable[Any] | str | None, contiguity: str, tolerance: float, lonlat: bool
) -> IdsAndPairs:
    if contiguity not in ("queen", "rook"):
        raise wrong_value("contiguity", contiguity, "'queen' or 'rook'")
    if not isinstance(tolerance, Real) or not 0 <= tolerance < np.inf:
        raise wrong_value(
            "tolerance",
            tolerance,
            "a distance, 0 or more, in the units of the polygons' coordinates",
        )
    shapely = import_extra("shapely", "geo", "Building a graph from polygons")
    shapes = _geometries(polygons)
    nodes = node_ids(_id_values(polygons, ids), len(shapes))
    if not nodes:
        raise InputError("There are no polygons.", "Give one for each area.")
    _require_polygons(shapes, nodes)

    shapes, areas = polygons_within(shapes), np.arange(len(shapes))
    if lonlat:
        shapes = unwrap_polygons(shapes)
        # A map of the world meets itself: areas at its western edge stand again at the eastern.
        west, _, east, _ = shapely.bounds(shapes).T
        again = np.flatnonzero(west + 360 <= east.max() + tolerance + ROUNDING * 360)
        moved = shapely.transform(shapes[again], lambda points: points + np.array([360, 0]))
        shapes, areas = np.append(shapes, moved), np.append(areas, again)
    shapes = _repaired(shapes)
    rounding = ROUNDING * np.abs(shapely.total_bounds(shapes)).max()
    pairs = shapely.STRtree(shapes).query(shapes, "dwithin", tolerance + rounding).T
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    if contiguity == "rook":
        pairs = pairs[_share_border(*shapes[pairs.T], tolerance, rounding)]
    return nodes, areas[pairs]


def _geometries(polygons: Any) -> np.ndarray:
    if isinstance(polygons, pd.DataFrame):
        polygons = getattr(polygons, "geometry", None)
    if isinstance(polygons, str) or not isinstance(polygons, Iterable):
        raise InputError(
            "polygons must be a GeoDataFrame with a geometry column, a GeoSeries or a sequence of "
            "shapely polygons.",
            "To read a file, use geopandas.read_file(path).",
        )
    return np.fromiter(polygons, dtype=object)


def _id_values(polygons: Any, ids: Iterable[Any] | str | None) -> Iterable[Any] | None:
    if ids is None:
        return polygons.index if isinstance(polygons, pd.DataFrame | pd.Series) else None
    if not isinstance(ids, str):
        return ids
    if not isinstance(polygons, pd.DataFrame):
        raise InputError(
            f"ids={ids!r} names a column, but the polygons are not a GeoDataFrame.",
            "Give the ids themselves, one for each polygon.",
        )
    if ids not in polygons.columns:
        raise InputError(
            f"The polygons have no column {ids!r}.",
            f"Choose from {examples(polygons.columns, 20)}.",
        )
    return polygons[ids]


def _require_polygons(shapes: np.ndarray, nodes: tuple[str, ...]) -> None:
    import shapely

    usable = shapely.is_geometry(shapes)
    present = shapes[usable]
    usable[usable] = (shapely.get_dimensions(present) == 2) & ~shapely.is_empty(present)
    if not usable.all():
        raise InputError(
            "The geometry is missing, empty or not a polygon for "
            f"{examples(nodes[i] for i in np.flatnonzero(~usable))}.",
            "Supply their polygons or remove them. For points, use nearest neighbours.",
        )
    coordinates, owners = shapely.get_coordinates(shapes, return_index=True)
    unplaced = np.unique(owners[~np.isfinite(coordinates).all(axis=1)])
    if len(unplaced):
        raise InputError(
            f"The polygons of {examples(nodes[i] for i in unplaced)} have missing or infinite "
            "coordinates.",
            "Check their projection, or remove them.",
        )


def _repaired(shapes: np.ndarray) -> np.ndarray:
    """Valid versions of the shapes: on self-crossing rings, GEOS fails or answers wrongly."""
    import shapely

    shapes = shapes.copy()
    invalid = ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid])
    # Repair turns spikes into stray lines beside the polygon. A zero buffer keeps just the area.
    mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    mixed &= shapely.area(shapes) > 0
    shapes[mixed] = shapely.buffer(shapes[mixed], 0)
    return shapes


def _share_border(
    first: np.ndarray, second: np.ndarray, tolerance: float, rounding: float
) -> np.ndarray:
    """Which pairs overlap or meet along a line, once gaps and slivers within reach are closed."""
    import shapely

    # Corners that differ by rounding error meet along a line too, but a vanishingly short one.
    perimeter = np.minimum(shapely.length(first), shapely.length(second))
    shortest = np.maximum(_SHORTEST_BORDER * perimeter, 100 * rounding)
    borders = shapely.intersection(shapely.boundary(first), shapely.boundary(second))
    shared = shapely.length(borders) > np.maximum(shortest, tolerance)
    doubtful = ~shared
    first = shapely.snap(first[doubtful], second[doubtful], tolerance + rounding)
    second = shapely.snap(second[doubtful], first, tolerance + rounding)
    contact = shapely.intersection(_repaired(first), _repaired(second))
    shared[doubtful] = shapely.length(contact) > shortest[doubtful]
    return shared
