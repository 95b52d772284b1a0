"""Where the lines on a map run: around sets of areas, and between pairs of them.

Real polygons seldom share their vertices exactly, so matching sides would leave stray lines. Each
stretch of an area's edge is instead asked which area lies just beyond it.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gibbs.display.layers import Borders, Outlines
from gibbs.display.outlines import Drawing

_NOWHERE = -1
# How far to look beyond an edge, as shares of the area's width. The later ones cross slivers.
_REACHES = 1e-4, 0.01, 0.04
# A long side may have several neighbours, so rings are cut into pieces, as finely as time allows.
_PIECES_IN_ALL, _FEWEST_IN_A_RING, _MOST_IN_A_RING = 400_000, 4, 128


class Traced(NamedTuple):
    """`lines` are each (vertices, 2); one vertex marks a spot. Each view has some, by position."""

    lines: list[np.ndarray]
    views: list[np.ndarray]


class Stretches(NamedTuple):
    """Each of the `lines` is a part of the edge of one `area`, with one area `beyond` it."""

    lines: list[np.ndarray]
    area: np.ndarray
    beyond: np.ndarray


def trace_outlines(drawing: Drawing, outlines: Outlines) -> Traced:
    is_wanted = np.zeros(len(drawing.placed), bool)
    for sets in outlines.views:
        for members in sets.values():
            is_wanted[members] = True
    edges = _stretches(drawing, np.flatnonzero(is_wanted & drawing.placed))
    views = []
    for sets in outlines.views:
        is_drawn = np.zeros(len(edges.lines), bool)
        for members in sets.values():
            is_drawn |= np.isin(edges.area, members) & ~np.isin(edges.beyond, members)
        views.append(np.flatnonzero(is_drawn))
    used = np.unique(np.concatenate(views))
    return Traced([edges.lines[k] for k in used], [np.searchsorted(used, own) for own in views])


def trace_borders(drawing: Drawing, borders: Borders) -> Traced:
    chosen = borders.chosen.reshape(
        np.prod(borders.chosen.shape[:-1], dtype=int), len(borders.pairs)
    )
    wanted = np.flatnonzero(chosen.any(axis=0) & drawing.placed[borders.pairs].all(axis=1))
    edges = _stretches(drawing, np.unique(borders.pairs[wanted, 0]))
    shared = defaultdict(list)
    for line, area, beyond in zip(*edges, strict=True):
        shared[area, beyond].append(line)
    lines, pair_of_line = [], []
    for pair in wanted:
        one, other = borders.pairs[pair]
        own = shared.get((one, other)) or [_between(drawing, one, other)]
        lines += own
        pair_of_line += [pair] * len(own)
    return Traced(lines, [np.flatnonzero(view[pair_of_line]) for view in chosen])


def _between(drawing: Drawing, one: int, other: int) -> np.ndarray:
    """For neighbours with no side in common: the corner where they meet, or a stroke between."""
    if drawing.polygons is not None:
        import shapely

        gap = shapely.shortest_line(*drawing.polygons[[one, other]])
        return shapely.get_coordinates(gap).mean(axis=0, keepdims=True)
    start, end = drawing.centres[[one, other]]
    across = (end - start)[::-1] * [-0.3, 0.3]
    return (start + end) / 2 + np.array([-across, across])


def _stretches(drawing: Drawing, areas: np.ndarray) -> Stretches:
    """A point is its own edge, and has nothing beyond it."""
    if drawing.polygons is None or not len(areas):
        return Stretches(list(drawing.centres[areas, None]), areas, np.full(len(areas), _NOWHERE))
    import shapely

    # Normalised rings run so that the outside is on their left.
    parts, of_part = shapely.get_parts(
        shapely.normalize(drawing.polygons[areas]), return_index=True
    )
    rings, of_ring = shapely.get_rings(parts, return_index=True)
    pieces = np.clip(_PIECES_IN_ALL // len(rings), _FEWEST_IN_A_RING, _MOST_IN_A_RING)
    rings = shapely.segmentize(rings, np.maximum(shapely.length(rings) / pieces, drawing.step))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    is_side = (ring[:-1] == ring[1:]) & np.diff(points, axis=0).any(axis=1)
    start, end, ring = points[:-1][is_side], points[1:][is_side], ring[1:][is_side]
    area = areas[of_part[of_ring[ring]]]
    beyond = _areas_beyond(drawing.polygons, area, start, end)

    starts_a_stretch = (np.diff(ring, prepend=-1) != 0) | (np.diff(beyond, prepend=-2) != 0)
    first, stretch = np.flatnonzero(starts_a_stretch), np.cumsum(starts_a_stretch) - 1
    vertices = np.insert(end, first, start[first], axis=0)
    lines = shapely.linestrings(vertices, indices=np.insert(stretch, first, stretch[first]))
    lines = shapely.simplify(lines, drawing.step)
    cuts = np.cumsum(shapely.get_num_coordinates(lines))[:-1]
    return Stretches(np.split(shapely.get_coordinates(lines), cuts), area[first], beyond[first])


def _areas_beyond(
    polygons: np.ndarray, area: np.ndarray, start: np.ndarray, end: np.ndarray
) -> np.ndarray:
    """For each side of an `area`, the other area that lies to its left."""
    import shapely

    left = (end - start)[:, ::-1] * [-1, 1]
    width = np.sqrt(shapely.area(polygons))[area]
    outward = left * (width / np.hypot(*left.T))[:, None]
    beyond = np.full(len(area), _NOWHERE)
    for reach in _REACHES:
        sides = np.flatnonzero(beyond == _NOWHERE)
        probes = shapely.points((start[sides] + end[sides]) / 2 + reach * outward[sides])
        holder, probe = shapely.STRtree(probes).query(polygons, "intersects")
        is_another = holder != area[sides[probe]]
        beyond[sides[probe[is_another]]] = holder[is_another]
    return beyond
