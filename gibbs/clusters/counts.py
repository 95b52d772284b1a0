"""A user's counts and their population at risk, checked and put in the areas' order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gibbs.data.checks import real_numbers
from gibbs.data.ids import id_warnings, node_ids, positions_of
from gibbs.data.screening import Screened, codes_in_areas, running_totals, unwrapped
from gibbs.data.time.columns import periods_of_columns
from gibbs.data.time.periods import exposure
from gibbs.errors import InputError, examples, setting

MOST_CASES = 2**31 - 1


@dataclass(frozen=True)
class Counts:
    """Arrays of shape (areas, periods). Where a count is missing, cases and expected are zero.

    `expected` is in proportion to the population at risk, and has the same total as `cases`.
    `periods` is None if the data have no time. `remarks` are the notes and warnings on the input.
    `controls` is their total, if windows are scored by the Bernoulli ratio.
    They are `screened` if a file's reader has made the remarks on them already.
    """

    ids: tuple[str, ...]
    periods: pd.Index | None
    cases: np.ndarray
    expected: np.ndarray
    missing: np.ndarray
    remarks: Sequence[str] = ()
    study_period: str | None = None
    controls: float = 0.0
    screened: bool = False

    @property
    def by_area(self) -> tuple[np.ndarray, np.ndarray]:
        """Cases and expected cases, over all periods."""
        return self.cases.sum(axis=1), self.expected.sum(axis=1)

    @property
    def if_timed(self) -> "Counts | None":
        return None if self.periods is None else self

    @property
    def total(self) -> float:
        return float(self.cases.sum())


def check_counts(
    cases: Any,
    population: Any,
    expected: Any,
    ids: Sequence[str],
    remarks: Sequence[str] = (),
    called: str = "cases",
) -> Counts:
    """`remarks` are those already made, on the areas' coordinates."""
    if (population is None) == (expected is None):
        raise InputError(
            "The cases need one measure of how many to expect.",
            "Give either " + setting("population") + " or " + setting("expected") + ".",
        )
    name, given = ("population", population) if expected is None else ("expected", expected)
    screened = isinstance(cases, Screened)
    cases = unwrapped(cases)
    counts = in_order(cases, ids, called)
    periods = None
    if counts.ndim == 2:
        periods = pd.Index(getattr(cases, "columns", range(counts.shape[1])))
        if periods.has_duplicates:
            twice = examples(periods[periods.duplicated()])
            raise InputError(f"{called} has two columns for the period {twice}.", "Add them up.")
    counts = counts.reshape(len(ids), -1)
    at_risk = _for_each_period(in_order(given, ids, name), given, name, periods)
    at_risk = np.broadcast_to(at_risk, counts.shape)
    missing = np.isnan(counts)
    if missing.all():
        raise InputError(
            f"There are no data: {called} is empty, or every count is missing.", "Give some counts."
        )

    _refuse_impossible(counts, at_risk, ids, "Controls" if called == "controls" else "Counts", name)
    found, times = list(remarks), None
    if not screened:
        found += id_warnings(ids)
        found += codes_in_areas(cases, called, ids, pooled=True)
        found += codes_in_areas(given, name, ids, pooled=True)
        if periods is not None:
            times = periods_of_columns(periods, called, found)
            found += running_totals(counts, ids, called)
    if times is not None and (expected is None or np.ndim(given) == 1):
        at_risk = at_risk * exposure(at_risk.sum(axis=0), times.lengths, name, found)
    found += _gaps(counts, ids)
    counts, at_risk = np.where(missing, 0, counts), np.where(missing, 0, at_risk)
    if counts.sum() > MOST_CASES:
        raise InputError(
            f"There are {counts.sum():,.0f} cases, above the limit of {MOST_CASES:,}.",
            "Check that they are counts, or analyse fewer periods at a time.",
        )
    if counts.any():
        at_risk /= at_risk.max()
        at_risk *= counts.sum() / at_risk.sum()
    else:
        at_risk[:] = 0
    study_period = times.description if times else None
    return Counts(
        tuple(ids), periods, counts, at_risk, missing, found, study_period, screened=screened
    )


