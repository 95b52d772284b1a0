"""Where and when each cluster is, and its cases over time."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import pdtr

from gibbs.clusters.counts import Counts
from gibbs.defaults import SIGNIFICANT
from gibbs.fits.presentation import period_name

if TYPE_CHECKING:
    from gibbs.clusters.result import Clusters

# One quiet period may be a late report. A lull must also be too deep for the cluster's own rate.
_SHORTEST_LULL, _CHANCE_OF_A_LULL = 2, 0.01


@dataclass(frozen=True)
class Extent:
    """A cluster: its `row` of the table, and its `members` by position among the result's ids.

    All that concerns time needs `counts`, which a result without time lacks.
    """

    row: dict[str, Any]
    members: np.ndarray
    is_high: bool
    counts: Counts | None

    @property
    def number(self) -> int:
        return self.row["cluster"]

    @property
    def is_real(self) -> bool:
        """Whether it is significant, or at least was not tested."""
        return not self.row["p_value"] > SIGNIFICANT

    @cached_property
    def span(self) -> tuple[int, int]:
        """The positions of its first and last periods."""
        return self._periods.get_loc(self.row["start"]), self._periods.get_loc(self.row["end"])

    @property
    def dates(self) -> str:
        ends = dict.fromkeys(period_name(self.row[end]) for end in ("start", "end"))
        return " to ".join(ends)

    @property
    def during(self) -> slice:
        return slice(self.span[0], self.span[1] + 1)

    @cached_property
    def course(self) -> tuple[np.ndarray, np.ndarray]:
        """Its members' cases and expected cases, in each period of the study."""
        assert self.counts
        return totals(self.counts, self.members, slice(None), axis=0)

    @property
    def last_case(self) -> Any:
        """The latest of its periods that has a case, if any has."""
        periods = self._periods[self.during][self.course[0][self.during] > 0]
        return periods[-1] if len(periods) else None

    @cached_property
    def quiet_periods(self) -> int:
        """The length of the clearest lull at its end, in which it had no excess. 0 for none."""
        if not self.is_high:
            return 0
        cases, expected = (np.nancumsum(values[self.during][::-1]) for values in self.course)
        chance = pdtr(cases, expected * cases[-1] / expected[-1])
        is_lull = (cases <= expected) & (chance < _CHANCE_OF_A_LULL)
        is_lull[: _SHORTEST_LULL - 1] = False
        return int(np.where(is_lull, chance, 1).argmin()) + 1 if is_lull.any() else 0

    @property
    def _periods(self) -> pd.Index:
        assert self.counts and self.counts.periods is not None
        return self.counts.periods


def extents(result: "Clusters") -> list[Extent]:
    ids = pd.Index(result.areas["id"].unique())
    pairs = result.tables.get("members", result.areas)[["cluster", "id"]].drop_duplicates()
    positions, of_cluster = ids.get_indexer(pairs["id"]), pairs.groupby("cluster").indices
    rates, found = result.settings.get("rates", "high"), []
    for row in result.clusters.to_dict("records"):
        is_above = row["cases"] > row.get("baseline", row["expected"])
        is_high = rates == "high" or (rates == "both" and is_above)
        members = positions[of_cluster.get(row["cluster"], [])]
        found.append(Extent(row, members, is_high, result.counts))
    return found


def totals(counts: Counts, areas: Any, periods: slice, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """These cells' cases and expected cases, added up along an axis. NaN where all are missing."""
    known = np.where(counts.missing[areas, periods].all(axis), np.nan, 1)
    cases, expected = counts.cases[areas, periods], counts.expected[areas, periods]
    return cases.sum(axis) * known, expected.sum(axis) * known


def course_table(result: "Clusters") -> pd.DataFrame:
    """A row for each cluster and period of the study. `within` marks the cluster's own periods."""
    assert result.counts and result.counts.periods is not None
    periods, rows = result.counts.periods, []
    for extent in extents(result):
        first, last = extent.span
        for k, (cases, expected) in enumerate(zip(*extent.course, strict=True)):
            rows.append((extent.number, periods[k], cases, expected, first <= k <= last))
    table = pd.DataFrame(rows, columns=["cluster", "period", "cases", "expected", "within"])
    return table.astype({"cases": "Int64"})
