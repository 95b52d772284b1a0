"""A quick search of small windows, which says what to leave out of the overdispersion's estimate.

Small windows are enough. A cluster that is spread over many areas either adds little to each one's
deviation, or is strong enough to be found in spite of that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gibbs.clusters.scan.geometry import DISTANCES_AT_ONCE, Nested, WindowFamily
from gibbs.clusters.scan.results import Limits
from gibbs.graph import Graph
from gibbs.kernels.scan import windows

_MOST_AREAS, _MOST_OF_MAP = 24, 0.25


@dataclass(frozen=True)
class PilotSearch:
    """`signs`, `longest` and `prospective` are those of the scan itself."""

    nested: Nested
    signs: Sequence[float]
    longest: int
    prospective: bool = False

    def strongest(self, cases: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """The areas of the window with the highest Poisson ratio."""
        total, starts = expected.sum(), cases.shape[1]
        if self.prospective:
            cases, expected = (by[:, ::-1][:, : self.longest].copy() for by in (cases, expected))
            starts = 1
        highest, areas = 0.0, np.empty(0, int)
        for sign in self.signs:
            criteria = windows.Criteria(total, 0.0, sign, 0.0, self.longest, starts)
            ratios, best = windows.best_windows(*self.nested, cases, expected, criteria)
            centre = ratios.argmax()
            if ratios[centre] > highest:
                highest, areas = ratios[centre], self.nested.order[centre, : best[centre, 0]]
        return areas

    def of_single_areas(self, cases: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """Each area's highest ratio by itself, at any time."""
        areas, periods = cases.shape
        order = np.arange(areas, dtype=np.uint32)[:, None]
        alone = Nested(order, np.ones(areas, int), np.ones(order.shape, bool))
        criteria = windows.Criteria(expected.sum(), 0.0, 1.0, 0.0, self.longest, periods)
        return windows.best_windows(*alone, cases, expected, criteria)[0]


def _most_areas(areas: int, limits: Limits) -> int:
    return min(_MOST_AREAS, limits.size, int(np.ceil(_MOST_OF_MAP * (areas - 1))))


def nearest_areas(family: WindowFamily) -> Nested:
    """The small windows of the family's first shape."""
    areas = len(family.points)
    size = max(1, _most_areas(areas, family.limits))
    small = replace(family, limits=family.limits._replace(size=size))
    nested, step = _no_windows(areas, size + 1), max(1, DISTANCES_AT_ONCE // areas)
    for first in range(0, areas, step):
        centres = slice(first, first + step)
        order, nested.lengths[centres], closes = small.nested(0, centres)
        nested.order[centres, : order.shape[1]] = order
        nested.closes[centres, : order.shape[1]] = closes
    return nested


def neighbourhoods(graph: Graph, limits: Limits) -> Nested:
    """Each area, then with its neighbours, then with theirs too, and so on."""
    size, adjacency = _most_areas(len(graph), limits), graph.to_sparse()
    neighbours = [row.tolist() for row in np.split(adjacency.indices, adjacency.indptr[1:-1])]
    nested = _no_windows(len(graph), size + 1)
    for centre in range(len(graph)):
        inside, ring = list[int](), {centre}
        while ring and len(inside) + len(ring) <= size:
            inside += sorted(ring)
            nested.closes[centre, len(inside) - 1] = True
            ring = {other for area in ring for other in neighbours[area]}.difference(inside)
        nested.order[centre, : len(inside)] = inside
        nested.lengths[centre] = len(inside)
    return nested


def _no_windows(areas: int, width: int) -> Nested:
    order = np.zeros((areas, width), np.uint32)
    return Nested(order, np.zeros(areas, int), np.zeros(order.shape, bool))
