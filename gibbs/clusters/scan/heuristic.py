"""The heuristic searches for a connected cluster, over space and time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gibbs.clusters.counts import running_sums
from gibbs.clusters.result import Window
from gibbs.clusters.scan.probability import ProbabilityModel
from gibbs.clusters.scan.results import Found, Limits
from gibbs.data.checks import number_within
from gibbs.engine.ordering import index_arrays
from gibbs.graph import Graph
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
    """Everything about a search but its cases, so that data and replicates are treated alike.

    `load` is what each area counts towards the cap.
    """

    adjacency: tuple[np.ndarray, np.ndarray]
    expected: np.ndarray
    load: np.ndarray
    rules: Rules
    longest: int

    @classmethod
    def on(
        cls,
        graph: Graph,
        model: ProbabilityModel,
        limits: Limits,
        compactness: float,
        case_count: int = 0,
    ) -> "Search":
        counts, observed = model.counts, model.observed
        charge = number_within(compactness, "compactness", 0, or_equal=True)
        # The cap is on the population, even where the search sees weighted counts.
        scale = counts.total / observed.total if observed.total else 1.0
        load, cap = scale * observed.by_area[1], scale * limits.cap
        rules = Rules(counts.total, cap, float(limits.size), charge, float(case_count))
        adjacency = index_arrays(graph.to_sparse().sorted_indices())
        return cls(adjacency, counts.expected, load, rules, limits.longest)

    def without(self, window: Window, cases: np.ndarray) -> tuple["Search", np.ndarray]:
        """A search and cases in which the window is barred, by expecting far too many cases."""
        barred, far = np.zeros(cases.shape, bool), 2 * self.rules.total
        barred[window.with_margin] = True
        expected = np.where(barred, far, self.expected)
        load = np.where((expected == far).all(axis=1), far, self.load)
        return replace(self, expected=expected, load=load), np.where(barred, 0.0, cases)

    def charging(self, compactness: float) -> "Search":
        return replace(self, rules=self.rules._replace(compactness=compactness))

    def areas(self, cases: np.ndarray, start: int = 0, stop: int | None = None) -> Map:
        sums = (values[:, start:stop].sum(axis=1) for values in (cases, self.expected))
        return Map(*self.adjacency, next(sums), next(sums), self.load)

    def published(self, cases: np.ndarray, max_neighbors: int, rng: np.random.Generator) -> Best:
        running = running_sums(cases), running_sums(self.expected)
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
            sums = (running_sums(by[inside].sum(axis=0)[None])[0] for by in (cases, self.expected))
            _, start, stop = best_period(*sums, times, self.longest, self.rules.total)
            value = connected_sets.statistic(self.areas(cases, start, stop), self.rules, inside)
            if value <= best.statistic + 1e-9:
                break
            best = Best(value, inside, start, stop)
        return best

    def nothing_yet(self, cases: np.ndarray) -> Best:
        """No areas, and the period in which the whole map's rate stands out most."""
        free = (self.load <= self.rules.cap)[:, None] & (self.expected < 2 * self.rules.total)
        sums = (running_sums((by * free).sum(axis=0)[None])[0] for by in (cases, self.expected))
        times = np.arange(cases.shape[1] + 1)
        ratio, start, stop = best_period(*sums, times, self.longest, self.rules.total)
        return Best(
            0.0, np.zeros(len(cases), bool), *((start, stop) if ratio else (0, self.longest))
        )


@dataclass(frozen=True)
class Hierarchy:
    """The best of several hierarchical searches, each refined if that is asked for."""

    max_neighbors: int = 9
    refine: bool = True
    restarts: int = 2

    def __call__(self, search: Search, cases: np.ndarray, rng: np.random.Generator) -> Found:
        best = max(self._candidates(search, cases, rng), key=lambda best: best.statistic)
        return Found(best.window, best.statistic, {"statistic": best.statistic})

    def _candidates(
        self, search: Search, cases: np.ndarray, rng: np.random.Generator
    ) -> Iterator[Best]:
        for _ in range(self.restarts):
            best = search.published(cases, self.max_neighbors, rng)
            if self.refine:
                best = search.refine(
                    cases, best if best.statistic else search.nothing_yet(cases), rng
                )
            yield best
        if self.refine and cases.shape[1] > 1:  # a rise that is wide but slight merges poorly
            yield search.refine(cases, search.nothing_yet(cases), rng)
