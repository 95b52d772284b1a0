"""All that a user gives for a fit, apart from its settings."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gibbs.data.covariates import covariate_warnings, join_covariates
from gibbs.data.ids import id_warnings
from gibbs.data.observations import Circumstances, Observations, join_to_graph
from gibbs.data.screening import Screened, codes_in_areas, missing_value_codes, unwrapped
from gibbs.errors import InputError
from gibbs.graph.graph import Graph, require_graph
from gibbs.graph.operators import checked_operator


class FitInputs(NamedTuple):
    graph: Graph
    observations: Observations
    circumstances: Circumstances
    covariates: pd.DataFrame
    operator: sparse.csr_array | None
    operator_rank: int | None
    doubts: tuple[str, ...] = ()

    def in_order(self) -> np.ndarray:
        """The observations, sorted so that the order of a table's rows cannot change the draws."""
        (value, node), beside = self.observations, self.circumstances
        period = [beside.period] * bool(beside.timeline.labels)
        return np.lexsort((*beside.design(curved=False).to_numpy().T, value, *period, node))


def check_inputs(
    y: Any,
    graph: Graph,
    covariates: Any = None,
    operator: Any = None,
    operator_rank: int | None = None,
    *,
    time: Any = None,
    row_covariates: Any = None,
) -> FitInputs:
    if operator is None and operator_rank is not None:
        raise InputError("operator_rank describes your own operator.", "Give operator too.")
    require_graph(graph)
    observations, circumstances = join_to_graph(unwrapped(y), graph.ids, time, row_covariates)
    matrix = None if operator is None else checked_operator(operator, graph)
    table = join_covariates(covariates, graph.ids, observations.node)
    if len(both := table.columns.intersection(circumstances.table.columns)):
        raise InputError(f"{both[0]!r} is in both covariates and row_covariates.", "Give it once.")
    if isinstance(y, Screened):
        doubts = tuple(y.warnings)
    else:
        doubts = (
            *id_warnings(graph.ids),
            *codes_in_areas(y, "y", graph.ids, pooled=True),
            *covariate_warnings(covariates, graph.ids),
            *_codes_among(circumstances.table),
        )
    return FitInputs(graph, observations, circumstances, table, matrix, operator_rank, doubts)


def _codes_among(table: pd.DataFrame) -> Iterator[str]:
    for name, column in table.select_dtypes("number").items():
        yield from missing_value_codes(
            column.to_numpy(float),
            lambda row, name=name: f"row_covariates, row {table.index[row]:,}, column {name!r}",  # type: ignore[misc]
            "If so, leave out the rows that hold {}.",
        )
