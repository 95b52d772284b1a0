"""Scoring overdispersed counts, by turning them into the Poisson counts that would say as much.

The plain ratio trusts a large area's count as if only chance disturbed it, so that area's own rate
swamps any cluster. Here each count becomes its effective count plus its standardised residual, and
the usual search then runs on those. Data and replicates are treated alike: each estimates its own
overdispersion, outside its own strongest window.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gibbs.clusters.counts import Counts
from gibbs.clusters.result import Window
from gibbs.clusters.scan.dispersion import (
    Cells,
    Variances,
    background_level,
    effective_counts,
    estimate_variances,
    residuals,
)
from gibbs.clusters.scan.pilot import PilotSearch
from gibbs.clusters.scan.probability import ProbabilityModel, Scatter

# A log likelihood ratio of 30 is nearly eight standard deviations.
_MOST_OUTLIERS, _OUTLYING_RATIO = 3, 30.0
_CHANCE_DEVIATIONS = 4  # about the most that a map's strongest window reaches by chance


class Background(NamedTuple):
    """The ordinary areas' ratio of cases to those expected, and how their rates vary."""

    level: float
    variances: Variances


@dataclass(frozen=True, kw_only=True)
class Weighted(ProbabilityModel):
    """The `source` model as a search sees it: its `counts` and its replicates are weighted."""

    source: ProbabilityModel
    level: float
    pilot: PilotSearch

    @classmethod
    def of(cls, model: ProbabilityModel, pilot: PilotSearch) -> "Weighted":
        data = _Map(model, model.cells)
        background = data.background(pilot)
        expected = effective_counts(model.cells, background.variances)
        cases = data.as_poisson(background, expected)
        counts = replace(model.counts, cases=cases, expected=expected, controls=0.0)
        drawn_with = _for_replicates(model, background.variances, pilot.longest)
        return cls(
            counts,
            by_period=model.by_period,
            level=background.level,
            variances=background.variances,
            settings=model.settings,
            source=replace(model, variances=drawn_with),
            pilot=pilot,
        )

    @property
    def observed(self) -> Counts:
        return self.source.counts

    def baseline(self, window: Window) -> float | None:
        """Each level comes from the area's other periods, and is shrunk towards the map's."""
        counts, during = self.observed, np.arange(window.start, window.stop)
        if counts.periods is None:
            return None
        cases, mean = counts.cases[window.areas], self.level * counts.expected[window.areas]
        seen, due = (np.delete(by, during, axis=1).sum(axis=1) for by in (cases, mean))
        levels = (1 + self.variances.lasting * seen) / (1 + self.variances.lasting * due)
        return float(levels @ mean[:, during].sum(axis=1))

    def null(self) -> Scatter:
        scatter = self.source._unconditional()

        def weighted(rng: np.random.Generator) -> np.ndarray:
            replicate = _Map(self.source, self.source.cells._replace(cases=scatter(rng)))
            # It has residuals of its own, on the data's effective counts. All replicates then have
            # the same expected counts, and can be searched side by side.
            return replicate.as_poisson(replicate.background(self.pilot), self.counts.expected)

        return weighted


def _for_replicates(model: ProbabilityModel, outside: Variances, longest: int) -> Variances:
    """The variances to draw with. On a map with no cluster, those `outside` are too low.

    The whole map's are then right. So the window counts again, but for no more than chance could
    have made it. The fewer of the periods a window holds, the less it has to do with areas' levels.
    """
    totals = model.cells.totals(outside.passing)
    information = effective_counts(totals.transposed(), outside._replace(passing=0))
    share_of_periods = longest / model.counts.cases.shape[1]
    most = outside.lasting + share_of_periods * _CHANCE_DEVIATIONS**2 / information.sum()
    return outside._replace(lasting=float(np.clip(model.variances.lasting, outside.lasting, most)))


class _Map(NamedTuple):
    """The data, or one replicate."""

    model: ProbabilityModel
    cells: Cells

    def background(self, pilot: PilotSearch) -> Background:
        """It is fitted outside the strongest window, and any other area that is far out of line."""
        # A great outbreak would hide in an estimate that included it. So the plain ratio is first.
        window = pilot.strongest(self.cells.cases, self.cells.expected)
        window = pilot.strongest(*self._weighted(self._fit_without(window)))

        # Outliers hide one another, so all the suspects are left out, and the innocent put back.
        suspects = self._suspects(window, pilot)
        while True:
            background = self._fit_without(np.append(window, suspects))
            if not len(suspects):
                return background
            ratios = pilot.of_single_areas(*self._weighted(background))
            is_outlier = ratios[suspects] > _OUTLYING_RATIO
            if is_outlier.all():
                return background
            suspects = suspects[is_outlier]

    def _suspects(self, window: np.ndarray, pilot: PilotSearch) -> np.ndarray:
        """The few areas outside the window that have the highest plain ratios by themselves."""
        ratios = pilot.of_single_areas(self.cells.cases, self.cells.expected)
        ratios[window] = 0
        most = min(_MOST_OUTLIERS, (len(ratios) - len(window)) // 4)
        highest = np.argsort(-ratios)[:most]
        return highest[ratios[highest] > _OUTLYING_RATIO]

    def _fit_without(self, areas: np.ndarray) -> Background:
        rest = self.cells.without(areas)
        variances = estimate_variances(rest) if self.model.is_estimated else self.model.variances
        return Background(background_level(rest, variances), variances)

    def _weighted(self, background: Background) -> tuple[np.ndarray, np.ndarray]:
        """The cases and the expected counts for a pilot search, whose totals need not agree."""
        expected = effective_counts(self.cells, background.variances)
        return expected + np.sqrt(expected) * residuals(self.cells, *background), expected

    def as_poisson(self, background: Background, expected: np.ndarray) -> np.ndarray:
        """Counts that have this map's residuals, about the means `expected`.

        They are not whole numbers, and a few may be below zero. They add up to those expected, as
        the model's own replicates do: over the map, or in each period.
        """
        cases = expected + np.sqrt(expected) * residuals(self.cells, *background)
        axis = 0 if self.model.by_period else None
        due = np.maximum(expected.sum(axis=axis), 1e-300)
        # A surplus is scaled away. A shortfall is shared out, since that total may be near zero.
        cases *= due / np.maximum(cases.sum(axis=axis), due)
        return cases + expected * (1 - cases.sum(axis=axis) / due)
