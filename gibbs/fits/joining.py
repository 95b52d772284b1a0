"""A user's values, times and covariates, joined to the graph and screened."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from gibbs.data.covariates import covariate_warnings, join_covariates
from gibbs.data.ids import id_warnings
from gibbs.data.observations import Observations, join_to_graph
from gibbs.data.screening import Screened, codes_in_areas, missing_value_codes, unwrapped
from gibbs.errors import InputError, Message
from gibbs.fits.sizes import require_memory
from gibbs.graph.graph import Graph, require_graph


class Joined(NamedTuple):
    """`covariates` has a row for each area. `warnings` say where the input may be misread."""

    observations: Observations
    covariates: pd.DataFrame
    warnings: list[str]


def join_data(
    y: Any,
    graph: Graph,
    covariates: Any,
    time: Any,
    row_covariates: Any,
    *,
    name: str = "y",
    draws: int = 0,
) -> Joined:
    """The arguments are those of `gibbs.smooth`.

    Messages call the values by their `name`. So many `draws` will be kept of each area and period.
    """
    require_graph(graph)
    observations = join_to_graph(unwrapped(y), graph.ids, time, row_covariates, name)
    by_area = join_covariates(covariates, graph.ids, observations.node)
    require_memory(observations, len(graph), by_area.shape[1], draws)
    in_both = by_area.columns.intersection(observations.row_covariates.columns)
    if len(in_both):
        raise InputError(
            f"{in_both[0]!r} is in both covariates and row_covariates.", "Give it once."
        )
    if isinstance(y, Screened):
        return Joined(observations, by_area, list(y.warnings))
    warnings = [
        *id_warnings(graph.ids),
        *observations.warnings,
        *codes_in_areas(y, name, graph.ids, pooled=True),
        *covariate_warnings(covariates, graph.ids),
        *_missing_value_codes(observations.row_covariates),
    ]
    return Joined(observations, by_area, warnings)


def _missing_value_codes(row_covariates: pd.DataFrame) -> Iterator[Message]:
    def cell(name: str, row: int) -> str:
        return f"row_covariates, row {row_covariates.index[row]:,}, column {name!r}"

    for name, column in row_covariates.select_dtypes("number").items():
        yield from missing_value_codes(
            column.to_numpy(float), partial(cell, name), "If so, leave out the rows that hold {}."
        )
