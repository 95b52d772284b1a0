"""The questions that any fit on a map can answer."""

import os
from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np
import pandas as pd

from gibbs import defaults
from gibbs.data.checks import number_within
from gibbs.data.places import names_of, shapes_of
from gibbs.data.timeline import Period
from gibbs.display.page import Report
from gibbs.errors import InputError, setting
from gibbs.fits import claims
from gibbs.fits.answers import Answers, Questions, period_ahead
from gibbs.fits.dataset import Dataset
from gibbs.fits.presentation import FitView
from gibbs.fits.tables import LongTables
from gibbs.graph import Graph


class Evidence(Protocol):
    """The probabilities of claims, and those selected. An array may have a first axis of levels."""

    def exceedances(self, threshold: float, fdr: float) -> tuple[np.ndarray, np.ndarray]:
        """For each site: the probability of exceeding the threshold, and whether it is selected."""

    def steps(
        self, pairs: np.ndarray, size: float, fdr: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each pair of sites: the second's estimate less the first's, and the same two."""


class AreaFit(ABC):
    """An estimate for each area and period. A `Fit` has one for each of its quantile `levels`."""

    _estimates: Evidence

    def __init__(self, data: Dataset, levels: np.ndarray | None = None) -> None:
        self._data = data
        self._tables = LongTables(data, levels)

    @abstractmethod
    def summary(self) -> pd.DataFrame: ...

    @abstractmethod
    def coefficients(self) -> pd.DataFrame: ...

    @abstractmethod
    def save(self, path: str | os.PathLike[str]) -> None: ...

    @property
    @abstractmethod
    def settings(self) -> dict[str, Any]: ...

    @property
    @abstractmethod
    def interrupted(self) -> bool: ...

    @property
    @abstractmethod
    def missing(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def description(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def warnings(self) -> tuple[str, ...]: ...

    @abstractmethod
    def _presentation(self, answers: Answers, names: Any = None) -> FitView: ...

    @abstractmethod
    def _forecast(self, period: Period) -> dict[str, np.ndarray]:
        """The columns of the table of forecasts, each (any level, area)."""

    @property
    def graph(self) -> Graph:
        return self._data.graph

    @property
    def periods(self) -> tuple[Any, ...]:
        """The times that have results, in order. Empty for a fit without time."""
        return tuple(self._data.timeline.labels)

    @property
    def reference(self) -> dict[str, Any]:
        """Each row covariate's mean or commonest category, from which its effect is measured."""
        return {coding.name: coding.reference for coding in self._data.codings}

    @property
    def no_data(self) -> tuple[str, ...]:
        """The ids that have no value at all. Any estimate there comes from their neighbours."""
        counts = np.bincount(self._data.node, minlength=len(self.graph))
        return tuple(self.graph.ids[i] for i in np.flatnonzero(counts == 0))

    def hot_spots(self, threshold: float, fdr: float = defaults.FDR) -> pd.DataFrame:
        """A row for each row of the summary, with its `probability` and whether it is `hot`.

        `probability` is that of exceeding `threshold`, calibrated if the intervals are. The
        expected share of false ones among the `hot` is at most `fdr`, at each quantile level.
        """
        claims.check_threshold(threshold)
        probability, hot = self._estimates.exceedances(threshold, fdr)
        return self._tables.by_site({"probability": probability, "hot": hot})

    def jumps(self, size: float, fdr: float = defaults.FDR) -> pd.DataFrame:
        """For each edge, and any period and quantile: from, to, difference, probability, jump.

        `difference` is the estimate at `to` less that at `from`, and `probability` is that of a
        step of more than `size` in that direction. `jump` is selected as in `hot_spots`.
        """
        claims.check_jump(size)
        first_site_of_period = np.arange(0, self._data.n_sites, len(self.graph))
        pairs = (first_site_of_period[:, None, None] + self.graph.edges).reshape(-1, 2)
        difference, probability, selected = self._estimates.steps(pairs, size, fdr)

        start, end = map(self._tables.site_keys, pairs.T)
        keys = {"from": start.pop("id"), "to": end["id"], **start}
        columns = {"difference": difference, "probability": probability, "jump": selected}
        return self._tables.by_key(keys, columns | self._tables.no_data(*pairs.T))

    def changes(
        self, start: Any = None, end: Any = None, *, size: float = 0.0, fdr: float = defaults.FDR
    ) -> pd.DataFrame:
        """Where risk rose or fell: id, start, end, any quantile, change, probability, direction.

        `change` is the estimate in the period `end` less that in `start`, by default the last and
        the first. `probability` is that of a change of more than `size` in that direction.
        `direction` is "rose" or "fell" where that is selected as in `hot_spots`, or else "unclear".
        """
        if not self._data.timed:
            raise InputError(
                "The fit was made without time, so it has no changes.",
                "Give " + setting("time") + ".",
            )
        timeline = self._data.timeline
        first = 0 if start is None else timeline.position(start, "start")
        last = timeline.periods - 1 if end is None else timeline.position(end, "end")
        if first >= last:
            raise InputError("start must be an earlier period than end.", "Exchange them.")
        size = number_within(size, "size", 0, or_equal=True)
        sites = np.arange(self._data.n_sites).reshape(timeline.periods, -1)
        pairs = sites[[first, last]].T
        change, probability, selected = self._estimates.steps(pairs, size, fdr)

        direction = np.where(selected, np.where(change > 0, "rose", "fell"), "unclear")
        before, after = map(self._tables.site_keys, pairs.T)
        keys = {"id": before["id"], "start": before["period"], "end": after["period"]}
        columns = {"change": change, "probability": probability, "direction": direction}
        return self._tables.by_key(keys, columns | self._tables.no_data(*pairs.T))

    def explore(
        self,
        locations: Any = None,
        *,
        names: Any = None,
        threshold: float | None = None,
        jump: float | None = None,
        forecast: Any = None,
        lonlat: bool | None = None,
    ) -> Report:
        """An interactive map and table. A notebook shows it, and its `save(path)` writes a page.

        Args:
            locations: This and `lonlat` are as in `gibbs.plots.quantile_map`. Without them there is
                only the table.
            names: The areas' names: a column of `locations`, or a Series indexed by id.
            threshold: Show the probability of exceeding it too, and outline the hot spots.
            jump: Draw the borders at which the estimate jumps by more than this.
            forecast: A time after the last period, for which to forecast every area.
        """
        ids, asked = self.graph.ids, Questions(threshold=threshold, jump=jump, forecast=forecast)
        shapes = (None, False) if locations is None else shapes_of(locations, ids, lonlat)
        answers = self._answers(asked, self.summary())
        view = self._presentation(answers, names_of(names, locations, ids))
        page = view.opening(self.description, [*view.doubts(), *self.warnings])
        page.explorer(view.explorer(*shapes))
        return page

    def _answers(self, asked: Questions, summary: pd.DataFrame) -> Answers:
        found: dict[str, Any] = {}
        if asked.threshold is not None:
            found["hot_spots"] = self.hot_spots(asked.threshold, asked.fdr)
        if asked.jump is not None:
            found["jumps"] = self.jumps(asked.jump, asked.fdr)
        if self.periods:
            found["changes"] = self.changes(fdr=asked.fdr)
        if asked.forecast is not None:
            ahead = found["ahead"] = period_ahead(self._data.timeline, asked.forecast)
            keys = {"id": self.graph.ids, "period": [ahead.label] * len(self.graph)}
            found["forecast"] = self._tables.by_key(keys, self._forecast(ahead))
        return Answers(asked, summary, **found)

    def _repr_html_(self) -> str:
        summary = self.summary()
        description = [repr(self)[1:-1] + ".", *self.description]
        page = self._presentation(Answers(Questions(), summary)).opening(description, self.warnings)
        page.table(summary.head())
        page.text("summary() has every row, and explore(locations) draws them on a map.")
        return page.fragment()
