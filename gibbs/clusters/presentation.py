"""A detector's result to explore: its clusters, each with its own members and periods."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gibbs.clusters.courses import Extent, extents, totals
from gibbs.clusters.findings import Names, how_often, is_tested, some_members
from gibbs.display.explorer import Explorer
from gibbs.display.layers import BLACK, BLUE, Column, Course, Group, Groups, Outlines, Series
from gibbs.display.page import rounded, shown
from gibbs.fits.presentation import period_name

if TYPE_CHECKING:
    from gibbs.clusters.result import Clusters

# A scan's columns are repeated for each cluster's periods, and each area has a course of its own.
_MOST_LISTED, _FEWEST_LISTED, _MOST_REPEATED, _MOST_IN_COURSES = 100, 3, 300_000, 1_000_000
# The columns of `areas` that are shown. The first that a result has leads.
_COLUMNS = {
    "relative_risk": Column("Relative risk", None, "excess", "log"),
    "value": Column("Value", None, "level"),
    "lower": Column("Lower 95%", None),
    "upper": Column("Upper 95%", None),
    "ratio": Column("Observed / expected", None, "excess", "log"),
    "cluster": Column("Cluster", None),
    "cases": Column("Cases", None),
    "expected": Column("Expected", None),
    "probability": Column("Probability of lying in a cluster", None, "chance"),
    "excess": Column("Probability of excess", None, "chance"),
    "sd": Column("Uncertainty of the log risk", None, "doubt"),
    "stability": Column("Share of restarts in a cluster", None, "chance"),
}


def cluster_rows(result: "Clusters", names: Names, most: int) -> pd.DataFrame:
    """The strongest clusters, as text under plain headings."""
    return pd.DataFrame([dict(_cells(result, one, names)) for one in extents(result)[:most]])


def _cells(result: "Clusters", extent: Extent, names: Names) -> Iterator[tuple[str, str]]:
    row = extent.row
    yield "Cluster", f"{extent.number}. {some_members(result, extent, names, 2)}"
    if "mean" in row:
        yield "Mean", rounded(row["mean"])
    else:
        yield "Times expected", rounded(row["cases"] / row["expected"])
    if is_tested(result):
        yield "p", f"{row['p_value']:.3g}"
    dates = {"start": "From", "end": "To"}
    if "last_case" in row:
        dates = {"start": "Since", "last_case": "Last case"}
    for name, heading in dates.items():
        if name in row:
            yield heading, "" if pd.isna(row[name]) else str(row[name])
    yield "Areas", f"{row['size']:,}"
    if "mean" not in row:
        yield "Cases", f"{row['cases']:,.0f}"
        yield "Expected", shown(row["expected"])
        if "baseline" in row:
            yield "At its usual rates", shown(row["baseline"])
        yield "Risk against the rest", rounded(row["relative_risk"])
    if "recurrence" in row and is_tested(result):
        yield "By chance", how_often(row)


def explorer(result: "Clusters", shapes: Any, lonlat: bool, names: Names = None) -> Explorer:
    """The first menu has all the clusters, and then each. A fused lasso has one of periods too."""
    areas, found = result.areas, extents(result)
    ids, has_periods = areas["id"].unique().tolist(), "period" in areas
    is_timed_scan = bool(result.counts) and not has_periods
    most = _MOST_LISTED
    if is_timed_scan:
        most = int(np.clip(_MOST_REPEATED // len(ids), _FEWEST_LISTED, most))
    listed = found[:most]

    values = _values_of_areas(areas, len(ids))
    choices = {"Cluster": ["all", *(str(one.number) for one in listed)]}
    if has_periods:
        choices["Period"] = list(map(str, areas["period"].unique()))
    if is_timed_scan:
        values |= _in_own_periods(result, listed, values["cluster"])
        choices["Cluster"] = _with_periods(result, listed)
    lines = list(_outlines(found, listed, values["cluster"][0] if has_periods else None))
    if "cases" in values:
        with np.errstate(divide="ignore", invalid="ignore"):
            values["ratio"] = values["cases"] / values["expected"]
    columns = [
        column._replace(values=values[name], lines=lines if column.shading else ())
        for name, column in _COLUMNS.items()
        if name in values
    ]
    groups = Groups(
        [_group(one, values["cluster"] if has_periods else None) for one in listed],
        cluster_rows(result, names, most),
        _course_of_clusters(result, listed),
        # A cluster in time shows only in its own periods, so the page opens at the first.
        opening=int(bool(result.counts and listed and listed[0].is_real)),
    )
    course = _course_of_areas(result, values)
    return Explorer(ids, columns, shapes, lonlat, names, choices, course, groups)


def _values_of_areas(areas: pd.DataFrame, n_areas: int) -> dict[str, np.ndarray]:
    """Each as (area,), or as (1, period, area). An area that is in no cluster has NaN for it."""
    if "effect" in areas:
        areas = areas.rename(columns={"probability": "excess"})
    areas = areas.assign(cluster=areas["cluster"].where(areas["cluster"] > 0))
    values = {
        name: areas[name].to_numpy(float, na_value=np.nan) for name in _COLUMNS if name in areas
    }
    if "period" in areas:
        return {name: own.reshape(n_areas, -1).T[None] for name, own in values.items()}
    return values


def _in_own_periods(
    result: "Clusters", listed: Sequence[Extent], strongest: np.ndarray
) -> dict[str, np.ndarray]:
    """As (option, area): for the whole study, and then for each cluster's periods."""
    assert result.counts
    spans = [slice(None), *(one.during for one in listed)]
    sums = np.array([totals(result.counts, slice(None), span, axis=1) for span in spans])
    numbers = np.full((len(spans), len(strongest)), np.nan)
    numbers[0] = strongest
    for option, one in enumerate(listed, 1):
        numbers[option, one.members] = one.number
    return {"cases": sums[:, 0], "expected": sums[:, 1], "cluster": numbers}


