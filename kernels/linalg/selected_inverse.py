"""The diagonal of a sparse matrix's inverse, from its factor, by Takahashi's recursion."""

import numpy as np
from gibbs.kernels.lanes.jit import compiled


@compiled
def inverse_diagonal(
    column_start: np.ndarray, rows: np.ndarray, below: np.ndarray, pivots: np.ndarray
) -> np.ndarray:
    """For A = LDLᵀ, given the CSC arrays of L below its diagonal of ones, and the `pivots` D.

    From the last column back, Z = A⁻¹ has Zᵢⱼ = δᵢⱼ/Dⱼ − Σₖ Zᵢₖ·Lₖⱼ. That needs Z only where L has
    entries.
    """
    size = len(pivots)
    diagonal, inverse = np.zeros(size), np.zeros(len(below))
    entry_of_row = np.full(size, -1)
    for j in range(size - 1, -1, -1):
        first, last = column_start[j], column_start[j + 1]
        entry_of_row[rows[first:last]] = np.arange(first, last)
        for entry in range(first, last):
            k = rows[entry]
            inverse[entry] -= diagonal[k] * below[entry]
            for known in range(column_start[k], column_start[k + 1]):
                other = entry_of_row[rows[known]]
                if other >= 0:
                    inverse[other] -= inverse[known] * below[entry]
                    inverse[entry] -= inverse[known] * below[other]
        diagonal[j] = 1 / pivots[j] - np.sum(inverse[first:last] * below[first:last])
        entry_of_row[rows[first:last]] = -1
    return diagonal
