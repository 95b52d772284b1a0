"""What every cross-validation shares: dealing the folds, and a seed for each.

A fold keeps the rows that it holds out, and marks their responses NaN. So all the folds have the
same matrices, and are sampled together in lanes.
"""

import numpy as np

NEVER = -1  # the fold of whatever is never held out


def deal(order: np.ndarray, size: int, n_folds: int) -> np.ndarray:
    """The fold of each of `size` things. Those in `order` go to the folds in turn."""
    fold = np.full(size, NEVER)
    fold[order] = np.arange(len(order)) % n_folds
    return fold


def fold_seeds(seed: int, n_folds: int) -> list[int]:
    return [seed * n_folds + k for k in range(n_folds)]


def with_missing(y: np.ndarray, held_out: np.ndarray) -> np.ndarray:
    """A copy of the responses, with NaN at the positions `held_out`."""
    training = y.copy()
    training[held_out] = np.nan
    return training