def _refuse_impossible(
    counts: np.ndarray, at_risk: np.ndarray, ids: Sequence[str], counted: str, exposed: str
) -> None:
    """`counted` and `exposed` are what the messages call the two arrays."""
    known = ~np.isnan(counts)
    refuse_cells(
        counts < 0,
        ids,
        f"{counted} are negative in {{}}.",
        "Correct them, or mark them as missing.",
    )
    refuse_cells(
        known & (np.isinf(counts) | (counts != np.round(counts))),
        ids,
        f"{counted} are not whole numbers in {{}}.",
        "Give counts, not rates; round shared cases.",
    )
    refuse_cells(
        known & ~(np.isfinite(at_risk) & (at_risk >= 0)),
        ids,
        f"The {exposed} is missing, negative or infinite in {{}}.",
        "Correct it, or mark the counts there as missing.",
    )
    refuse_cells(
        (counts > 0) & (at_risk == 0),
        ids,
        f"There are cases where the {exposed} is zero, in {{}}.",
        "Correct it, merge those areas with a neighbour, or mark their counts as missing.",
    )


def refuse_cells(bad: np.ndarray, ids: Sequence[str], cause: str, remedy: str) -> None:
    """If any of the (area, period) cells is `bad`, name those areas in the `cause`'s {}."""
    if len(areas := np.flatnonzero(bad.any(axis=1))):
        named = f"{len(areas):,} area(s): {examples(np.array(ids)[areas])}"
        raise InputError(cause.format(named), remedy)


def longest_run(share: float, n_periods: int) -> int:
    """The periods in this share of the study, and at least one."""
    return max(1, int(share * n_periods + 1e-9))


def running_sums(values: np.ndarray) -> np.ndarray:
    """Each row's totals up to each period, from zero."""
    totals = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values, axis=1, out=totals[:, 1:])
    return totals


def _gaps(counts: np.ndarray, ids: Sequence[str]) -> Iterator[str]:
    if len(areas := np.flatnonzero(np.isnan(counts).any(axis=1))):
        yield (
            f"{len(areas):,} of {len(ids):,} areas have a missing count, and add neither "
            f"cases nor population there: {examples(ids[area] for area in areas.tolist())}."
        )
    if not np.nansum(counts):
        yield "Every count is zero, so there is no cluster to find."


def in_order(given: Any, ids: Sequence[str], name: str) -> np.ndarray:
    """A row for each id, from an array in that order or from pandas. An absent id gets NaN."""
    values = real_numbers(given, name)
    if not isinstance(given, pd.Series | pd.DataFrame):
        if len(values) != len(ids):
            raise InputError(
                f"{name} has {len(values):,} rows, but there are {len(ids):,} areas.",
                "Give one row for each area, in order, or a pandas Series indexed by id.",
            )
        return values
    ordered = np.full((len(ids), *values.shape[1:]), np.nan)
    ordered[positions_of(node_ids(given.index), ids, what=name)] = values
    return ordered


def _for_each_period(
    values: np.ndarray, given: Any, name: str, periods: pd.Index | None
) -> np.ndarray:
    if values.ndim == 1:
        return values[:, None]
    if periods is None or values.shape[1] != len(periods):
        raise InputError(
            f"{name} has {values.shape[1]:,} columns, which is not one for each period of cases.",
            "Give one value for each area, or the same columns as cases.",
        )
    if isinstance(given, pd.DataFrame) and not given.columns.equals(periods):
        raise InputError(
            f"The periods of {name} ({examples(given.columns)}) are not those of cases "
            f"({examples(periods)}).",
            "Give both the same columns, in the same order.",
        )
    return values
