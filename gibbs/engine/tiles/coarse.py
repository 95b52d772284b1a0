"""Smooth functions on a map, for a coarse draw as in multigrid Monte Carlo (Goodman and Sokal)."""

import numpy as np
from scipy import sparse

_NEGLIGIBLE, _EDGE, _OWN_TILE = 0.002, 0.02, 0.001


def smooth_functions(operator: sparse.csr_array, tile: np.ndarray, steps: int) -> sparse.csr_array:
    """(columns, functions): a bump for each of the columns' tiles. Together they add up to 1.

    Each of the `steps` spreads them by about one neighbour.
    """
    bumps = indicators = sparse.eye_array(tile.max() + 1, format="csr")[tile]
    to_rows, to_columns = _averaging(abs(operator)), _averaging(abs(operator).T.tocsr())
    for _ in range(steps):
        bumps = _above(to_columns @ (to_rows @ bumps), _NEGLIGIBLE)
    # Squaring takes each to zero without a kink. The indicators keep the functions independent
    # where averaging has left nothing, as on an island, or has made two alike.
    bumps = _above(bumps, _EDGE)
    bumps.data = (bumps.data - _EDGE) ** 2
    return _averaging(bumps + _OWN_TILE * indicators)


def _averaging(weights: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(
        sparse.diags_array(1 / np.maximum(weights.sum(axis=1), 1e-300)) @ weights
    )


def _above(matrix: sparse.csr_array, floor: float) -> sparse.csr_array:
    matrix.data[matrix.data <= floor] = 0
    matrix.eliminate_zeros()
    return matrix
