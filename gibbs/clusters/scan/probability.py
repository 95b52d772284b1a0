"""The probability models: what a scan expects of a map with no cluster, and how it draws one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gibbs.clusters.counts import Counts
from gibbs.clusters.scan.dispersion import next_estimate

Scatter = Callable[[np.random.Generator], np.ndarray]

_CANDIDATE_MAPS = 8


@dataclass(frozen=True)
class ProbabilityModel:
    """The Poisson model: cases fall at random, in proportion to those expected.

    With `by_period`, each period keeps its own total. `overdispersion` is the coefficient of
    variation of the areas' own rates. `people` is for a model that has controls, and holds cases
    plus controls. `settings` has only what differs from the default.
    """

    counts: Counts
    by_period: bool = False
    overdispersion: float = 0.0
    people: np.ndarray | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)

    def null(self) -> Scatter:
        """A function that draws a map with no cluster.

        An estimated overdispersion is high just when chance has made the data uneven, and so is a
        scan's statistic. A fair test compares the data with maps that are as uneven.
        """
        scatter = self._unconditional()
        if not (self.overdispersion and self.settings["overdispersion"] == "estimate"):
            return scatter
        people = None if self.people is None else self.people.sum(axis=1)
        (cases, expected), variance = self.counts.by_area, self.overdispersion**2

        def unevenness(by_area: np.ndarray) -> float:
            return next_estimate(by_area, expected, people, variance)

        def likest(rng: np.random.Generator) -> np.ndarray:
            maps = (scatter(rng) for _ in range(_CANDIDATE_MAPS))
            return min(maps, key=lambda one: abs(unevenness(one.sum(axis=1)) - own))

        own = unevenness(cases)
        return likest

    def _unconditional(self) -> Scatter:
        counts = self.counts
        if not (self.by_period or self.overdispersion):
            return null_cases(counts)
        totals = self._groups(counts.cases).sum(axis=1).astype(np.int64)

        def scatter(rng: np.random.Generator) -> np.ndarray:
            weights = self._groups(counts.expected * self._own_rates(rng))
            weights[totals == 0] = 1
            drawn = rng.multinomial(totals, weights / weights.sum(axis=1, keepdims=True))
            return self._ungrouped(drawn)

        return scatter

    def _own_rates(self, rng: np.random.Generator) -> np.ndarray:
        """A squared gamma variable. Its tail lies between the gamma's and the lognormal's."""
        if not (variance := self.overdispersion**2):
            return np.ones((len(self.counts.ids), 1))
        shape = (4 - variance + np.sqrt((4 - variance) ** 2 + 24 * variance)) / (2 * variance)
        return (
            rng.gamma(shape, size=(len(self.counts.ids), 1)) ** 2 / (shape * (shape + 1)) + 1e-100
        )

    def _groups(self, cells: np.ndarray) -> np.ndarray:
        """A row for each set of cells whose total is kept."""
        return cells.T if self.by_period else cells.reshape(1, -1)

    def _ungrouped(self, groups: np.ndarray) -> np.ndarray:
        cells = groups.T if self.by_period else groups.reshape(self.counts.cases.shape)
        return np.ascontiguousarray(cells, float)


class CasesAndControls(ProbabilityModel):
    """The Bernoulli model: the cases are a random choice among the people."""

    def _unconditional(self) -> Scatter:
        assert self.people is not None
        people = self._groups(self.people).astype(np.int64)
        totals = self._groups(self.counts.cases).sum(axis=1).astype(np.int64)
        shares = (totals / np.maximum(people.sum(axis=1), 1))[:, None]

        def scatter(rng: np.random.Generator) -> np.ndarray:
            drawn = np.zeros_like(people)
            if self.overdispersion:  # which multiplies the odds
                odds = shares * self._groups(
                    self._own_rates(rng) * np.ones(self.counts.cases.shape)
                )
                drawn = rng.binomial(people, odds / (1 - shares + odds))
            for row, among, lacking in zip(drawn, people, totals - drawn.sum(axis=1), strict=True):
                if lacking > 0:
                    row += rng.multivariate_hypergeometric(among - row, lacking)
                elif lacking < 0:
                    row -= rng.multivariate_hypergeometric(row, -lacking)
            return self._ungrouped(drawn)

        return scatter


@dataclass(frozen=True)
class Permutation(ProbabilityModel):
    """The space-time permutation model: within each stratum, dates are shuffled among the cases.

    `margins` holds each stratum's totals by area and by period.
    """

    margins: tuple[tuple[np.ndarray, np.ndarray], ...] = ()

    def _unconditional(self) -> Scatter:
        from scipy.stats import random_table

        tables = [
            (np.ix_(areas > 0, periods > 0), random_table(areas[areas > 0], periods[periods > 0]))
            for areas, periods in self.margins
        ]

        def scatter(rng: np.random.Generator) -> np.ndarray:
            cases = np.zeros(self.counts.cases.shape)
            for cells, table in tables:
                cases[cells] += table.rvs(random_state=rng)
            return cases

        return scatter


def null_cases(counts: Counts) -> Scatter:
    """A function that scatters the same number of cases afresh."""
    cells = np.flatnonzero(counts.expected)
    total, chance = int(counts.total), counts.expected.ravel()[cells] / counts.expected.sum()
    rising = np.cumsum(chance)[:-1]

    def scatter(rng: np.random.Generator) -> np.ndarray:
        cases = np.zeros(counts.cases.size)
        if 10 * total < len(cells):  # then it is quicker to place each case
            np.add.at(cases, cells[np.searchsorted(rising, np.sort(rng.random(total)))], 1)
        else:
            cases[cells] = rng.multinomial(total, chance)
        return cases.reshape(counts.cases.shape)

    return scatter
