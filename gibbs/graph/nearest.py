"""k nearest neighbours, with ties settled by position and not by the search tree's layout."""

import numpy as np
import pandas as pd

from gibbs.data.checks import whole_number
from gibbs.data.coordinates import Located, on_unit_sphere
from gibbs.errors import InputError, worded
from gibbs.graph.convert import IdsAndPairs
from gibbs.limits import require_within

# Distances closer than this share of the largest coordinate differ only by rounding.
ROUNDING = 16 * np.finfo(np.float64).eps
CANDIDATES_AT_ONCE = 2_000_000


def from_coordinates(places: Located, k: int) -> IdsAndPairs:
    nodes, points = places.ids, places.points
    k = whole_number(k, "The number of neighbours k", 1)
    if k >= len(points):
        raise InputError(
            f"Cannot find {k:,} neighbours for each of {len(points):,} areas.",
            "Choose " + worded(python="k", command="--knn") + " smaller than the number of areas.",
        )
    require_within(len(points) * k // 2, "edges", f"At the least, a graph with k = {k:,}")
    neighbours = _neighbours(on_unit_sphere(points, nodes) if places.lonlat else points, k)
    return nodes, np.column_stack([np.arange(len(points)).repeat(k), neighbours.ravel()])


def _neighbours(points: np.ndarray, k: int) -> np.ndarray:
    """(n, k) positions of each point's nearest others."""
    # Of the points at one place only the first k + 1 can be chosen. Leaving out the rest keeps
    # the search fast when thousands of records are geocoded to the same spot.
    table = pd.DataFrame(points)
    earlier_here = table.groupby(list(table.columns), sort=False).cumcount().to_numpy()
    nearest = _nearest(points, np.flatnonzero(earlier_here <= k), k + 1)

    # Each point drops itself, or its last choice if earlier duplicates crowded it out.
    dropped = nearest == np.arange(len(points))[:, None]
    dropped[:, -1] |= ~dropped.any(axis=1)
    return nearest[~dropped].reshape(-1, k)


def _nearest(points: np.ndarray, eligible: np.ndarray, count: int) -> np.ndarray:
    """For each point, the `count` nearest of the eligible. Those tied for last come in order."""
    from scipy.spatial import KDTree

    tree = KDTree(points[eligible])
    slack = ROUNDING * np.abs(points).max()
    nearest = np.empty((len(points), count), dtype=np.int64)
    unsettled = np.ones(len(points), dtype=bool)
    width = count + 1
    while unsettled.any():
        width = min(width, len(eligible))
        pending = np.flatnonzero(unsettled)
        for rows in np.array_split(pending, 1 + len(pending) * width // CANDIDATES_AT_ONCE):
            distances, found = tree.query(points[rows], k=width)
            candidates = eligible[found]
            excess = distances - distances[:, [count - 1]]
            priority = np.select([excess < -slack, excess > slack], [-1, len(points)], candidates)
            chosen = np.argsort(priority, axis=1, kind="stable")[:, :count]
            nearest[rows] = np.take_along_axis(candidates, chosen, axis=1)
            # A tie that reaches the last candidate may go on beyond it.
            unsettled[rows] = (excess[:, -1] <= slack) & (width < len(eligible))
        width *= 2
    return nearest
