"""All that a user gives for a fit, apart from its settings."""

from typing import Any, NamedTuple

import pandas as pd
from scipy import sparse

from gibbs.errors import InputError
from gibbs.graph import Graph
from gibbs.graph.covariates import doubts_about_covariates, join_covariates
from gibbs.graph.ids import doubts_about_ids
from gibbs.graph.operators import checked_operator
from gibbs.graph.screening import codes_in_areas, readers_remarks
from gibbs.quantile.observations import Observations, join_to_graph


class FitInputs(NamedTuple):
    graph: Graph
    observations: Observations
    covariates: pd.DataFrame
    operator: sparse.csr_array | None
    operator_rank: int | None
    doubts: tuple[str, ...] = ()


def check_inputs(
    y: Any,
    graph: Graph,
    covariates: Any = None,
    operator: Any = None,
    operator_rank: int | None = None,
) -> FitInputs:
    if operator is None and operator_rank is not None:
        raise InputError("operator_rank describes your own operator. Give operator too.")
    observations = join_to_graph(y, graph)
    matrix = None if operator is None else checked_operator(operator, graph)
    table = join_covariates(covariates, graph, observations.node)
    if (doubts := readers_remarks(y)) is None:
        doubts = (
            *doubts_about_ids(graph.ids),
            *codes_in_areas(y, "y", graph.ids, pooled=True),
            *doubts_about_covariates(covariates, graph),
        )
    return FitInputs(graph, observations, table, matrix, operator_rank, doubts)
