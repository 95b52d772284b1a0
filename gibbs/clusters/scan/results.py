"""What all the scans share: their limits, and the result made from the windows that they find."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs.clusters.counts import Counts, longest_run
from gibbs.clusters.result import Clusters, Window, cluster_table, describe_cluster
from gibbs.clusters.scan.assumptions import unmet_assumptions
from gibbs.clusters.scan.monte_carlo import gumbel_p, is_significant, p_value
from gibbs.clusters.scan.probability import ProbabilityModel
from gibbs.data.checks import number_within, whole_number
from gibbs.errors import InputError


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
    longest = longest_run(duration, counts.cases.shape[1])
    # The margin keeps a set that meets the cap exactly from being lost to rounding.
    return Limits(share * counts.total * (1 + 1e-10), size, longest, settings)


def refuse_time(counts: Counts, method: str) -> None:
    if counts.periods is not None:
        raise InputError(
            f"{method} looks for clusters in space alone.",
            "Add up the periods, or use averaged, circular, elliptic or hierarchical.",
        )


class Found(NamedTuple):
    """A window, the statistic by which it is tested, and the method's own columns.

    One that `sprawls` was picked area by area, and so says nothing of where the rest is even.
    """

    window: Window
    tested: float
    own: Mapping[str, Any]
    sprawls: bool = False


def is_as_sought(
    model: ProbabilityModel, window: Window, signs: Sequence[float] = (1,), fewest: int = 1
) -> bool:
    """Whether its own counts are high, or low if that is sought. A search may have seen others."""
    counts, baseline = model.observed, model.baseline(window)
    cases, expected = counts.cases[window.cells].sum(), counts.expected[window.cells].sum()
    usual = [expected] if baseline is None else [expected, baseline]
    is_high = cases > min(usual) and cases >= fewest
    is_low = cases < max(usual)
    return bool((1 in signs and is_high) or (-1 in signs and is_low))


def scan_result(
    method: str,
    model: ProbabilityModel,
    found: Sequence[Found],
    maxima: np.ndarray,
    settings: Mapping[str, Any],
    own: Sequence[str] = (),
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
) -> Clusters:
    counts, rows, real = model.observed, [], []
    for window, tested, columns, sprawls in found:
        cases, expected = counts.cases[window.cells].sum(), counts.expected[window.cells].sum()
        row = describe_cluster(counts, window, cases, expected)
        row |= {"p_value": p_value(tested, maxima), "gumbel_p": gumbel_p(tested, maxima)}
        rows.append({**row, "baseline": model.baseline(window), **columns})
        if not sprawls and is_significant(tested, maxima):
            real.append(window.areas)
    has_time = counts.periods is not None
    baseline = ["baseline"] if has_time and model.is_overdispersed else []
    table = cluster_table(rows, has_time, [*baseline, *own, "gumbel_p"])
    tables = {}
    if len(maxima):
        tables["replicates"] = pd.DataFrame({"statistic": maxima})
        warnings = [*warnings, *unmet_assumptions(method, model, real)]
    if has_time:
        pairs = [
            (k, counts.ids[i]) for k, one in enumerate(found, 1) for i in np.sort(one[0].areas)
        ]
        tables["members"] = pd.DataFrame(pairs, columns=["cluster", "id"])
    areas, details = _area_table(counts, found), _details(model)
    remarks = list(notes), list(warnings)
    return Clusters(
        method, table, areas, settings, details, tables, *remarks, counts=counts.if_timed
    )


def _details(model: ProbabilityModel) -> dict[str, float]:
    """The coefficients of variation that were allowed for."""
    if not model.is_overdispersed:
        return {}
    details = {"overdispersion": model.variances.lasting**0.5}
    if model.is_estimated and model.counts.periods is not None:
        details["overdispersion_between_periods"] = model.variances.passing**0.5
    return details


def _area_table(counts: Counts, found: Sequence[Found]) -> pd.DataFrame:
    labels = np.zeros(len(counts.ids), int)
    for number, one in reversed(list(enumerate(found, 1))):
        labels[one.window.areas] = number
    known, (cases, expected) = np.where(counts.missing.all(axis=1), np.nan, 1), counts.by_area
    return pd.DataFrame({"id": counts.ids, "cluster": labels}).assign(
        cases=pd.array(cases * known, "Int64"), expected=expected * known
    )
