"""Counts as a model of risk takes them: a row for each count, with its people and covariates."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gibbs.data.timeline import Timeline
from gibbs.errors import InputError, examples
from gibbs.io.cases.counts import CountInputs, open_counts, summarise_counts
from gibbs.io.cases.covariates import incomplete_rows, read_row_covariates
from gibbs.io.cases.tally import Tally
from gibbs.io.geography.neighbours import Geography
from gibbs.io.summary import Summary
from gibbs.io.tables.reader import Reader


@dataclass(frozen=True)
class CountRows:
    """A row for each area, period, stratum and value of the row covariates that has a count.

    Attributes:
        cases: Indexed by id. A suppressed count has its least value here, and its most in
            `at_most`, which is None if no count is suppressed.
        population: The people at risk throughout the row's period, not scaled by its length.
            If only part of the period has counts, it is in proportion. None with `expected`.
        time: Each row's `Period`, which carries the calendar, or None without time.
        strata: A column of text for each of --strata, or None. So for `row_covariates`.
        covariates: A row for each area, indexed by id.
    """

    cases: pd.Series
    at_most: np.ndarray | None
    population: np.ndarray | None
    expected: np.ndarray | None
    time: np.ndarray | None
    strata: pd.DataFrame | None
    row_covariates: pd.DataFrame | None
    covariates: pd.DataFrame | None
    geography: Geography
    summary: Summary


def read_count_rows(inputs: CountInputs, reader: Reader) -> CountRows:
    """Cells such as <5 are read as bounds, and so are the marks of --suppressed."""
    with reader.noting_errors():
        return _assemble(inputs, reader)


def _assemble(inputs: CountInputs, reader: Reader) -> CountRows:
    areas, geography, how, ids, periods = open_counts(inputs, reader, graph_needed=True)
    data = areas.data
    tally = Tally(replace(how, bounded=True), areas, ids, periods)
    by_row = read_row_covariates(areas, inputs.by_row, inputs.times, how.cases)
    drop = inputs.by_row.drop_incomplete
    incomplete = incomplete_rows(data, by_row, tally.counted, drop=drop)
    strata = pd.DataFrame({name: np.asarray(data.categories(name)) for name in how.strata})
    groups = pd.concat([strata, by_row], axis=1, ignore_index=True)
    rows = _by_group(tally, groups, incomplete) if groups.size else _by_cell(tally)

    # Counts with no one at risk are zeros, or were refused above, and say nothing of the risk.
    rows = rows[(rows["at_risk"] > 0) | (rows["cases"] > 0)]
    area, period = np.divmod(rows["cell"].to_numpy(), tally.shape[1])
    index = pd.Index(np.array(ids, object)[area], object)
    _require_people(rows["at_risk"].to_numpy(), index, " + ".join(how.at_risk))
    at_risk = rows["at_risk"].to_numpy()
    if not how.expected:
        at_risk = at_risk / tally.full_lengths[period]
    elif not tally.at_risk_by_row:  # an area's one expected count is shared among the periods
        at_risk = at_risk / periods.lengths.sum()

    def of_rows(table: pd.DataFrame) -> pd.DataFrame | None:
        return table.iloc[rows["source"]].reset_index(drop=True) if table.size else None

    timed = periods.labels is not None
    covariates = areas.columns(areas.regroup(inputs.covariates)) if inputs.covariates else None
    return CountRows(
        cases=pd.Series(rows["cases"].to_numpy(), index),
        at_most=rows["most"].to_numpy() if (rows["most"] > rows["cases"]).any() else None,
        population=None if how.expected else at_risk,
        expected=at_risk if how.expected else None,
        time=Timeline.of_study(periods, inputs.times).of_rows(period) if timed else None,
        strata=of_rows(strata),
        row_covariates=of_rows(by_row),
        covariates=covariates,
        geography=geography,
        summary=summarise_counts(tally, len(np.unique(area)), covariates, by_row, incomplete),
    )


def _by_cell(tally: Tally) -> pd.DataFrame:
    cases, at_risk = (totals.ravel() for totals in tally.totals(in_days=True))
    most = cases + tally.sum(tally.most - tally.counts, tally.counted).ravel()
    rows = pd.DataFrame({"cell": range(len(cases)), "cases": cases, "most": most})
    return rows.assign(at_risk=at_risk).dropna(subset="cases")


def _by_group(tally: Tally, groups: pd.DataFrame, incomplete: np.ndarray) -> pd.DataFrame:
    """`source` is one of each group's rows in the file."""
    how, used = tally.how, tally.counted & ~incomplete
    if how.events or how.absent_is_zero:
        raise InputError(
            "With --strata or --row-covariates, each count needs a row, even if it is zero.",
            "Give a table of counts, without --events and --absent zero.",
        )
    columns = {"cases": tally.counts, "most": tally.most, "at_risk": tally.row_exposure()}
    rows = pd.DataFrame({"cell": tally.cell, **columns, "source": range(len(used))})[used]
    keys = [rows["cell"], *(column[used] for _, column in groups.items())]
    sums = dict.fromkeys(columns, "sum") | {"cell": "first", "source": "first"}
    found = rows.groupby(keys).agg(sums).reset_index(drop=True)
    several = found["cell"].duplicated().any()
    if several and not (found["at_risk"] > 0).all() and not tally.at_risk_by_row:
        raise InputError(
            "An area's rows differ in --strata or --row-covariates, so each needs its own "
            "population.",
            "Add that column to DATA.",
        )
    return found


def _require_people(at_risk: np.ndarray, ids: pd.Index, name: str) -> None:
    lacking = ~(at_risk > 0)
    if lacking.any():
        raise InputError(
            f"Areas {examples(ids[lacking].unique())} have cases, but their {name} is missing, "
            "zero or negative.",
            "Correct it, or leave those areas out with --where.",
        )
