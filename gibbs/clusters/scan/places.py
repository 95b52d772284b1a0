"""Telling apart the places that one set of probabilities covers, from coordinates alone.

The averaged scan supposes one cluster at a time. Where there are two, it explains them by a long
window that holds both, and then gives too high a probability to the areas between them.
"""

from dataclasses import dataclass

import numpy as np

from gibbs.clusters.counts import Counts
from gibbs.clusters.result import Window
from gibbs.kernels.scan.likelihood_ratio import window_ratio

_MOST_LINKS, _TOLERANCE = 12, 1e-9
# An area whose probability is above this does not cut a cluster in two, even if it is no member.
_DOUBTFUL = 0.1
# The probabilities at which two hot spots are sought. A bridge between them fails at one of these.
_HEIGHTS = 0.5, 0.75, 0.9, 0.97
# As log likelihood ratios: a hot spot's own, and the evidence that what lies between is ordinary.
# The first is about what a cluster needs to be significant by itself.
_STRONG, _PLAINLY_ORDINARY = 9.0, 5.0


@dataclass(frozen=True)
class Places:
    """Each area's `probability` of lying in a cluster, in the periods of the `best` window."""

    points: np.ndarray
    counts: Counts
    best: Window
    probability: np.ndarray

    def second_hot_spot(self) -> np.ndarray | None:
        """The weaker of two that are each strong, and have ordinary areas between them."""
        for height in _HEIGHTS:
            high = np.flatnonzero(self.probability >= height)
            groups = sorted(self._linked_groups(high), key=self._ratio, reverse=True)
            for rival in groups[1:]:
                if self._ratio(rival) >= _STRONG and self._are_parted(groups[0], rival):
                    return rival
        return None

    def away_from_strongest(self, members: np.ndarray) -> np.ndarray:
        """Marks the areas that go with a group of `members` other than the strongest."""
        from scipy.spatial import KDTree

        linking = np.union1d(members, np.flatnonzero(self.probability >= _DOUBTFUL))
        groups = [np.intersect1d(group, members) for group in self._linked_groups(linking)]
        strongest = max(filter(len, groups), key=self._ratio)
        nearest_member = members[KDTree(self.points[members]).query(self.points)[1]]
        nearest_member[members] = members  # two areas may have the same coordinates
        return ~np.isin(nearest_member, strongest)

    def _linked_groups(self, areas: np.ndarray) -> list[np.ndarray]:
        """Two of these areas are linked unless another lies between them.

        That is, within the circle that has them at the ends of its diameter, as in Gabriel's graph.
        """
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components
        from scipy.spatial import KDTree

        others = np.setdiff1d(np.flatnonzero(self.counts.by_area[1]), areas)
        if len(areas) < 2 or not len(others):
            return [areas]
        own, ranks = self.points[areas], range(1, min(_MOST_LINKS + 1, len(areas)) + 1)
        lengths, ends = (found.ravel() for found in KDTree(own).query(own, ranks))
        starts = np.repeat(np.arange(len(areas)), len(ranks))
        clearance = KDTree(self.points[others]).query((own[starts] + own[ends]) / 2)[0]
        # On a grid, a square's other two corners lie on the circle, and do not cut its diagonal.
        is_clear = clearance >= lengths / 2 * (1 - _TOLERANCE)
        links = np.ones(is_clear.sum()), (starts[is_clear], ends[is_clear])
        count, labels = connected_components(coo_array(links, (len(areas),) * 2), directed=False)
        return [areas[labels == label] for label in range(count)]

    def _are_parted(self, one: np.ndarray, other: np.ndarray) -> bool:
        """Whether the two fit the counts far better without the areas between them than with."""
        from scipy.spatial import KDTree

        gaps, nearest = KDTree(self.points[one]).query(self.points[other])
        closest = gaps <= gaps.min() * (1 + _TOLERANCE)
        middles = (self.points[other[closest]] + self.points[one[nearest[closest]]]) / 2
        is_between = KDTree(middles).query(self.points)[0] <= gaps.min() / 2 * (1 + _TOLERANCE)
        both = np.union1d(one, other)
        bridged = np.union1d(both, np.flatnonzero(is_between))
        return self._ratio(both) - self._ratio(bridged) >= _PLAINLY_ORDINARY

    def _ratio(self, areas: np.ndarray) -> float:
        counts, cells = self.counts, self.best._replace(areas=areas).cells
        cases, expected = counts.cases[cells].sum(), counts.expected[cells].sum()
        return float(window_ratio(cases, expected, counts.total, counts.controls))
