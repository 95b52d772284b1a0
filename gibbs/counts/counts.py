"""The data of a risk fit, as the fit keeps them."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gibbs.counts.baseline import Baseline
from gibbs.data.timeline import Timeline
from gibbs.fits.dataset import Dataset
from gibbs.model.terms.recipes.periods import on_calendar

_LEAP = 1.01  # periods whose lengths differ by less, as years do, count as equally long


@dataclass(frozen=True)
class Counts:
    """The counts that say something of risk, sorted by period and then by area.

    The model has a row for each, and after those a missing count for each site that has none.

    Attributes:
        data: Its `value` is the least that each count can be.
        at_most: The most that each can be.
        expected: Each one's expected cases.
        covariates: (areas, covariates), with NaN where an area that has no data lacks one.
        baseline: The rates that made `expected`. None if the user gave that.
        population: Each area's, if all its counts have the same one. Otherwise NaN.
        notes: Warnings about the input.
    """

    data: Dataset
    at_most: np.ndarray
    expected: np.ndarray
    covariates: np.ndarray
    baseline: Baseline | None
    population: np.ndarray
    notes: tuple[str, ...]

    @property
    def has_ranges(self) -> bool:
        return bool((self.at_most > self.data.value).any())

    @property
    def has_repeats(self) -> bool:
        """Whether a site has several counts, other than those of its strata."""
        has_strata = self.baseline is not None and bool(self.baseline.columns)
        return self.data.count_by_site.max() > 1 and not has_strata

    @property
    def span(self) -> float:
        """The periods from the first to the last, with any gaps. Without time, 0."""
        return self.steps(self.data.times)[-1] + 1 if self.data.timed else 0

    @cached_property
    def site_of_row(self) -> np.ndarray:
        return np.append(self.data.site, np.flatnonzero(self.data.count_by_site == 0))

    @property
    def has_estimate(self) -> np.ndarray:
        """For each area."""
        return ~np.isnan(self.covariates).any(axis=1)

    def by_site(self, values: np.ndarray) -> np.ndarray:
        """Each site's total of a number for each count. NaN where it has no count."""
        totals = np.bincount(self.data.site, values, self.data.n_sites)
        return np.where(self.data.count_by_site > 0, totals, np.nan)

    def steps(self, times: np.ndarray) -> np.ndarray:
        """From the timeline's times to whole periods since the first, though months are uneven."""
        return on_calendar(self.data.times, times)[1]

    def design(self, node: np.ndarray, row_design: np.ndarray) -> np.ndarray:
        """The covariates of any rows, each centred and divided by its `spreads`."""
        centres = self.covariates[self.data.node].mean(axis=0)
        return np.hstack([self.covariates[node] - centres, row_design]) / self.spreads

    @cached_property
    def spreads(self) -> np.ndarray:
        """Each covariate's standard deviation, or the gap between its values if it has two."""
        columns = np.hstack([self.covariates[self.data.node], self.data.row_design]).T
        return np.array([np.ptp(x) if len(np.unique(x)) == 2 else x.std() for x in columns])

    def digest(self) -> str:
        """By this, stored work is known to belong to these data, in whatever order they came."""
        data, graph = self.data, self.data.graph
        arrays = [graph.edges, graph.weights, data.site, data.value, data.row_design]
        arrays += [self.at_most, self.expected, np.nan_to_num(self.covariates)]
        names = [graph.ids, data.covariate_names, list(data.timeline.labels), self.baseline]
        digest = hashlib.sha256(json.dumps(names).encode())
        for array in arrays:
            digest.update(array.astype("<f8").tobytes())
        return digest.hexdigest()


def has_uneven_periods(timeline: Timeline) -> bool:
    return bool(timeline.labels) and timeline.lengths.max() > _LEAP * timeline.lengths.min()


def time_at_risk(timeline: Timeline, times: np.ndarray) -> np.ndarray:
    """The length of the period at each time, relative to the mean length of the timeline's own."""
    if not has_uneven_periods(timeline):
        return np.ones(len(times))
    return timeline.lengths_at(times) / timeline.lengths.mean()
