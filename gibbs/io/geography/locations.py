"""Where the areas are: polygons, a layer of points, or two columns of coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gibbs.data.coordinates import remarks_on
from gibbs.data.shapes import centroids
from gibbs.errors import InputError, examples
from gibbs.io.geography.areas import Areas, shapes_by_id
from gibbs.io.tables.table import Table


@dataclass(frozen=True)
class Locations:
    """A Series of polygons or a frame of x and y, indexed by id."""

    shapes: pd.Series | pd.DataFrame
    lonlat: bool
    crs: Any = None

    @classmethod
    def of_layer(cls, table: Table) -> "Locations":
        found = cls(shapes_by_id(table), table.lonlat, table.crs)
        if table.has_polygons:
            return found
        table.notes.extend(remarks_on(found.centres().shapes, table.lonlat))
        return found.centres()

    def centres(self) -> "Locations":
        if isinstance(self.shapes, pd.DataFrame):
            return self
        points = centroids(self.shapes.to_numpy(), self.lonlat)
        return Locations(pd.DataFrame(points, self.shapes.index), self.lonlat, self.crs)


def read_points(areas: Areas, parts: Sequence[str], lonlat: bool) -> Locations:
    """A row for each area that has both coordinates."""
    usage = "--lonlat LON,LAT" if lonlat else "--xy X,Y"
    if len(columns := areas.regroup(parts)) != 2:
        raise InputError(
            f"The coordinates are given as {examples(columns)}.",
            f"Name two columns, as in {usage}.",
        )
    points = areas.columns(columns, coordinates=True).dropna()
    if points.empty:
        raise InputError(f"No area has both coordinates, {examples(columns)}.", "Fill them in.")
    off_earth = (points.abs() > np.array([360, 90])).any(axis=1)
    if lonlat and off_earth.any():
        area = off_earth.idxmax()
        longitude, latitude = points.loc[area]
        swapped = (points.abs() <= np.array([90, 360])).all(axis=None)
        hint = f" They look swapped: try --lonlat {columns[1]},{columns[0]}." if swapped else ""
        raise InputError(
            f"Area {area!r} has longitude {longitude:g} and latitude {latitude:g}.",
            f"--lonlat takes degrees, longitude first; use --xy for projected coordinates.{hint}",
        )
    areas.data.notes.extend(remarks_on(points, lonlat))
    return Locations(points, lonlat)