def _with_periods(result: "Clusters", listed: Sequence[Extent]) -> list[str]:
    first, last = _periods(result)[0], _periods(result)[-1]
    whole_study = f"all (the whole study, {first} to {last})"
    return [whole_study, *(f"{one.number} ({one.dates})" for one in listed)]


def _outlines(
    found: Sequence[Extent], listed: Sequence[Extent], by_period: np.ndarray | None
) -> Iterator[Outlines]:
    """Each cluster has its own. One that may be chance is drawn only when it is chosen.

    A fused lasso's clusters change their members, which it gives `by_period`, as (period, area).
    """
    options = [[one for one in found if one.is_real], *([one] for one in listed)]
    has_low = not all(one.is_high for one in found)
    kinds = {
        "In a cluster of high rates" if has_low else "In a cluster": ((True, True), BLACK),
        "In a cluster of low rates": ((True, False), BLUE),
        "In a cluster that may be chance": ((False, None), BLACK),
    }
    for label, ((is_real, is_high), colour) in kinds.items():
        drawn = [
            [one for one in option if one.is_real == is_real and is_high in (one.is_high, None)]
            for option in options
        ]
        if not any(drawn):
            continue
        if by_period is None:
            shape: tuple[int, ...] = (len(options),)
            views = [{str(one.number): one.members for one in option} for option in drawn]
        else:
            shape = len(options), len(by_period)
            views = [_present(option, numbers) for option in drawn for numbers in by_period]
        yield Outlines(label, shape, views, colour, dashed=not is_real)


def _present(clusters: Sequence[Extent], numbers: np.ndarray) -> dict[str, np.ndarray]:
    """The members that each has in one period, if any."""
    sets = {str(one.number): one.members[numbers[one.members] == one.number] for one in clusters}
    return {tag: members for tag, members in sets.items() if len(members)}


def _group(extent: Extent, numbers: np.ndarray | None) -> Group:
    """With a menu of periods, a cluster opens in the one where it is widest."""
    group = Group(
        f"Cluster {extent.number}", extent.members, extent.span if extent.counts else None
    )
    if numbers is None:
        return group
    return group._replace(period=int((numbers[0] == extent.number).sum(axis=1).argmax()))


def _course_of_clusters(result: "Clusters", listed: Sequence[Extent]) -> Course | None:
    if not result.counts:
        return None
    whole_map = totals(result.counts, slice(None), slice(None), axis=0)
    cases, expected = np.transpose([whole_map, *(one.course for one in listed)], (1, 2, 0))
    return _course(result, cases, expected)


def _course_of_areas(result: "Clusters", values: dict[str, np.ndarray]) -> Course | None:
    counts = result.counts
    if not counts:
        return None
    if "period" in result.areas:  # the table holds these already
        return _course(result, values["cases"], values["expected"])
    if counts.cases.size > _MOST_IN_COURSES:
        return None
    known = np.where(counts.missing, np.nan, 1).T
    return _course(result, counts.cases.T * known, counts.expected.T * known)


def _course(result: "Clusters", cases: np.ndarray, expected: np.ndarray) -> Course:
    periods = _periods(result)
    series = [Series("Cases", "bars", [cases]), Series("Expected", "dashes", [expected])]
    return Course(periods, range(len(periods)), series)


def _periods(result: "Clusters") -> list[str]:
    assert result.counts and result.counts.periods is not None
    return list(map(period_name, result.counts.periods))
