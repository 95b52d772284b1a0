"""From the arguments of `RiskFit.predict` to those of its posterior's `predict`."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from gibbs.counts.counts import Counts, time_at_risk
from gibbs.counts.file import Contents
from gibbs.counts.model import term_inputs
from gibbs.data.checks import real_numbers
from gibbs.data.observations import require_order_of_ids
from gibbs.data.timeline import Period
from gibbs.errors import FitWarning, InputError, examples, setting
from gibbs.fits.new_rows import NewRows, common_length, new_rows
from gibbs.model.terms.recipes.base import far_outside


def inputs_to_predict(
    fit: Contents, ids: Any, time: Any, row_covariates: Any, **exposure: Any
) -> dict[str, Any]:
    """`exposure` has population, expected and strata."""
    counts, graph = fit.counts, fit.counts.data.graph
    rows = new_rows(counts.data, ids, time, row_covariates, curved=False)
    if counts.data.timed:
        ends = counts.data.timeline.labels[0], counts.data.timeline.labels[-1]
        for doubt in far_outside("The time", rows.time, 0, counts.data.times[-1], ends):
            warnings.warn(doubt, FitWarning, stacklevel=3)
    lacking = np.unique(rows.node[~counts.has_estimate[rows.node]])
    if len(lacking):
        raise InputError(
            f"The fit has no estimate for {examples(graph.ids[i] for i in lacking)}, which lack a "
            "covariate.",
            "Leave them out, or fit again with their covariates.",
        )
    for name, given in exposure.items():
        require_order_of_ids(given, name, rows.node, graph.ids)
    expected = _expected(counts, rows, **exposure)
    node, times, design = (
        np.broadcast_to(column, (len(expected), *column.shape[1:]))
        for column in (rows.node, rows.time, rows.design)
    )
    inputs = term_inputs(counts, fit.settings, node, times, design)
    return inputs | {"expected": expected}


def expected_ahead(counts: Counts, period: Period) -> np.ndarray:
    """Each area's latest expected count, for a period of this length. NaN if it never had one."""
    timeline = counts.data.timeline
    own_times, time_ahead = timeline.place([period])
    expected = counts.data.by_period(counts.by_site(counts.expected))
    in_a_usual_period = expected / time_at_risk(timeline, own_times)[:, None]
    latest = pd.DataFrame(in_a_usual_period).ffill().to_numpy()[-1]
    return latest * time_at_risk(timeline, time_ahead)


def _expected(
    counts: Counts, rows: NewRows, population: Any, expected: Any, strata: Any
) -> np.ndarray:
    if expected is not None:
        if population is not None or strata is not None:
            raise InputError(
                setting("expected") + " takes the place of a population and its strata.",
                "Give one or the other.",
            )
        expected = _amounts(expected, "expected")
        return np.broadcast_to(expected, common_length(ids=len(rows.node), expected=len(expected)))
    if counts.baseline is None:
        raise InputError(
            "The fit was made with expected counts, so it has no rate for a population.",
            "Give the new rows' " + setting("expected") + ".",
        )
    rates = counts.baseline.rates_of(strata)
    people = _fitted_population(counts, rows) if population is None else _amounts(population)
    common_length(ids=len(rows.node), population=len(people), strata=len(rates))
    return people * rates * time_at_risk(counts.data.timeline, rows.time)


def _amounts(given: Any, name: str = "population") -> np.ndarray:
    values = real_numbers([given] if np.ndim(given) == 0 else given, name).ravel()
    is_bad = ~(np.isfinite(values) & (values >= 0))
    if is_bad.any():
        raise InputError(
            setting(name) + f" is missing, negative or infinite in {is_bad.sum():,} new row(s), "
            f"the first at position {is_bad.argmax():,} (counting from 0).",
            "Correct them, or leave those rows out.",
        )
    return values


def _fitted_population(counts: Counts, rows: NewRows) -> np.ndarray:
    people = counts.population[rows.node]
    if np.isnan(people).any():
        areas = (counts.data.graph.ids[i] for i in np.unique(rows.node[np.isnan(people)]))
        raise InputError(
            f"The fit has no single population for {examples(areas)}.",
            "Give the new rows' " + setting("population") + ".",
        )
    return people
