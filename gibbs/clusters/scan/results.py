"""What all the scans share: their limits, and the result made from the windows that they find."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs.clusters.counts import Counts
from gibbs.clusters.result import Clusters, Window, cluster_table, describe_cluster
from gibbs.clusters.scan.monte_carlo import p_value
from gibbs.errors import InputError
from gibbs.graph.checks import number_within, whole_number


class Limits(NamedTuple):
    """A cluster's most expected cases over all periods, its most areas and its most periods."""

    cap: float
    size: int
    longest: int
    settings: dict[str, Any]


def check_limits(
    counts: Counts, max_share: float, max_size: int | None = None, max_duration: float = 1.0
) -> Limits:
    share = number_within(max_share, "max_share", 0, 1)
    size = len(counts.ids) if max_size is None else whole_number(max_size, "max_size", 1)
    duration = number_within(max_duration, "max_duration", 0, 1)
    settings = {"max_share": share, "max_size": max_size and size, "max_duration": duration}
    longest = max(1, int(duration * counts.cases.shape[1] + 1e-9))
    # The margin keeps a set that meets the cap exactly from being lost to rounding.
    return Limits(share * counts.total * (1 + 1e-10), size, longest, settings)


def refuse_time(counts: Counts, method: str) -> None:
    if counts.periods is not None:
        raise InputError(
            f"{method} looks for clusters in space alone. Add up the periods, or use circular, "
            "elliptic or hierarchical."
        )


class Found(NamedTuple):
    """A window, the statistic by which it is tested, and the method's own columns."""

    window: Window
    tested: float
    own: Mapping[str, Any]


def scan_result(
    method: str,
    counts: Counts,
    found: Sequence[Found],
    maxima: np.ndarray,
    settings: Mapping[str, Any],
    own: Sequence[str] = (),
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
) -> Clusters:
    rows, labels = [], np.zeros(len(counts.ids), int)
    for number, (window, tested, columns) in enumerate(found, 1):
        cells = window.areas, slice(window.start, window.stop)
        row = describe_cluster(
            counts, window, counts.cases[cells].sum(), counts.expected[cells].sum()
        )
        rows.append({**row, "p_value": p_value(tested, maxima), **columns})
        labels[window.areas] = number
    known = np.where(counts.missing.all(axis=1), np.nan, 1)
    areas = pd.DataFrame({"id": counts.ids, "cluster": labels}).assign(
        cases=pd.array(counts.cases.sum(axis=1) * known, "Int64"),
        expected=counts.expected.sum(axis=1) * known,
    )
    table = cluster_table(rows, counts.periods is not None, own)
    tables = {"replicates": pd.DataFrame({"statistic": maxima})} if len(maxima) else {}
    return Clusters(method, table, areas, settings, {}, tables, list(notes), list(warnings))
