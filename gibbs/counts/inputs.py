"""From the data that a user gives `gibbs.risk` to its `Counts`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gibbs.counts.arguments import CountCells
from gibbs.counts.baseline import Baseline, distinct_strata, stratum_rates
from gibbs.counts.counts import Counts, time_at_risk
from gibbs.data.covariates import refuse_collinear
from gibbs.data.observations import Observations
from gibbs.data.screening import Screened, missing_value_codes, running_totals, unwrapped
from gibbs.errors import InputError, Message, examples, setting
from gibbs.fits.dataset import Dataset
from gibbs.fits.joining import join_data
from gibbs.graph import Graph

_MARK_MISSING = "or make the count missing (NaN)."
_MOST_IMPLAUSIBLE = 20  # times, by which the total of cases may differ from that expected


def check_counts(
    cases: Any,
    graph: Graph,
    *,
    population: Any = None,
    expected: Any = None,
    at_most: Any = None,
    strata: Any = None,
    time: Any = None,
    covariates: Any = None,
    row_covariates: Any = None,
    draws: int = 0,
) -> Counts:
    """The arguments are those of `gibbs.risk`. `draws` counts those of all chains."""
    _require_one_exposure(population, expected, strata)
    seen, by_area, notes = join_data(
        cases, graph, covariates, time, row_covariates, name="cases", draws=draws
    )
    cells = CountCells(unwrapped(cases), graph.ids)
    name, given = ("population", population) if expected is None else ("expected", expected)
    most, exposure = _checked_bounds(cells, at_most), _checked_exposure(cells, given, name)
    table = _checked_strata(cells, strata)
    stratum, labels = distinct_strata(table)

    design, is_known = seen.design(curved=False), ~np.isnan(cells.count)
    # The design's columns go by their numbers, so that no covariate's name can clash with ours.
    rows = pd.DataFrame(design.to_numpy(float))
    in_design = list(rows.columns)
    rows = rows.assign(period=seen.period, node=seen.node, stratum=stratum, least=seen.value)
    rows = rows.assign(most=most[is_known], exposure=exposure[is_known])
    # So that the order of a table's rows cannot change the draws.
    rows = rows.sort_values(["period", "node", *in_design, "stratum", "least", "most", "exposure"])

    baseline, rows["expected"] = None, rows["exposure"]
    if expected is None:
        baseline, rows["expected"] = _standardised(rows, seen, labels, list(table.columns))
    populations = _steady_populations(rows, len(graph))
    rows = rows[rows["expected"] > 0]
    if strata is not None:
        rows = _pooled(rows, ["period", "node", *in_design])

    data = Dataset(
        graph=graph,
        value=rows["least"].to_numpy(),
        node=rows["node"].to_numpy(),
        period=rows["period"].to_numpy(),
        row_design=rows[in_design].to_numpy(float),
        timeline=seen.timeline,
        codings=seen.codings,
        covariate_names=(*by_area.columns, *design.columns),
    )
    _refuse_collinear(data, by_area)
    if not isinstance(cases, Screened):
        remedy = "If so, make the counts missing where it is {}."
        notes += missing_value_codes(exposure, lambda k: f"{name}, {cells.place(k)}", remedy)
        notes += _running_totals(data)
    notes += [*_areas_without_estimate(by_area, graph), *_implausible_total(rows)]
    return Counts(
        data=data,
        at_most=rows["most"].to_numpy(),
        expected=rows["expected"].to_numpy(),
        covariates=by_area.to_numpy(float),
        baseline=baseline,
        population=populations if baseline and strata is None else np.full(len(graph), np.nan),
        notes=tuple(notes),
    )


def _require_one_exposure(population: Any, expected: Any, strata: Any) -> None:
    either = setting("population") + ", which may be a land area, or " + setting("expected")
    if population is None and expected is None:
        raise InputError(
            "The cases have no population, and risk is measured against one.",
            "Give " + either + ". To compare the counts themselves, give population=1.",
        )
    if population is not None and expected is not None:
        raise InputError("There are two measures of exposure.", "Give only " + either + ".")
    if strata is not None and expected is not None:
        raise InputError(
            setting("strata") + " make the expected cases, and those are given already.",
            "Give each stratum's " + setting("population") + ", or leave the strata out.",
        )


def _checked_bounds(cells: CountCells, at_most: Any) -> np.ndarray:
    """The most that each count can be."""
    count = cells.count
    cells.refuse(
        count < 0,
        "The count {} is negative",
        "If it is a code for a suppressed count, give 0 with its bound in at_most. Otherwise "
        "correct it, or make it missing (NaN).",
    )
    cells.refuse(
        count % 1 > 0,
        "The count {} is not a whole number",
        "Give the cases themselves, and not a rate. For other measurements, use gibbs.smooth.",
    )
    if not (count > 0).any():
        raise InputError(
            "No count is known to be above zero, so no risks can be compared.",
            "Pool more periods or kinds of case.",
        )
    if at_most is None:
        return count
    bound = cells.numbers(at_most, "at_most")
    exact = "and NaN where the count is exact."
    cells.refuse(
        np.isnan(count) & np.isfinite(bound),
        "A missing count has an at_most",
        "Give the least that it could be, such as 0, as its count.",
    )
    cells.refuse(
        (bound < count) | (np.floor(bound) < bound),
        "at_most is not a whole number from the count {} upwards",
        f'For "<5", give the count 0 and the bound 4, {exact}',
    )
    return np.where(np.isnan(bound), count, bound)


def _checked_exposure(cells: CountCells, given: Any, name: str) -> np.ndarray:
    exposure, is_known = cells.numbers(given, name), ~np.isnan(cells.count)
    what = "The population" if name == "population" else "The expected count"
    cells.refuse(is_known & np.isnan(exposure), f"{what} is missing", f"Give it, {_MARK_MISSING}")
    cells.refuse(
        is_known & ((exposure < 0) | np.isinf(exposure)),
        f"{what} is negative or infinite",
        f"Correct it, {_MARK_MISSING}",
    )
    cells.refuse(
        (cells.count > 0) & (exposure == 0),
        f"{what} is zero, and yet the count is {{}},",
        f"Correct it, or use a measure that every area has, such as its land area, {_MARK_MISSING}",
    )
    return exposure


def _checked_strata(cells: CountCells, strata: Any) -> pd.DataFrame:
    """A row for each count that is known. Without strata it has no columns."""
    is_known = ~np.isnan(cells.count)
    if strata is None:
        return pd.DataFrame(index=np.flatnonzero(is_known))
    table = cells.categories(strata, "strata")
    lacks_stratum = is_known & table.isna().any(axis=1).to_numpy()
    cells.refuse(lacks_stratum, "The stratum is missing", f"Give it, {_MARK_MISSING}")
    return table[is_known]


def _standardised(
    rows: pd.DataFrame, seen: Observations, strata: list[tuple[str, ...]], columns: list[str]
) -> tuple[Baseline, np.ndarray]:
    """The baseline, and each row's expected cases under it."""
    least, most, stratum = (rows[name].to_numpy() for name in ("least", "most", "stratum"))
    at_risk = rows["exposure"].to_numpy()
    if seen.timed:
        at_risk = at_risk * time_at_risk(seen.timeline, seen.timeline.times)[rows["period"]]
    rates = stratum_rates(least, most, at_risk, stratum)
    expected = at_risk * rates[stratum]
    return Baseline(expected.sum() / at_risk.sum(), strata, rates.tolist(), columns), expected


