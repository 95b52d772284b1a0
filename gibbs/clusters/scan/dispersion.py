"""How much the rates vary beyond what chance explains, and residuals that allow for it.

An area's rate in a period is the map's, times a lasting factor for the area, times a passing factor
for that area and period. Both factors have a mean of 1. With controls, they multiply the odds.
"""

from typing import NamedTuple

import numpy as np

from gibbs.kernels.scan.moments import rate_variance

MOST_OVERDISPERSION = 5.0  # as a coefficient of variation


class Variances(NamedTuple):
    """Those of the two factors."""

    lasting: float = 0.0
    passing: float = 0.0


class Cells(NamedTuple):
    """Arrays of shape (areas, periods). `people` is infinite unless there are controls."""

    cases: np.ndarray
    expected: np.ndarray
    people: np.ndarray

    def without(self, areas: np.ndarray) -> "Cells":
        return Cells(*(np.delete(values, areas, axis=0) for values in self))

    def transposed(self) -> "Cells":
        return Cells(*(np.ascontiguousarray(values.T) for values in self))

    def chance_variance(self, mean: np.ndarray) -> np.ndarray:
        """The Poisson or binomial variance of counts with this mean."""
        return mean * np.maximum(1 - mean / np.maximum(self.people, 1), 1e-3)

    def weights(self, mean: np.ndarray, variance: float) -> np.ndarray:
        """Chance's share of each count's variance, if its rate has this relative variance."""
        return 1 / (1 + variance * self.chance_variance(mean))

    def totals(self, passing: float) -> "Cells":
        """One row with each area's totals, weighted so that they vary as if `passing` were zero."""
        if not passing:
            return Cells(*(values.sum(axis=1)[None] for values in self))
        level = self.cases.sum() / self.expected.sum()
        weights = self.weights(level * self.expected, passing)
        return Cells(*((weights * values).sum(axis=1)[None] for values in self))


def estimate_variances(cells: Cells) -> Variances:
    """The passing factor shows within each area, and the lasting one between the areas' totals."""
    most = MOST_OVERDISPERSION**2
    has_time = cells.cases.shape[1] > 1
    passing = rate_variance(*cells, most) if has_time else 0.0
    return Variances(rate_variance(*cells.totals(passing), most), passing)


def background_level(cells: Cells, variances: Variances) -> float:
    """A typical area's ratio of cases to those expected. Half a case keeps it above zero."""
    totals, level = cells.totals(variances.passing), 1.0
    for _ in range(2):  # the level and the weights depend on each other
        weights = totals.weights(level * totals.expected, variances.lasting)
        level = (np.vdot(weights, totals.cases) + 0.5) / (np.vdot(weights, totals.expected) + 0.5)
    return float(level)


class AreaLevels(NamedTuple):
    """Each area's weighted `excess` over its mean, and the `information` in it, as columns."""

    excess: np.ndarray
    information: np.ndarray

    @classmethod
    def of(cls, cells: Cells, mean: np.ndarray, passing: float) -> "AreaLevels":
        weights = cells.weights(mean, passing)
        excess = np.sum(weights * (cells.cases - mean), axis=1, keepdims=True)
        information = np.sum(weights * cells.chance_variance(mean), axis=1, keepdims=True)
        return cls(excess, np.maximum(information, 1e-300))

    def shrunken(self, lasting: float) -> np.ndarray:
        """The best linear prediction of each area's lasting factor, less 1."""
        return lasting * self.excess / (1 + lasting * self.information)


def residuals(cells: Cells, level: float, variances: Variances) -> np.ndarray:
    """Each count's departure from `level` times its expected count, with a variance of about 1.

    It has two parts, each divided by its own standard deviation: the count's departure from its
    area's level, and its share of that level's departure from the map's.
    """
    lasting, passing = variances
    mean = np.minimum(level * cells.expected, cells.people)
    chance = cells.chance_variance(mean)
    areas = AreaLevels.of(cells, mean, passing)

    of_area = areas.excess / np.sqrt(areas.information * (1 + lasting * areas.information))
    if cells.cases.shape[1] == 1:
        return of_area
    share = cells.weights(mean, passing) * chance / areas.information

    within_area = cells.cases - mean - chance * areas.excess / areas.information
    own_chance = cells.chance_variance(mean + chance * areas.shrunken(lasting))
    own_variance = np.maximum(own_chance * (1 + passing * own_chance), 1e-300)
    # A high level is credited to the periods that have the cases, so a past outbreak stays past.
    own_mean = np.maximum(cells.cases - within_area, 1e-300)
    credit = np.where(of_area > 0, cells.cases / own_mean, 1.0)
    return within_area / np.sqrt(own_variance) + np.sqrt(share) * credit * of_area


def effective_counts(cells: Cells, variances: Variances) -> np.ndarray:
    """For each cell, the mean of a Poisson count that would tell as much about a rise in it.

    Without time this is e/(1 + v·e), so that no area counts for more than 1/v cases.
    """
    lasting, passing = variances
    own = cells.weights(cells.expected, passing) * cells.chance_variance(cells.expected)
    return own * (1 - lasting * own / (1 + lasting * own.sum(axis=1, keepdims=True)))
