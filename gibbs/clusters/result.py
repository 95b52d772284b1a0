"""The one result type that every detector returns."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs.clusters import findings, presentation
from gibbs.clusters.counts import Counts
from gibbs.data.places import names_of, shapes_of
from gibbs.display.page import Report
from gibbs.errors import FitWarning, InputError, notes_among, warnings_among
from gibbs.kernels.scan.likelihood_ratio import window_ratio

if TYPE_CHECKING:
    import xarray

    from gibbs.sampling.posterior import Posterior

COLUMNS = {
    "cluster": int,
    "size": int,
    "cases": int,
    "expected": float,
    "relative_risk": float,
    "llr": float,
    "p_value": float,
}


@dataclass(frozen=True, repr=False, eq=False)
class Clusters:
    """What a detector found.

    `clusters` has a row for each cluster, strongest first: cluster, size, cases, expected,
    relative_risk, llr and p_value; start and end if the data have time; then the method's own.
    `areas` has id and cluster (0 for none), then the method's own columns. An area that is in
    several clusters, at different times, has the strongest; the table `members` has them all.
    `details` holds what else the method worked out, and `tables` its further tables, by name.
    `notes` say how to read the result, and `warnings` what may be wrong with it.
    `draws` holds a Bayesian method's posterior, as arrays (chain, draw, ...), and `posterior` is
    the `gibbs.Posterior` that they come from.
    `study_period` gives the span and the number of periods, if their labels are times.
    `counts` keeps the cases of each area and period for the pages, if the data have time.

    >>> from gibbs import clusters
    >>> found = clusters.max_llr([10, 40, 11, 9, 42], population=[100] * 5, replicates=9)
    >>> found.clusters["cases"].tolist(), found.areas["cluster"].tolist()
    ([82], [0, 1, 0, 0, 1])
    """

    method: str
    clusters: pd.DataFrame
    areas: pd.DataFrame
    settings: Mapping[str, Any]
    details: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    draws: Mapping[str, np.ndarray] = field(default_factory=dict)
    study_period: str | None = None
    posterior: "Posterior | None" = None
    counts: Counts | None = None

    def to_datatree(self, **groups: bool) -> "xarray.DataTree":
        """A Bayesian method's draws, for ArviZ. The arguments are those of the `posterior`'s."""
        if self.posterior is None:
            raise InputError(
                f"This {self.method} result has no posterior draws.", "Use fused_bayes for those."
            )
        return self.posterior.to_datatree(**groups)

    def members(self, cluster: int = 1) -> list[str]:
        """The ids of a cluster's areas."""
        table = self.tables.get("members", self.areas) if cluster else self.areas
        return list(table.loc[table["cluster"] == cluster, "id"].unique())

    def explore(
        self, locations: Any = None, *, names: Any = None, lonlat: bool | None = None
    ) -> Report:
        """An interactive map and table. The arguments are those of `gibbs.Fit.explore`."""
        ids = tuple(self.areas["id"].unique())
        shapes, lonlat = (None, False) if locations is None else shapes_of(locations, ids, lonlat)
        page = findings.opening(self, names := names_of(names, locations, ids))
        page.explorer(presentation.explorer(self, shapes, lonlat, names))
        return page

    def _repr_html_(self) -> str:
        page = findings.opening(self)
        if len(self.clusters):
            page.table(presentation.cluster_rows(self, None, 10))
        return page.fragment()

    def __repr__(self) -> str:
        count, areas = len(self.clusters), self.areas["id"].nunique()
        heading = f"<Clusters: {count:,} found by {self.method} among {areas:,} areas>"
        if self.study_period:
            heading += f"\n{self.study_period}"
        table = self.clusters.to_string(index=False, max_rows=10)
        return f"{heading}\n{table}" if count else heading


def with_remarks(result: Clusters, remarks: Sequence[str], study_period: str | None) -> Clusters:
    """Put the notes and warnings on the input before the method's own."""
    return replace(
        result,
        notes=[*notes_among(remarks), *result.notes],
        warnings=[*warnings_among(remarks), *result.warnings],
        study_period=study_period,
    )


def announce(result: Clusters, remarks: Sequence[str], study_period: str | None = None) -> Clusters:
    """Add the remarks on the input, and raise the warnings as from the detector's caller."""
    result = with_remarks(result, remarks, study_period)
    for warning in result.warnings:
        warnings.warn(warning, FitWarning, stacklevel=3)
    return result


class Window(NamedTuple):
    """Areas, by position, over the periods from `start` up to but not including `stop`."""

    areas: np.ndarray
    start: int
    stop: int

    @property
    def cells(self) -> tuple[np.ndarray, slice]:
        return self.areas, slice(self.start, self.stop)

    @property
    def with_margin(self) -> tuple[np.ndarray, slice]:
        """The cells that no later cluster may hold: its own, and a period on either side."""
        return self.areas, slice(max(self.start - 1, 0), self.stop + 1)


def describe_cluster(
    counts: Counts, window: Window, cases: float, expected: float
) -> dict[str, Any]:
    """A row of `Clusters.clusters`. The relative risk compares inside with outside."""
    total = counts.total
    with np.errstate(divide="ignore", invalid="ignore"):
        risk = np.divide(cases * (total - expected), expected * (total - cases))
    row = {
        "size": len(window.areas),
        "cases": cases,
        "expected": expected,
        "relative_risk": risk,
        "llr": window_ratio(float(cases), float(expected), total, counts.controls),
        "p_value": np.nan,
    }
    if counts.periods is not None:
        row |= {"start": counts.periods[window.start], "end": counts.periods[window.stop - 1]}
    return row


def cluster_table(
    rows: Sequence[Mapping[str, Any]], timed: bool, own: Sequence[str] = ()
) -> pd.DataFrame:
    """Number the rows in the order given."""
    columns = [*COLUMNS, *(("start", "end") if timed else ()), *own]
    table = pd.DataFrame(rows, columns=columns).assign(cluster=range(1, len(rows) + 1))
    return table.astype(COLUMNS | ({"cases": float} if table["cases"].isna().any() else {}))
