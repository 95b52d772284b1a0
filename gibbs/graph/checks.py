"""Checks on the counts and matrices that users pass in."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from gibbs.errors import InputError


def whole_number(value: object, name: str, minimum: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number, {minimum} or more, not {value!r}.")
    return int(value)


def finite_matrix(matrix: Any, what: str) -> sparse.csr_array:
    """A float64 copy of a sparse or dense matrix, with sorted indices and no stored zeros."""
    try:
        source = matrix if sparse.issparse(matrix) else np.asarray(matrix)
        if source.ndim != 2 or source.dtype.kind not in "biufO":
            raise ValueError(f"it has shape {source.shape} and type {source.dtype}")
        copy = sparse.csr_array(source.astype(np.float64, copy=True))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{what} must be a two-dimensional array or SciPy sparse matrix of real numbers: "
            f"{error}."
        ) from error
    copy.sum_duplicates()
    copy.eliminate_zeros()
    if not np.isfinite(copy.data).all():
        entry = np.flatnonzero(~np.isfinite(copy.data))[0]
        row = np.searchsorted(copy.indptr, entry, side="right") - 1
        raise InputError(
            f"{what} holds {copy.data[entry]} at row {row}, column {copy.indices[entry]} "
            "(counting from 0). Replace missing and infinite entries by finite numbers."
        )
    return copy
