"""Pooling over the areas near each area, where one area's own values say too little."""

import numpy as np
from scipy import sparse

from gibbs.graph import Graph

_WALK_STEPS = 8


def neighbourhoods(graph: Graph) -> sparse.csr_array:
    """Row i has a 1 for area i and for each of its neighbours."""
    return graph.to_sparse().sign() + sparse.eye_array(len(graph), format="csr")


def local_average(near: sparse.csr_array, values: np.ndarray) -> np.ndarray:
    """The expectation of `values`, which is (level, area), after a short walk from each area."""
    sizes = np.diff(near.indptr)
    for _ in range(_WALK_STEPS):
        values = (near @ values.T).T / sizes
    return values
