"""Normal scores of ranks, for the convergence diagnostics."""

import numpy as np
from gibbs.kernels.lanes.jit import compiled


@compiled
def _score_run(values: np.ndarray, order: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    first = 0
    for last in range(len(values)):
        if last + 1 == len(values) or values[last + 1] != values[first]:
            for tied in range(first, last + 1):
                out[order[tied]] = table[first + last]
            first = last + 1


@compiled
def normal_scores(
    ascending: np.ndarray, order: np.ndarray, table: np.ndarray, bulk: np.ndarray, tail: np.ndarray
) -> None:
    """Score each row's values into `bulk`, and their distances from its median into `tail`.

    `ascending` is the row sorted, and `order` says where each value came from. `table[k]` is the
    score of rank k/2 + 1, so that ties can share their mean rank. The distances are two sorted runs
    that meet at the median, and need only be merged.
    """
    size = ascending.shape[1]
    distances, distance_order = np.empty(size), np.empty(size, order.dtype)
    for row in range(len(ascending)):
        values = ascending[row]
        _score_run(values, order[row], table, bulk[row])
        median = (values[(size - 1) // 2] + values[size // 2]) / 2
        below, above = size // 2 - 1, size // 2
        for k in range(size):
            down = median - values[below] if below >= 0 else np.inf
            up = values[above] - median if above < size else np.inf
            downward = down <= up
            distances[k] = min(down, up)
            distance_order[k] = order[row, below if downward else above]
            below, above = below - downward, above + 1 - downward
        _score_run(distances, distance_order, table, tail[row])
