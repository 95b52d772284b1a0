"""The part of `gibbs predict` that only a fit from `gibbs risk` has."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from gibbs.cli.options import column_list, number_list
from gibbs.cli.predict import USUAL_LEVELS, NewCountFlags
from gibbs.counts.fit import RiskFit
from gibbs.errors import InputError, examples
from gibbs.io.cases.new_rows import AskedRows, PredictionInputs


def with_exposure(
    request: PredictionInputs, flags: NewCountFlags, fit: RiskFit
) -> PredictionInputs:
    """With the columns of people at risk, or of expected counts, and those of any strata."""
    if flags.population and flags.expected:
        raise InputError("There are two measures of exposure.", "Give --population or --expected.")
    if not all(0 < level < 1 for level in _levels(flags)):
        raise InputError("--quantiles must lie between 0 and 1.", "Give levels such as 0.5,0.9.")
    kind, baseline = _kind(flags, fit), fit._counts.baseline
    fitted_strata = baseline.columns if baseline and kind == "population" else ()
    strata = column_list(flags.strata, "--strata") or fitted_strata
    if len(strata) != len(fitted_strata):
        raise InputError(
            f"These rows need the strata: {examples(fitted_strata, 20) or 'none'}.",
            "Give --strata a column for each, or leave it out.",
        )
    amounts = column_list(getattr(flags, kind), f"--{kind}")
    usual = [] if amounts else [fit._contents.names.exposure or kind]
    return request._replace(amounts=amounts, usual_amounts=usual, strata=strata)


def new_counts(
    fit: RiskFit, rows: AskedRows, flags: NewCountFlags
) -> tuple[pd.DataFrame, Sequence[str]]:
    """The columns to write, and any doubts about them."""
    given: dict[str, Any] = {}
    if rows.amounts.size:
        given[_kind(flags, fit)] = rows.amounts.to_numpy().sum(axis=1)
    table = pd.DataFrame(given, index=range(len(rows.ids)))
    new = fit.predict(
        rows.ids,
        time=rows.time,
        row_covariates=rows.covariates if fit.reference else None,
        strata=rows.strata.to_numpy() if rows.strata.size else None,
        **given,
    )
    table["mean"], levels = new.mean(), _levels(flags)
    for level, counts in zip(levels, new.quantile(levels).T, strict=True):
        table[f"quantile_{level}"] = pd.to_numeric(counts, downcast="integer")
    if fit.no_data:
        table["no_data"] = pd.Series(rows.ids).isin(fit.no_data)
    return table, new.warnings


def _kind(flags: NewCountFlags, fit: RiskFit) -> str:
    """The keyword of `predict` that the rows' amounts are for."""
    is_population = flags.population or (fit._counts.baseline and not flags.expected)
    return "population" if is_population else "expected"


def _levels(flags: NewCountFlags) -> list[float]:
    return number_list(flags.quantiles or USUAL_LEVELS, "--quantiles")
