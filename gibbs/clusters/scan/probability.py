"""The probability models: what a scan expects of a map with no cluster, and how it draws one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from gibbs.clusters.counts import Counts
from gibbs.clusters.result import Window
from gibbs.clusters.scan.dispersion import Cells, Variances
from gibbs.kernels.scan.moments import next_variance

Scatter = Callable[[np.random.Generator], np.ndarray]

_CANDIDATE_MAPS = 8
_EVEN_RATES = Variances()


@dataclass(frozen=True)
class ProbabilityModel:
    """The Poisson model: cases fall at random, in proportion to those expected.

    With `by_period`, each period keeps its own total. `variances` are those of the rates on a map
    with no cluster. `people` is for a model that has controls, and holds cases plus controls.
    `settings` has only what differs from the default.
    """

    counts: Counts
    by_period: bool = False
    variances: Variances = _EVEN_RATES
    people: np.ndarray | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_overdispersed(self) -> bool:
        """Whether that was asked for, even if the estimate is zero."""
        return "overdispersion" in self.settings

    @property
    def is_estimated(self) -> bool:
        return self.settings.get("overdispersion") == "estimate"

    @property
    def observed(self) -> Counts:
        """The counts as they were given, which a search may see in another form."""
        return self.counts

    def baseline(self, window: Window) -> float | None:
        """The cases that its areas' own levels predict, if the search allows for those."""
        return None

    @cached_property
    def cells(self) -> Cells:
        counts = self.counts
        people = np.full(counts.cases.shape, np.inf) if self.people is None else self.people
        return Cells(*map(np.ascontiguousarray, (counts.cases, counts.expected, people)))

    def saved_as(self, name: str) -> str:
        """What a checkpoint calls these replicates.

        The name changes with the way that they are drawn or scored. A run that was saved before
        such a change then draws them all again, and never mixes the two kinds.
        """
        return f"{name}, overdispersed" if self.is_overdispersed else name

    def null(self) -> Scatter:
        """A function that draws a map with no cluster, for a search of the counts as they are.

        An estimated overdispersion is high just when chance has made the data uneven, and so is the
        plain ratio. A fair test compares the data with maps that are as uneven.
        """
        scatter = self._unconditional()
        if not (self.is_estimated and self.variances.lasting):
            return scatter

        def unevenness(cases: np.ndarray) -> float:
            totals = self.cells._replace(cases=cases).totals(self.variances.passing)
            return next_variance(*totals, self.variances.lasting)

        def likest(rng: np.random.Generator) -> np.ndarray:
            maps = (scatter(rng) for _ in range(_CANDIDATE_MAPS))
            return min(maps, key=lambda cases: abs(unevenness(cases) - own))

        own = unevenness(self.cells.cases)
        return likest

    def _unconditional(self) -> Scatter:
        """A function that draws a map from the model."""
        counts = self.counts
        if not (self.by_period or any(self.variances)):
            return null_cases(counts)
        totals = self._groups(counts.cases).sum(axis=1).astype(np.int64)

        def scatter(rng: np.random.Generator) -> np.ndarray:
            weights = self._groups(counts.expected * self._own_rates(rng))
            weights[totals == 0] = 1
            drawn = rng.multinomial(totals, weights / weights.sum(axis=1, keepdims=True))
            return self._ungrouped(drawn)

        return scatter

    def _own_rates(self, rng: np.random.Generator) -> np.ndarray:
        areas, periods = self.counts.cases.shape
        lasting = _random_factors(self.variances.lasting, (areas, 1), rng)
        return lasting * _random_factors(self.variances.passing, (areas, periods), rng)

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
            if any(self.variances):
                odds = shares * self._groups(self._own_rates(rng))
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

    def saved_as(self, name: str) -> str:
        has_fixed_stratum = any(_has_one_table(*margins) for margins in self.margins)
        return f"{name}, with fixed strata" if has_fixed_stratum else name

    def _unconditional(self) -> Scatter:
        from scipy.stats import random_table

        fixed, tables = np.zeros(self.counts.cases.shape), []
        for areas, periods in self.margins:
            if _has_one_table(areas, periods):  # for which `random_table` gives negative counts
                fixed += np.outer(areas, periods) // areas.sum()
            else:
                cells = np.ix_(areas > 0, periods > 0)
                tables.append((cells, random_table(areas[areas > 0], periods[periods > 0])))

        def scatter(rng: np.random.Generator) -> np.ndarray:
            cases = fixed.copy()
            for cells, table in tables:
                cases[cells] += table.rvs(random_state=rng)
            return cases

        return scatter


def _has_one_table(areas: np.ndarray, periods: np.ndarray) -> bool:
    """Shuffling dates changes nothing if all the cases are in one area, or in one period."""
    return min(np.count_nonzero(areas), np.count_nonzero(periods)) == 1


def _random_factors(variance: float, size: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Squared gamma variables of mean 1. Their tail is between a gamma's and a lognormal's."""
    if not variance:
        return np.ones(size)
    shape = (4 - variance + np.sqrt((4 - variance) ** 2 + 24 * variance)) / (2 * variance)
    return rng.gamma(shape, size=size) ** 2 / (shape * (shape + 1)) + 1e-100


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
