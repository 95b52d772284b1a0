"""The structure of a Cholesky factor, from the structure of the matrix.

The matrix is symmetric, and given as the CSR arrays of its pattern. See Davis, *Direct Methods for
Sparse Linear Systems* (2006), chapter 4, for elimination trees and row subtrees.
"""

import numpy as np
from gibbs.kernels.lanes.jit import set_up


@set_up
def elimination_tree(row_start: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Each column's parent: the first row below the diagonal in the factor, or n for a root."""
    n = len(row_start) - 1
    parent, shortcut = np.full(n, n), np.full(n, n)
    for row in range(n):
        for node in columns[row_start[row] : row_start[row + 1]]:
            while node < row:
                above, shortcut[node] = shortcut[node], row
                if above == n:
                    parent[node] = row
                node = above
    return parent


@set_up
def postorder_positions(parent: np.ndarray) -> np.ndarray:
    """New positions that keep every subtree together and end it with its root."""
    n = len(parent)
    size, position = np.ones(n + 1, np.int64), np.full(n + 1, n)
    for node in range(n):
        size[parent[node]] += size[node]
    next_free = np.full(n + 1, n - 1)
    for node in range(n - 1, -1, -1):
        position[node] = next_free[parent[node]]
        next_free[parent[node]] -= size[node]
        next_free[node] = position[node] - 1
    return position[:n]


@set_up
def count_below_diagonal(
    row_start: np.ndarray, columns: np.ndarray, parent: np.ndarray, limit: int
) -> np.ndarray:
    """The factor's entries below the diagonal, by column. Gives up once they exceed `limit`."""
    n = len(parent)
    counts, seen_by = np.zeros(n, np.int64), np.full(n, -1)
    for row in range(n):
        for node in columns[row_start[row] : row_start[row + 1]]:
            while node < row and seen_by[node] != row:
                seen_by[node] = row
                counts[node] += 1
                limit -= 1
                node = parent[node]
        if limit < 0:
            break
    return counts


@set_up
def longest_in_subtree(parent: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """For each column, the largest of the `counts` of itself and of all that it depends on."""
    longest = np.zeros(len(parent) + 1, np.int64)
    for column in range(len(parent)):
        longest[column] = max(longest[column], counts[column])
        longest[parent[column]] = max(longest[parent[column]], longest[column])
    return longest[:-1]


@set_up
def heights_in_sections(parent: np.ndarray, section: np.ndarray) -> np.ndarray:
    """Each column's height in the tree, counting only its descendants in the same section."""
    height = np.zeros(len(parent), np.int64)
    for column in range(len(parent)):
        above = parent[column]
        if above < len(parent) and section[above] == section[column]:
            height[above] = max(height[above], height[column] + 1)
    return height


@set_up
def panel_starts(
    parent: np.ndarray, counts: np.ndarray, is_alone: np.ndarray, widest: int, slack: float
) -> np.ndarray:
    """Cut the columns into panels: runs whose structures are the same but for a few zeros.

    A column joins its child's panel if that pads the panel by at most `slack` of one column.
    """
    starts, panels = np.zeros(len(parent) + 1, np.int64), 1
    for column in range(1, len(parent)):
        width = column - starts[panels - 1]
        padding = width * (counts[column] + 1 - counts[column - 1])
        may_join = parent[column - 1] == column and not is_alone[column - 1]
        if not may_join or width == widest or padding > slack * counts[column]:
            starts[panels] = column
            panels += 1
    starts[panels] = len(parent)
    return starts[: panels + 1]


@set_up
def list_panel_rows(
    row_start: np.ndarray,
    columns: np.ndarray,
    parent: np.ndarray,
    panel_of: np.ndarray,
    first_column: np.ndarray,
    first_row: np.ndarray,
) -> np.ndarray:
    """The rows of each panel in order: its own columns, the rows below them, and then n."""
    n = len(parent)
    rows, seen_by = np.full(first_row[-1], n, np.int32), np.full(len(first_row), -1)
    next_free = first_row.copy()
    for row in range(n):
        for node in columns[row_start[row] : row_start[row + 1]]:
            while node <= row and seen_by[panel_of[node]] != row:
                panel = panel_of[node]
                seen_by[panel] = row
                rows[next_free[panel]] = row
                next_free[panel] += 1
                node = parent[first_column[panel + 1] - 1]
    return rows
