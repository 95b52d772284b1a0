"""The model's arrays, and the criterion with both penalties for any configuration at all."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, sparse, special
from scipy.sparse import csgraph

from gibbs.engine.ordering import index_arrays
from gibbs.errors import InputError
from gibbs.graph import Graph
from gibbs.kernels.potts import criterion as potts
from gibbs.kernels.scan import network
from gibbs.kernels.scan.network import Network

_MOST_PAIRS = 50_000_000


@dataclass(frozen=True)
class Landscape:
    """Values on a network. An area whose value is NaN carries paths, and does nothing else."""

    values: np.ndarray
    graph: Graph
    lengths: np.ndarray

    @cached_property
    def observed(self) -> np.ndarray:
        return ~np.isnan(self.values)

    @cached_property
    def distances(self) -> sparse.csr_array:
        n = len(self.graph)
        one_way = sparse.csr_array((self.lengths, tuple(self.graph.edges.T)), shape=(n, n))
        return sparse.csr_array(one_way + one_way.T)

    @cached_property
    def net(self) -> Network:
        return Network(*index_arrays(self.distances), self.distances.data)

    @cached_property
    def affinity(self) -> sparse.csr_array:
        """w/2 = 1/2d², on the network's own pattern."""
        matrix = self.distances.copy()
        seen = np.repeat(self.observed, np.diff(matrix.indptr)) & self.observed[matrix.indices]
        matrix.data = seen * 0.5 / matrix.data**2
        return matrix

    def model(self, alpha: float, reach: float, max_share: float) -> potts.Model:
        n, count = len(self.graph), int(self.observed.sum())
        start, near = network.within_reach(self.net, reach, min(n * n, _MOST_PAIRS))
        if not len(start):
            raise InputError(
                f"More than {_MOST_PAIRS:,} pairs of areas are within the reach of {reach:g}.",
                "Lower it: it is in the units of the edges' lengths.",
            )
        standard = (self.values - np.nanmean(self.values)) / np.nanstd(self.values)
        room = min(int(max_share * count + 1e-9), count - 1)
        return potts.Model(self.net, alpha * self.affinity.data, start, near, standard, count, room)

    def criterion(self, model: potts.Model, labels: np.ndarray) -> float:
        """ICL before the penalties, for the values in their own units."""
        seen = labels[self.observed]
        sums = np.column_stack([np.bincount(seen), np.bincount(seen, model.value[self.observed])])
        sums = np.pad(sums, ((0, 0), (0, 2)))
        return potts.criterion(model, potts.Labelling(labels, labels, sums)) + self.units

    @property
    def units(self) -> float:
        """What standardising the values took from the log likelihood."""
        return float(-self.observed.sum() * np.log(np.nanstd(self.values)))

    def distance_penalty(self, labels: np.ndarray, reach: float) -> float:
        """The total length of the links above `reach`, in each cluster's spanning tree.

        The tree needs only the pairs of members whose nearest areas touch (Mehlhorn 1988).
        """
        penalty, n, (one, other) = 0.0, len(labels), self.graph.edges.T
        for members in _clusters(labels):
            away, _, nearest = csgraph.dijkstra(
                self.distances, indices=members, min_only=True, return_predecessors=True
            )
            crossing = np.flatnonzero(nearest[one] != nearest[other])
            span = (away[one] + self.lengths + away[other])[crossing]
            pairs = np.sort([nearest[one[crossing]], nearest[other[crossing]]], axis=0)
            order = np.argsort(span)
            shortest = order[np.unique(pairs[:, order], axis=1, return_index=True)[1]]
            links = sparse.csr_array((span[shortest], tuple(pairs[:, shortest])), shape=(n, n))
            tree = csgraph.minimum_spanning_tree(links).data
            penalty += tree[tree > reach * (1 + network.SAME_LENGTH)].sum()
            penalty += 0 if len(tree) == len(members) - 1 else np.inf
        return float(penalty)

    def complication_penalty(self, labels: np.ndarray) -> int:
        """The areas in two clusters' hulls, summed over ordered pairs of clusters."""
        hulls, work = np.zeros(len(labels), int), network.new_scratch(len(labels))
        for members in _clusters(labels):
            owner = np.zeros(len(labels), np.int64)
            network.extend_hull(self.net, work, owner, labels, 1, members, 0)
            hulls += owner
        return int(np.sum(hulls * (hulls - 1)))

    def pseudo_likelihood_alpha(self, labels: np.ndarray, most: float) -> float:
        """The α that best predicts each label from its neighbours' (Besag 1975).

        When every area sides with most of its neighbours, no α is high enough. Jeffreys's penalty
        keeps the estimate finite (Firth 1993).
        """
        pull = (self.affinity @ np.equal.outer(labels, np.unique(labels)))[self.observed]
        own = pull[np.equal.outer(labels, np.unique(labels))[self.observed]].sum()

        def loss(share: float) -> float:
            alpha = share * most
            chance = special.softmax(alpha * pull, axis=1)
            information = np.sum(chance * (pull - np.sum(chance * pull, 1, keepdims=True)) ** 2)
            fit = alpha * own - special.logsumexp(alpha * pull, axis=1).sum()
            return -fit - np.log(information + 1e-300) / 2

        return float(most * optimize.minimize_scalar(loss, bounds=(0, 1)).x)


def _clusters(labels: np.ndarray) -> list[np.ndarray]:
    return [np.flatnonzero(labels == label) for label in np.unique(labels[labels > 0])]
