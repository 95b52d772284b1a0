"""The data of a fit, as the fit keeps them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gibbs.data.observations import Observations
from gibbs.data.row_covariates import Coding
from gibbs.data.timeline import Timeline
from gibbs.graph.graph import Graph


@dataclass(frozen=True)
class Dataset:
    """The observations as numbers alone, in their own units and order. A fit's file holds these.

    A *site* is an area in a period, and sites are numbered period by period. Without time, there
    is one period.

    Attributes:
        value: Each observation's value.
        node: Its area's place in the graph.
        period: Its place in the `timeline`.
        row_design: Its row covariates, as the columns that the `codings` make of them.
        covariate_names: Those of the areas' covariates, and then those of the design's columns.
    """

    graph: Graph
    value: np.ndarray
    node: np.ndarray
    period: np.ndarray
    row_design: np.ndarray
    timeline: Timeline
    codings: list[Coding]
    covariate_names: tuple[str, ...]

    @classmethod
    def of(
        cls, graph: Graph, seen: Observations, covariates: Iterable[str], row_design: pd.DataFrame
    ) -> "Dataset":
        """`covariates` are the names of the areas' own."""
        return cls(
            graph=graph,
            value=seen.value,
            node=seen.node,
            period=seen.period,
            row_design=row_design.to_numpy(float),
            timeline=seen.timeline,
            codings=seen.codings,
            covariate_names=(*covariates, *row_design.columns),
        )

    @property
    def timed(self) -> bool:
        return bool(self.timeline.labels)

    @property
    def n_periods(self) -> int:
        return self.timeline.periods

    @property
    def n_sites(self) -> int:
        return self.n_periods * len(self.graph)

    @cached_property
    def times(self) -> np.ndarray:
        """Those of the periods, counted in their usual step from the first."""
        return self.timeline.times if self.timed else np.zeros(1)

    @property
    def site(self) -> np.ndarray:
        """Each observation's."""
        return self.period * len(self.graph) + self.node

    @cached_property
    def count_by_site(self) -> np.ndarray:
        return np.bincount(self.site, minlength=self.n_sites)

    def by_period(self, values: np.ndarray) -> np.ndarray:
        """With time, a last axis of sites becomes (period, area)."""
        if not self.timed:
            return values
        return values.reshape(*values.shape[:-1], self.n_periods, len(self.graph))

    def without(self, left_out: np.ndarray) -> "Dataset":
        kept = ~left_out
        return replace(
            self,
            value=self.value[kept],
            node=self.node[kept],
            period=self.period[kept],
            row_design=self.row_design[kept],
        )
