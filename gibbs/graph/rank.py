"""The rank of a user's operator: from its structure where that settles it, otherwise by SVD."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from gibbs.data.checks import finite_matrix
from gibbs.errors import InputError

MAX_DENSE_COLUMNS = 3_000
EPSILON = np.finfo(np.float64).eps
# A singular value must stand this far above rounding error to be surely non-zero.
CLEAR_GAP = 100
REMEDY = (
    "Pass it as operator_rank=: the number of columns, less the number of independent surfaces "
    "that the operator maps to zero."
)


def operator_rank(matrix: Any) -> int:
    """The rank of a sparse or dense matrix, or an InputError if it cannot be found reliably."""
    operator = finite_matrix(matrix, "The operator")
    operator = operator[np.flatnonzero(np.diff(operator.indptr))]
    if operator.nnz == 0:
        return 0
    # Scaling rows keeps the rank, and stops a lightly weighted row from passing for zero.
    largest = np.maximum.reduceat(np.abs(operator.data), operator.indptr[:-1])
    operator.data /= largest.repeat(np.diff(operator.indptr))
    return sum(_block_rank(block) for block in _blocks(operator))


def _blocks(operator: sparse.csr_array) -> Iterator[sparse.csr_array]:
    """The submatrices that share no row or column, each with its columns in their given order."""
    from scipy.sparse.csgraph import connected_components

    leading = operator.indices[operator.indptr[:-1]]
    links = _links(leading.repeat(np.diff(operator.indptr)), operator.indices, operator.shape[1])
    count, column_block = connected_components(links, directed=False)
    row_block = column_block[leading]
    grouped = operator[np.argsort(row_block, kind="stable")]
    grouped = grouped[:, np.argsort(column_block, kind="stable")].sorted_indices()
    heights = np.bincount(row_block, minlength=count)
    widths = np.bincount(column_block)
    row_ends, column_ends = heights.cumsum(), widths.cumsum()
    for block in np.flatnonzero(heights):
        bottom, right = row_ends[block], column_ends[block]
        yield grouped[bottom - heights[block] : bottom, right - widths[block] : right]


def _block_rank(block: sparse.csr_array) -> int:
    rows, columns = block.shape
    starts, ends = block.indptr[:-1], block.indptr[1:]
    row_sums = np.add.reduceat(block.data, starts)
    kills_constants = bool((np.abs(row_sums) <= 4 * EPSILON * (ends - starts)).all())
    at_most = min(rows, columns - kills_constants)
    # Rows that start (or end) in different columns are in echelon form, so are independent.
    at_least = max(int(np.count_nonzero(np.bincount(block.indices[i]))) for i in (starts, ends - 1))
    if at_least >= at_most or (kills_constants and _kills_only_constants(block)):
        return at_most
    if columns > MAX_DENSE_COLUMNS:
        raise InputError(
            f"The operator links {columns:,} columns, too many to compute its rank (the limit "
            f"is {MAX_DENSE_COLUMNS:,}).",
            REMEDY,
        )
    return _numerical_rank(block, at_least)


def _kills_only_constants(block: sparse.csr_array) -> bool:
    """The maximum principle, which covers weighted incidence matrices and Laplacians.

    Where a row sums to zero and one entry has a sign of its own, a null vector's value there is
    an average of its values at the row's other entries. So a maximum spreads from that centre to
    the others, and if it can spread from anywhere to everywhere, the vector is constant.
    """
    from scipy.sparse.csgraph import connected_components

    entries = block.tocoo()
    spreads = sparse.csr_array((block.shape[1], block.shape[1]))
    for of_one_sign in (entries.data > 0, entries.data < 0):
        centre = np.zeros(block.shape[0], dtype=np.int64)
        centre[entries.row[of_one_sign]] = entries.col[of_one_sign]
        has_centre = np.bincount(entries.row[of_one_sign], minlength=block.shape[0]) == 1
        used = has_centre[entries.row]
        spreads = spreads + _links(centre[entries.row[used]], entries.col[used], block.shape[1])
    return bool(connected_components(spreads, connection="strong")[0] == 1)


def _numerical_rank(block: sparse.csr_array, at_least: int) -> int:
    rows, columns = block.shape
    # QR keeps the singular values, and folds a tall block into a square one a slab at a time.
    dense = block[:MAX_DENSE_COLUMNS].toarray()
    for start in range(MAX_DENSE_COLUMNS, rows, MAX_DENSE_COLUMNS):
        slab = block[start : start + MAX_DENSE_COLUMNS].toarray()
        dense = np.linalg.qr(np.vstack([dense, slab]), mode="r")
    values = np.linalg.svd(dense, compute_uv=False)
    rounding = values[0] * max(rows, columns) * EPSILON
    rank = int((values > rounding).sum())
    if rank < at_least or values[rank - 1] < CLEAR_GAP * rounding:
        raise InputError("The operator is too ill-conditioned to compute its rank.", REMEDY)
    return rank


def _links(sources: np.ndarray, targets: np.ndarray, n: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=(n, n))
