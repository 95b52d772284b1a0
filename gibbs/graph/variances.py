"""How much an intrinsic autoregression varies on a graph, for putting graphs on one scale."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gibbs.kernels.linalg.selected_inverse import inverse_diagonal


def intrinsic_variances(laplacian: sparse.csr_array, component: np.ndarray) -> np.ndarray:
    """The diagonal of the Laplacian's pseudo-inverse. It is zero on an island.

    One node of each `component` is held at zero, which gives a covariance G. Centring each
    component then turns Gᵢᵢ into Gᵢᵢ − 2·mean(Gᵢ·) + mean(G··).
    """
    held = np.unique(component, return_index=True)[1]
    free = np.setdiff1d(np.arange(len(component)), held)
    diagonal, row_sums = np.zeros((2, len(component)))
    if len(free):
        diagonal[free], row_sums[free] = _diagonal_and_row_sums(laplacian[free][:, free])
    sizes = np.bincount(component)[component]
    totals = np.bincount(component, row_sums)[component]
    return diagonal - 2 * row_sums / sizes + totals / sizes**2


def _diagonal_and_row_sums(precision: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Of its inverse."""
    matrix = sparse.csc_array(precision)
    matrix.indptr, matrix.indices = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
    factor = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    below = sparse.csc_array(sparse.tril(factor.L, -1))
    structure = below.indptr.astype(np.int64), below.indices.astype(np.int64)
    diagonal = inverse_diagonal(*structure, below.data, factor.U.diagonal())
    return diagonal[factor.perm_c], factor.solve(np.ones(matrix.shape[0]))
