"""An elimination order that keeps the Cholesky factor sparse."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from gibbs.kernels.linalg import symbolic


def index_arrays(pattern: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    return pattern.indptr.astype(np.int64), pattern.indices.astype(np.int32, copy=False)


def elimination_order(pattern: sparse.csr_array) -> np.ndarray:
    """Minimum degree, then postordered so that columns which share their rows are adjacent."""
    n = pattern.shape[0]
    # Minimum degree is quadratic in the size of a hub, and would put it last in any case.
    is_hub = np.diff(pattern.indptr) > max(16, 10 * np.sqrt(n))
    rest = np.flatnonzero(~is_hub)
    order = np.concatenate([rest[_minimum_degree(pattern[rest][:, rest])], np.flatnonzero(is_hub)])
    parent = symbolic.elimination_tree(*index_arrays(pattern[order][:, order]))
    return order[np.argsort(symbolic.postorder_positions(parent))]


def _minimum_degree(pattern: sparse.csr_array) -> np.ndarray:
    n = pattern.shape[0]
    if n < 2:
        return np.arange(n)
    # SciPy offers SuperLU's ordering only with a factorisation, so ask for one that drops it all.
    dominant = sparse.csc_array(pattern.astype(float) + n * sparse.eye_array(n))
    dominant.indptr, dominant.indices = (a.astype(np.int32) for a in index_arrays(dominant))
    incomplete = spilu(
        dominant,
        permc_spec="MMD_AT_PLUS_A",
        drop_tol=1,
        fill_factor=1,
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    return np.argsort(incomplete.perm_c)
