"""A user's covariates: one value for each area, checked and joined to the graph."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gibbs.data.ids import positions_of
from gibbs.data.screening import Screened, codes_in_areas, unwrapped
from gibbs.errors import InputError, examples

_COLLINEAR = 1e-7  # of a column's spread, left once the others have explained what they can


def join_covariates(covariates: Any, ids: Sequence[str], observed: np.ndarray) -> pd.DataFrame:
    """A row for each area, in the graph's order, and a named column for each covariate.

    A value may be NaN only in an area that is not among the `observed` positions.
    """
    if covariates is None:
        return pd.DataFrame(index=range(len(ids)))
    table = _by_position(unwrapped(covariates), ids).rename(columns=str)
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()]
        raise InputError(f"The covariate {examples(twice)} is given twice.", "Give it once.")
    for name, column in table.items():
        if column.dtype.kind not in "biuf":
            raise InputError(
                f"The covariate {name!r} does not hold numbers.",
                "Turn categories into columns of 0 and 1, with pandas.get_dummies(..., "
                "drop_first=True).",
            )
    by_area = table.astype(float).groupby(level=0)
    low, high = (extreme.reindex(range(len(ids))) for extreme in (by_area.min(), by_area.max()))
    needed = np.isin(low.index, observed)[:, None]
    for bad, complaint in [
        (np.isinf(low) | np.isinf(high) | (low.isna() & needed), "is missing or infinite for"),
        (low < high, "has more than one value for"),
    ]:
        for name in bad.columns[bad.any()]:
            named = (ids[place] for place in np.flatnonzero(bad[name]).tolist())
            raise InputError(
                f"The covariate {name!r} {complaint} areas {examples(named)}.",
                "Give one finite value for each area that has data.",
            )
    return low


def covariate_warnings(covariates: Any, ids: Sequence[str]) -> list[str]:
    if isinstance(covariates, Screened):
        return []
    return list(codes_in_areas(covariates, "covariates", ids, pooled=False))


def _by_position(covariates: Any, ids: Sequence[str]) -> pd.DataFrame:
    if isinstance(covariates, pd.Series | pd.DataFrame):
        table = pd.DataFrame(covariates)
        return table.set_axis(positions_of(table.index, ids, what="covariates"))
    values = np.asarray(covariates)
    if values.ndim not in (1, 2) or len(values) != len(ids):
        raise InputError(
            f"covariates has shape {values.shape}, but the graph has {len(ids):,} areas.",
            "Give a DataFrame indexed by id, or an array with a row for each area in the graph's "
            "order.",
        )
    return pd.DataFrame(values).rename(columns=lambda place: f"x{place + 1}")


def refuse_collinear(table: pd.DataFrame, groups: np.ndarray | None) -> None:
    """`table` has the areas with data. Each of the `groups` has a free level of its own."""
    centred = table if groups is None else table - table.groupby(groups).transform("mean")
    size = np.linalg.norm(centred, axis=0)
    for name in table.columns[size <= 1e-12 * np.linalg.norm(table, axis=0)]:
        raise InputError(
            f"The covariate {name!r} is constant over the areas with data, in each connected "
            "part of the graph. The surface already has a level for each part.",
            "Leave it out.",
        )
    # The triangular factor has the same angles between its columns, in far fewer rows.
    unit: Any = np.linalg.qr(centred.to_numpy() / size, mode="r")
    for place in range(1, unit.shape[1]):
        weights = np.linalg.lstsq(unit[:, :place], unit[:, place])[0]
        if np.linalg.norm(unit[:, place] - unit[:, :place] @ weights) < _COLLINEAR:
            others = table.columns[:place][np.abs(weights) > 10 * _COLLINEAR]
            raise InputError(
                f"The covariate {table.columns[place]!r} is collinear with {examples(others, 20)} "
                "over the areas with data, so their effects cannot be told apart.",
                "Leave one out.",
            )
