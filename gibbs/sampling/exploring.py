"""A term or a predictor of any posterior, as a page with a map and a table."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gibbs.data.ids import as_ids
from gibbs.data.places import shapes_of
from gibbs.data.row_order import index_of, require_same_order
from gibbs.display.explorer import Explorer
from gibbs.display.layers import Column, Course, estimate_columns, estimate_series
from gibbs.display.page import shown
from gibbs.errors import InputError, examples
from gibbs.model.model import Model
from gibbs.model.terms.base import Term
from gibbs.model.terms.independent import Independent

_ESTIMATES = ["mean", "lower", "upper"]


def by_area(model: Model, name: str, table: pd.DataFrame, ids: Any, time: Any) -> pd.DataFrame:
    """The rows of a summary, one for each `id` and `period`. The latter is blank without `time`."""
    if name in model.terms and ids is None and time is None:
        return table.reset_index(drop=True).assign(id=list(table.index), period="")
    if name in model.terms:
        table = table.iloc[_coefficient_of_each_row(name, model.terms[name])]
    area = _areas_of_rows(model) if ids is None else as_ids(_for_each_row(model, ids, "ids"))
    period = "" if time is None else _for_each_row(model, time, "time")
    rows = table.reset_index(drop=True).assign(id=area, period=period)

    rows = rows.drop_duplicates(["id", "period", *_ESTIMATES])
    varied = rows["id"][rows.duplicated(["id", "period"])].unique()
    if len(varied):
        raise InputError(
            f"{name!r} has several values within the area(s) {examples(varied)}, so it has no one "
            "map.",
            "If it changes by period, give each observation's as time=. Otherwise map one term.",
        )
    return rows.sort_values("period", kind="stable")


def all_areas(model: Model, name: str, rows: pd.DataFrame) -> list[str]:
    """In the order of a term's ids if it has them all. An array of places follows that order."""
    used = list(rows["id"].unique())
    if name in model.terms and set(used) <= set(model.terms[name].labels):
        return list(model.terms[name].labels)
    holding = [term for term in model.terms.values() if set(used) <= set(term.labels)]
    # A term on a graph has the graph's order, and `Independent` only the order of appearance.
    holding.sort(key=lambda term: (isinstance(term, Independent), len(term.labels)))
    return list(holding[0].labels) if holding else used


def findings(
    name: str, rows: pd.DataFrame, threshold: float | None, names: Mapping[str, str] | None
) -> Iterator[str]:
    """A few sentences, on the last period."""
    period = rows["period"].iloc[-1]
    rows = rows[rows["period"] == period]
    top = rows.loc[rows["mean"].idxmax()]
    mean, lower, upper = (shown(top[column]) for column in _ESTIMATES)
    low, high = map(shown, rows["mean"].quantile([0.25, 0.75]))
    area = (names or {}).get(top["id"]) or f"area {top['id']}"
    opening = "The" if period == "" else f"In {period}, the"
    yield (
        f"{opening} posterior mean of {name} is highest in {area}, at {mean} (95% "
        f"interval {lower} to {upper}). In half of the areas it lies between {low} and {high}."
    )
    if threshold is not None:
        yield (
            f"Its probability of being above {shown(threshold)} is at least 0.95 in "
            f"{(rows['probability'] >= 0.95).sum():,} of {len(rows):,} areas."
        )


def explorer(
    rows: pd.DataFrame,
    ids: list[str],
    threshold: float | None,
    locations: Any,
    names: Any,
    lonlat: bool | None,
) -> Explorer:
    periods = list(rows["period"].unique())
    is_timed = periods != [""]

    def array(column: str) -> np.ndarray:
        grid = rows.pivot(index="period", columns="id", values=column)
        values = grid.reindex(index=periods, columns=ids).to_numpy()
        return values if is_timed else values[0]

    columns = estimate_columns(array("mean"), array("lower"), array("upper"))
    if threshold is not None:
        label = f"Probability above {shown(threshold)}"
        columns.append(Column(label, array("probability"), "chance"))
    shapes, lonlat = (None, False) if locations is None else shapes_of(locations, ids, lonlat)
    if not is_timed:
        return Explorer(ids, columns, shapes, lonlat, names)
    labels = list(map(str, periods))
    course = Course(labels, range(len(labels)), estimate_series(columns))
    return Explorer(ids, columns, shapes, lonlat, names, {"Period": labels}, course)


def _for_each_row(model: Model, given: Any, name: str) -> pd.Series:
    observations = len(model.likelihood.y)
    if np.shape(given) != (observations,) or pd.isna(given).any():
        raise InputError(
            f"{name} must have a value for each of the {observations:,} observations.",
            "Give one for each, in their order.",
        )
    indexes = getattr(model.likelihood, "pandas_indexes", {})
    require_same_order(indexes.get("The response"), index_of(given), name)
    return pd.Series(given).reset_index(drop=True)


def _coefficient_of_each_row(name: str, term: Term) -> np.ndarray:
    picked = _picked_labels(term)
    if picked is None:
        raise InputError(
            f"An observation has no one coefficient of {name!r}, so ids and time cannot place it.",
            "Leave them out, for a map by the term's own ids.",
        )
    return picked


def _picked_labels(term: Term) -> np.ndarray | None:
    """Each observation's place among the term's labels, if it has just one."""
    design = term.design_of_values
    return design.indices if (np.diff(design.indptr) == 1).all() else None


def _areas_of_rows(model: Model) -> list[str]:
    """Each observation's id, if all the terms that have ids agree on it."""
    found = set()
    for term in model.terms.values():
        picked = _picked_labels(term)
        if picked is not None and len(term.labels) > 1:
            found.add(tuple(np.array(term.labels, object)[picked]))
    if len(found) != 1:
        raise InputError(
            "The model's terms do not say which area each observation is in.",
            "Give each observation's area as ids=, and any period as time=.",
        )
    return list(found.pop())
