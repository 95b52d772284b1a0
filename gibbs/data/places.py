"""The locations that a user gives for a map, as polygons or points by id."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from gibbs.data.coordinates import located
from gibbs.data.ids import node_ids
from gibbs.data.shapes import is_geographic
from gibbs.errors import InputError, examples


def shapes_of(
    locations: Any, ids: Sequence[str], lonlat: bool | None
) -> tuple[pd.Series | pd.DataFrame, bool]:
    """A Series of polygons or a frame of x and y, and whether they are in degrees."""
    indexed = isinstance(locations, pd.Series | pd.DataFrame)
    shapes = getattr(locations, "geometry", locations)
    lonlat = is_geographic(shapes) if lonlat is None else lonlat
    if isinstance(shapes, pd.Series) and all(getattr(one, "area", 0) > 0 for one in shapes):
        shapes = pd.Series(shapes.to_numpy(), node_ids(shapes.index))
    elif isinstance(shapes, pd.Series) and not all(hasattr(one, "x") for one in shapes):
        raise InputError(
            "locations holds shapes that are not polygons.",
            "Give polygons for all areas, or else two columns of coordinates.",
        )
    else:
        places = located(locations, locations.index if indexed else ids, lonlat)
        shapes = pd.DataFrame(places.points, places.ids)
    if absent := [area for area in ids if area not in shapes.index]:
        raise InputError(
            f"locations has no row for {examples(absent)}; its index starts "
            f"{examples(shapes.index[:3])}.",
            "Index it by id, as with set_index.",
        )
    return shapes, bool(lonlat)


def names_of(names: Any, locations: Any, ids: Sequence[str]) -> dict[str, str] | None:
    """From a column of `locations`, a Series or dict by id, or a list in the order of `ids`."""
    if names is None:
        return None
    if isinstance(names, str):
        if names not in getattr(locations, "columns", ()):
            raise InputError(f"locations has no column {names!r}.", "Give names as a Series by id.")
        names = locations[names]
    if not isinstance(names, pd.Series | dict):
        if len(names) != len(ids):
            raise InputError(
                f"There are {len(names):,} names for {len(ids):,} areas.", "Give one each."
            )
        names = dict(zip(ids, names, strict=True))
    known = pd.Series(names).dropna()
    found = dict(zip(node_ids(known.index), map(str, known), strict=True))
    if found.keys().isdisjoint(ids):
        raise InputError(
            f"names has none of the ids, such as {examples(ids, 3)}.", "Index it by id."
        )
    return found
