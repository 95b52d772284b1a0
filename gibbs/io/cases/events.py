"""Placing point events in polygons."""

from collections.abc import Sequence

import numpy as np

from gibbs.data.shapes import centroids, unwrap_polygons
from gibbs.errors import InputError, examples
from gibbs.io.geography.areas import shapes_by_id
from gibbs.io.tables.names import regroup
from gibbs.io.tables.table import Table


def place_in_polygons(
    events: Table, listing: Table | None, columns: Sequence[str], drop_outside: bool
) -> Table:
    """The events with a column of area ids. One on a border goes to the area that sorts first.

    Their places are in `columns`, or else are the points of their layer. A layer that names its
    events' areas is left as it is.
    """
    mapped = listing is not None and listing.has_polygons
    if columns and not mapped:
        raise InputError("--points counts events into polygons.", "Give the polygons as --areas.")
    if listing is None or not (
        columns or (mapped and events.shapes is not None and not events.has_polygons)
    ):
        return events
    import shapely

    polygons, (x, y) = shapes_by_id(listing), _coordinates(events, columns, listing)
    shapes, east = polygons.to_numpy(), x
    if listing.lonlat:
        shapes = unwrap_polygons(shapes)
        west = shapely.total_bounds(shapes)[0]
        east = np.where((x < west) & (x >= -180), x + 360, x)
    event, polygon = shapely.STRtree(shapes).query(shapely.points(east, y), "intersects")
    area = np.full(len(x), len(polygons))
    np.minimum.at(area, event, polygon)
    outside, ids = area == len(polygons), np.append(polygons.index, "")[area]
    if not columns and events.has(events.key):
        if 2 * np.sum((np.asarray(events.text(events.key)) == ids) & ~outside) >= np.sum(~outside):
            return events
        events.notes.append(
            f"{events.path}: {events.key!r} does not name the polygons that its points lie in, so "
            "the points themselves were used."
        )
    if len(shared := np.flatnonzero(np.bincount(event) > 1)):
        events.notes.append(
            f"{len(shared):,} event(s) lie on a border or where polygons overlap. Each was counted "
            "once, in the area whose id sorts first."
        )
    if outside.any():
        rows = np.flatnonzero(outside)
        report = (
            f"{len(rows):,} of {len(x):,} events fall in no polygon of {listing.path}, or have no "
            f"coordinates: {examples(f'{x[row]:g}, {y[row]:g}' for row in rows)}, the first at "
            f"{events.place(rows[0])}."
        )
        if outside.all() or not drop_outside:
            west, south, east, north = shapely.total_bounds(shapes)
            raise InputError(
                f"{report} The polygons span {west:g} to {east:g} and {south:g} to {north:g}.",
                "Check the order and the units of the coordinates, or give --drop-outside.",
            )
        events.notes.append(f"{report} They were left out.")
    # The events' own column of that name, if they have one, numbers events and not areas.
    return events.with_column(events.key, ids).only(~outside, "outside the areas")


def _coordinates(events: Table, columns: Sequence[str], listing: Table) -> np.ndarray:
    """(2, events), in the polygons' coordinate system."""
    if columns:
        if len(names := regroup(columns, events.names)) != 2:
            raise InputError(
                f"--points names {examples(names)}.", "Name two columns, as in --points X,Y."
            )
        return np.array([events.numbers(name) for name in names])
    points = centroids(np.asarray(events.shapes), lonlat=False).T
    if events.crs is None or listing.crs is None or events.crs == listing.crs:
        return points
    from pyproj import Transformer

    return np.array(
        Transformer.from_crs(events.crs, listing.crs, always_xy=True).transform(*points)
    )
