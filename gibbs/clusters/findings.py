"""A detector's finding, in sentences."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from gibbs.clusters.counts import longest_run
from gibbs.clusters.courses import Extent, extents
from gibbs.defaults import SIGNIFICANT
from gibbs.display.page import Report, counted, listed, rounded
from gibbs.fits.presentation import period_name
from gibbs.sampling.verdict import add_verdict

if TYPE_CHECKING:
    from gibbs.clusters.result import Clusters

Names = Mapping[str, str] | None
_MOST_TOLD = 3  # clusters
# Beyond these, a recurrence is only the tail of a fitted curve.
_MOST_YEARS, _MOST_PERIODS = 100, 10_000
_UNTESTED = "No test against chance was made, so a map with no real cluster could show some too."


def headline(result: "Clusters", names: Names = None) -> str:
    """For the command's last line."""
    found, areas = extents(result), result.areas["id"].nunique()
    text = f"{result.method} found {counted(len(found), 'cluster')} among {areas:,} areas"
    if not found:
        return f"{text}."
    if is_tested(result):
        text += f", {sum(one.is_real for one in found):,} with p <= {SIGNIFICANT}"
    first = found[0].row
    text += f". The strongest has {counted(first['size'], 'area')}{_dates(first)}"
    if "mean" in first:
        return f"{text}, with a mean of {first['mean']:,.4g}."
    text += f", with {first['cases']:,.0f} cases against {first['expected']:,.1f} expected"
    text += f"{_baseline(first)}{_p_value(first)}."
    return f"{text} {_outbreaks(result, found, names)}" if _is_a_watch(result) else text


def opening(result: "Clusters", names: Names = None, measure: str | None = None) -> Report:
    """A page that begins with the finding and the verdict. `measure` says what was counted."""
    found = extents(result)
    real = [one for one in found if one.is_real]
    measure = measure or ("values" if "value" in result.areas else "cases")
    if _is_a_watch(result):
        page = Report(f"Outbreak scan of {measure}, at {_last_period(result)}")
        lead, tell = _outbreaks(result, found, names), _signal
        real.sort(key=lambda one: one.quiet_periods > 0)  # those under way come first
    else:
        page = Report(f"Clusters of {measure}")
        lead, tell = _count(result, found), _cluster
    told = [tell(result, one, names) for one in (real or found[:1])[:_MOST_TOLD]]
    page.text(" ".join([lead, *told[:1]]))
    has_a_test = is_tested(result) or "p_value" in result.details
    add_verdict(page, result.warnings, None if has_a_test or not found else _UNTESTED)
    page.text(*told[1:], " ".join(_study(result)))
    return page


def is_tested(result: "Clusters") -> bool:
    return bool(result.clusters["p_value"].notna().any())


def some_members(result: "Clusters", extent: Extent, names: Names, most: int = 4) -> str:
    """Those with the most cases, or the highest values, are named first."""
    members = extent.members
    if result.counts:
        weights = result.counts.cases[members, extent.during].sum(axis=1)
    else:
        column = result.areas["cases" if "cases" in result.areas else "value"]
        weights = column.to_numpy(float, na_value=0)[members]
    ids = result.counts.ids if result.counts else result.areas["id"].array
    in_order = [ids[area] for area in members[np.argsort(-weights, kind="stable")]]
    text = listed([(names or {}).get(area) or area for area in in_order], most)
    return text if names else f"area{'s' * (len(members) > 1)} {text}"


def _is_a_watch(result: "Clusters") -> bool:
    """Whether it is a prospective scan for outbreaks."""
    return bool(result.settings.get("prospective")) and result.settings["rates"] != "low"


def _last_period(result: "Clusters") -> str:
    assert result.counts and result.counts.periods is not None
    return period_name(result.counts.periods[-1])


def _count(result: "Clusters", found: list[Extent]) -> str:
    n_real = sum(one.is_real for one in found)
    if not found:
        return "No cluster was found."
    if not is_tested(result):
        return "One cluster was found." if n_real == 1 else f"{n_real:,} clusters were found."
    if not n_real:
        return "No cluster is stronger than chance could make it."
    subject = "One cluster is" if n_real == 1 else f"{n_real:,} clusters are"
    return f"{subject} too strong to be put down to chance."


