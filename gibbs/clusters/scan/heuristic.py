"""The heuristic searches for a connected cluster, over space and time."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gibbs.clusters.counts import Counts
from gibbs.clusters.result import Window
from gibbs.clusters.scan.results import Limits
from gibbs.engine.ordering import index_arrays
from gibbs.graph import Graph
from gibbs.graph.checks import number_within
from gibbs.kernels.scan import connected_sets, hierarchy
from gibbs.kernels.scan.connected_sets import Map, Rules
from gibbs.kernels.scan.periods import best_period

_ROUNDS, _MOST_ALTERNATIONS = 20, 5


class Best(NamedTuple):
    """`inside` marks the areas. A statistic of zero means that nothing was found."""

    statistic: float
    inside: np.ndarray
    start: int
    stop: int

    @property
    def window(self) -> Window:
        return Window(np.flatnonzero(self.inside), self.start, self.stop)


@dataclass(frozen=True)
class Search:
    """Everything about a search but its cases, so that data and replicates are treated alike."""

    adjacency: tuple[np.ndarray, np.ndarray]
    expected: np.ndarray
    rules: Rules
    longest: int

    @classmethod
    def on(
        cls, graph: Graph, counts: Counts, limits: Limits, compactness: float, case_count: int = 0
    ) -> "Search":
        charge = number_within(compactness, "compactness", 0, or_equal=True)
        rules = Rules(counts.total, limits.cap, float(limits.size), charge, float(case_count))
        adjacency = index_arrays(graph.to_sparse().sorted_indices())
        return cls(adjacency, counts.expected, rules, limits.longest)

    def without(self, inside: np.ndarray, cases: np.ndarray) -> tuple["Search", np.ndarray]:
        """A search and cases in which these areas are barred, by being far over the cap."""
        barred = np.where(inside[:, None], 2 * self.rules.total, self.expected)
        return replace(self, expected=barred), np.where(inside[:, None], 0.0, cases)

    def areas(self, cases: np.ndarray, start: int = 0, stop: int | None = None) -> Map:
        sums = (values[:, start:stop].sum(axis=1) for values in (cases, self.expected))
        return Map(*self.adjacency, next(sums), next(sums), self._load)

    def published(self, cases: np.ndarray, max_neighbors: int, rng: np.random.Generator) -> Best:
        running = _running(cases), _running(self.expected)
        found = hierarchy.search(
            self.areas(cases), self.rules, *running, self.longest, max_neighbors, rng
        )
        return Best(*found)

    def refine(self, cases: np.ndarray, best: Best, rng: np.random.Generator) -> Best:
        """Improve the areas for the period, then the period for the areas, until both rest."""
        times = np.arange(cases.shape[1] + 1)
        for _ in range(_MOST_ALTERNATIONS):
            areas = self.areas(cases, best.start, best.stop)
            value, inside = connected_sets.improve(areas, self.rules, best.inside, _ROUNDS, rng)
            best = best._replace(statistic=value, inside=inside)
            if len(times) == 2 or not value:
                break
            sums = (_running(by[inside].sum(axis=0)[None])[0] for by in (cases, self.expected))
            _, start, stop = best_period(*sums, times, self.longest, self.rules.total)
            value = connected_sets.statistic(self.areas(cases, start, stop), self.rules, inside)
            if value <= best.statistic + 1e-9:
                break
            best = Best(value, inside, start, stop)
        return best

    def nothing_yet(self, cases: np.ndarray) -> Best:
        """No areas, and the period in which the whole map's rate stands out most."""
        sums = (
            _running(by[self._load <= self.rules.cap].sum(axis=0)[None])[0]
            for by in (cases, self.expected)
        )
        times = np.arange(cases.shape[1] + 1)
        ratio, start, stop = best_period(*sums, times, self.longest, self.rules.total)
        return Best(
            0.0, np.zeros(len(cases), bool), *((start, stop) if ratio else (0, self.longest))
        )

    @cached_property
    def _load(self) -> np.ndarray:
        return self.expected.sum(axis=1)


def _running(values: np.ndarray) -> np.ndarray:
    totals = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values, axis=1, out=totals[:, 1:])
    return totals
