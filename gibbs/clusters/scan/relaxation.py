"""The linear programme that bounds the best connected set, solved by HiGHS.

A connected set is a tree grown from a root. Murray, Grubesic and Wei enforce that by flows, whose
relaxation is weak. Here each chosen area has one arc coming in, and cuts that demand a path from
the root are added as they are found wanting, which allows the same sets and gives tight bounds.

The ratio is convex in (expected, excess cases). So inside a polygon of that plane it is at most
the mixture of its values at the corners, and the corners' weights are variables too.
"""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from gibbs.kernels.scan.connected_sets import Map, Rules
from gibbs.kernels.scan.flows import starved_set
from gibbs.kernels.scan.likelihood_ratio import excess_ratio

MOST_CORNERS = 8
_VIOLATION, _CREEP = 1e-3, 1e-6
_Status = highspy.HighsModelStatus


class Unsolved(Exception):
    """HiGHS could not settle a programme."""


class OutOfTime(Unsolved):
    """It might have, with more time."""


class Solution(NamedTuple):
    """`chosen` is each area's share, `price` its reduced cost. `point` is (expected, excess)."""

    bound: float
    chosen: np.ndarray
    price: np.ndarray
    point: np.ndarray
    overestimate: float


class Relaxation:
    """The columns are the areas, the arcs, the roots, the roots' running sum, the edges inside the
    set (if compactness counts), and the corners."""

    def __init__(self, areas: Map, rules: Rules) -> None:
        self._areas, self._rules = areas, rules
        n, arcs, degree = len(areas.cases), len(areas.neighbours), np.diff(areas.start)
        excess = areas.cases - areas.expected
        self._head = np.repeat(np.arange(n), degree)
        self._reverse = np.lexsort((self._head, areas.neighbours))
        # Any cluster has an area with an excess. The first of those in this order is its root.
        self._roots = np.argsort(-excess, kind="stable")[: np.sum(excess > 0)]
        self._rank = np.full(n, n)
        self._rank[self._roots] = np.arange(len(self._roots))

        edges = np.flatnonzero(self._head < areas.neighbours)
        p, inner = len(self._roots), len(edges) if rules.compactness else 0
        sizes = [n, arcs, p, p, inner, MOST_CORNERS]
        self._first = np.cumsum([0, *sizes])
        every = sparse.eye_array(self._first[-1], format="csr")
        y, x, root, rooted, within, corner = (
            every[first : first + size] for first, size in zip(self._first, sizes, strict=False)
        )

        def total(weights: np.ndarray, of: sparse.csr_array) -> sparse.csr_array:
            return sparse.csr_array(weights[None].astype(float)) @ of

        into, out_of = (y[ends][:, :n].T for ends in (self._head, areas.neighbours))
        either_way = x[edges] + x[self._reverse[edges]]
        joined = within if inner else either_way
        rows = [
            (total(areas.expected, y), 0, 0),  # these two rows gain the corners' coordinates
            (total(excess, y), 0, 0),
            (total(np.ones(MOST_CORNERS), corner), 1, 1),
            (total(areas.load, y), 0, rules.cap),
            (total(np.ones(n), y), 1, rules.max_size),
            (into @ x + y[self._roots][:, :n].T @ root - y, 0, 0),
            (rooted - root - sparse.eye_array(p, k=-1) @ rooted, 0, 0),
            (rooted[-1:], 1, 1),
            (rooted - y[self._roots], 0, np.inf),
            (y[self._head[edges]] - joined, 0, np.inf),
            (y[areas.neighbours[edges]] - joined, 0, np.inf),
            # Without a charge for the boundary, an area with no cases is only ever a bridge.
            (within - either_way if inner else (out_of @ x - y)[areas.cases == 0], 0, np.inf),
        ]
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self._highs.addVars(every.shape[0], np.zeros(every.shape[0]), np.ones(every.shape[0]))
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self._set_costs(0, -rules.compactness * degree)
        self._set_costs(self._first[4], np.full(inner, 2 * rules.compactness))
        for row in rows:
            self._add(*row)
        self._own_rows = self._highs.getNumRow()

    def restrict(self, corners: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        """Keep (expected, excess) inside a polygon, and each area's share within bounds."""
        self._drop_idle_cuts()
        corners = corners[np.minimum(np.arange(MOST_CORNERS), len(corners) - 1)]
        self._heights = np.array([self.ratio(corner) for corner in corners])
        self._set_costs(self._first[5], self._heights)
        for (column, row), value in np.ndenumerate(corners):
            self._highs.changeCoeff(row, self._first[5] + column, -value)
        columns = np.arange(len(lower), dtype=np.int32)
        self._highs.changeColsBounds(len(lower), columns, lower.astype(float), upper.astype(float))

    def ratio(self, point: np.ndarray) -> float:
        return excess_ratio(point[0] + point[1], point[0], self._rules.total)

    def solve(self, seconds: float) -> Solution | None:
        """None if nothing is feasible."""
        highs = self._highs
        highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 0))
        for _ in range(2):
            highs.run()
            if (status := highs.getModelStatus()) == _Status.kInfeasible:
                return None
            if status == _Status.kOptimal:
                break
            if status == _Status.kTimeLimit:
                raise OutOfTime
            highs.clearSolver()  # a numerical difficulty rarely survives a fresh start
        else:
            raise Unsolved
        solution, areas = highs.getSolution(), self._areas
        self._values = np.array(solution.col_value)
        chosen = self._values[: self._first[1]]
        point = np.array([chosen @ areas.expected, chosen @ (areas.cases - areas.expected)])
        overestimate = self._values[self._first[5] :] @ self._heights - self.ratio(point)
        price = np.array(solution.col_dual[: len(chosen)])
        return Solution(highs.getObjectiveValue(), chosen, price, point, overestimate)

    def add_cuts(self) -> bool:
        """Demand a path from the root to each area that the last solution cuts off, if any."""
        chosen, flow, rooted = np.split(self._values, self._first[1:4])[:3]
        areas, n = self._areas, len(chosen)
        # A trickle on every arc makes the cut with the fewest arcs the cheapest.
        capacity, covered, cuts = flow + _CREEP, np.zeros(n, bool), []
        for target in np.argsort(-chosen, kind="stable")[: np.sum(chosen > 10 * _VIOLATION)]:
            if covered[target]:
                continue
            supply = np.zeros(n)
            earlier = self._roots[: self._rank[target] + 1]
            supply[earlier] = rooted[: len(earlier)]
            members = starved_set(
                areas.start, areas.neighbours, self._reverse, capacity, supply, target,
                chosen[target] - _VIOLATION,
            )  # fmt: skip
            if len(members):
                inside = np.zeros(n, bool)
                inside[members] = covered[members] = True
                arcs = np.flatnonzero(inside[self._head] & ~inside[areas.neighbours])
                roots = np.flatnonzero(inside[earlier])
                cuts.append([target, *(self._first[1] + arcs), *(self._first[2] + roots)])
        if cuts:
            starts = np.cumsum([0, *map(len, cuts)])
            signs = np.ones(starts[-1])
            signs[starts[:-1]] = -1
            self._add(sparse.csr_array((signs, np.concatenate(cuts), starts)), 0, np.inf)
        return bool(cuts)

    def _drop_idle_cuts(self) -> None:
        if self._highs.getNumRow() > 1.5 * self._own_rows:
            slack = np.array(self._highs.getSolution().row_value[self._own_rows :])
            idle = (self._own_rows + np.flatnonzero(slack > 1e-6)).astype(np.int32)
            self._highs.deleteRows(len(idle), idle)

    def _set_costs(self, first: int, costs: np.ndarray) -> None:
        columns = np.arange(first, first + len(costs), dtype=np.int32)
        self._highs.changeColsCost(len(costs), columns, costs.astype(float))

    def _add(self, rows: sparse.csr_array, lower: float, upper: float) -> None:
        rows = sparse.csr_array(rows)
        low, high = (np.full(rows.shape[0], float(bound)) for bound in (lower, upper))
        starts, columns = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32)
        self._highs.addRows(rows.shape[0], low, high, rows.nnz, starts, columns, rows.data)
