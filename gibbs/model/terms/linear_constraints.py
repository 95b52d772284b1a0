"""Constraints Cθ = 0 on one term's coefficients, on which its prior is conditioned."""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from gibbs.engine.resources import gigabytes, usable_memory
from gibbs.errors import InputError

_DEPENDENT = 1e-10
_BYTES_PER_ENTRY = 4 * 8 * 8  # four dense copies, in eight lanes


class LinearConstraints:
    """`matrix` has independent rows. `pins` are as many coefficients, which those rows settle."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        needed = _BYTES_PER_ENTRY * matrix.shape[0] * matrix.shape[1]
        if needed > usable_memory():
            raise InputError(
                f"{matrix.shape[0]:,} constraints on {matrix.shape[1]:,} coefficients need "
                f"{gigabytes(needed)}, more than is free.",
                "Use fewer, or give a basis that obeys them.",
            )
        lengths = np.sqrt(matrix.power(2).sum(axis=1))
        dense = matrix.toarray() / np.maximum(lengths, 1e-300)[:, None]
        triangle, rows = linalg.qr(dense.T, mode="r", pivoting=True)
        count = np.sum(abs(np.diag(triangle)) > _DEPENDENT)
        independent = np.sort(rows[:count])
        self.matrix = matrix[independent]
        self.pins = np.sort(linalg.qr(dense[independent], mode="r", pivoting=True)[1][:count])

    def __len__(self) -> int:
        return self.matrix.shape[0]

    def nearest(self, coefficients: np.ndarray) -> np.ndarray:
        """The nearest coefficients that obey them, lane by lane so that lanes round alike."""
        solved = [linalg.cho_solve(self._gram, self.matrix @ lane) for lane in coefficients.T]
        return coefficients - np.column_stack([self.matrix.T @ one for one in solved])

    @cached_property
    def _gram(self) -> tuple[np.ndarray, bool]:
        return linalg.cho_factor((self.matrix @ self.matrix.T).toarray())
