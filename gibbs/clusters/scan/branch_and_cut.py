"""Proving which connected set is best, by branch and cut."""

import heapq
import itertools
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gibbs.clusters.scan.relaxation import OutOfTime, Relaxation, Solution, Unsolved
from gibbs.kernels.scan.connected_sets import Map, Rules, anneal

TOLERANCE = 1e-6  # on the statistic, for a proof
_EXPECTED, _EXCESS, _CASES = np.array([[1.0, 0], [0, 1], [1, 1]])
_WHOLE = 1e-6


class Node(NamedTuple):
    """A polygon in the plane of (expected, excess cases), and bounds on each area's choice."""

    corners: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class Solver:
    """`value` and `inside` are the best set so far. No set's statistic exceeds `bound`."""

    def __init__(
        self, areas: Map, rules: Rules, value: float, inside: np.ndarray, bound: float
    ) -> None:
        self.value, self.inside, self.bound = value, inside, bound
        self._areas, self._rules, self.timed_out = areas, rules, False
        self._rng = np.random.default_rng(0)
        links = np.ones(len(areas.neighbours)), areas.neighbours, areas.start
        self._adjacency = sparse.csr_array(links, shape=(len(inside), len(inside)))

    @property
    def proven(self) -> bool:
        return self.bound <= self.value + TOLERANCE

    def run(self, seconds: float) -> None:
        if self.proven:
            self.bound = self.value
            return
        self._deadline = time.monotonic() + seconds
        self._programme = Relaxation(self._areas, self._rules)
        free = np.zeros(len(self.inside), bool), self._areas.load <= self._rules.cap
        tickets = itertools.count()
        waiting = [(-self.bound, 0, Node(self._whole_plane(), *free))]
        try:
            while waiting and -waiting[0][0] > self.value + TOLERANCE:
                negated, _, node = heapq.heappop(waiting)
                self.bound = self._node_bound = -negated
                for child in self._explore(node):
                    if len(child.corners):
                        heapq.heappush(waiting, (-self._node_bound, -next(tickets), child))
            self.bound = self.value
        except Unsolved as cause:
            self.timed_out = isinstance(cause, OutOfTime)
            self.bound = max(self._node_bound, -waiting[0][0] if waiting else 0, self.value)

    def _whole_plane(self) -> np.ndarray:
        areas, rules = self._areas, self._rules
        excess = areas.cases - areas.expected
        low, high = areas.expected[excess > 0].min(), min(rules.cap, areas.expected.sum())
        top = excess[excess > 0].sum()
        corners = np.array([[low, 0], [high, 0], [high, top], [low, top]])
        corners = _clip(corners, _CASES, rules.case_count or areas.cases.sum())
        return _clip(corners, -_CASES, -rules.case_count)

    def _explore(self, node: Node) -> list[Node]:
        """Tighten a node's bound, and return what it must be split into."""
        self._programme.restrict(*node)
        before = np.inf
        while True:
            if (left := self._deadline - time.monotonic()) <= 0:
                raise OutOfTime
            if (found := self._programme.solve(left)) is None:
                return []
            self._node_bound = min(self._node_bound, found.bound)
            self._round(found.chosen)
            if (gap := found.bound - self.value) <= TOLERANCE:
                return []
            # An area whose reduced cost exceeds the gap cannot change sides.
            settled = np.abs(found.price) > gap
            lower = node.lower | (settled & (found.chosen > 1 - _WHOLE))
            node = Node(node.corners, lower, node.upper & ~(settled & (found.chosen < _WHOLE)))
            if found.overestimate > 0.4 * gap and len(parts := self._quarter(node, found)) > 1:
                return parts
            doubt = np.minimum(found.chosen, 1 - found.chosen)
            stalled = before - found.bound < 0.01 * gap and doubt.max() > 0.1
            if stalled or not self._programme.add_cuts():
                return list(self._branch(node, found, doubt, gap))
            before = found.bound

    def _round(self, chosen: np.ndarray) -> None:
        """Try the best piece of the rounded solution."""
        members = np.flatnonzero(chosen >= min(0.5, chosen.max()))
        piece = connected_components(self._adjacency[members][:, members])[1]
        worth = np.bincount(piece, (self._areas.cases - self._areas.expected)[members])
        start = np.isin(np.arange(len(chosen)), members[piece == worth.argmax()])
        value, inside = anneal(self._areas, self._rules, start, 6, 0.1, self._rng)
        if value > self.value:
            self.value, self.inside = value, inside

    def _quarter(self, node: Node, found: Solution) -> list[Node]:
        """Make the solution a corner, where the ratio is not overestimated."""
        parts = [node.corners]
        for axis in (_EXPECTED,) if self._rules.case_count else (_EXPECTED, _EXCESS):
            along, at = node.corners @ axis, found.point @ axis
            if along.min() + 1e-9 < at < along.max() - 1e-9:
                parts = [_clip(part, way * axis, way * at) for part in parts for way in (1, -1)]
        return [node._replace(corners=part) for part in parts]

    def _branch(self, node: Node, found: Solution, doubt: np.ndarray, gap: float) -> Iterator[Node]:
        cases = found.point.sum()
        one_case = self._programme.ratio(found.point + _EXCESS) - self._programme.ratio(found.point)
        if 0.01 < cases % 1 < 0.99 and one_case > gap:
            yield node._replace(corners=_clip(node.corners, _CASES, np.floor(cases)))
            yield node._replace(corners=_clip(node.corners, -_CASES, -np.ceil(cases)))
            return
        free = node.upper & ~node.lower
        if free.any():  # otherwise the node is one set, which has been tried
            weight = np.maximum(doubt, _WHOLE) * np.sqrt(1 + self._areas.expected)
            area = np.arange(len(free)) == np.argmax(weight * free)
            yield node._replace(upper=node.upper & ~area)
            yield node._replace(lower=node.lower | area)


def _clip(corners: np.ndarray, normal: np.ndarray, limit: float) -> np.ndarray:
    """The part of a convex polygon where point · normal ≤ limit."""
    beyond = corners @ normal - limit
    beyond[np.abs(beyond) < 1e-10 * (1 + abs(limit))] = 0
    kept: list[np.ndarray] = []
    for here in range(len(corners)):
        if beyond[here - 1] * beyond[here] < 0:
            share = beyond[here] / (beyond[here] - beyond[here - 1])
            kept.append(corners[here] + share * (corners[here - 1] - corners[here]))
        if beyond[here] <= 0:
            kept.append(corners[here])
    distinct = [p for i, p in enumerate(kept) if not i or np.abs(p - kept[i - 1]).max() > 1e-10]
    return np.reshape(distinct, (-1, 2))