def _steady_populations(rows: pd.DataFrame, n_areas: int) -> np.ndarray:
    by_area = rows.groupby("node")["exposure"]
    return by_area.min().where(by_area.nunique() == 1).reindex(range(n_areas)).to_numpy()


def _pooled(rows: pd.DataFrame, keys: list[Any]) -> pd.DataFrame:
    """Strata that share a risk are added up. Ranges are not, since their sum would say less."""
    is_range = rows["most"] > rows["least"]
    rows = rows.assign(apart=np.where(is_range, is_range.cumsum(), 0))
    return rows.groupby([*keys, "apart"])[["least", "most", "expected"]].sum().reset_index()


def _refuse_collinear(data: Dataset, by_area: pd.DataFrame) -> None:
    columns = np.hstack([by_area.to_numpy(float)[data.node], data.row_design])
    refuse_collinear(pd.DataFrame(columns, columns=data.covariate_names), np.zeros(len(columns)))


def _running_totals(data: Dataset) -> Iterator[Message]:
    totals = np.bincount(data.site, data.value, data.n_sites)
    if data.timed:
        by_area = data.by_period(np.where(data.count_by_site > 0, totals, np.nan)).T
        yield from running_totals(by_area, data.graph.ids, "cases")


def _areas_without_estimate(covariates: pd.DataFrame, graph: Graph) -> Iterator[Message]:
    lacking = np.array(graph.ids, object)[covariates.isna().any(axis=1)]
    if len(lacking):
        yield Message(
            f"No estimate for {len(lacking):,} of the areas, which have no data and lack a "
            f"covariate: {examples(lacking)}.",
            "To have one, give their covariates.",
        )


def _implausible_total(rows: pd.DataFrame) -> Iterator[Message]:
    least, most, expected = rows[["least", "most", "expected"]].sum()
    if least > _MOST_IMPLAUSIBLE * expected or expected > _MOST_IMPLAUSIBLE * most:
        yield Message(
            f"There are {least:,.0f} cases where {expected:,.4g} are expected, so every relative "
            "risk is far from 1.",
            "If those are populations or land areas, give them as " + setting("population") + ".",
        )
