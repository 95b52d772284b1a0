"""Coordinates, and the mistakes that people make with them."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs.data.ids import node_ids
from gibbs.data.screening import Screened, unwrapped
from gibbs.data.shapes import centroids, is_geographic
from gibbs.errors import InputError, InputWarning, Message, examples, worded

_LONGITUDE = re.compile(r"(?i)(?<![a-z])(lon|long|lng|longitude)(?![a-z])|経度")
_LATITUDE = re.compile(r"(?i)(?<![a-z])(lat|latitude)(?![a-z])|緯度")


class Located(NamedTuple):
    """Distinct ids, a finite point for each, whether those are degrees, and remarks on them."""

    ids: tuple[str, ...]
    points: np.ndarray
    lonlat: bool
    remarks: list[str]


def as_points(coordinates: Any, lonlat: bool) -> tuple[Any, bool]:
    """Geometries become a table of their centroids, in degrees if they say so. The rest stays."""
    shapes = getattr(coordinates, "geometry", coordinates)
    if not (isinstance(shapes, pd.Series) and any(hasattr(one, "centroid") for one in shapes)):
        return coordinates, bool(lonlat)
    lonlat = bool(lonlat) or is_geographic(shapes)
    return pd.DataFrame(centroids(shapes.to_numpy(), lonlat), shapes.index), lonlat


def located(coordinates: Any, ids: Iterable[Any] | None, lonlat: bool = False) -> Located:
    """From two columns of numbers, or from a GeoSeries or GeoDataFrame."""
    screened = isinstance(coordinates, Screened)
    coordinates, lonlat = as_points(unwrapped(coordinates), lonlat)
    remedy = "Give numbers in two columns, with one row for each area."
    try:
        points = np.asarray(coordinates, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"Coordinates must be numbers: {error}.", remedy) from error
    if points.shape[1:] != (2,):
        raise InputError(f"The coordinates have shape {points.shape}.", remedy)
    nodes = node_ids(ids, len(points))
    if len(unplaced := np.flatnonzero(~np.isfinite(points).all(axis=1))):
        raise InputError(
            f"Coordinates are missing or infinite for {examples(nodes[i] for i in unplaced)}.",
            "Fill them in, or remove those areas.",
        )
    remarks: list[str] = []
    if len(points) and not screened:
        names = list(map(str, getattr(coordinates, "columns", ["", ""])))
        remarks += remarks_on(pd.DataFrame(points, nodes, names), lonlat)
    return Located(nodes, points, lonlat, remarks)


def remarks_on(points: pd.DataFrame, lonlat: bool) -> Iterator[str]:
    """`points` is indexed by id."""
    first, second = map(str, points.columns)
    backwards = bool(_LATITUDE.search(first) and _LONGITUDE.search(second))
    named = backwards or bool(_LONGITUDE.search(first) and _LATITUDE.search(second))
    as_degrees = worded(
        python="lonlat=True, with longitude in the first column",
        command=f"--lonlat {second},{first}" if backwards else f"--lonlat {first},{second}",
    )
    values = points.to_numpy()
    # A planar system seldom puts a whole map in one small patch, far from its origin.
    patch = (np.ptp(values, axis=0) < np.abs(values).min(axis=0) / 2).all() and (values % 1).any()
    if lonlat and backwards:
        cause = "By their names, longitude and latitude are swapped."
        yield InputWarning(cause, "If so, give " + as_degrees + ".")
    if not lonlat and (np.abs(values) <= 180).all() and (named or patch):
        cause = worded(python="Each point", command=f"--xy {first},{second}")
        cause += " looks like degrees, but was taken as planar, "
        cause += "which distorts distances and the map."
        kind = InputWarning if named else Message  # the values alone are weak evidence
        yield kind(cause, "If they are degrees, give " + as_degrees + ".")
    yield from _null_island(values, points.index, lonlat)
    if (shared := points.duplicated(keep=False)).any():
        yield (
            f"{shared.sum():,} areas share their coordinates with another: "
            f"{examples(points.index[shared])}. Of equally near areas, the first by id is nearer."
        )


def _null_island(points: np.ndarray, ids: pd.Index, lonlat: bool) -> Iterator[InputWarning]:
    """Geocoders put what they cannot find at 0, 0."""
    at_origin = ~points.any(axis=1)
    if not at_origin.any() or len(others := points[~at_origin]) < 2:
        return
    nearest, extent = np.hypot(*others.T).min(), np.ptp(others, axis=0).max()
    spacing = extent / np.sqrt(len(others))
    if nearest > (max(1, 5 * spacing) if lonlat else 10 * extent) and extent:
        yield InputWarning(
            f"{at_origin.sum():,} area(s) lie at 0, 0, far from all the others: "
            f"{examples(ids[at_origin])}. That usually stands for an unknown place.",
            "Correct their coordinates, or leave those areas out.",
        )


def on_unit_sphere(degrees: np.ndarray, nodes: tuple[str, ...]) -> np.ndarray:
    """Points in space, whose straight-line distances rank as great-circle distances do."""
    planar = "If the coordinates are projected, give them as planar x and y."
    for name, values, limit, remedy in [
        ("longitude", degrees[:, 0], 360, planar),
        ("latitude", degrees[:, 1], 90, f"Longitude and latitude may be swapped. {planar}"),
    ]:
        worst = np.abs(values).argmax()
        if abs(values[worst]) > limit:
            raise InputError(
                f"The {name} of {nodes[worst]!r} is {values[worst]:g}, outside -{limit} to "
                f"{limit}.",
                f"Give degrees, longitude first. {remedy}",
            )
    lon, lat = np.radians(degrees).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
