"""The data of a fit, as the user gave them."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gibbs.data.observations import Observations
from gibbs.data.screening import Screened, small_counts
from gibbs.errors import InputError
from gibbs.fits.joining import join_data
from gibbs.graph.graph import Graph
from gibbs.graph.operators import checked_operator, operator_components


@dataclass(frozen=True)
class Inputs:
    """All that a user gives for a fit, apart from its settings. `check_inputs` makes it.

    Attributes:
        covariates: A row for each area, in the graph's order. There may be no columns.
        operator: The user's own matrix D, if any, and `operator_rank` its rank if they gave it.
        warnings: Signs that the input may not mean what it was taken to mean.
    """

    graph: Graph
    observations: Observations
    covariates: pd.DataFrame
    operator: sparse.csr_array | None
    operator_rank: int | None
    warnings: tuple[str, ...]

    @cached_property
    def components(self) -> np.ndarray:
        """Each area's component: the set of areas that the prior ties it to."""
        if self.operator is None:
            return self.graph.components
        return operator_components(self.operator)

    def canonical_order(self) -> np.ndarray:
        """The observations, sorted so that the order of a table's rows cannot change the draws."""
        seen = self.observations
        row_covariates = seen.design(curved=False).to_numpy().T
        return np.lexsort((*row_covariates, seen.value, seen.period, seen.node))

    def digest(self) -> str:
        """By this, stored work is known to belong to these data, in whatever order they come."""
        seen, order = self.observations, self.canonical_order()
        arrays = [self.graph.edges, seen.node[order], seen.value[order]]
        if self.graph.is_weighted:
            arrays.append(self.graph.weights)
        if self.operator is not None:
            arrays += [self.operator.indptr, self.operator.indices, self.operator.data]
        arrays += [column.to_numpy() for _, column in self.covariates.items()]
        arrays += [column.to_numpy()[order] for _, column in seen.design(curved=False).items()]
        if seen.timed:
            arrays.append(seen.period[order])

        sizes = [array.size for array in arrays]
        codings = [(c.name, c.reference, c.others, c.bends) for c in seen.codings]
        names = [*self.covariates.columns, *codings, *seen.timeline.labels]
        digest = hashlib.sha256(json.dumps([self.graph.ids, sizes, *names]).encode())
        for array in arrays:
            digest.update(array.astype("<f8").tobytes())
        return digest.hexdigest()


def check_inputs(
    y: Any,
    graph: Graph,
    covariates: Any = None,
    operator: Any = None,
    operator_rank: int | None = None,
    *,
    time: Any = None,
    row_covariates: Any = None,
    draws: int = 0,
) -> Inputs:
    """The arguments are those of `gibbs.smooth`. `draws` counts those of all chains and levels."""
    if operator is None and operator_rank is not None:
        raise InputError("operator_rank describes your own operator.", "Give operator too.")
    observations, by_area, warnings = join_data(
        y, graph, covariates, time, row_covariates, draws=draws
    )
    matrix = None if operator is None else checked_operator(operator, graph)
    if not isinstance(y, Screened):
        warnings += small_counts(observations.value)
    return Inputs(graph, observations, by_area, matrix, operator_rank, tuple(warnings))