def _cluster(result: "Clusters", extent: Extent, names: Names) -> str:
    row = extent.row
    subject = f"Cluster {extent.number}" if extent.is_real else "The strongest candidate"
    subject += "" if extent.is_high else ", of low rates,"
    text = f"{subject} is made up of {some_members(result, extent, names)}{_dates(row)}."
    if "mean" in row:
        background = rounded(result.details["background"])
        return f"{text} Its mean is {rounded(row['mean'])}, against {background} outside clusters."
    return f"{text} It has {_excess(row)}{_p_value(row)}."


def _outbreaks(result: "Clusters", found: list[Extent], names: Names) -> str:
    now, signals = _last_period(result), [one for one in found if one.is_real and one.is_high]
    active = [one for one in signals if not one.quiet_periods]
    if signals and not is_tested(result):
        return f"Without a test, the scan cannot say whether an outbreak is under way at {now}."
    if active:
        subject = "An outbreak is" if len(active) == 1 else f"{len(active):,} outbreaks are"
        places = "; in ".join(some_members(result, one, names) for one in active[:_MOST_TOLD])
        return f"{subject} under way at {now}, in {places}."
    if signals:
        return f"No outbreak seems to be under way at {now}: the scan signals only earlier cases."
    return f"There is no sign of an outbreak at {now}."


def _signal(result: "Clusters", extent: Extent, names: Names) -> str:
    """A prospective cluster: since when, whether it goes on, and how often chance gives one."""
    row, (cases, expected) = extent.row, extent.course
    subject = f"Cluster {extent.number}" if extent.is_real else "The strongest candidate"
    subject += "" if extent.is_high else ", of low rates"
    text = f"{subject}, in {some_members(result, extent, names)}, has had {_excess(row)}, since "
    text += period_name(row["start"])
    is_longest = extent.span[1] - extent.span[0] + 1 == _longest(result.settings, len(cases))
    text += ", which is as far back as the scan looks." if is_longest else "."
    recent = max(extent.quiet_periods, 1)
    when = f"the last {recent:,} periods" if recent > 1 else _last_period(result)
    text += f" In {when} it had {counted(np.nansum(cases[-recent:]), 'case')}, against "
    text += f"{np.nansum(expected[-recent:]):,.1f} expected"
    if extent.last_case is not None and not cases[-1] > 0:
        text += f", and its last case was in {period_name(extent.last_case)}"
    if np.isnan(row["p_value"]):
        return f"{text}."
    return f"{text}. Chance alone gives so strong a signal {how_often(row)}{_p_value(row)}."


def _longest(settings: Mapping[str, Any], n_periods: int) -> int:
    """The most periods that a cluster was allowed."""
    most = longest_run(settings["max_duration"], n_periods)
    return min(most, settings.get("max_periods", most))


def how_often(row: Mapping[str, Any]) -> str:
    """For a scan that is made in every period."""
    years, periods = row["recurrence_days"] / 365.25, row["recurrence"]
    if years > _MOST_YEARS:
        return f"less than once in {_MOST_YEARS} years"
    if np.isnan(years) and periods > _MOST_PERIODS:
        return f"less than once in {_MOST_PERIODS:,} periods"
    if periods < 1.5:
        return "in most periods"
    return (
        f"about once in {years:.0f} years"
        if years >= 2
        else f"about once in {periods:,.0f} periods"
    )


def _study(result: "Clusters") -> Iterator[str]:
    areas = counted(result.areas["id"].nunique(), "area")
    if "cases" in result.areas:
        areas = f"{counted(result.areas['cases'].sum(), 'case')} in {areas}"
    yield f"The {result.method} method searched {areas}."
    if result.study_period:
        yield result.study_period
    if "replicates" in result.tables:
        yield "A cluster's p is the chance that a map with none would show one as strong."


def _excess(row: Mapping[str, Any]) -> str:
    cases = counted(row["cases"], "case")
    return f"{cases}, where {row['expected']:,.1f} were expected{_baseline(row)}"


def _dates(row: Mapping[str, Any]) -> str:
    if "start" not in row:
        return ""
    start, end = period_name(row["start"]), period_name(row["end"])
    return f", in {start}" if start == end else f", from {start} to {end}"


def _baseline(row: Mapping[str, Any]) -> str:
    return f", or {row['baseline']:,.1f} at its areas' own usual rates" if "baseline" in row else ""


def _p_value(row: Mapping[str, Any]) -> str:
    return "" if np.isnan(row["p_value"]) else f" (p = {row['p_value']:.3g})"
